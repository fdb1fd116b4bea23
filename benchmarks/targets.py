"""Kinds and sleep on unseen people, with the default network: `python -m benchmarks.targets`."""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks import night_index
from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, spread
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.evaluation.metrics import class_metrics
from sleepnet.evaluation.target_counts import count_sleep
from sleepnet.experiments.target_ablation import worth_by_target
from sleepnet.scoring.sleep import EPOCH_S, Sleep
from sleepnet.training.run import open_run

SEEDS = range(3)
SIMULATED = ["data.simulated.nights=24", "split.test=0.33"]
ONE_NIGHT_OUT = ["split=leave_one_out"]
UCDDB = ["split=kfold", "split.folds=4"]
CLOCK_WAKE_S = 1200  # the plain baseline: awake for so long, and then asleep
# The database, or None for the simulator, and the other settings.
CASES = {
    "simulated-breathing": (None, [*SIMULATED, "sensors=[spo2,airflow,thorax,abdomen]"]),
    "simulated-spo2": (None, [*SIMULATED, "sensors=[spo2]"]),
    "ucddb-beats": ("ucddb-beats", UCDDB),
    "domino": ("domino", ONE_NIGHT_OUT),
    "shenzhen": ("shenzhen", [*ONE_NIGHT_OUT, "targets=[events,kinds]"]),  # it has no stages
}


def main() -> None:
    options, rows = parse_options(__doc__), []
    for case, (database, settings) in CASES.items():
        path = [f"data.path={literal(dataset(database))}"] if database else []
        asked = ["targets=[events,kinds,sleep]", *settings, *path, "logger=none"]
        found = (kept_metrics(options, f"targets-{case}-{n}", [*asked, f"seed={n}"]) for n in SEEDS)
        if reports := [metrics["test"] for metrics in found if metrics]:
            rows += [(case, len(reports), *row) for row in _rows(reports)]
    print_table("", ("data", "seeds", "measure", "mean (least to most)"), rows)
    print(f"Sleep on UCDDB by the clock, awake for {CLOCK_WAKE_S} s: kappa {_by_the_clock():.2f}")
    print_table(
        "heartbeat's settings in 5 folds by person, with seed 0 and no stages given",
        ("targets", "database", "index error", "plain count's error"),
        _heartbeat(options),
    )
    folders = sorted(options.runs.glob("targets-simulated-breathing-*/metrics.json"))
    worth = worth_by_target([open_run(path.parent) for path in folders]) if folders else {}
    for target, own in worth.items():
        print_table(
            f"Lost of {target} by removal, on simulated nights",
            ("sensor", *(f"{name}, of {value:.2f}" for name, value in own["all_sensors"].items())),
            [(sensor, *map(spread, lost.values())) for sensor, lost in own["loss"].items()],
        )


def _by_the_clock() -> float:
    nights = load_cohort(DataSource(dataset("ucddb-beats"))).nights
    table = 0
    for night in nights:
        asleep = np.arange(0, night.seconds, EPOCH_S) >= CLOCK_WAKE_S
        table += count_sleep(Sleep(1.0 * asleep, 0.5), night.scoring.stages)["sleep"]["classes"]
    return float(class_metrics(table)["kappa"])


def _heartbeat(options: argparse.Namespace) -> Iterator[tuple[str, ...]]:
    """Whether an output for sleep would improve the ready-made model's index."""
    paths = literal(list(map(dataset, night_index.DATABASES["heartbeat"])))
    settings = ["experiment=heartbeat", f"data.path={paths}", "split=kfold", "logger=none"]
    for name, targets in {"kfold": "[events]", "sleep": "[events,sleep]"}.items():
        if kept_metrics(options, name := f"heartbeat-{name}-0", [*settings, f"targets={targets}"]):
            found = night_index.by_database("heartbeat", options.runs / name)
            for database in ("apnea-ecg", "ucddb-beats"):
                errors = (found[database][f"{one}: error"] for one in ("index", "events_per_hour"))
                yield targets, database, *(f"{error:.1f}" for error in errors)


def _rows(reports: Sequence[dict[str, Any]]) -> list[tuple[str, str]]:
    rows = []
    for level in ("kinds", "hypopneas", "sleep"):
        if tables := [report[level] for report in reports if report[level]]:
            rows.append((f"{level}, kappa", spread([one["kappa"] for one in tables])))
            rows.append((f"{level}, accuracy", spread([one["accuracy"] for one in tables])))
            shares = [np.sum(one["confusion"], axis=1).max() / one["count"] for one in tables]
            rows.append((f"{level}, accuracy of the commonest class", spread(shares)))
    for level, measure in (("sleep_time", "mean_absolute_error"), ("events", "f1")):
        if values := [report[level][measure] for report in reports if report[level]]:
            rows.append((f"{level}, {measure}", spread(values)))
    return rows


if __name__ == "__main__":
    main()
