"""Validate the keys of conf/train.yaml, and resolve them to what a run's config.yaml stores.

Keys under a `_target_` are typed by the signature of the class that it names.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from sleepnet.config import Config
from sleepnet.config.arguments import (
    Count,
    Location,
    Range,
    Seed,
    Whole,
    accepted,
    check_arguments,
    check_value,
    parameters_of,
    takes_anything,
)
from sleepnet.config.composition import NAMED_GROUPS
from sleepnet.config.targets import TARGET, factory, locate, preset_of, presets, refusals
from sleepnet.datamodules.cohort import data_paths
from sleepnet.errors import SleepNetError
from sleepnet.experiments.fine_tuning import resolve_fine_tuning
from sleepnet.files import check_version
from sleepnet.io.cohorts.layout import Cohorts, tables_of
from sleepnet.io.cohorts.preset import BUILT_IN
from sleepnet.migrations.runs import CONFIG_VERSION, keep_former_defaults
from sleepnet.models import checkpoints
from sleepnet.models.network import Network
from sleepnet.models.training_config import TrainingConfig
from sleepnet.tables import Tables
from sleepnet.targets import EVENTS

Node = Mapping[str, Any]
# Keys of a group that its class never gets.
RESERVED = {
    "model": checkpoints.RESERVED,
    "labels": ("name",),
    "split": ("name", "validation", "fold"),
}
_IN_TRAINING = {"lr": "learning_rate", "weight_decay": "weight_decay"}


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """The top-level keys of conf/train.yaml, and of a run's config.yaml."""

    format_version: int = CONFIG_VERSION
    data: Node
    labels: Node
    model: Node
    split: Node
    loss: Node
    optimizer: Node
    trainer: Node
    scheduler: Node | None = None
    callbacks: Node | None = None
    logger: Node | None = None
    sensors: Sequence[str] | str | None = None
    targets: Sequence[str] | str = (EVENTS,)
    front_ends: Node | None = None
    seed: Seed = 0
    smoothing: bool = False
    self_training: Whole = 0
    calibration_folds: Literal[0] | Annotated[int, Range(2)] = 0
    fine_tune: Location | None = None
    freeze: Sequence[str] | None = None
    out: Location
    overwrite: bool = False


@dataclass(frozen=True, kw_only=True)
class TrainerSettings:
    """The keys of `trainer` that SleepNet reads itself. The others go straight to Lightning."""

    max_steps: Count | Literal[-1] | None = None
    patience: Count = 8
    accelerator: Literal["cpu", "gpu", "cuda", "auto"] = "cpu"
    devices: Count | Sequence[Whole] | Literal["auto", -1] = 1
    num_nodes: Count = 1
    threads: Count | None = 1
    progress: bool = True


def resolve_config(config: Config) -> Config:
    """The settings as they are stored: with absolute paths, and saying what will really be used."""
    config = copy.deepcopy(config)
    check_arguments(TrainSettings, config)
    check_version("The config", config.get("format_version", 0), CONFIG_VERSION)
    config["format_version"] = CONFIG_VERSION
    config["trainer"] = config["trainer"] | vars(trainer_settings(config["trainer"]))
    config = {
        key: config.get(key, getattr(TrainSettings, key, None))
        for key in parameters_of(TrainSettings)
    }
    for group in NAMED_GROUPS:
        resolve_class(config[group], group)
    _resolve_paths(config)
    _resolve_names(config)
    if config["fine_tune"] is not None:
        resolve_fine_tuning(config)
    elif config["freeze"]:
        raise SleepNetError("freeze keeps a trained network's layers. Add fine_tune, or remove it.")
    config["callbacks"] = _by_name(config["callbacks"], "callbacks")
    stopper = config["callbacks"].get("early_stopping")
    if (
        isinstance(stopper, dict)
        and stopper.get("monitor") != "loss/validation"
        and "strict" in stopper
    ):
        stopper["strict"] = True  # or a misspelt name would only turn it off
    config["logger"] = _by_name(config["logger"], "logger")
    if "training" in config["model"]:
        _resolve_training(config)
    if not config["overwrite"]:
        keep_former_defaults(config, Path(config["out"]))
    return config


def trainer_settings(node: Node) -> TrainerSettings:
    own = accepted(TrainerSettings, node)
    check_arguments(TrainerSettings, own, "trainer.")
    return TrainerSettings(**own)


def resolve_class(node: dict[str, Any], group: str) -> None:
    """Make the keys of the model, the labeller or the splitter fit the class that it names."""
    if TARGET not in node:
        raise SleepNetError(f"{group} names no class. Add ++{group}.{TARGET}=my_module.MyClass.")
    kind, preset, name = locate(node[TARGET], group), preset_of(group, node[TARGET]), node["name"]
    if preset and name != preset and name in presets(group):
        raise SleepNetError(
            f"{group}.name={name} would only label a {preset} so. To choose it, use {group}={name}."
        )
    if not preset:
        _drop_presets_defaults(node, group, kind)
    if group == "model" and isinstance(kind, type) and issubclass(kind, Network):
        check_value("model.training", node.setdefault("training", {}), TrainingConfig)
        node["training"] = asdict(kind.recipe) | node["training"]
    elif group == "model" and "training" in node:
        raise SleepNetError(
            f"model.{TARGET} is {node[TARGET]}, which takes no model.training. For a plain "
            f"nn.Module, use model=custom model.module.{TARGET}=CLASS."
        )


