"""Run many trainings through Hydra's sweepers and launchers."""

import itertools
import logging
import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from hydra import initialize_config_dir
from hydra._internal.hydra import Hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from sleepnet.config import Config, literal, resolved, short_errors
from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.experiments import launchers
from sleepnet.experiments.hparams import write_columns
from sleepnet.experiments.job import FAILURES, OBJECTIVES, Job
from sleepnet.files import packaged

COSTS = ("parameters", "size_bytes", "decision_ms")
_SUBMITIT = re.compile("hydra/launcher=(slurm|submitit)")


@dataclass(frozen=True)
class Outcome:
    """`failures` gives the cause for each job that failed."""

    out: Path
    failures: dict[str, str]
    is_search: bool


def sweep(overrides: Sequence[str], *, on_start: Callable[[], None] = lambda: None) -> Outcome:
    """Train once for each combination, skipping runs that have finished and resuming the others.

    `on_start` is called in each job's process, to set up its logging.
    """
    if any(map(_SUBMITIT.match, overrides)) and not find_spec("submitit"):
        raise SleepNetError("Slurm needs an extra. In SleepNet's folder: pip install '.[slurm]'")
    with short_errors(), initialize_config_dir(str(packaged("conf")), version_base="1.3"):
        hydra = GlobalHydra.instance().hydra
        assert hydra is not None
        settings = _compose(hydra, overrides)
        varied = _varied(hydra, settings)
        is_search = settings.hydra.runtime.choices["hydra/sweeper"] == "optuna"
        _check(settings, varied, is_search=is_search)
        ready = settings.hydra.sweeper.n_jobs if is_search else _combinations(varied)
        configs = _hardware(hydra, overrides, varied)
        plan = launchers.plan(settings.hydra.launcher, configs, ready=ready)

        out = Path(str(settings.out)).expanduser().absolute()
        if (out / "config.yaml").exists():
            raise SleepNetError(f"{out}: holds a single run. Give the sweep another out.")
        job = Job(
            out=out,
            varied=tuple(varied),
            is_search=is_search,
            cores=plan.cores,
            parent=os.getpid() if plan.is_pool else None,
            on_start=on_start,
        )
        _forget_failures(out)
        write_columns(out, varied, settings.objective)
        fixed = [*overrides, *plan.overrides, f"out={literal(out)}"]
        with _quiet_optuna() if is_search else nullcontext():
            _launch(hydra, job, fixed)
    failures = _failures(out)
    if not failures:
        _forget_failures(out)
    return Outcome(out, failures, is_search)


def _compose(hydra: Hydra, overrides: Sequence[str]) -> DictConfig:
    return hydra.compose_config("sweep", list(overrides), RunMode.MULTIRUN)


def _varied(hydra: Hydra, settings: DictConfig) -> dict[str, Override]:
    """The overrides that give several values, by key. The command's replace the preset's."""
    preset = [f"{key}={value}" for key, value in (settings.hydra.sweeper.params or {}).items()]
    parser = OverridesParser.create(hydra.config_loader)
    parsed = parser.parse_overrides([*preset, *settings.hydra.overrides.task])
    last = {override.key_or_group: override for override in parsed}
    return {key: override for key, override in last.items() if override.is_sweep_override()}


def _check(settings: DictConfig, varied: dict[str, Override], *, is_search: bool) -> None:
    if fixed := sorted(varied.keys() & {"out", "sweep", "objective", "cost"}):
        raise SleepNetError(f"{fixed[0]} belongs to the whole sweep. Give it one value.")
    if "grid" in settings:
        raise SleepNetError("This experiment is a sweep of its own. Run it without -m.")
    if settings.objective not in OBJECTIVES:
        raise unknown_choice("objective", settings.objective, OBJECTIVES)
    if settings.cost not in (None, *COSTS):
        raise unknown_choice("cost", settings.cost, COSTS)
    wanted = ["maximize", "minimize"] if settings.cost else ["maximize"]
    if settings.cost and not is_search:
        raise SleepNetError("Only a search goes by cost. Add sweep=tradeoff.")
    if is_search and _directions(settings.hydra.sweeper) != wanted:
        raise SleepNetError(
            "A search raises objective and lowers cost. Use sweep=search without a cost, "
            "or sweep=tradeoff with one."
        )
    if is_search and settings.split.get("validation") and settings.split.get("fold", 0) is None:
        raise SleepNetError(
            "Over several folds, the people who guide a search would also be its test people. "
            "Use split=holdout, or add split.fold=0."
        )
    if is_search and not settings.split.get("validation"):
        raise SleepNetError(
            "A search goes by the validation people, and this split has none. "
            "Use another split, or raise split.validation."
        )


def _directions(sweeper: DictConfig) -> list[str]:
    listed = sweeper.direction if OmegaConf.is_list(sweeper.direction) else [sweeper.direction]
    return [getattr(direction, "name", direction) for direction in listed]


def _combinations(varied: dict[str, Override]) -> int:
    count = 1
    for key, override in varied.items():
        if not override.is_discrete_sweep():
            raise SleepNetError(f"{key}: only a search takes an interval. Add sweep=search.")
        count *= len(list(override.sweep_iterator()))
    if not count:
        raise SleepNetError("A range or glob in the settings is empty. Give each key a value.")
    return count


def _hardware(hydra: Hydra, overrides: Sequence[str], varied: dict[str, Override]) -> list[Config]:
    """The `trainer` and `model` settings for each combination of models and trainers."""
    choices = [
        [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]
        for key, override in varied.items()
        if (key == "model" or key.startswith("trainer")) and override.is_discrete_sweep()
    ]
    composed = (_compose(hydra, [*overrides, *chosen]) for chosen in itertools.product(*choices))
    return [{key: resolved(one[key]) for key in ("trainer", "model")} for one in composed]


def _launch(hydra: Hydra, job: Job, overrides: list[str]) -> None:
    while True:
        job = replace(job, given_up=frozenset(_failures(job.out)))
        try:
            hydra.multirun("sweep", job, overrides, with_log_configuration=False)
        except BrokenExecutor:
            # A worker was killed and took the pool with it. Start again, without the jobs it held.
            if _failures(job.out).keys() - job.given_up:
                continue
            raise SleepNetError(
                "The sweep's processes were killed. Lower hydra.launcher.n_jobs, and repeat."
            ) from None
        except ValueError as error:
            # Jobs raise nothing, so this is the sweeper's. Failed trials have their own notes.
            if not str(error).startswith("No trials are completed"):
                raise SleepNetError(f"{error} Check the sweep's settings.") from None
        except RuntimeError as error:
            if not type(error).__module__.startswith("submitit"):
                raise
            raise SleepNetError(
                f"The cluster lost or refused a job: {str(error).strip().splitlines()[0]} See "
                f"{job.out / '.submitit'}. Other jobs go on; repeat the command once they end."
            ) from None
        return


def _failures(out: Path) -> dict[str, str]:
    notes = sorted((out / FAILURES).glob("[!.]*.txt"))
    return {note.stem: note.read_text().partition("\n")[0] for note in notes}


def _forget_failures(out: Path) -> None:
    shutil.rmtree(out / FAILURES, ignore_errors=True)


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    """Jobs report their own results and failures."""
    import optuna

    plugin = logging.getLogger("hydra_plugins.hydra_optuna_sweeper")
    levels = plugin.level, optuna.logging.get_verbosity()
    plugin.setLevel(logging.CRITICAL)
    optuna.logging.set_verbosity(logging.ERROR)
    try:
        yield
    finally:
        plugin.setLevel(levels[0])
        optuna.logging.set_verbosity(levels[1])
