"""Parallel jobs, the cache and large cohorts: `python -m benchmarks.scale [PART ...]`."""

import argparse
import io
import json
import os
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from functools import partial
from pathlib import Path
from statistics import fmean
from timeit import timeit

from benchmarks.data import dataset
from benchmarks.kept_runs import spread
from benchmarks.process import Cost, python_cost
from sleepnet.cli.console import print_table
from sleepnet.config import compose_config, literal
from sleepnet.datamodules import SleepDataModule
from sleepnet.datamodules.batches import Batches
from sleepnet.experiments.instantiate import experiment_from
from sleepnet.models import DetectorModule, MultichannelTCN

RELEASED = "bb68a0a"
COMMON = ("labels=expert", "sensors=[spo2,pulse]")
Row = tuple[str, str, str, str, str]


def main() -> None:
    parts = {"jobs": _jobs, "cache": _cache, "cohort": _cohort}
    parts |= {"folds": _folds, "batch": _batch, "released": _released}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--steps", type=int, default=4000, help="of each of the two jobs")
    parser.add_argument("--data", default="hugcdn2014-oxi", help="the database that is cached")
    parser.add_argument("--nights", type=int, default=100, help="of the smaller cohort")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        shared = ("folds", "batch")  # which take the same simulated nights
        homes = {part: Path(scratch, "" if part in shared else part) for part in options.parts}
        rows = [row for part, home in homes.items() for row in parts[part](home, options)]
    print_table("", ("what", "first", "second", "ratio", "target"), rows)


def _jobs(scratch: Path, options: argparse.Namespace) -> list[Row]:
    """Whole commands, with their imports, from a warm cache."""
    settings = [*COMMON, f"data.cache={literal(scratch / 'cache')}"]
    _prepare(settings)
    sweep = ["-m", "seed=0,1", f"trainer.max_steps={options.steps}", "trainer.patience=1000"]
    with _one_core():
        serial = _train(scratch / "serial", *settings, *sweep, "hydra.launcher.n_jobs=1").seconds
    parallel = _train(scratch / "parallel", *settings, *sweep, "hydra.launcher.n_jobs=2").seconds
    what = "two jobs: in turn on one core, in parallel"
    return [
        (what, f"{serial:.0f} s", f"{parallel:.0f} s", f"{serial / parallel:.2f}", "1.6 or more")
    ]


@contextmanager
def _one_core() -> Iterator[None]:
    """Where the system allows it, keep this process and its children on one core."""
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _cache(scratch: Path, options: argparse.Namespace) -> list[Row]:
    settings = [*COMMON, f"data.path={literal(dataset(options.data))}", "data.workers=1"]
    cold, warm = (_prepare([*settings, f"data.cache={literal(scratch)}"]) for _ in range(2))
    what = f"a start on {options.data}: from the files, from the cache"
    return [(what, f"{cold:.1f} s", f"{warm:.2f} s", f"{cold / warm:.0f}", "10 or more")]


def _cohort(scratch: Path, options: argparse.Namespace) -> list[Row]:
    """8-hour nights, prepared in one process so that both sizes do the same work a night."""
    _prepare([*COMMON, "data.simulated.nights=1", f"data.cache={literal(scratch / 'warm-up')}"])
    sizes, seconds, peaks = (options.nights, 10 * options.nights), [], []
    for size in sizes:
        cohort = [f"data.simulated.nights={size}", "data.simulated.hours=8", "data.workers=1"]
        settings = [*COMMON, *cohort, f"data.cache={literal(scratch / f'cache-{size}')}"]
        seconds.append(_prepare(settings))
        peaks.append(_train(scratch / f"run-{size}", *settings, "trainer.max_steps=200").peak_mb)
    what = f"{sizes[0]:,} and {sizes[1]:,} simulated nights"
    time_ratio, memory_ratio = (f"{large / small:.2f}" for small, large in (seconds, peaks))
    return [
        (f"preparing {what}", *(f"{one:.1f} s" for one in seconds), time_ratio, "12 or less"),
        (
            f"peak of a run on {what}",
            *(f"{one:.0f} MB" for one in peaks),
            memory_ratio,
            "1.5 or less",
        ),
    ]


