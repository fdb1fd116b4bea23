"""Parallel jobs, the cache and large cohorts: `python -m benchmarks.scale [jobs cache cohort]`."""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.data import dataset
from benchmarks.process import Cost, python_cost
from sleepnet.cli.console import print_table
from sleepnet.config import compose_config, literal
from sleepnet.experiments.instantiate import experiment_from

COMMON = ("labels=expert", "sensors=[spo2,pulse]")
Row = tuple[str, str, str, str, str]


def main() -> None:
    parts = {"jobs": _jobs, "cache": _cache, "cohort": _cohort}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--steps", type=int, default=4000, help="of each of the two jobs")
    parser.add_argument("--data", default="hugcdn2014-oxi", help="the database that is cached")
    parser.add_argument("--nights", type=int, default=100, help="of the smaller cohort")
    options = parser.parse_args()
    rows = []
    for part in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            rows += parts[part](Path(scratch), options)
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
