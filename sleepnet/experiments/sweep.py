"""Run many trainings through Hydra's sweepers and launchers."""

import itertools
import logging
import os
import re
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from sleepnet.config import Config
from sleepnet.config.composition import Request, as_sweep, literal, with_names
from sleepnet.errors import SleepNetError, UnknownSettingError, unknown_choice
from sleepnet.experiments import OBJECTIVES, launchers
from sleepnet.experiments.failures import failures, forget_failures
from sleepnet.experiments.hparams import COLUMNS_FILE, write_columns
from sleepnet.experiments.instantiate import experiment_from, is_dev_run, saying_how_to_resume
from sleepnet.experiments.job import ROW, Job, job_config, row_name
from sleepnet.experiments.resolve import resolve_config
from sleepnet.experiments.results import find_results
from sleepnet.experiments.trainers import hardware_of
from sleepnet.outputs import Output
from sleepnet.quiet import logging_only
from sleepnet.report.standing import INDEX_ERROR
from sleepnet.training import run

COSTS = ("parameters", "size_bytes", "decision_ms")
_DIRECTION = "hydra.sweeper.direction"
_SUBMITIT = re.compile("hydra/launcher=(slurm|submitit)")


@dataclass(frozen=True)
class Outcome:
    """`failures` gives the cause for each job that failed."""

    out: Path
    failures: dict[str, str]
    is_search: bool
    grid: Mapping[str, Sequence[Mapping[str, Any]]] | None
    curve: str | None  # the measure to draw, if it varied the number of scored people


def sweep(
    request: Request, *, on_start: Callable[[], None] = lambda: None, is_alone: bool = False
) -> Outcome:
    """Train once for each combination, or each row of a `grid`. Finished runs are skipped.

    `on_start` is called in each job's process, to set up its logging. If the request `is_alone`, it
    is one run, which the launcher carries out in `out` itself.
    """
    if any(map(_SUBMITIT.match, request.overrides)) and not find_spec("submitit"):
        raise SleepNetError("Slurm needs an extra. In SleepNet's folder: pip install '.[slurm]'")
    with request.loader() as loader:
        settings, request = as_sweep(request).compose(loader, RunMode.MULTIRUN)
        varied = _varied(loader, settings)
        is_search = settings.hydra.runtime.choices["hydra/sweeper"] == "optuna"
        _check(settings, varied, is_search=is_search)
        out = Path(str(with_names(settings).out)).expanduser().absolute()
        grid: Any = OmegaConf.to_container(settings.grid) if "grid" in settings else None
        ready = settings.hydra.sweeper.n_jobs if is_search else _combinations(varied)
        rows = [
            _stored_row(row["model"], row["sensors"])
            for table in (grid or {}).values()
            for row in table
        ]
        request, configs = _try_jobs(loader, request, varied)
        if any(map(is_dev_run, configs)):
            raise SleepNetError("A fast_dev_run leaves no run to compare. Try one job on its own.")
        trainers = [*map(hardware_of, configs)]
        at_once = len(rows) if rows and settings.hydra.launcher.get("n_jobs", -1) > 0 else ready
        plan = launchers.plan(settings.hydra.launcher, trainers, ready=at_once)
        if is_alone:
            run.check_free(out, resolve_config(configs[0]))  # before it waits in a queue
        elif (out / "config.yaml").exists():
            raise SleepNetError(f"{out}: holds a single run. Give the sweep another out.")
        job = Job(
            out=out,
            launch=uuid.uuid4().hex,
            varied=tuple(varied),
            is_search=is_search,
            is_grid=bool(grid),
            is_alone=is_alone,
            has_networks=any("training" in config["model"] for config in configs),
            cores=plan.cores,
            parent=os.getpid() if plan.is_pool else None,
            on_start=on_start,
        )
        Output(out, "sweep").claim([COLUMNS_FILE, "multirun.yaml", "optimization_results.yaml"])
        forget_failures(out)
        if not is_alone:
            write_columns(out, varied, settings.objective)
        fixed = [*request.overrides, *plan.overrides, f"out={literal(out)}"]
        if rows:
            fixed.append(f"+{ROW}={','.join(rows)}")
        if is_search:
            fixed.append(f"{_DIRECTION}=[{','.join(_wanted_directions(settings))}]")
            import_module("optuna")  # which sets its logger's level
        # Jobs report their own results and failures.
        quiet = logging_only(logging.CRITICAL, "optuna", "hydra_plugins.hydra_optuna_sweeper")
        if is_alone:
            print(f"Handing the run to the launcher, and waiting. It goes to {out}.", flush=True)
        with quiet, saying_how_to_resume(out):
            _launch(job, replace(request, overrides=fixed))
    if not is_alone and any(out.glob("*/metrics.json")) and any(out.glob("*/tensorboard")):
        from sleepnet.experiments.costs import log_costs

        with logging_only(logging.ERROR, "sleepnet.experiments.results"):  # failures are reported
            results = find_results([out])
        log_costs(results)
    curve = settings.objective if "data.scored_people" in varied else None
    return Outcome(out, failures(out), is_search, grid, curve)


