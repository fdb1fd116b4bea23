"""One night against its reference, as a few kilobytes of counts that add up over nights."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.metrics import confusion_of, counts_by_class, paired_sums, table_of
from sleepnet.evaluation.target_counts import classes_of, count_targets
from sleepnet.files import json_ready
from sleepnet.recording import UNSCORED, Epochs, EventKind, Facts, Floats, Scoring
from sleepnet.scoring import clinical
from sleepnet.scoring.locating import before_desaturations, kept_apart
from sleepnet.scoring.minutes import (
    Labels,
    event_labels,
    is_by_minute,
    labels_of,
    lead_of,
    logit,
    minute_labels,
    pool_minutes,
)
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.post_processing import PostProcessing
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

DIPS = "dips"  # leads the levels that count a plain baseline
CALIBRATION_BINS = 10
# Even steps of log-odds keep ROC and PR areas within about 0.002 of their exact values.
_RANK_EDGES = np.linspace(-10, 10, 255)


@dataclass(frozen=True, eq=False)
class NightCounts:
    """`counts` has a table for each comparison that the reference allows; `figures` is its row.

    `classes` names the rows of each declared target's table.
    """

    night: str
    person: str
    counts: dict[str, Counts]
    figures: dict[str, Any]
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def with_targets(self, score: NightScore, scoring: Scoring) -> "NightCounts":
        """With the tables of the further targets that the scorers marked."""
        classes = classes_of(one.target for one in score.targets.values())
        return replace(self, counts=self.counts | count_targets(score, scoring), classes=classes)

    def to_dict(self) -> dict[str, Any]:
        return json_ready(asdict(self))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "NightCounts":
        counts = {
            level: {name: np.array(values) for name, values in table.items()}
            for level, table in stored["counts"].items()
        }
        figures, classes = dict(stored["figures"]), stored.get("classes", {})
        return cls(stored["night"], stored["person"], counts, figures, classes)


def scoring_of(labels: Epochs, *, stages: Epochs | None = None) -> Scoring:
    """A labeller's labels in the form of a scorer's."""
    if is_by_minute(labels):
        return Scoring(minutes=labels, stages=stages)
    return Scoring(events=events_of_spans(runs(labels.values == 1) + labels.start_s), stages=stages)


def count_night(
    score: NightScore,
    reference: Scoring | Epochs,
    *,
    night: str,
    person: str,
    facts: Facts | None = None,
    spo2: Floats | None = None,
    median_index: float | None = None,
) -> NightCounts:
    """Compare with what scorers marked, or with a labeller's labels.

    `facts` gives the scorers' figure for the whole night, which may be all that they gave.
    `spo2`, a value a second, and the training people's `median_index` give the plain baselines.
    """
    facts, seconds = facts or Facts(), len(score.probability)
    scoring = reference if isinstance(reference, Scoring) else scoring_of(reference)
    labels = labels_of(reference, seconds) if isinstance(reference, Scoring) else reference
    counted = NightCounts(night, person, {}, {})
    counted = counted.with_targets(score, scoring) if isinstance(reference, Scoring) else counted
    if not score.has_events or (labels is None and not facts.scores_the_night):
        if counted.counts:
            return counted
        what = "no apneas are" if score.has_events else "none of the model's targets is"
        raise SleepNetError(
            f"{night}: {what} scored. Add its scoring file"
            f"{', or its AHI in a manifest' * score.has_events}, or use predict."
        )
    # The scorers' figure for the night outranks a count of a labeller's events.
    is_told = facts.scores_the_night and not isinstance(reference, Scoring)
    bounds = scorers_index(Scoring() if is_told else scoring, facts, seconds)
    counts, figures = _count_index(score.summary, bounds)
    figures |= {"index_by_scorers": True} if is_told else {}
    figures |= {} if median_index is None else {"median_index": median_index}
    if isinstance(reference, Scoring):
        figures |= {"rule": str(reference.rule)} if reference.events is not None else {}
    counts |= counted.counts
    if labels is None:
        return replace(counted, counts=counts, figures=figures)

    marked_minutes = scoring.minutes or labels
    minutes, chances = paired_minutes(marked_minutes, score.probability, score.rules)
    decided = score.rules.decide_minutes(score.probability, lead_of(marked_minutes))
    counts["minutes"] = _count_steps(minutes, chances, decided)
    dips = None
    if spo2 is not None and np.isfinite(spo2).any():
        dips = kept_apart(before_desaturations(spo2, 3), clinical.shortest_event_s(facts.age))
        plain = minute_labels(
            event_labels(dips, np.ones(seconds, bool)), seconds, lead_of(marked_minutes)
        )
        both = np.isfinite(chances) & (minutes >= 0)
        counts[f"{DIPS}/minutes"] = {"classes": table_of(minutes[both], plain[both], 2)}
    if scoring.events is not None:
        per_second = labels.per_second(seconds)
        decided = score.rules.decide_seconds(score.probability)
        counts["seconds"] = _count_steps(per_second, score.probability, decided)
        found, marked = spans_of_events(score.events), spans_of_events(scoring.respiratory_events)
        counts["events"] = _count_events(found, marked, per_second >= 0)
        if dips is not None:
            counts[f"{DIPS}/events"] = _count_events(dips, marked, per_second >= 0)
        if (asleep := asleep_seconds(scoring.stages, seconds)) is not None:
            counts["events_asleep"] = _count_events(found, marked, asleep & (per_second >= 0))
    confusion = counts["minutes"]["confusion"]
    if confusion.sum():
        estimate, truth = (
            60 * np.array([confusion[:, 1].sum(), confusion[1].sum()]) / confusion.sum()
        )
        figures["apnea_minutes_per_hour"] = float(estimate)
        figures["reference_apnea_minutes_per_hour"] = float(truth)
        counts["apnea_minutes_per_hour"] = {"sums": paired_sums(estimate, truth)}
    return replace(counted, counts=counts, figures=figures)


def scorers_index(
    scoring: Scoring, facts: Facts, seconds: int, *, all_kinds: bool = False
) -> tuple[float, float] | None:
    """The least and the most that the scorers' index can be, which are equal if it is known.

    A figure by the hour of sleep comes before one by the hour of recording. A mark whose name is
    not understood may or may not be an event. A child's central apneas count only with `all_kinds`.
    """
    is_obstructive = clinical.is_child(facts.age) and not all_kinds
    events = scoring.respiratory_events
    events = tuple(one for one in events if not (is_obstructive and one.kind is EventKind.CENTRAL))
    marked, doubtful = map(spans_of_events, (events, scoring.doubtful_events))
    asleep, index = _scored_sleep(scoring, seconds), facts.ahi
    if scoring.events is not None and (index is None or (asleep is not None and not len(doubtful))):
        counted = scoring.seen(seconds) & (True if asleep is None else asleep)
        if (index := per_hour(marked, counted)) is not None:
            return index, index + (per_hour(doubtful, counted) or 0)
    elif index is None and facts.events is not None:
        index = 3600 * facts.events / max(seconds if asleep is None else int(asleep.sum()), 1)
    if index is not None:
        return index, index
    group = clinical.age_group(facts.age)
    return clinical.index_range(facts.severity, group) if facts.severity else None


def _scored_sleep(scoring: Scoring, seconds: int) -> Flags | None:
    """With each stretch that has no stage, but in which scorers marked a whole event."""
    if scoring.stages is None or (asleep := asleep_seconds(scoring.stages, seconds)) is None:
        return None
    events = spans_of_events(scoring.respiratory_events)
    for first, stop in runs(scoring.stages.per_second(seconds) == UNSCORED).astype(int):
        asleep[first:stop] = ((events[:, 0] >= first) & (events[:, 1] <= stop)).any()
    return asleep


def _count_index(
    summary: Mapping[str, Any], bounds: tuple[float, float] | None
) -> tuple[dict[str, Counts], dict[str, Any]]:
    index, interval, counts = summary["index"], summary["index_interval"], {}
    figures = {"index": index, "events_per_hour": summary["events_per_hour"]}
    figures |= dict(zip(("index_low", "index_high"), interval or (None, None), strict=True))
    figures |= {"reference_index": None, "severity_rules": summary["severity_rules"]}
    figures["dips_index"] = (summary["spo2"] or {}).get("odi_3")
    if doubts := summary.get("signal_quality"):
        figures["signal_quality"] = " ".join(dict.fromkeys(one["name"] for one in doubts))
    if bounds is None:
        return {}, figures
    least, most = bounds
    classes = [clinical.severity(end, summary["severity_rules"]) for end in (least, most - 1e-9)]
    figures["severity"] = summary["severity"]
    if least == most or classes[0] == classes[1]:
        figures["reference_severity"] = classes[0]
    if least < most:
        figures |= {"reference_least": least, "reference_most": most}
        if index is not None:
            counts["index_range"] = {"inside": np.array([1.0, least <= index < most])}
        return counts, figures
    figures["reference_index"] = least
    if index is not None:
        counts["index"] = {"sums": paired_sums(index, least)}
    if interval:
        low, high = interval
        counts["index_interval"] = {"held": np.array([1.0, low <= least <= high, high - low])}
    return counts, figures


def paired_minutes(
    labels: Epochs, probability: Floats, rules: PostProcessing
) -> tuple[Labels, Floats]:
    """Each minute's label and probability. Minutes are the labels' own, wherever they begin."""
    lead_s = lead_of(labels)
    return (
        minute_labels(labels, len(probability), lead_s),
        pool_minutes(probability, rules.learned_from, lead_s),
    )


def rank_of(probability: Floats) -> np.ndarray:
    """The column of a `histogram` that each falls in."""
    return np.searchsorted(_RANK_EDGES, logit(probability))


def _count_steps(labels: Labels, probability: Floats, decided: Flags) -> Counts:
    valid = np.isfinite(probability)
    both = valid & (labels >= 0)
    truth, chance = labels[both], probability[both]
    rank = rank_of(chance)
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
