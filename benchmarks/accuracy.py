"""The default network against the scorers, on unseen people: `python -m benchmarks.accuracy`."""

import argparse
from collections.abc import Iterator
from typing import Any

from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, percent
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.experiments.ablation import sensor_worth
from sleepnet.training.run import open_folds

OXIMETRY, BEATS, DOMINO = "hugcdn2014-oxi", "apnea-ecg", "domino"
BOTH_SENSORS = f"{OXIMETRY}-multichannel_tcn-spo2-pulse"
MORE_DROPOUT = f"{OXIMETRY}-more-dropout"
ROBUST = ["model.training.sensor_dropout=0.6", "model.channels=32", "model.weight_cost=0"]
THESIS = ["model=feedforward", "labels=isolation_forest_raw"]
# A run's folder, its databases (the first is the one reported), and its settings.
RUNS = {
    BOTH_SENSORS: ([OXIMETRY], ["split=kfold"]),
    MORE_DROPOUT: ([OXIMETRY], ["split=kfold", *ROBUST]),
    f"{OXIMETRY}-spo2-alone": ([OXIMETRY], ["split=kfold", "sensors=[spo2]"]),
    f"{OXIMETRY}-pulse-alone": ([OXIMETRY], ["split=kfold", "sensors=[pulse]"]),
    f"{OXIMETRY}-pseudo-labels": ([OXIMETRY], ["split=kfold", "labels=isolation_forest"]),
    f"{OXIMETRY}-pseudo-longer": (
        [OXIMETRY],
        ["split=kfold", "labels=isolation_forest", "trainer.max_steps=1600", "trainer.patience=16"],
    ),
    f"{BEATS}-multichannel_tcn-rr": ([BEATS], ["split=kfold", "sensors=[rr]"]),
    **{f"{BEATS}-seed-{seed}": ([BEATS], ["split=kfold", f"seed={seed}"]) for seed in (1, 2)},
    "thesis-own-protocol": ([OXIMETRY], [*THESIS, "split=shuffled_windows"]),
    "thesis-unseen-people": ([OXIMETRY], [*THESIS, "split=kfold"]),
}
HEADER = (
    *("run", "reference", "correct % (95%)", "kappa (95%)", "sens. %", "spec. %", "ROC area"),
    *("event F1", "asleep", "index error"),
)


def kept_run(options: argparse.Namespace, name: str) -> dict[str, Any] | None:
    """The metrics of one of `RUNS`."""
    databases, settings = RUNS[name]
    paths = literal(list(map(dataset, databases)))
    return kept_metrics(options, name, [f"data.path={paths}", *settings])


def main() -> None:
    options, rows = parse_options(__doc__), []
    for name, (databases, _) in RUNS.items():
        if metrics := kept_run(options, name):
            report = (metrics["test_by_database"] or {}).get(databases[0], metrics["test"])
            rows.append((name, report["reference"], *_figures(report, metrics["level"])))
    print_table("On test people, pooled over the folds", HEADER, rows)

    for name in (BOTH_SENSORS, MORE_DROPOUT) if options.train is None else ():
        worth = sensor_worth(open_folds(options.runs / name))["sensors"]
        print_table(
            f"{name} with a sensor removed at test time",
            ("without", "accuracy %", "kappa"),
            [
                (sensor, percent(row["without"]["accuracy"]), f"{row['without']['kappa']:.3f}")
                for sensor, row in worth.items()
            ],
        )


def _figures(report: dict[str, Any], level: str) -> Iterator[str | None]:
    steps, events, index = report[level], report["events"], report["index"]
    share = "accuracy" if "accuracy" in steps else "agreement"
    yield "{} ({} to {})".format(*map(percent, (steps[share], *steps["intervals"][share])))
    yield "{:.3f} ({:.2f} to {:.2f})".format(steps["kappa"], *steps["intervals"]["kappa"])
    yield from map(percent, (steps["sensitivity"], steps["specificity"]))
    yield f"{steps['roc_auc']:.3f}"
    if level == "minutes":
        yield from (kind and f"{kind['f1']:.3f}" for kind in (events, report["events_asleep"]))
        yield index and f"{index['mean_absolute_error']:.1f}"


if __name__ == "__main__":
    main()
