"""From the settings of conf/train.yaml to the objects of a run."""

import logging
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import ProgressBar
from pytorch_lightning.loggers import Logger
from torch import nn

from sleepnet.building.settings import (
    Node,
    TrainerSettings,
    TrainSettings,
    build,
    part_factory,
    settled,
    trainer_settings,
)
from sleepnet.config import Config
from sleepnet.config.arguments import accepted, check_arguments, parameters_of
from sleepnet.config.targets import TARGET, factory, locate, preset_of, presets, refusals
from sleepnet.datamodules.datamodule import SleepDataModule
from sleepnet.datamodules.splitters import WithinPeople
from sleepnet.errors import SleepNetError, unknown_setting
from sleepnet.models.checkpoints import network_factory
from sleepnet.models.evaluated import EvaluatedModule
from sleepnet.models.module import SCHEDULE_LENGTHS, DetectorModule, require_full_precision_inputs
from sleepnet.models.network import Network
from sleepnet.training import distributed, hardware, run
from sleepnet.training.callbacks import Progress, RunCheckpoint
from sleepnet.training.tensorboard import Pictures
from sleepnet.training.train import Experiment, quiet_lightning, train

log = logging.getLogger(__name__)

FINE_TUNING_RATE = 0.2  # of the learning rate
_TRIAL_SENSORS = ("spo2", "pulse")
NewModule = Callable[[SleepDataModule], EvaluatedModule]


def run_training(config: Config) -> dict[str, Any]:
    """Carry out the run that `config` describes. Under DDP, only the first process gets metrics."""
    experiment = experiment_from(config)
    return distributed.across_processes(partial(train, experiment), hardware_of(experiment.config))


def hardware_of(config: Config) -> hardware.Hardware:
    """What the settings ask of the machine."""
    wanted = hardware.Hardware(
        **accepted(hardware.Hardware, vars(trainer_settings(config["trainer"])))
    )
    if wanted.processes > 1 and "training" not in config["model"]:
        raise SleepNetError(
            f"model={config['model']['name']} is not trained by gradients, so {wanted.processes} "
            "processes cannot share it. Use trainer=cpu."
        )
    return wanted


def experiment_from(config: Config) -> Experiment:
    """Every part is built once here, so that a wrong setting is refused before a night is read."""
    config = settled(config)
    settings, wanted = TrainSettings(**config), hardware_of(config)
    remedy = "Start one for each device of each node, with srun or torchrun."
    wanted.check_launch(hardware.processes_launched(), remedy=remedy)
    start = None if settings.fine_tune is None else run.open_run(Path(str(settings.fine_tune)))
    data = _data(settings, never_test=start.people_seen if start else ())
    new_module = (
        _networks(settings, start) if "training" in settings.model else _baselines(settings)
    )
    new_loggers = partial(_loggers, settings)
    new_trainer = partial(_trainer, settings, wanted)
    with quiet_lightning():
        require_full_precision_inputs(new_trainer(out := Path(config["out"])).precision)
    return Experiment(
        data=data,
        new_module=new_module,
        new_trainer=new_trainer,
        new_loggers=new_loggers,
        self_training=settings.self_training,
        threads=wanted.threads,
        out=out,
        config=config,
    )


def _data(settings: TrainSettings, *, never_test: Collection[str]) -> SleepDataModule:
    shared = {key: settings.split[key] for key in ("validation", "fold") if key in settings.split}
    check_arguments(SleepDataModule, shared, "split.")
    splitter = build(settings.split, "split")
    if isinstance(splitter, WithinPeople) and shared.get("validation"):
        raise SleepNetError(
            f"split={settings.split['name']} has no validation people. Remove split.validation."
        )
    given: dict[str, Any] = {
        "sensors": settings.sensors,
        "seed": settings.seed,
        "never_test": never_test,
    }
    given |= {"labels": build(settings.labels, "labels", seed=settings.seed), "split": splitter}
    given |= {"validation": 0.15, "fold": None} | shared
    if clash := sorted(given.keys() & settings.data.keys()):
        raise unknown_setting("data.", clash[0], ())
    return factory(settings.data, "data", kind=SleepDataModule, supplied=given)(**given)


