"""Compare a fitted model with the best reference that its nights have."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from sleepnet.evaluation.night_counts import NightCounts, count_night, scorers_index
from sleepnet.evaluation.reports import evaluate
from sleepnet.evaluation.target_counts import CLASSES
from sleepnet.recording import Epochs, Scoring
from sleepnet.scoring.night import NightScore
from sleepnet.signals.prepared_night import Night

PSEUDO = "pseudo-labels"
MEASURES = (
    "accuracy",
    "agreement",
    "sensitivity",
    "specificity",
    "f1",
    "kappa",
    "roc_auc",
    "pr_auc",
)
_STEPS = ("minutes", "seconds")


def scorers_of(nights: Iterable[Night]) -> str:
    return "simulator" if any(night.simulated for night in nights) else "scorers"


def median_index_of(nights: Iterable[Night]) -> float | None:
    """Of the nights whose scorers gave an exact one."""
    bounds = (scorers_index(night.scoring, night.facts, night.seconds) for night in nights)
    exact = [least for least, most in filter(None, bounds) if least == most]
    return round(median(exact), 1) if exact else None


def best_reference(
    nights: Sequence[Night], labels: Callable[[Night], Epochs | None]
) -> tuple[str, dict[Night, Scoring | Epochs]]:
    """The scorers, on the nights that have them. Only if none has, the labeller's labels."""
    if scored := [night for night in nights if night.scoring.has_apnea_labels]:
        return scorers_of(scored), {night: night.scoring for night in scored}
    return PSEUDO, {night: own for night in nights if (own := labels(night)) is not None}


def count_against(
    night: Night,
    scored: NightScore,
    reference: Scoring | Epochs,
    *,
    labels_only: bool = False,
    median_index: float | None = None,
) -> NightCounts:
    """Unless `labels_only`, the index is compared with any figure that scorers gave the night."""
    facts = None if labels_only else night.facts
    counted = count_night(
        scored,
        reference,
        night=night.id,
        person=night.person,
        facts=facts,
        spo2=night.readings.track("spo2"),
        median_index=median_index,
    )
    counted.figures["database"] = night.database
    return counted


def count_further(
    night: Night, scored: NightScore, counted: NightCounts | None
) -> NightCounts | None:
    """Any `counted` so far, with the further targets that the night's scorers marked."""
    empty = NightCounts(night.id, night.person, {}, {"database": night.database})
    own = (counted or empty).with_targets(scored, night.scoring)
    return own if counted or own.counts else None


def steps_only(whole: NightCounts) -> NightCounts:
    """For a night that is tested only in part, which has no events or index to compare."""
    counts = {level: table for level, table in whole.counts.items() if level in _STEPS}
    return replace(whole, counts=counts, figures={"database": whole.figures["database"]})


def figures(report: Mapping[str, Any] | None, part: str, level: str) -> dict[str, float]:
    """A report's main measures that are defined, named for a logger, such as "test/kappa"."""
    report = report or {}
    named = {name: (report.get(level) or {}).get(name) for name in MEASURES}
    named["event_f1"] = (report.get("events") or {}).get("f1")
    named["index_error"] = (report.get("index") or {}).get("mean_absolute_error")
    named["index_coverage"] = (report.get("index_interval") or {}).get("coverage")
    for target in (*CLASSES, *report.get("targets", ())):
        named |= {f"{target}_{x}": (report.get(target) or {}).get(x) for x in ("kappa", "f1")}
    return {f"{part}/{name}": float(value) for name, value in named.items() if value is not None}


def reports(
    night_counts: Mapping[str, Sequence[NightCounts]], references: Mapping[str, str], *, level: str
) -> dict[str, Any]:
    """The evaluation of each part, led by the test people's main measures at `level`."""
    parts = {
        part: evaluate(rows, reference=references[part]) if rows else None
        for part, rows in night_counts.items()
    }
    test = parts["test"] or {}
    headline = {name: value for name, value in (test.get(level) or {}).items() if name in MEASURES}
    databases = sorted({row.figures["database"] for row in night_counts["test"]})
    by_database = {
        database: evaluate(
            [row for row in night_counts["test"] if row.figures["database"] == database],
            reference=references["test"],
        )
        for database in databases
        if len(databases) > 1
    }
    return {
        "reference": test.get("reference"),
        "level": level,
        **headline,
        **parts,
        "test_by_database": by_database or None,
    }
