"""From the settings of the trainer, its callbacks and its loggers to Lightning's Trainer."""

from pathlib import Path
from typing import Any

from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import ProgressBar
from pytorch_lightning.loggers import Logger

from sleepnet.config import Config
from sleepnet.config.arguments import accepted, parameters_of
from sleepnet.config.targets import TARGET, factory, refusals
from sleepnet.errors import SleepNetError, unknown_setting
from sleepnet.experiments.resolve import Node, TrainerSettings, TrainSettings, trainer_settings
from sleepnet.training.callbacks import Progress, RunCheckpoint
from sleepnet.training.distributed import lightning_options
from sleepnet.training.hardware import Hardware
from sleepnet.training.preemption import SaveOnSignal
from sleepnet.training.tensorboard import Pictures


def hardware_of(config: Config) -> Hardware:
    """What the settings ask of the machine."""
    hardware = Hardware(**accepted(Hardware, vars(trainer_settings(config["trainer"]))))
    if hardware.processes > 1 and "training" not in config["model"]:
        raise SleepNetError(
            f"model={config['model']['name']} is not trained by gradients, so {hardware.processes} "
            "processes cannot share it. Use trainer=cpu."
        )
    return hardware


def trainer_for(settings: TrainSettings, hardware: Hardware, folder: Path) -> Trainer:
    own = trainer_settings(settings.trainer)
    valid = [*vars(own), *parameters_of(Trainer)]
    if unknown := sorted(settings.trainer.keys() - valid):
        raise unknown_setting("trainer.", unknown[0], valid)
    read_here = (*vars(own), "logger", "callbacks")
    others = {key: value for key, value in settings.trainer.items() if key not in read_here}
    given = factory({TARGET: "pytorch_lightning.Trainer", **others}, "trainer").keywords

    stops_early = "early_stopping" in (settings.callbacks or ())
    if own.patience != TrainerSettings.patience and not stops_early:
        raise SleepNetError(
            "trainer.patience acts on callbacks.early_stopping. Add that, or remove it."
        )
    callbacks = _built(settings.callbacks, "callbacks", Callback)
    callbacks += _built(_listed(settings.trainer.get("callbacks")), "trainer.callbacks", Callback)
    own_bar = any(isinstance(callback, ProgressBar) for callback in callbacks)
    if own.progress and not own_bar and "enable_progress_bar" not in given:
        callbacks.append(Progress(folder))
    last = RunCheckpoint(folder, "last") if given.get("enable_checkpointing", True) else None
    callbacks += [RunCheckpoint(folder, "best"), last] if last else []
    callbacks.append(SaveOnSignal(last.path if last else None))

    steps = settings.model.get("training", {}).get("steps", -1)
    defaults = {
        "max_steps": own.max_steps or (steps if given.get("max_epochs") is None else -1),
        "num_sanity_val_steps": 0,
        "log_every_n_steps": 1,
        "enable_progress_bar": own_bar,
        "enable_model_summary": False,
        "default_root_dir": folder,
    }
    loggers = loggers_for(settings, folder) or False
    with refusals("trainer"):
        options = lightning_options(hardware, defaults | given)
        return Trainer(**options, logger=loggers, callbacks=[*callbacks, Pictures()])


def loggers_for(settings: TrainSettings, folder: Path) -> list[Logger]:
    chosen = settings.trainer.get("logger", True)
    nodes = settings.logger if chosen is True else _listed(chosen)
    return _built(nodes, "logger", Logger, save_dir=str(folder))


def _built(nodes: Node | None, group: str, kind: type, **offers: Any) -> list[Any]:
    parts = []
    for name, node in (nodes or {}).items():
        key = group if name == group else f"{group}.{name}"
        make = factory(node, key, kind=kind, supplied=offers)
        with refusals(key):
            parts.append(make(**accepted(make, offers)))
    return parts


def _listed(value: Any) -> Node:
    """The Trainer's own way to take callbacks and loggers: none, one or a list."""
    listed = value if isinstance(value, list) else [value] if value else []
    return {str(index): node for index, node in enumerate(listed)}
