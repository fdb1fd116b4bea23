"""A run's config.yaml, read back in today's form whichever release wrote it."""

from collections.abc import Iterator, Mapping
from functools import reduce
from importlib import import_module
from operator import getitem
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from sleepnet.config import Config
from sleepnet.config.composition import NAMED_GROUPS
from sleepnet.config.targets import TARGET, presets
from sleepnet.errors import SleepNetError
from sleepnet.files import packaged

# These change how a run is carried out, but not what it computes.
_INCIDENTAL = (
    *("out", "overwrite", "logger", "data.cache", "data.workers", "data.num_workers"),
    *("trainer.progress", "trainer.threads"),
)
# The first release's values of the keys that conf/ has since gained or changed, by experiment.
_FORMER_DEFAULTS = {
    **{"first_release": True, "calibration_folds": 0, "data.balance": 0, "labels.by_night": False},
    **{"model.front_ends": 1, "model.fusion_noise": 0.2, "model.weight_cost": 0.006},
    **{"data.patient_codes": False, "split.validation": 0.15},
}
_FORMER_EXPERIMENTS: dict[str | None, Config] = {
    None: {},
    "oximetry": {
        **{"model.channels": 32, "model.fusion_noise": 0.1, "model.weight_cost": 0.002},
        **{"model.training.steps": 600, "model.training.sensor_dropout": 0.15},
        "model.standby": None,
    },
    "wearable": {
        **{"model.hop_s": 1, "model.baseline_s": 120, "model.training.sensor_dropout": 0.15},
        **{"model.fusion_noise": 0.1, "model.weight_cost": 0.002, "model.standby": None},
    },
    "heartbeat": {
        **{"model.channels": 32, "model.fusion_noise": 0, "model.weight_cost": 0},
        **{"model.branch_s": 8, "model.dilations": [4, 12, 12, 36, 36, 108]},
        **{"model.delay_s": 210, "model.baseline_s": 120, "model.training.steps": 4000},
        **{"model.training.batch_size": 24, "model.training.crop_s": 960},
        **{"model.training.learning_rate": 0.006, "model.training.weight_decay": 0.1},
    },
}


def read_config(folder: Path) -> Config:
    path = folder / "config.yaml"
    try:
        config = yaml.safe_load(path.read_bytes())
        if not isinstance(config["model"]["name"], str):
            raise TypeError
        config.setdefault("targets", ["events"])
        (config["data"].get("simulated") or {}).setdefault("confounders", False)
        config = config if "optimizer" in config else _from_first_release(config)
        if config["model"].get(TARGET) == target_named("model", "multichannel_tcn"):
            config["model"].setdefault("hop_s", 1)
        return config
    except (OSError, yaml.YAMLError, LookupError, TypeError, AttributeError):
        raise SleepNetError(
            f"{path}: missing or damaged. Train again with overwrite=true."
        ) from None


def as_begun(config: Config) -> Config:
    """The settings with the defaults of the release that began the run in `out`, if an earlier one.

    So the command that started a run or a sweep also resumes it, although conf/ has changed.
    """
    try:
        stored = read_config(Path(config["out"]))
    except SleepNetError:
        return config
    if (_at(stored, "labels.hypopneas"), _at(config, "labels.hypopneas")) == ("all", "dataset"):
        config["labels"]["hypopneas"] = "all"
    matches: list[Config] = [{}]
    for experiment, own in _FORMER_EXPERIMENTS.items() if stored.get("first_release") else ():
        former, today = _FORMER_DEFAULTS | own, _defaults(experiment)
        differing = [key for key in former if _at(config, key) != _at(stored, key)]
        if all(
            (_at(stored, key), _at(config, key)) == (former[key], _at(today, key))
            for key in differing
        ):
            matches.append({key: former[key] for key in differing})
    for key, value in max(matches, key=len).items():  # one experiment's can be part of another's
        *groups, name = key.split(".")
        reduce(getitem, groups, config)[name] = value
    return config


def _defaults(experiment: str | None) -> Any:
    groups = {"model": presets("model")["multichannel_tcn"], "labels": presets("labels")["expert"]}
    groups |= {"data": {"patient_codes": True}}
    names = ["train", *([f"experiment/{experiment}"] if experiment else [])]
    files = (OmegaConf.load(packaged("conf") / f"{name}.yaml") for name in names)
    return OmegaConf.to_container(OmegaConf.merge(groups, *files))


def _at(config: Any, key: str) -> Any:
    return reduce(lambda node, name: (node or {}).get(name), key.split("."), config)


def first_difference(stored: Config, config: Config, prefix: str = "") -> str | None:
    """The first key in which two runs' settings differ in a way that changes the result."""
    for key in sorted(stored.keys() | config.keys(), key=str):
        ours, theirs = config.get(key), stored.get(key)
        if f"{prefix}{key}" in _INCIDENTAL:
            continue
        if isinstance(ours, dict) and isinstance(theirs, dict):
            if nested := first_difference(theirs, ours, f"{prefix}{key}."):
                return nested
        elif ours != theirs:
            return f"{prefix}{key}".removesuffix(f".{TARGET}")
    return None


def flattened(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Settings under the keys that override them, with a group's `name` under the group's."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None:
            name = prefix.rstrip(".") if key == "name" else f"{prefix}{key}"
            yield name, value if isinstance(value, int | float) else str(value)


def target_named(group: str, name: str) -> str | None:
    """The class of a preset, or of a model that a program added to NETWORKS or BASELINES."""
    if name in presets(group):
        return presets(group)[name][TARGET]
    if group != "model":
        return None
    for package, table in (("models", "NETWORKS"), ("baselines", "BASELINES")):
        if name in (added := getattr(import_module(f"sleepnet.{package}"), table)):
            return f"sleepnet.{package}.{added[name]}"
    return None


def _from_first_release(config: Config) -> Config:
    """It named classes by `name` alone, and had no choice of what the later keys set."""
    for group in NAMED_GROUPS:
        config[group][TARGET] = target_named(group, config[group]["name"])
    config["data"] |= {TARGET: "sleepnet.datamodules.SleepDataModule", "batches_per_epoch": 100}
    config["data"] |= {"balance": 0, "patient_codes": False}
    config["model"] |= {"front_ends": 1} if "training" in config["model"] else {}
    if config["labels"]["name"] == "expert":
        config["labels"] |= {"by_night": False, "hypopneas": "all", "wake": True}
    anneals = config["model"].get("training", {"anneal": True})["anneal"]
    stopper = {"monitor": "loss/validation", "patience": config["trainer"]["patience"]}
    return config | {
        "first_release": True,
        "calibration_folds": 0,
        "loss": {TARGET: "torch.nn.BCEWithLogitsLoss"},
        "optimizer": {TARGET: "torch.optim.AdamW"},
        "scheduler": {TARGET: "sleepnet.models.WarmupCosine", "warm_up": 0.1} if anneals else None,
        "callbacks": {
            "early_stopping": {TARGET: "pytorch_lightning.callbacks.EarlyStopping"}
            | stopper
            | {"strict": False}
        },
    }
