"""The ready-made models' settings, by the night: `python -m benchmarks.night_index`.

Each is trained with three seeds, in 5 folds by person and with each database left out in turn. No
model is given sleep stages, and the reference is the scorers' AHI by the hour of sleep. DOMINO
never trains, so each of the 5 folds' models scores all four of its nights.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean, median
from typing import Any

from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.evaluation import references
from sleepnet.evaluation.held_out import HeldOut
from sleepnet.evaluation.night_counts import NightCounts, scorers_index
from sleepnet.evaluation.reports import evaluate
from sleepnet.models import DetectorModule
from sleepnet.scoring.clinical import severity
from sleepnet.scoring.night import NightScore
from sleepnet.signals.prepared_night import Night
from sleepnet.training.run import Run, open_folds

DATABASES = {
    "oximetry": ("hugcdn2014-oxi", "shenzhen"),
    "wearable": ("hugcdn2014-oxi", "shenzhen"),
    "heartbeat": ("apnea-ecg", "ucddb-beats", "hugcdn2014-oxi"),
}
NEVER_TRAINS = {"oximetry": "domino", "wearable": "domino"}
SPLITS = ("kfold", "leave_database_out")
SEEDS = range(3)
# What each night's figure is: the model's, its plain count, and one that needs no network.
KINDS = ("index", "events_per_hour", "baseline")
BASELINES = {"oximetry": "odi_3", "wearable": "odi_3", "heartbeat": "the training nights' median"}

Row = dict[str, Any]


def kept_run(options: argparse.Namespace, model: str, split: str, seed: int) -> Path | None:
    name, paths = f"{model}-{split}-{seed}", list(map(dataset, DATABASES[model]))
    settings = [f"experiment={model}", f"data.path={literal(paths)}", f"split={split}"]
    if "shenzhen" in DATABASES[model] and split == "leave_database_out":
        settings.append("sensors=[spo2]")  # shenzhen has no pulse to learn from
    found = kept_metrics(options, name, [*settings, f"seed={seed}", "logger=none"])
    return options.runs / name if found else None


def main() -> None:
    options = parse_options(__doc__)
    runs = {
        (model, split): [kept_run(options, model, split, seed) for seed in SEEDS]
        for split in SPLITS
        for model in DATABASES
    }
    for (model, split), folders in runs.items() if options.train is None else ():
        by_seed = [by_database(model, folder) for folder in filter(None, folders)]
        rows = [
            (database, measure, _over_seeds([found[database][measure] for found in by_seed]))
            for database, figures in by_seed[0].items()
            for measure in figures
        ]
        title = f"{model}, split={split}; the baseline is {BASELINES[model]}"
        print_table(title, ("database", "measure", "mean (least to most) over seeds"), rows)


def by_database(model: str, folder: Path) -> dict[str, dict[str, float]]:
    night_counts: dict[str, list[NightCounts]] = defaultdict(list)
    folds, abroad = open_folds(folder), []
    if model in NEVER_TRAINS and folds[0].metrics["split"] == "kfold":
        abroad = load_cohort(
            DataSource(dataset(NEVER_TRAINS[model])), sensors=["spo2"], only_those=True
        ).nights
    for run in folds:
        for counts in _night_counts(run, [*run.nights("test"), *abroad]):
            night_counts[counts.figures["database"]].append(counts)
    return {name: dict(_figures(own)) for name, own in sorted(night_counts.items())}


def unstaged_counts(module: DetectorModule, night: Night) -> tuple[NightCounts, NightScore]:
    """The model is not given the night's stages, though the reference has them."""
    assert module.rules
    held_out = HeldOut(night, module.inference)
    score = held_out.score(module.rules, module.sensors)
    return references.count_against(night, score, night.scoring), score


def _night_counts(run: Run, nights: Sequence[Night]) -> Iterator[NightCounts]:
    module, usual = run.module(), None
    for night in nights:
        counts, score = unstaged_counts(module, night)
        if "spo2" in run.sensors:
            counts.figures["baseline"] = score.summary["spo2"]["odi_3"]
        else:
            counts.figures["baseline"] = usual = usual or _median_index(run)
        yield counts


def _median_index(run: Run) -> float:
    known = (scorers_index(one.scoring, one.facts, one.seconds) for one in run.nights("train"))
    return median(least for least, most in filter(None, known) if least == most)


def _figures(night_counts: Sequence[NightCounts]) -> Iterator[tuple[str, float]]:
    report = evaluate(night_counts, reference="scorers", resamples=0)
    nights, repeats = report["per_night"], len(night_counts) / report["nights"]

    def count(test: Callable[[Row], bool], among: Sequence[Row] = nights) -> float:
        return sum(map(test, among)) / repeats

    yield "nights", report["nights"]
    for kind in KINDS:
        if report["index"]:
            errors = [one[kind] - one["reference_index"] for one in nights]
            classes = [(severity(one[kind], "adult"), one["reference_severity"]) for one in nights]
            ill = [one for one in nights if one["reference_index"] >= 15]
            yield f"{kind}: error", fmean(map(abs, errors))
            yield f"{kind}: bias", fmean(errors)
            yield f"{kind}: in the right class", sum(a == b for a, b in classes) / repeats
            yield f"{kind}: 15 or more, called normal", count(lambda one, k=kind: one[k] < 5, ill)
        else:
            healthy = [one for one in nights if one["reference_least"] == 0]
            others = [one for one in nights if one["reference_least"] > 0]
            yield f"{kind}: healthy, called normal", count(lambda one, k=kind: one[k] < 5, healthy)
            yield f"{kind}: others, 15 or more", count(lambda one, k=kind: one[k] >= 15, others)
    if interval := report["index_interval"]:
        yield "interval: holds the scorers' index, %", 100 * interval["coverage"]
        yield "interval: width", interval["mean_width"]
    minutes = report["minutes"]
    yield "minutes right, %", 100 * minutes["accuracy"]
    yield "minutes that are normal, %", 100 * sum(minutes["confusion"][0]) / minutes["count"]
    yield "kappa by the minute, %", 100 * minutes["kappa"]
    if report["events"]:
        yield "event F1, %", 100 * report["events"]["f1"]


def _over_seeds(values: Sequence[float]) -> str:
    spread = f" ({min(values):.1f} to {max(values):.1f})" * (min(values) < max(values))
    return f"{fmean(values):.1f}{spread}"


if __name__ == "__main__":
    main()