def part_factory(node: Node, group: str, **options: Any) -> partial[Any]:
    """The class of the model, the labeller or the splitter, with its arguments."""
    return factory({key: node[key] for key in node if key not in RESERVED[group]}, group, **options)


def instantiate_part(node: Node, group: str, **offers: Any) -> Any:
    """The labeller or the splitter, with those of the `offers` that it takes."""
    make = part_factory(node, group, supplied=offers)
    with refusals(group):
        return make(**accepted(make, offers))


def _drop_presets_defaults(node: dict[str, Any], group: str, kind: Any) -> None:
    """Remove what a preset left behind when only its `_target_` was overridden.

    Those are the keys that still have the preset's value, and that the new class does not take.
    """
    wanted = (TARGET, *RESERVED[group], *parameters_of(kind))
    present = [
        preset for preset in presets(group).values() if preset.keys() - {"defaults"} <= node.keys()
    ]
    for preset in [] if takes_anything(kind) else present:
        for key in preset.keys() - wanted:
            if node.get(key) == preset[key]:
                node.pop(key, None)


def _resolve_paths(config: Config) -> None:
    config["out"] = str(Path(str(config["out"])).expanduser())
    for group, key in (("data", "path"), ("data", "manifest"), ("split", "test_path")):
        if config[group].get(key) in ("", []):
            raise SleepNetError(f"{group}.{key} is empty. Give a path.")
        if paths := [str(path) for path in data_paths(config[group].get(key))]:
            config[group][key] = paths if len(paths) > 1 else paths[0]
    if (cohort := config["data"].get("cohort")) is not None:
        config["data"]["cohort"] = _absolute_cohort(cohort)
    nights = [path.resolve() for path in data_paths(config["data"].get("path"))]
    if Path(config["out"]).resolve() in nights:
        raise SleepNetError(f"{config['out']}: holds the nights. Choose another out.")


def declared_in(data: Node, split: Node) -> Tables:
    """What the datasets of these settings declare."""
    check_value("data.cohort", data.get("cohort"), Cohorts)
    paths = [*data_paths(data.get("path")), *data_paths(split.get("test_path"))]
    return tables_of(paths, data.get("cohort"))


def _resolve_names(config: Config) -> None:
    """Those of sensors and targets. A model without events learns from scorers' marks alone."""
    tables = declared_in(config["data"], config["split"])
    if config["sensors"] is not None:
        config["sensors"] = list(tables.sensors_named(config["sensors"]))
    front_ends = (config["front_ends"] or {}).items()
    config["front_ends"] = {tables.sensors_named(name)[0]: one for name, one in front_ends if one}
    first, *_ = targets = tables.targets_named(config["targets"])
    config["targets"] = [target.name for target in targets]
    if first.name == EVENTS:
        return
    default, scorers = (presets("labels")[x] | {"name": x} for x in ("isolation_forest", "expert"))
    config["labels"] = scorers if config["labels"] == default else config["labels"]
    unused = {
        "labels": config["labels"] != scorers,
        "self_training": config["self_training"],
        "data.place_events": config["data"].get("place_events"),
        "loss": first.classes and config["loss"] != presets("loss")["bce"],
    }
    if key := next((key for key, is_set in unused.items() if is_set), None):
        raise SleepNetError(f"{key} acts only on events. Remove it, or add events to targets.")


def _absolute_cohort(cohort: Any) -> Any:
    """A cohort file's absolute path, so that the run opens from any folder."""
    if isinstance(cohort, list):
        return [*map(_absolute_cohort, cohort)]
    is_file = cohort is not None and str(cohort).lower() not in BUILT_IN
    return str(path) if is_file and (path := data_paths(cohort)[0]).is_file() else cohort


def _resolve_training(config: Config) -> None:
    """Make `model.training` agree with the keys of `optimizer` and `scheduler` that repeat it."""
    recipe, scheduler = config["model"]["training"], config["scheduler"]
    usual = vars(locate(config["model"][TARGET], "model").recipe)
    for key, own in _IN_TRAINING.items():
        if key in config["optimizer"]:
            value = config["optimizer"].pop(key)
            check_value(f"optimizer.{key}", value, parameters_of(TrainingConfig)[own].annotation)
            if recipe[own] not in (value, usual[own]):
                raise SleepNetError(
                    f"optimizer.{key}={value} and model.training.{own}={recipe[own]} set the same "
                    f"thing. Keep one; '~optimizer.{key}' removes a file's."
                )
            recipe[own] = value
    default = presets("scheduler")["cosine"]
    if (
        not scheduler
        or scheduler.get(TARGET) is None
        or (scheduler == default and not recipe["anneal"])
    ):
        config["scheduler"] = None
    elif scheduler[TARGET] != default[TARGET] and scheduler.get("warm_up") == default["warm_up"]:
        del scheduler["warm_up"]
    recipe["anneal"] = config["scheduler"] is not None


def _by_name(nodes: Node | None, group: str) -> dict[str, Any]:
    """Callbacks or loggers under their names. A `_target_` at the top replaces the default ones."""
    nodes = dict(nodes or {})
    if TARGET in nodes:
        ours = ("tensorboard", "csv", "early_stopping")
        return {group: {key: value for key, value in nodes.items() if key not in ours}}
    return {name: node for name, node in nodes.items() if node is not None}