def _folds(scratch: Path, options: argparse.Namespace) -> list[Row]:
    """The default labeller in one process, on nights that are already read."""
    rows, simulated = [], {"nights": options.nights, "hours": 8}
    for name, nights in {
        options.data: {"path": dataset(options.data)},
        f"{options.nights} simulated nights": {"simulated": simulated},
    }.items():
        SleepDataModule(**nights, cache=scratch).prepare_data()
        data = SleepDataModule(**nights, cache=scratch, split="kfold", workers=1)
        data.prepare_data()
        folds = data.folds()
        first, second = (timeit(partial(next, folds), number=1) for _ in range(2))
        what = f"labelling {name}: the first fold, the second"
        rows.append(
            (what, f"{first:.1f} s", f"{second:.1f} s", f"{second / first:.2f}", "0.2 or less")
        )
    return rows


def _batch(scratch: Path, options: argparse.Namespace) -> list[Row]:
    """What the default network's batches of five sensors ask of the system. It needs Linux."""
    simulated = {"nights": options.nights, "hours": 8}
    data = SleepDataModule(simulated=simulated, labels="expert", cache=scratch)
    module = DetectorModule(MultichannelTCN(data.sensors))
    batches = Batches(data.partition_for(module).train, module.cut, seed=(0,), augmented=True)
    counters = Path("/proc/self/io")
    before = int(counters.read_text().split()[1])
    size = fmean(batches[number].levels.nbytes for number in range(50)) / 1e6
    read = (int(counters.read_text().split()[1]) - before) / 50e6
    what = f"a batch of {options.nights} simulated nights: its size, what it reads"
    return [(what, f"{size:.2f} MB", f"{read:.2f} MB", f"{read / size:.2f}", "2 or less")]


def _released(scratch: Path, options: argparse.Namespace) -> list[Row]:
    """Whole commands in turn, from a warm cache. It needs the git history."""
    archive = subprocess.run(["git", "archive", RELEASED], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as content:
        content.extractall(scratch / RELEASED, filter="data")
    data = [
        f"data.path={literal(dataset(options.data))}",
        f"data.cache={literal(scratch / 'cache')}",
    ]
    seconds, kappas = [[], []], [[], []]
    for seed in (0, *range(5)):
        for side, code in enumerate((scratch / RELEASED, Path.cwd())):
            out = scratch / f"{side}-{len(seconds[side])}"
            with chdir(code):
                seconds[side].append(_train(out, *data, "labels=expert", f"seed={seed}").seconds)
            kappas[side].append(json.loads((out / "metrics.json").read_text())["kappa"])
    (theirs, ours), what = (own[1:] for own in seconds), f"{options.data}: {RELEASED}, now"
    ratio = spread([b / a for a, b in zip(theirs, ours, strict=True)])
    return [
        (
            f"`train` on {what}",
            f"{fmean(theirs):.1f} s",
            f"{fmean(ours):.1f} s",
            ratio,
            "0.85 or less",
        ),
        (
            "its kappa, over five seeds",
            *(f"{fmean(own[1:]):.3f}" for own in kappas),
            "",
            "the same",
        ),
    ]


def _prepare(settings: list[str]) -> float:
    """Seconds until every night's input has been in memory."""
    config = compose_config("train", settings)
    data = experiment_from(config).data
    began = time.perf_counter()
    for night in data.cohort.nights:
        for sensor in config["sensors"]:
            night.levels(sensor)
    return time.perf_counter() - began


def _train(out: Path, *settings: str) -> Cost:
    cost = python_cost("-m", "sleepnet", "train", *settings, f"out={out}")
    if cost.status:
        raise SystemExit(cost.errors)
    return cost


if __name__ == "__main__":
    main()
