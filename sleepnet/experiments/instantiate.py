"""From the settings of conf/train.yaml to the objects of a run."""

import shlex
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet.config import Config
from sleepnet.config.arguments import check_arguments
from sleepnet.config.targets import factory
from sleepnet.datamodules.datamodule import SleepDataModule
from sleepnet.datamodules.splitters import WithinPeople
from sleepnet.errors import SleepNetError, unknown_setting
from sleepnet.experiments.fine_tuning import open_start
from sleepnet.experiments.module_factories import baseline_factory, detector_factory
from sleepnet.experiments.resolve import TrainSettings, instantiate_part, resolve_config
from sleepnet.experiments.trainers import hardware_of, loggers_for, trainer_for
from sleepnet.models.module import require_full_precision_inputs
from sleepnet.scratch import scratch_folder
from sleepnet.training.distributed import across_processes, run_in_script
from sleepnet.training.hardware import processes_launched
from sleepnet.training.run import read
from sleepnet.training.train import Experiment, quiet_lightning, train


def run_training(
    config: Config,
    *,
    sweep: str | None = None,
    chosen: Mapping[str, str] | None = None,
    may_relaunch: bool = False,
) -> dict[str, Any]:
    """Carry out the run that `config` describes, and return its metrics.json.

    Args:
        config: The resolved settings of conf/train.yaml.
        sweep: The name of the sweep's launch, if the run is one of its jobs.
        chosen: Its choice from each group of settings that the sweep varies.
        may_relaunch: Whether Lightning may run this script again, to start DDP's other processes.
            Those, and all but the first under srun or torchrun, get {}.
    """
    if is_dev_run(config):
        with scratch_folder() as out:
            return carry_out(config | {"out": str(out)}, sweep=sweep, may_relaunch=may_relaunch)
    with saying_how_to_resume(config.get("out")):
        return carry_out(config, sweep=sweep, chosen=chosen, may_relaunch=may_relaunch)


def is_dev_run(config: Config) -> bool:
    """Whether Lightning only tries a batch or two. Such a run leaves nothing in `out`."""
    trainer = config.get("trainer")
    return isinstance(trainer, dict) and bool(trainer.get("fast_dev_run"))


@contextmanager
def saying_how_to_resume(out: object) -> Iterator[None]:
    """Add that to a Ctrl-C or a SIGTERM, since the default `out` is new each time."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as end:
        if Path(str(out)).expanduser().exists():
            setting = shlex.quote(f"out={out}")
            end.__notes__ = [f"To go on, repeat the command with {setting} and no overwrite=true."]
        raise


def carry_out(
    config: Config,
    *,
    sweep: str | None,
    chosen: Mapping[str, str] | None = None,
    may_relaunch: bool,
) -> dict[str, Any]:
    """Train in this process, or in as many as the settings ask for."""
    experiment = replace(experiment_from(config), sweep=sweep, chosen=chosen or {})
    hardware = hardware_of(config)
    if hardware.processes == 1:
        return train(experiment)
    if may_relaunch or processes_launched() > 1:
        return across_processes(partial(train, experiment), hardware)
    run_in_script({"config": config, "sweep": sweep, "chosen": chosen})
    return read(experiment.out, "metrics")


def experiment_from(config: Config) -> Experiment:
    """Every part is tried once here, so that a wrong setting is refused before a night is read."""
    config = resolve_config(config)
    settings, hardware, out = TrainSettings(**config), hardware_of(config), Path(config["out"])
    hardware.check_tasks()
    with quiet_lightning():
        require_full_precision_inputs(trainer_for(settings, hardware, out).precision)
    start = None if settings.fine_tune is None else open_start(str(settings.fine_tune))
    is_network = "training" in settings.model
    return Experiment(
        data=_data(settings, never_test=start.people_seen | start.nights_seen if start else ()),
        new_module=detector_factory(settings, start) if is_network else baseline_factory(settings),
        new_trainer=partial(trainer_for, settings, hardware),
        new_loggers=partial(loggers_for, settings),
        self_training=settings.self_training,
        calibration_folds=settings.calibration_folds,
        threads=hardware.threads,
        out=out,
        config=config,
    )


def _data(settings: TrainSettings, *, never_test: Collection[str]) -> SleepDataModule:
    split = settings.split
    given = {"validation": split.get("validation"), "fold": split.get("fold")}
    check_arguments(SleepDataModule, given, "split.")
    # Left to chance, scikit-learn's folds would differ between runs, and none could resume.
    shuffles = split.get("shuffle", "Shuffle" in split["_target_"])
    given["split"] = instantiate_part(split, "split", **{"random_state": 0} if shuffles else {})
    if isinstance(given["split"], WithinPeople) and split.get("validation"):
        raise SleepNetError(
            f"split={split['name']} has no validation people. Remove split.validation."
        )
    if isinstance(given["split"], WithinPeople) and settings.calibration_folds:
        raise SleepNetError(f"split={split['name']} holds nobody out. Remove calibration_folds.")
    given["labels"] = instantiate_part(settings.labels, "labels", seed=settings.seed)
    given |= {"sensors": settings.sensors, "seed": settings.seed, "never_test": never_test}
    if clash := sorted(given.keys() & settings.data.keys()):
        raise unknown_setting("data.", clash[0], ())
    return factory(settings.data, "data", kind=SleepDataModule, supplied=given)(**given)
