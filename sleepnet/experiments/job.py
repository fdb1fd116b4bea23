"""One job of a sweep: a run in a folder named after the settings that vary."""

import hashlib
import logging
import os
import re
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from sleepnet import files
from sleepnet.config import Config
from sleepnet.config.composition import resolved, short_errors
from sleepnet.errors import SleepNetError
from sleepnet.experiments.failures import LOCKS, NO_INDEX, forget_failure, note_failure
from sleepnet.experiments.instantiate import run_training
from sleepnet.experiments.measures import value_of
from sleepnet.experiments.resolve import resolve_config
from sleepnet.report.standing import INDEX_ERROR
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.training import run
from sleepnet.training.distributed import end_with
from sleepnet.training.hardware import processes_launched

log = logging.getLogger(__name__)

SWEEP_KEYS = ("objective", "cost", "grid")
ROW = "grid_row"  # the config group of which each row of a `grid` is a choice
_LONGEST_NAME = 150
_DIED = (
    "Its process, or one beside it, was killed, by a scheduler or for lack of memory. Repeat the "
    "command to resume.\n"
)
_STOPPED = "It was told to stop. Unless Slurm queues it again, repeat the command to resume.\n"
_NO_INDEX = (
    f"No validation person has an exact index, so there is no {INDEX_ERROR} to search by. That "
    f"takes {LEAST_HOURS:g} valid hours with scored events, or with an AHI in the manifest; a "
    "class is not enough. Add such nights, raise split.validation, or choose another objective."
)


def job_name(overrides: Sequence[str], varied: Sequence[str]) -> str:
    """Such as `model=cnn,sensors=spo2+pulse`, with a digest wherever that would lose something."""
    given = dict(override.lstrip("+~").partition("=")[::2] for override in overrides)
    exact = ",".join(
        f"{re.sub(r'^model[.](training[.])?', '', key)}={_unlisted(given[key])}"
        for key in sorted(varied)
    )
    name = re.sub(r"\d*\.\d{6,}(e-?\d+)?", lambda number: f"{float(number[0]):.3g}", exact)
    name = re.sub(r"[^\w=,+.-]+", "-", name, flags=re.ASCII)[:_LONGEST_NAME].rstrip("-.")
    if name != exact:
        name += f"-{hashlib.sha256(os.fsencode(exact)).hexdigest()[:6]}"
    return name or "run"


def row_name(model: str, sensors: Sequence[str]) -> str:
    """The folder of a row of an experiment's `grid`."""
    return "-".join([model, *sensors])


def _unlisted(value: str) -> str:
    return value[1:-1].replace(",", "+") if re.fullmatch(r"\[[\w,]+\]", value) else value


def job_config(settings: DictConfig) -> Config:
    with short_errors():
        return {key: value for key, value in resolved(settings).items() if key not in SWEEP_KEYS}


@dataclass(frozen=True, kw_only=True)
class Job:
    """What Hydra calls, in any process or on any machine, with each job's settings.

    It returns the values that a search goes by, or None if the job failed. It raises nothing,
    since that would end the sweep; the cause is left in `out/failed`.
    """

    out: Path
    launch: str  # new for each command, so that only a job's first attempt overwrites
    varied: tuple[str, ...]
    is_search: bool
    is_grid: bool = False  # then the command reports the jobs, in its tables
    is_alone: bool = False  # then it is the command's one run, in `out` itself
    has_networks: bool  # then `trainer.max_steps` is theirs, and not for the baselines beside them
    cores: int | None  # this job's share of a machine that others use too
    parent: int | None  # the sweep's process, if the job is not to outlive it
    on_start: Callable[[], None]
    given_up: frozenset[str] = frozenset()

    def __call__(self, settings: DictConfig) -> float | list[float] | None:
        self.on_start()
        if self.parent not in (None, os.getpid()) and os.name == "posix":
            end_with(self.parent)
        name = job_name(HydraConfig.get().overrides.task, self.varied)
        if self.is_grid:
            name = HydraConfig.get().runtime.choices[ROW]
        if name in self.given_up:
            return None
        if processes_launched() > 1 and int(os.environ["SLURM_PROCID"]):
            self._join_ddp(settings, name)
            return None
        with FileLock(self.out / LOCKS / name):
            # Written beforehand, since a process that is killed can leave no word.
            note_failure(self.out, name, _DIED)
            try:
                values = self._train(settings, name)
            except SystemExit:
                note_failure(self.out, name, _STOPPED)
                raise
            except SleepNetError as error:
                cause, details = str(error), ""
            except Exception as error:
                cause, details = f"{type(error).__name__}: {error}", traceback.format_exc()
            else:
                forget_failure(self.out, name)
                return values
            note_failure(self.out, name, f"{cause}\n{details}")
        log.warning(f"{name} {'was not run' if self.is_grid else 'failed'}. {cause}")
        return None

    def _folder(self, name: str) -> Path:
        return self.out if self.is_alone else self.out / name

    def _config(self, settings: DictConfig, name: str) -> Config:
        config = job_config(settings)
        config["out"] = str(self._folder(name))
        config["trainer"]["progress"] &= self.is_grid or self.is_alone
        if self.has_networks and "training" not in resolve_config(config)["model"]:
            config["trainer"]["max_steps"] = None
        if self.cores:
            if config["data"]["cluster"] is None:
                config["data"]["workers"] = config["data"]["workers"] or self.cores
            config["trainer"]["threads"] = config["trainer"]["threads"] or self.cores
        return config

    def _join_ddp(self, settings: DictConfig, name: str) -> None:
        """Be one of the further processes that Slurm starts for a job under DDP."""
        if settings.overwrite or not run.is_finished(self._folder(name)):
            with suppress(SleepNetError):  # the first process reports it
                run_training(self._config(settings, name), sweep=self.launch)

    def _train(self, settings: DictConfig, name: str) -> float | list[float] | None:
        config, folder = self._config(settings, name), self._folder(name)
        no_index = self.out / NO_INDEX
        if metrics := run.finished_metrics(folder, resolve_config(config)):
            outcome = "already finished"
        elif no_index.exists() and all(key.startswith("model.") for key in self.varied):
            raise SleepNetError(_NO_INDEX)  # every trial has the same people, so spare the training
        else:
            choices = HydraConfig.get().runtime.choices
            chosen = {key: str(choices[key]) for key in self.varied if key in choices}
            metrics, outcome = run_training(config, sweep=self.launch, chosen=chosen), "finished"
        value = value_of(metrics["validation"], settings.objective, metrics["level"])
        figure = "" if value is None else f", validation {settings.objective} {value:.3f}"
        print(f"{name}: {outcome}{figure}", file=sys.stderr if self.is_grid else None, flush=True)
        if not self.is_search:
            return None
        if value is None and settings.objective == INDEX_ERROR:
            files.write_text(no_index, "")
            raise SleepNetError(_NO_INDEX)
        if value is None:
            raise SleepNetError(
                f"{folder}: has no validation {settings.objective} to search by. "
                "Raise split.validation, so that it holds both kinds of minute."
            )
        return value if settings.cost is None else [value, _cost(folder, settings.cost)]


def _cost(folder: Path, name: str) -> float:
    """Kept with the run: a time measured anew would lead a repeated search to other trials."""
    if name == "parameters":
        return run.read(folder, "metrics")[name]
    if not (folder / "cost.json").exists():
        from sleepnet.deploy.cost import cost_of

        run.write(folder, "cost", cost_of(run.open_folds(folder)[0].folder))
    return run.read(folder, "cost")[name]
