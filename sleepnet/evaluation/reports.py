"""Turn nights' counts into the report by minute, second, event and night."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sleepnet.evaluation import metrics
from sleepnet.evaluation.night_counts import Counts, NightCounts
from sleepnet.evaluation.target_counts import CLASSES
from sleepnet.files import json_ready
from sleepnet.scoring.clinical import CANNOT_SAY, SEVERITIES

_INDEX_LEVELS = ("index", "index_interval", "index_range")
LEVELS: tuple[str, ...] = (
    "minutes",
    "seconds",
    "events",
    "events_asleep",
    *_INDEX_LEVELS,
    "apnea_minutes_per_hour",
)
LEVELS += (*CLASSES, "sleep_time")


def evaluate(
    night_counts: Iterable[NightCounts], *, reference: str, resamples: int = 1000, seed: int = 0
) -> dict[str, Any]:
    """The JSON-able report. Pass the counts of several folds together to pool them.

    `reference` is "scorers", "simulator" or "pseudo-labels"; against the last, "accuracy" is named
    "agreement". A level that no night's reference allows is None, as is an undefined measure.
    `index_reference` is "scorers" where they gave figures for nights that they did not mark.
    `rule` says which of their events count.
    """
    nights = list(night_counts)
    if is_told := any(night.figures.get("index_by_scorers") for night in nights):
        nights = list(map(_without_labellers_index, nights))
    people: dict[str, dict[str, Counts]] = {night.person: {} for night in nights}
    for night in nights:
        for level, counts in night.counts.items():
            people[night.person][level] = _added(people[night.person].get(level, {}), counts)

    count = len({night.night for night in nights})  # folds of minutes count a night once each
    report: dict[str, Any] = {"reference": reference, "nights": count, "people": len(people)}
    report["index_reference"] = "scorers" if is_told else reference
    declared = {name: classes for night in nights for name, classes in night.classes.items()}
    report |= {"targets": [*declared]} if declared else {}
    for level in (*LEVELS, *declared):
        tables = [levels[level] for levels in people.values() if level in levels]
        report[level] = _level(tables, reference, resamples, seed) if tables else None
        if report[level] and (classes := CLASSES.get(level) or declared.get(level)):
            report[level]["classes"] = classes
    rules = sorted({night.figures["rule"] for night in nights if "rule" in night.figures})
    report["rule"] = "; ".join(rules) or None
    report["severity"] = _severity(nights)
    report["per_person"] = {
        person: {level: _person(counts, reference) for level, counts in levels.items()}
        for person, levels in people.items()
    }
    report["per_night"] = [
        {"night": night.night, "person": night.person, **night.figures} for night in nights
    ]
    return json_ready(report)


def _without_labellers_index(night: NightCounts) -> NightCounts:
    if night.figures.get("index_by_scorers"):
        return night
    counts = {level: table for level, table in night.counts.items() if level not in _INDEX_LEVELS}
    figures = {name: value for name, value in night.figures.items() if name != "reference_severity"}
    return replace(night, counts=counts, figures=figures | {"reference_index": None})


def _added(total: Counts, counts: Counts) -> Counts:
    return {name: total[name] + table for name, table in counts.items()} if total else counts


def _measures(counts: Counts, reference: str) -> metrics.Measures:
    if "events" in counts or "classes" in counts:
        by_class = metrics.class_metrics(counts["classes"]) if "classes" in counts else {}
        return by_class | (metrics.event_metrics(counts["events"]) if "events" in counts else {})
    if "sums" in counts:
        return metrics.paired_metrics(counts["sums"])
    if "held" in counts:
        nights, held, width = np.moveaxis(counts["held"], -1, 0)
        return {"coverage": metrics.ratio(held, nights), "mean_width": metrics.ratio(width, nights)}
    if "inside" in counts:
        return {"within": metrics.ratio(counts["inside"][..., 1], counts["inside"][..., 0])}
    measures = metrics.decision_metrics(counts["confusion"])
    if reference == "pseudo-labels":
        measures = {"agreement": measures.pop("accuracy"), **measures}
    return measures | metrics.ranking_metrics(counts["histogram"])


def _sizes(counts: Counts) -> dict[str, Any]:
    sizes: dict[str, Any] = {}
    if "events" in counts:
        sizes |= zip(("matched", "found", "marked"), counts["events"].astype(int), strict=True)
    if "classes" in counts:
        sizes |= {"count": int(counts["classes"].sum()), "confusion": counts["classes"].astype(int)}
    if sizes:
        return sizes
    if "confusion" not in counts:
        [by_night] = counts.values()
        return {"count": int(by_night[0])}
    return {
        "count": int(counts["confusion"].sum()),
        "confusion": counts["confusion"].astype(int),
        "unscored": int(counts["unscored"].sum()),
        "unscored_apnea": int(counts["unscored"][1]),
    }


def _person(counts: Counts, reference: str) -> dict[str, Any]:
    measures = _measures(counts, reference)
    if "sums" in counts:
        measures = {name: measures[name] for name in ("mean_absolute_error", "bias")}
    return measures | _sizes(counts)


def _level(people: Sequence[Counts], reference: str, resamples: int, seed: int) -> dict[str, Any]:
    stacked = {name: np.array([counts[name] for counts in people], float) for name in people[0]}
    total = {name: table.sum(axis=0) for name, table in stacked.items()}
    level = _measures(total, reference) | _sizes(total)
    if "calibration" in total:
        count, predicted, observed = total["calibration"]
        level["calibration"] = {
            "count": count.astype(int),
            "predicted": metrics.ratio(predicted, count),
            "observed": metrics.ratio(observed, count),
            "error": metrics.ratio(np.abs(predicted - observed).sum(), count.sum()),
        }
    level["intervals"] = _intervals(stacked, len(people), reference, resamples, seed)
    return level


def _intervals(
    stacked: Counts, people: int, reference: str, resamples: int, seed: int
) -> dict[str, Any]:
    """95% percentile intervals from drawing whole people with replacement; none for one person."""
    if people < 2 or resamples < 1:
        return {}
    draws = np.random.default_rng(seed).multinomial(people, np.full(people, 1 / people), resamples)
    resampled = {name: np.tensordot(draws, table, axes=1) for name, table in stacked.items()}
    return {
        name: np.nanpercentile(values, (2.5, 97.5))
        for name, values in _measures(resampled, reference).items()
        if np.isfinite(values).any()
    }


def _severity(nights: Sequence[NightCounts]) -> dict[str, Any] | None:
    """Rows are the reference's class and columns the model's."""
    judged = [night.figures for night in nights if "reference_severity" in night.figures]
    if not judged:
        return None
    confusion = np.zeros((len(SEVERITIES), len(SEVERITIES)), dtype=int)
    for figures in judged:
        if figures["severity"] != CANNOT_SAY:
            row = SEVERITIES.index(figures["reference_severity"])
            confusion[row, SEVERITIES.index(figures["severity"])] += 1
    return {
        "classes": SEVERITIES,
        "confusion": confusion,
        "agreement": np.trace(confusion) / len(judged),
        "cannot_say": len(judged) - confusion.sum(),
    }
