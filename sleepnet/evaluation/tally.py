"""One night against its reference, as a few kilobytes of counts that add up over nights."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.metrics import confusion_of, counts_by_class, paired_sums
from sleepnet.files import json_ready
from sleepnet.recording import Epochs, Facts, Floats, Scoring
from sleepnet.scoring import clinical
from sleepnet.scoring.minutes import Labels, is_by_minute, labels_of, logit, minute_labels
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.spans import (
    Flags,
    Spans,
    count_matches,
    events_of_spans,
    runs,
    spans_of_events,
    touching,
)
from sleepnet.scoring.summary import asleep_seconds, per_hour

Counts = dict[str, Floats]

CALIBRATION_BINS = 10
# Even steps of log-odds keep ROC and PR areas within about 0.002 of their exact values.
_RANK_EDGES = np.linspace(-10, 10, 255)


@dataclass(frozen=True, eq=False)
class Tally:
    """`counts` has a table for each comparison that the reference allows; `figures` is its row."""

    night: str
    person: str
    counts: dict[str, Counts]
    figures: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return json_ready(asdict(self))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Tally":
        counts = {
            level: {name: np.array(values) for name, values in table.items()}
            for level, table in stored["counts"].items()
        }
        return cls(stored["night"], stored["person"], counts, dict(stored["figures"]))


def scoring_of(labels: Epochs, *, stages: Epochs | None = None) -> Scoring:
    """A labeller's labels in the form of a scorer's."""
    if is_by_minute(labels):
        return Scoring(minutes=labels, stages=stages)
    return Scoring(events=events_of_spans(runs(labels.values == 1) + labels.start_s), stages=stages)


def tally_night(
    score: NightScore,
    reference: Scoring | Epochs,
    *,
    night: str,
    person: str,
    facts: Facts | None = None,
) -> Tally:
    """Compare with what scorers marked, or with a labeller's labels.

    `facts` gives the scorers' AHI where they marked only minutes.
    """
    facts = facts or Facts()
    seconds = len(score.probability)
    scoring = reference if isinstance(reference, Scoring) else scoring_of(reference)
    labels = labels_of(reference, seconds) if isinstance(reference, Scoring) else reference
    if labels is None:
        raise SleepNetError(f"{night}: no apneas are scored. Add its scoring file.")

    minutes = minute_labels(scoring.minutes or labels, seconds)
    counts = {"minutes": _count_steps(minutes, score.minute_probability, score.minutes == 1)}
    figures: dict[str, Any] = {"index": score.summary["index"], "reference_index": facts.ahi}
    if scoring.events is not None:
        per_second = labels.per_second(seconds)
        decided = score.rules.decide_seconds(score.probability)
        counts["seconds"] = _count_steps(per_second, score.probability, decided)
        found, marked = spans_of_events(score.events), spans_of_events(scoring.respiratory_events)
        counts["events"] = _count_events(found, marked, per_second >= 0)
        asleep = asleep_seconds(scoring.stages, seconds)
        if asleep is not None:
            counts["events_asleep"] = _count_events(found, marked, asleep)
        figures["reference_index"] = per_hour(marked, per_second >= 0 if asleep is None else asleep)

    if figures["reference_index"] is not None:
        figures["severity"] = score.summary["severity"]
        group = score.summary["severity_rules"]
        figures["reference_severity"] = clinical.severity(figures["reference_index"], group)
        if figures["index"] is not None:
            counts["index"] = {"sums": paired_sums(figures["index"], figures["reference_index"])}
    confusion = counts["minutes"]["confusion"]
    if confusion.sum():
        estimate, truth = (
            60 * np.array([confusion[:, 1].sum(), confusion[1].sum()]) / confusion.sum()
        )
        figures["apnea_minutes_per_hour"] = float(estimate)
        figures["reference_apnea_minutes_per_hour"] = float(truth)
        counts["apnea_minutes_per_hour"] = {"sums": paired_sums(estimate, truth)}
    return Tally(night, person, counts, figures)


def _count_steps(labels: Labels, probability: Floats, decided: Flags) -> Counts:
    valid = np.isfinite(probability)
    both = valid & (labels >= 0)
    truth, chance = labels[both], probability[both]
    rank = np.searchsorted(_RANK_EDGES, logit(chance))
    tenth = np.minimum(chance * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(int)
    tables = {
        "confusion": confusion_of(truth, decided[both]),
        "histogram": counts_by_class(truth, rank, len(_RANK_EDGES) + 1),
        "unscored": np.bincount(labels[~valid & (labels >= 0)], minlength=2),
        "calibration": np.array(
            [np.bincount(tenth, weights, CALIBRATION_BINS) for weights in (None, chance, truth)]
        ),
    }
    return {name: table.astype(np.float32) for name, table in tables.items()}


def _count_events(found: Spans, marked: Spans, judged: Flags) -> Counts:
    """Events that the scorers marked where the model had no signal count as missed."""
    found, marked = touching(found, judged), touching(marked, judged)
    return {"events": np.array([count_matches(found, marked), len(found), len(marked)], float)}