def _varied(loader: ConfigLoader, settings: DictConfig) -> dict[str, Override]:
    """The overrides that give several values, by key. The command's replace the preset's."""
    preset = [f"{key}={value}" for key, value in (settings.hydra.sweeper.params or {}).items()]
    parser = OverridesParser.create(loader)
    parsed = parser.parse_overrides([*preset, *settings.hydra.overrides.task])
    last = {override.key_or_group: override for override in parsed}
    return {key: override for key, override in last.items() if override.is_sweep_override()}


def _check(settings: DictConfig, varied: dict[str, Override], *, is_search: bool) -> None:
    if fixed := sorted(varied.keys() & {"out", "sweep", "objective", "cost"}):
        raise SleepNetError(f"{fixed[0]} belongs to the whole sweep. Give it one value.")
    if "grid" in settings and varied:
        raise SleepNetError("This experiment is a sweep of its own. Give each key one value.")
    keys = {
        override.lstrip("+~").split("=")[0].split(".")[0]
        for override in settings.hydra.overrides.task
    }
    if "grid" in settings and keys & {"model", "sensors"}:
        raise SleepNetError("This experiment sets each row's model and sensors. Leave those out.")
    if settings.objective not in OBJECTIVES:
        raise unknown_choice("objective", settings.objective, OBJECTIVES)
    if settings.cost not in (None, *COSTS):
        raise unknown_choice("cost", settings.cost, COSTS)
    if settings.cost and not is_search:
        raise SleepNetError("Only a search goes by cost. Add sweep=tradeoff.")
    if is_search:
        _check_directions(settings)
    if is_search and settings.hydra.sweeper.storage and not version("sqlalchemy").startswith("1."):
        raise SleepNetError(
            "hydra.sweeper.storage: the Optuna that Hydra uses cannot open a database with "
            "SQLAlchemy 2. Leave it out, since a search resumes from its out, or run: "
            "pip install 'sqlalchemy<2' 'alembic<1.20'"
        )
    validates = settings.split.get("validation", 0) != 0
    if is_search and validates and settings.split.get("fold", 0) is None:
        raise SleepNetError(
            "Over several folds, the people who guide a search would also be its test people. "
            "Use split=holdout, or add split.fold=0."
        )
    if is_search and not validates:
        raise SleepNetError(
            "A search goes by the validation people, and this split has none. "
            "Use another split, or raise split.validation."
        )


def _wanted_directions(settings: DictConfig) -> list[str]:
    first = "minimize" if settings.objective == INDEX_ERROR else "maximize"
    return [first, "minimize"] if settings.cost else [first]


def _check_directions(settings: DictConfig) -> None:
    """A preset's `maximize` gives way to the objective's direction. Any other must match it."""
    direction, wanted = settings.hydra.sweeper.direction, _wanted_directions(settings)
    listed = direction if OmegaConf.is_list(direction) else [direction]
    first, *others = (getattr(one, "name", one) for one in listed or [None])
    if others != wanted[1:]:
        raise SleepNetError(
            "A search improves objective and lowers cost. Use sweep=search without a cost, "
            "or sweep=tradeoff with one."
        )
    is_asked = any(one.lstrip("+").startswith(_DIRECTION) for one in settings.hydra.overrides.hydra)
    if first != wanted[0] and (is_asked or first != "maximize"):
        raise SleepNetError(
            f"A search must {wanted[0]} {settings.objective}. Leave out {_DIRECTION}."
        )


def _combinations(varied: dict[str, Override]) -> int:
    count = 1
    for key, override in varied.items():
        if not override.is_discrete_sweep():
            raise SleepNetError(f"{key}: only a search takes an interval. Add sweep=search.")
        count *= len(list(override.sweep_iterator()))
    if not count:
        raise SleepNetError("A range or glob in the settings is empty. Give each key a value.")
    return count


def _try_jobs(
    loader: ConfigLoader, request: Request, varied: dict[str, Override]
) -> tuple[Request, list[Config]]:
    """Build a job of each model and trainer, to refuse an unknown key. Returns their settings."""
    choices = []
    for key, override in varied.items():
        discrete = override.is_discrete_sweep()
        values = list(override.sweep_string_iterator()) if discrete else [override.value().start]  # type: ignore[union-attr]
        every = key == "model" or key.startswith("trainer")
        choices.append(
            [f"{override.get_key_element()}={one}" for one in values[: None if every else 1]]
        )
    configs = []
    for chosen in itertools.product(*choices):
        trial = replace(request, overrides=[*request.overrides, *chosen])
        settings, trial = trial.compose(loader, RunMode.MULTIRUN)
        request = replace(request, overrides=trial.overrides[: len(request.overrides)])
        configs.append(config := job_config(settings))
        try:
            experiment_from(config)
        except UnknownSettingError:
            raise
        except Exception:  # it may be this value's alone, and is its job's to report
            continue
    return request, configs


def _stored_row(model: str, sensors: Sequence[str]) -> str:
    """Make a row of a `grid` a choice of a config group, over which Hydra can sweep."""
    node = {"defaults": [{"override /model": model}, "_self_"], "sensors": list(sensors)}
    ConfigStore.instance().store(name := row_name(model, sensors), node, ROW, package="_global_")
    return name


def _launch(job: Job, request: Request) -> None:
    while True:
        job = replace(job, given_up=frozenset(failures(job.out)))
        try:
            request.run_app(["--multirun"], job)
        except BrokenExecutor:
            # A worker was killed and took the pool with it. Start again, without the jobs it held.
            if failures(job.out).keys() - job.given_up:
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