def _networks(settings: TrainSettings, start: run.Run | None) -> NewModule:
    recipe = {key: value for key, value in settings.model["training"].items() if key != "steps"}
    recipe["learning_rate"] *= FINE_TUNING_RATE if start else 1
    loss_settings = {
        key: torch.tensor(value, dtype=torch.float32)
        if key.endswith("weight") and _wants_tensor(settings.loss, key) and value is not None
        else value
        for key, value in settings.loss.items()
    }
    new_loss = factory(loss_settings, "loss")
    optimizer = factory(
        settings.optimizer,
        "optimizer",
        kind=torch.optim.Optimizer,
        supplied=["params", "lr", "weight_decay"],
    )
    supplied = ["optimizer", *SCHEDULE_LENGTHS]
    scheduler = settings.scheduler and factory(settings.scheduler, "scheduler", supplied=supplied)
    new_network = None if start else network_factory(settings.model)

    def module(network: Network) -> DetectorModule:
        with refusals("loss"):
            loss = new_loss() if isinstance(new_loss.func, type) else new_loss
            value = loss(torch.zeros(3), torch.ones(3))
        if not isinstance(value, torch.Tensor) or value.ndim:
            raise SleepNetError("loss must give one number, as a tensor, from logits and labels.")
        parts: dict[str, Any] = {
            "loss": loss,
            "optimizer": optimizer,
            "scheduler": scheduler or None,
        }
        return DetectorModule(network, smoothing=settings.smoothing, **parts, **recipe)

    def new_module(data: SleepDataModule) -> DetectorModule:
        sensors = data.sensors
        torch.manual_seed(settings.seed)
        if new_network:
            return module(new_network(sensors))
        earlier = start.module()  # type: ignore[union-attr]
        tuned = module(earlier.network.train())
        tuned.restore(earlier.record() | {"rules": None}, None)
        tuned.is_trained = True
        return tuned

    by_hand = settings.model.get("sensor_weights")
    sensors = settings.sensors or (list(by_hand) if isinstance(by_hand, dict) else _TRIAL_SENSORS)
    can_try = (
        settings.sensors or "module" in settings.model or preset_of("model", settings.model[TARGET])
    )
    if new_network and can_try:
        module(new_network(sensors))
    with refusals("optimizer"):
        trial = optimizer([nn.Parameter(torch.zeros(1))], **accepted(optimizer, {"lr": 0.1}))
    with refusals("scheduler"):
        if scheduler:
            scheduler(trial, **accepted(scheduler, dict.fromkeys(SCHEDULE_LENGTHS, 100)))
    return new_module


def _wants_tensor(node: Node, key: str) -> bool:
    parameter = parameters_of(locate(node.get(TARGET), "loss")).get(key)
    return parameter is not None and "Tensor" in str(parameter.annotation)


def _baselines(settings: TrainSettings) -> NewModule:
    from sleepnet.baselines.baseline import Baseline
    from sleepnet.baselines.lightning import BaselineModule

    kind = locate(settings.model[TARGET], "model")
    new = part_factory(
        settings.model, "model", kind=Baseline, supplied=list(parameters_of(kind))[:2]
    )
    name, defaults = (
        settings.model["name"],
        {"loss": "bce", "optimizer": "adamw", "scheduler": "cosine"},
    )
    unused = [key for key, own in defaults.items() if getattr(settings, key) != presets(key)[own]]
    unused += [f"trainer.{key}" for key in settings.trainer if not hasattr(TrainerSettings, key)]
    if unused:
        raise SleepNetError(
            f"model={name} is not trained by gradients, so it has no {unused[0]}. Remove it."
        )
    if settings.trainer["max_steps"]:
        log.warning(f"model={name} takes no steps, so trainer.max_steps does not apply to it.")

    def new_module(data: SleepDataModule) -> BaselineModule:
        offered = {sensor for night in data.cohort.nights for sensor in night.sensors}
        return BaselineModule(new(list(data.sensors), offered), smoothing=settings.smoothing)

    return new_module


def _built(nodes: Node | None, group: str, kind: type, **offers: Any) -> list[Any]:
    parts = []
    for name, node in (nodes or {}).items():
        key = group if name == group else f"{group}.{name}"
        make = factory(node, key, kind=kind, supplied=offers)
        with refusals(key):
            parts.append(make(**accepted(make, offers)))
    return parts


def _loggers(settings: TrainSettings, folder: Path) -> list[Logger]:
    chosen = settings.trainer.get("logger", True)
    nodes = settings.logger if chosen is True else _listed(chosen)
    return _built(nodes, "logger", Logger, save_dir=str(folder))


def _listed(value: Any) -> Node:
    """The Trainer's own way to take callbacks and loggers: none, one or a list."""
    return dict(enumerate(value if isinstance(value, list) else [value] if value else []))  # type: ignore[arg-type]


def _trainer(settings: TrainSettings, wanted: hardware.Hardware, folder: Path) -> Trainer:
    own = trainer_settings(settings.trainer)
    others = {key: value for key, value in settings.trainer.items() if not hasattr(own, key)}
    if unknown := sorted(others.keys() - parameters_of(Trainer)):
        raise unknown_setting("trainer.", unknown[0], [*vars(own), *parameters_of(Trainer)])
    others.pop("logger", None)
    callbacks = _built(settings.callbacks, "callbacks", Callback)
    callbacks += _built(_listed(others.pop("callbacks", None)), "trainer.callbacks", Callback)
    if own.patience != TrainerSettings.patience and "early_stopping" not in (
        settings.callbacks or ()
    ):
        raise SleepNetError(
            "trainer.patience needs callbacks.early_stopping. Remove one's override."
        )
    given = factory({TARGET: "pytorch_lightning.Trainer", **others}, "trainer").keywords
    has_bar = given.get("enable_progress_bar") or any(
        isinstance(one, ProgressBar) for one in callbacks
    )
    callbacks += [Pictures(), *([Progress(folder)] if own.progress and not has_bar else [])]
    if given.get("enable_checkpointing", True):
        callbacks += [RunCheckpoint(folder, "best"), RunCheckpoint(folder, "last")]
    steps = settings.model.get("training", {}).get("steps", -1)
    options = {
        "max_steps": own.max_steps or (-1 if given.get("max_epochs") is not None else steps),
        "num_sanity_val_steps": 0,
        "log_every_n_steps": 1,
        "enable_progress_bar": has_bar,
        "enable_model_summary": False,
        "default_root_dir": folder,
    }
    with refusals("trainer"):
        return Trainer(
            **distributed.lightning_options(wanted, options | given),
            logger=_loggers(settings, folder) or False,
            callbacks=callbacks,
        )
