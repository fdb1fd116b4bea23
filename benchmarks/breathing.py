"""What airflow and effort add to SpO2 on real nights: `python -m benchmarks.breathing`.

The reference is DOMINO's scorers. Models either leave one of its four nights out, or never see it.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.accuracy import DOMINO
from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, spread
from benchmarks.night_index import unstaged_counts
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.evaluation.reports import evaluate
from sleepnet.files import packaged
from sleepnet.runtime.evaluate import Tester, evaluate_model
from sleepnet.simulate.example_files import write_nights
from sleepnet.training.run import open_run

SEEDS = range(3)
SENSORS = ["spo2", "airflow", "rip_sum"]
ONE_NIGHT_OUT = {
    "defaults": [],
    "one-validates": ["split.validation=0.3"],
    "spo2-alone": ["sensors=[spo2]"],
    "fine-tuned": ["fine_tune={start}", "trainer.max_steps=400"],
}
UNSEEN = [f"sensors={literal(SENSORS)}", "split.test=0", "split.validation=0.25"]
UNSEEN += ["data.balance=0.5", "model.channels=24", "model.fusion_noise=0", "model.weight_cost=0"]
# Whether the simulated nights that join Shenzhen's have confounders, and further settings.
SIMULATED = {
    "plain": (False, []),
    "confounders": (True, []),
    "confounders-sleep": (True, ["targets=[events,sleep]"]),
}
MEASURES = [("events", "f1"), ("events_asleep", "f1"), ("minutes", "kappa")]
MEASURES += [("index", "mean_absolute_error")]
HEADER = ("model", "event F1", "during sleep", "kappa by the minute", "index error")

Report = dict[str, Any]


def main() -> None:
    options, domino = parse_options(__doc__), dataset(DOMINO)
    shipped = evaluate_model(packaged("exports") / "oximetry", [domino], Tester(with_stages=False))
    rows, nights = [_row("oximetry", [shipped])], load_cohort(DataSource(domino)).nights
    for name, (confounders, settings) in SIMULATED.items():
        paths = [_simulated(options.runs, confounders=confounders), dataset("shenzhen")]
        reports = []
        for folder, _ in _runs(options, name, [f"data.path={literal(paths)}", *UNSEEN, *settings]):
            module = open_run(folder).module()
            night_counts = [unstaged_counts(module, night)[0] for night in nights]
            reports.append(evaluate(night_counts, reference="scorers", resamples=0))
        rows.append(_row(f"simulator and Shenzhen: {name}", reports))
    print_table("Never trained on DOMINO, and not given its stages", HEADER, rows)

    rows, start = [], literal(options.runs / "breathing-confounders-0")
    for name, settings in ONE_NIGHT_OUT.items():
        asked = [f"data.path={literal(domino)}", "split=leave_one_out"]
        asked += [text.format(start=start) for text in settings]
        rows.append(_row(name, [one["test"] for _, one in _runs(options, name, asked)]))
    print_table("Leaving one night out; the index is over scored sleep", HEADER, rows)


def _runs(
    options: argparse.Namespace, name: str, settings: Sequence[str]
) -> Iterator[tuple[Path, Report]]:
    for seed in SEEDS:
        folder = f"breathing-{name}-{seed}"
        if metrics := kept_metrics(options, folder, [*settings, f"seed={seed}", "logger=none"]):
            yield options.runs / folder, metrics


def _simulated(runs: Path, *, confounders: bool) -> Path:
    folder = runs / "nights" / ("confounders" if confounders else "plain")
    if not (folder / "manifest.csv").exists():
        write_nights(folder, nights=60, hours=5, seed=0, sensors=SENSORS, confounders=confounders)
    return folder


def _row(name: str, reports: Sequence[Report]) -> tuple[str, ...]:
    figures = ([one[level] and one[level][key] for one in reports] for level, key in MEASURES)
    return name, *map(spread, figures)


if __name__ == "__main__":
    main()
