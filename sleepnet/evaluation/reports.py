"""Turn nights' counts into the report by minute, second, event and night."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sleepnet.evaluation import metrics
from sleepnet.evaluation.index_agreement import limits_of_agreement, screened
from sleepnet.evaluation.night_counts import DIPS, Counts, NightCounts
from sleepnet.evaluation.plain_baselines import plain_baselines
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
            if not level.startswith(f"{DIPS}/"):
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
    report["screening"] = _screening(nights, resamples, seed)
    for level in (level for level in ("index", "apnea_minutes_per_hour") if report[level]):
        pairs = [
            (x.figures[level], x.figures[f"reference_{level}"]) for x in nights if level in x.counts
        ]
        report[level]["limits"] = limits_of_agreement(pairs)
    report["baselines"] = plain_baselines(
        nights, ("minutes", "seconds", "events", *CLASSES, *declared), reference
    )
    report["per_person"] = {
        person: {level: _person(counts, reference) for level, counts in levels.items()}
        for person, levels in people.items()
    }
    report["per_night"] = [
        {"night": night.night, "person": night.person, **night.figures, **own_figures(night)}
        for night in nights
    ]
    return json_ready(report)


def own_figures(night: NightCounts) -> dict[str, Any]:
    """A night's event F1, and its kappa and share wrong by the minute or else by another target."""
    tables = (night.counts.get(level, {}) for level in ("minutes", "sleep", *night.classes))
    table = next(
        (one[key] for one in tables for key in ("confusion", "classes") if key in one), None
    )
    agreement = metrics.class_metrics(np.zeros((2, 2)) if table is None else table)
    f1 = metrics.event_metrics(night.counts.get("events", {}).get("events", (0, 0, 0)))["f1"]
    return json_ready(
        {"kappa": agreement["kappa"], "event_f1": f1, "share_wrong": 1 - agreement["accuracy"]}
    )


def badness(night: Mapping[str, Any]) -> float:
    """Of a row of `per_night`: its share of time wrong, or its index's error a minute if larger."""
    index, reference = night.get("index"), night.get("reference_index")
    error = 0 if index is None or reference is None else abs(index - reference) / 60
    return max(night["share_wrong"] or 0, error)


def level_of(
    nights: Sequence[NightCounts], level: str, *, resamples: int = 1000, seed: int = 0
) -> dict[str, Any] | None:
    """One level of the report, with NaN for a measure that is undefined."""
    people = [*by_person(nights, level).values()]
    return _level(people, "scorers", resamples, seed) if people else None


def by_person(nights: Iterable[NightCounts], level: str) -> dict[str, Counts]:
    people: dict[str, Counts] = {}
    for night in (night for night in nights if level in night.counts):
        people[night.person] = _added(people.get(night.person, {}), night.counts[level])
    return people


def _screening(nights: Sequence[NightCounts], resamples: int, seed: int) -> dict[str, Any] | None:
    """By cut-off, how well the index tells the nights that reach it."""
    is_mixed = (
        len({one.figures["severity_rules"] for one in nights if "severity_rules" in one.figures})
        > 1
    )
    counted = [
        replace(
            one,
            counts={
                name: {"screened": cell} for name, cell in screened(one.figures, is_mixed=is_mixed)
            },
        )
        for one in nights
    ]
    names = sorted({name for one in counted for name in one.counts}, key=lambda x: (len(x), x))
    found = {name: level_of(counted, name, resamples=resamples, seed=seed) or {} for name in names}
    for name, own in found.items():
        people = np.count_nonzero(
            [x["screened"].sum(1) for x in by_person(counted, name).values()], 0
        )
        for measure, count in zip(("specificity", "sensitivity"), people, strict=True):
            # Where all agree, the bootstrap has no width, so the exact bound stands in.
            if own[measure] in (0, 1):
                bound = 0.025 ** (1 / count)
                own["intervals"][measure] = (bound, 1) if own[measure] else (0, 1 - bound)
    return found or None


def _without_labellers_index(night: NightCounts) -> NightCounts:
    if night.figures.get("index_by_scorers"):
        return night
    counts = {level: table for level, table in night.counts.items() if level not in _INDEX_LEVELS}
    figures = {
        name: value
        for name, value in night.figures.items()
        if not name.startswith(("reference_sev", "reference_least"))
    }
    return replace(night, counts=counts, figures=figures | {"reference_index": None})


def _added(total: Counts, counts: Counts) -> Counts:
    return {name: total[name] + table for name, table in counts.items()} if total else counts


def measures_of(counts: Counts, reference: str) -> metrics.Measures:
    if "events" in counts or "classes" in counts:
        by_class = metrics.class_metrics(counts["classes"]) if "classes" in counts else {}
        return by_class | (metrics.event_metrics(counts["events"]) if "events" in counts else {})
    if "screened" in counts:
        found = metrics.decision_metrics(counts["screened"])
        return {name: found[name] for name in ("sensitivity", "specificity")}
    if "sums" in counts:
        return metrics.paired_metrics(counts["sums"])
    if "held" in counts:
        nights, held, width = np.moveaxis(counts["held"], -1, 0)
        return {"coverage": metrics.ratio(held, nights), "mean_width": metrics.ratio(width, nights)}
    if "inside" in counts:
        return {"within": metrics.ratio(counts["inside"][..., 1], counts["inside"][..., 0])}
    measures = metrics.named_for(reference, metrics.decision_metrics(counts["confusion"]))
    return measures | metrics.ranking_metrics(counts["histogram"])


def _sizes(counts: Counts) -> dict[str, Any]:
    sizes: dict[str, Any] = {}
    if "events" in counts:
        sizes |= zip(("matched", "found", "marked"), counts["events"].astype(int), strict=True)
    for table in (counts[key] for key in ("classes", "screened") if key in counts):
        sizes |= {"count": int(table.sum()), "confusion": table.astype(int)}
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
    measures = measures_of(counts, reference)
    if "sums" in counts:
        measures = {name: measures[name] for name in ("mean_absolute_error", "bias")}
    return measures | _sizes(counts)


def _level(people: Sequence[Counts], reference: str, resamples: int, seed: int) -> dict[str, Any]:
    stacked = {name: np.array([counts[name] for counts in people], float) for name in people[0]}
    total = {name: table.sum(axis=0) for name, table in stacked.items()}
    level = measures_of(total, reference) | _sizes(total)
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
        for name, values in measures_of(resampled, reference).items()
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
