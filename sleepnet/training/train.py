"""A whole run: one model, or one a fold with their results pooled."""

import logging
import signal
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Trainer
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException

from sleepnet.config import Config
from sleepnet.datamodules.datamodule import SleepDataModule
from sleepnet.datamodules.labelled_night import decided_by
from sleepnet.errors import SleepNetError, gist, is_from_users_code
from sleepnet.files import naming
from sleepnet.models.checkpoints import read_checkpoint
from sleepnet.models.evaluated import EvaluatedModule
from sleepnet.models.module import DetectorModule
from sleepnet.quiet import logging_only
from sleepnet.training import distributed, outcome, run
from sleepnet.training.callbacks import resume_point

_LIGHTNING = ("pytorch_lightning", "lightning_fabric", "torchmetrics")


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """The objects of a run. Its `config` is only recorded, and compared with a stored one."""

    data: SleepDataModule
    new_module: Callable[[SleepDataModule], EvaluatedModule]
    new_trainer: Callable[[Path], Trainer]
    new_loggers: Callable[[Path], list[Logger]]
    self_training: int
    calibration_folds: int
    threads: int | None
    out: Path
    config: Config
    sweep: str | None = None  # the name of the launch of which it is a job
    chosen: Mapping[str, str] = field(default_factory=dict)  # from each group that a sweep varies


def train(experiment: Experiment) -> dict[str, Any]:
    """Carry out or resume a run, and return its metrics.json."""
    out, folders, launch = experiment.out, list[Path](), run.launch_name(experiment.sweep)
    with run.locked(out), naming(out):
        config = run.overwrite_once(out, experiment.config, experiment.sweep)
        if config != experiment.config and run.is_finished(out):
            return run.read(out, "metrics")
        run.check_free(out, config)
        untrained = experiment.new_module(experiment.data)
        for data in experiment.data.folds(untrained):
            data.partition_for(untrained, to_train=True)  # before anything is written
            folders.append(
                folder := run.claim(out, config, data, is_first=not folders, launch=launch)
            )
            if run.is_finished(folder):
                continue
            _train_auxiliary(experiment, data, folder, untrained)
            module = _fit(experiment, data, folder, test=True)
            outcome.record(folder, config, module, data, experiment.chosen)
        if len(folders) > 1:
            outcome.pool(out, config, folders, experiment.new_loggers(out), experiment.chosen)
    return run.read(out, "metrics")


def _train_auxiliary(
    experiment: Experiment, data: SleepDataModule, folder: Path, like: Any
) -> None:
    """Train the models that come before a fold's own, for self-training and for calibration."""
    partition = data.partition
    for done in range(experiment.self_training):
        teacher = _fit(experiment, data, folder / f"round-{done}", test=False)
        examples = [*partition.train, *partition.staged]
        # Scorers' labels stay, unless there are no others to improve on.
        kept = [one for one in examples if one.by_scorers]
        kept = kept if len(kept) < len(examples) else []
        partition.examples = [
            one if one in kept else decided_by(one.night, teacher.score(one.night, data))
            for one in examples
        ]
    for done, inner in enumerate(data.calibration_folds(like, experiment.calibration_folds)):
        model = _fit(experiment, inner, folder / f"calibration-{done}", test=False)
        partition.cross_fitted += [
            (one, model) for one in partition.train if one not in inner.partition.train
        ]


def _fit(experiment: Experiment, data: SleepDataModule, folder: Path, *, test: bool) -> Any:
    data.trainer = None  # an earlier round's would be sent to the other processes
    return distributed.everywhere(partial(_fit_here, experiment, data, folder, test))


def _fit_here(experiment: Experiment, data: SleepDataModule, folder: Path, test: bool) -> Any:
    if experiment.threads:
        torch.set_num_threads(experiment.threads)
    with quiet_lightning():
        module: Any = experiment.new_module(data)
        trainer, final = experiment.new_trainer(folder), folder / run.FINAL_CHECKPOINT
        if not isinstance(module, DetectorModule):
            module.fit(data, folder)
        elif final.exists():
            module.load_weights(read_checkpoint(final), final)
        else:
            trainer.fit(module, data, ckpt_path=resume_point(folder), weights_only=True)
            with naming(final):
                trainer.save_checkpoint(final, weights_only=True)
        if test:
            trainer.test(module, data, verbose=False)
    return module


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Hide Lightning's hints, and turn its complaints about settings into `SleepNetError`."""
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    try:
        with logging_only(logging.WARNING, *_LIGHTNING), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="|".join(_LIGHTNING))
            warnings.filterwarnings("ignore", "Grad strides")  # DDP's, about axes of length 1
            yield
    except SIGTERMException:
        raise SystemExit(128 + signal.SIGTERM) from None  # Lightning's own status would be 0
    except SystemExit as end:
        if not isinstance(end.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, on_ctrl_c)  # Lightning exits, and ignores Ctrl-C from then on
        raise KeyboardInterrupt from None
    except (MisconfigurationException, ValueError, RuntimeError, ZeroDivisionError) as error:
        *_, (raiser, _) = traceback.walk_tb(error.__traceback__)
        if is_from_users_code(error) or not raiser.f_globals["__name__"].startswith(_LIGHTNING):
            raise
        raise SleepNetError(f"trainer: {gist(error)}. Mend the setting.") from None
