"""The ready-made models' settings, by the night: `python -m benchmarks.night_index`.

Each is trained with three seeds, in 5 folds by person and with each database left out in turn. No
model is given sleep stages, and the reference is the scorers' AHI by the hour of sleep. DOMINO
never trains, so each of the 5 folds' models scores all four of its nights. A night whose class is
"cannot say" is in no class, but any index that it has counts in the error.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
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
from sleepnet.scoring.clinical import CANNOT_SAY, severity
from sleepnet.scoring.night import NightScore
from sleepnet.signals.prepared_night import Night
from sleepnet.training.run import Run, open_folds

DATABASES = {
    "oximetry": ("hugcdn2014-oxi", "shenzhen", "apnea-ecg-breathing"),
    "wearable": ("hugcdn2014-oxi", "shenzhen", "apnea-ecg-breathing"),
    "heartbeat": ("apnea-ecg", "ucddb-beats", "hugcdn2014-oxi"),
}
SPLITS = {
    "kfold": tuple(DATABASES),
    "leave_database_out": ("oximetry", "heartbeat"),
}
SEEDS = range(3)
# What each night's figure is: the model's, its plain count, and one that needs no network.
KINDS = ("index", "events_per_hour", "baseline")
BASELINES = {"oximetry": "odi_3", "wearable": "odi_3", "heartbeat": "the training nights' median"}

Row = dict[str, Any]
ByDatabase = dict[str, list[NightCounts]]


def kept_run(options: argparse.Namespace, model: str, split: str, seed: int) -> Path | None:
    name, paths = f"{model}-{split}-{seed}", list(map(dataset, DATABASES[model]))
    settings = [f"experiment={model}", f"data.path={literal(paths)}", f"split={split}"]
    if "shenzhen" in DATABASES[model] and split == "leave_database_out":
        settings.append("sensors=[spo2]")  # only one of the databases has a pulse to learn from
    found = kept_metrics(options, name, [*settings, f"seed={seed}", "logger=none"])
    return options.runs / name if found else None


def main() -> None:
    options = parse_options(__doc__)
    runs = {
        (model, split): [kept_run(options, model, split, seed) for seed in SEEDS]
        for split, models in SPLITS.items()
        for model in models
    }
    if options.train is not None:
        return
    counts = {key: list(map(by_database, filter(None, folders))) for key, folders in runs.items()}
    for (model, split), by_seed in counts.items():
        print_figures(f"{model}, split={split}; the baseline is {BASELINES[model]}", by_seed)
    pairs = zip(counts["oximetry", "leave_database_out"], counts["oximetry", "kfold"], strict=True)
    print_figures(
        "oximetry on nights with an exact index, their database left out; the baseline is odi_3",
        [{"all": _with_exact_index(left_out, folds)} for left_out, folds in pairs],
    )


def print_figures(title: str, by_seed: Sequence[ByDatabase]) -> None:
    rows = []
    for database in sorted(by_seed[0]):
        figures = [dict(_figures(one[database])) for one in by_seed]
        measures = dict.fromkeys(measure for one in figures for measure in one)
        for measure in measures:
            rows.append(
                (
                    database,
                    measure,
                    _over_seeds([one[measure] for one in figures if measure in one]),
                )
            )
    print_table(title, ("database", "measure", "mean (least to most) over seeds"), rows)


def _with_exact_index(left_out: ByDatabase, folds: ByDatabase) -> list[NightCounts]:
    """The others are repeated, since DOMINO's nights come once from each fold."""
    repeats = len(folds["domino"]) // len(never_trained_on())
    return folds["domino"] + repeats * (left_out["shenzhen"] + left_out["apnea-ecg-breathing"])


@cache
def never_trained_on() -> Sequence[Night]:
    return load_cohort(DataSource(dataset("domino")), sensors=["spo2"], only_those=True).nights


def by_database(folder: Path) -> ByDatabase:
    night_counts: ByDatabase = defaultdict(list)
    for run in open_folds(folder):
        goes_abroad = "spo2" in run.sensors and run.metrics["split"] == "kfold"
        nights = [*run.nights("test"), *(never_trained_on() if goes_abroad else ())]
        for counts in _night_counts(run, nights):
            night_counts[counts.figures["database"]].append(counts)
    return night_counts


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

    def class_of(night: Row, kind: str) -> str:
        return night["severity"] if kind == "index" else severity(night[kind], "adult")

    def called(kind: str, among: Sequence[Row], *classes: str) -> float:
        return sum(class_of(one, kind) in classes for one in among) / repeats

    yield "nights", report["nights"]
    yield "cannot say", count(lambda one: one["severity"] == CANNOT_SAY)
    yield "with a doubt about the signals", count(lambda one: "signal_quality" in one)
    rated = [one for one in nights if one["events_per_hour"]]
    yield (
        "index by count, median, %",
        100 * median(one["index"] / one["events_per_hour"] for one in rated),
    )
    for kind in KINDS:
        if report["index"]:
            errors = [one[kind] - one["reference_index"] for one in nights if one[kind] is not None]
            ill = [one for one in nights if one["reference_index"] >= 15]
            right = sum(class_of(one, kind) == one["reference_severity"] for one in nights)
            yield f"{kind}: error", fmean(map(abs, errors))
            yield f"{kind}: bias", fmean(errors)
            yield f"{kind}: in the right class", right / repeats
            yield f"{kind}: 15 or more, called normal", called(kind, ill, "normal")
        else:
            healthy = [one for one in nights if one["reference_least"] == 0]
            others = [one for one in nights if one["reference_least"] > 0]
            yield f"{kind}: healthy, called normal", called(kind, healthy, "normal")
            yield f"{kind}: others, 15 or more", called(kind, others, "moderate", "severe")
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
