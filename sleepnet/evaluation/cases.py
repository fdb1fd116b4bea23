"""A night's misses and false alarms, with the circumstances of every case that was judged.

A case is an event or a span where scorers marked those, and otherwise a minute or an epoch.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sleepnet.evaluation.metrics import ratio
from sleepnet.evaluation.target_counts import CLASSES
from sleepnet.recording import UNSCORED, Epochs, Scoring, Stage
from sleepnet.scoring.desaturations import find_desaturations
from sleepnet.scoring.minutes import labels_of, lead_of, minute_labels
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.readings import Readings
from sleepnet.scoring.spans import Spans, matches, runs, spans_of_events, total_within
from sleepnet.scoring.target_scores import scored_codes
from sleepnet.targets import EVENTS, SLEEP

MISS, FALSE_ALARM = "miss", "false_alarm"
CAUSES = ("kind", "length", "desaturation", "stage", "position", "signal_quality")
_LENGTHS_S, _DEPTHS = (15, 30, 60), (3, 4, 8)
_DIP_WITHIN_S = 45  # of a case's end
_LEAST_LAG_S, _MOST_LAG_S = 60, 3 * 3600


class Case(NamedTuple):
    """One that the scorers `marked` or else the model found. `error` is empty if both did."""

    marked: bool
    error: str
    onset_s: float
    duration_s: float
    kind: str
    desaturation: float | None
    stage: str | None
    position: str | None
    signal_quality: str


@dataclass(frozen=True, eq=False)
class Judged:
    """The scorers' and the model's codes a second for its first target, and their `classes`."""

    theirs: np.ndarray
    ours: np.ndarray
    classes: Sequence[str]
    cases: list[Case]
    unit: str  # what a case is

    def lag_s(self) -> int | None:
        """How much later than the model's the scorers' marks lie, if they fit far better so."""
        from scipy.signal import correlate

        theirs, ours = (_centred(one, len(self.classes)) for one in (self.theirs, self.ours))
        if not (size := np.linalg.norm(theirs) * np.linalg.norm(ours)):
            return None
        fit = (
            np.sum(
                [correlate(*pair, method="fft") for pair in zip(theirs.T, ours.T, strict=True)], 0
            )
            / size
        )
        lags_s = np.arange(len(fit)) - len(ours) + 1
        best = np.where(np.abs(lags_s) <= _MOST_LAG_S, fit, 0).argmax()
        is_clear = fit[best] > 0.45 and fit[best] > fit[len(ours) - 1] + 0.25
        is_frequent = min(len(runs(one > 0)) for one in (self.theirs, self.ours)) >= 8
        return (
            int(lags_s[best])
            if is_clear and is_frequent and abs(lags_s[best]) >= _LEAST_LAG_S
            else None
        )


def _centred(codes: np.ndarray, classes: int) -> np.ndarray:
    """[seconds, classes]: whether a second is of each, less the class's share. 0 if unknown."""
    is_of, known = codes[:, None] == np.arange(classes), codes[:, None] >= 0
    return known * (is_of - is_of.sum(axis=0) / max(known.sum(), 1))


def decided_codes(score: NightScore, target: str, lead_s: int = 0) -> Epochs:
    """What the model decided: minutes of apnea that begin `lead_s` early, or another target."""
    if target == EVENTS:
        chances = score.probability
        decided = score.rules.decide_minutes(chances, lead_s)
        rows = np.pad(np.isfinite(chances), (lead_s, -(lead_s + len(chances)) % 60)).reshape(-1, 60)
        return Epochs(np.where(rows.any(axis=1), decided, UNSCORED).astype(np.int8), 60, -lead_s)
    return score.sleep.decided if target == SLEEP and score.sleep else score.targets[target].decided


def judge(score: NightScore, scoring: Scoring, readings: Readings, target: str) -> Judged:
    """`target` is the model's first. A night with only a figure has no cases."""
    seconds, own = readings.seconds, score.targets.get(target)
    classes: Sequence[str] = ("normal", "apnea") if target == EVENTS else CLASSES.get(target, ())
    classes = (own.target.classes or ("no", target)) if own else classes
    labels = labels_of(scoring, seconds) if target == EVENTS else None
    theirs = labels.per_second(seconds) if labels else np.full(seconds, UNSCORED)
    theirs = theirs if target == EVENTS else scored_codes(scoring, target, seconds)
    decided = decided_codes(score, target, lead_of(labels))
    if target == EVENTS and (scoring.events is not None or labels is None):
        marked, found, unit = scoring.respiratory_events, spans_of_events(score.events), "events"
        kinds = [[one.kind.value for one in side] for side in (marked, score.events)]
        kinds[1] = kinds[1] if score.has_kinds else [""] * len(found)
        rows = _spans(spans_of_events(marked), found, kinds, theirs >= 0)
        ours = np.zeros(seconds, np.int8)
        for first, stop in found.round().astype(int):
            ours[first:stop] = 1
        ours[np.isnan(score.probability)] = UNSCORED
    elif own and not own.target.classes:
        kinds = [[target] * len(side) for side in (runs(theirs == 1), own.spans)]
        rows = _spans(runs(theirs == 1), own.spans, kinds, theirs >= 0)
        ours, unit = decided.per_second(seconds), "spans"
    else:
        step_s = int(decided.epoch_s)
        middles = scored_codes(scoring, target, len(decided.values) * step_s)[step_s // 2 :: step_s]
        codes = minute_labels(labels, seconds, lead_of(labels)) if labels else middles
        rows = _steps(codes, decided, classes)
        ours, unit = decided.per_second(seconds), "minutes" if labels else "epochs"
    return Judged(theirs, ours, classes, [*_in_context(rows, score, scoring, readings)], unit)


_Row = tuple[bool, str, float, float, str]


def _spans(
    marked: Spans, found: Spans, kinds: Sequence[Sequence[str]], judged: np.ndarray
) -> Iterator[_Row]:
    theirs, ours = (np.flatnonzero(total_within(side, judged) > 0) for side in (marked, found))
    pairs = dict(matches(found[ours], marked[theirs]))
    hit = {*pairs.values()}
    for place, at in enumerate(theirs.tolist()):
        yield (
            True,
            MISS * (place not in hit),
            float(marked[at, 0]),
            float(marked[at, 1]),
            kinds[0][at],
        )
    for at in (at for place, at in enumerate(ours.tolist()) if place not in pairs):
        yield False, FALSE_ALARM, float(found[at, 0]), float(found[at, 1]), kinds[1][at]


def _steps(theirs: np.ndarray, decided: Epochs, classes: Sequence[str]) -> Iterator[_Row]:
    """The first class, such as normal or wake, is the one in which a model raises false alarms."""
    for at, (marked, ours) in enumerate(
        zip(theirs.tolist(), decided.values.tolist(), strict=False)
    ):
        if min(marked, ours) >= 0 and (marked or ours):
            start_s = decided.start_s + at * decided.epoch_s
            error = MISS * (marked != ours) if marked else FALSE_ALARM
            yield (
                marked > 0,
                error,
                max(start_s, 0),
                start_s + decided.epoch_s,
                classes[marked or ours],
            )


def _in_context(
    rows: Iterable[_Row], score: NightScore, scoring: Scoring, readings: Readings
) -> Iterator[Case]:
    spo2, supine, seconds = readings.track("spo2"), readings.track("supine"), readings.seconds
    depths = np.where(np.isfinite(spo2), 0.0, np.nan)
    for fall in find_desaturations(spo2):
        depths[fall.extreme_s] = fall.size
    stages = scoring.stages.per_second(seconds) if scoring.stages else np.full(seconds, UNSCORED)
    invalid = np.isnan(score.probability.reshape(seconds, -1)[:, 0])
    doubts = " ".join(dict.fromkeys(one["name"] for one in score.summary["signal_quality"]))
    for marked, error, onset_s, end_s, kind in sorted(rows, key=lambda row: row[2]):
        first = min(max(int(onset_s), 0), seconds - 1)
        stop = max(round(end_s), first + 1)
        middle = min((first + stop) // 2, seconds - 1)
        depth = np.fmax.reduce(depths[first : stop + _DIP_WITHIN_S])
        lost = invalid[first:stop].mean()
        yield Case(
            *(marked, error, round(onset_s, 2), round(end_s - onset_s, 2), kind),
            desaturation=None if np.isnan(depth) else round(float(depth), 1),
            stage=Stage(stages[middle]).name if stages[middle] >= 0 else None,
            position=None
            if np.isnan(lies := supine[middle])
            else ("not supine", "supine")[int(lies >= 0.5)],
            signal_quality="no signal"
            if lost == 1
            else "partly lost"
            if lost
            else doubts or "good",
        )


def by_cause(cases: Iterable[tuple[str, Case]]) -> list[dict[str, Any]]:
    """From each case and its unit, a row for each known value of each cause."""
    counts = Counter[tuple[str, str, tuple[int, str], str]]()
    unnamed = set()  # a model without kinds cannot say those of its false alarms
    for unit, case in cases:
        unnamed |= set() if case.kind else {(unit, "kind")}
        values = {name: (0, getattr(case, name)) for name in ("kind", *CAUSES[3:])}
        if unit in ("events", "spans"):
            values["length"] = _binned(case.duration_s, _LENGTHS_S, "s")
        if case.desaturation is not None:
            values["desaturation"] = _binned(case.desaturation, _DEPTHS, "points")
        for cause, value in values.items():
            counts[unit, cause, value, case.error] += bool(value[1])
    rows = []
    keys = {key[:3] for key in +counts}
    for unit, cause, value in sorted(keys, key=lambda key: (key[0], CAUSES.index(key[1]), key[2])):
        hits, missed, false = (counts[unit, cause, value, one] for one in ("", MISS, FALSE_ALARM))
        row = {"unit": unit, "cause": cause, "value": value[1], "scored": hits + missed}
        shares = ratio([missed, false], [hits + missed, hits + false]).tolist()
        is_known = (unit, cause) not in unnamed
        rows.append(
            row
            | {
                "misses": missed,
                "share_missed": shares[0],
                "false_alarms": false if is_known else None,
                "share_false": shares[1] if is_known else None,
            }
        )
    return rows


def _binned(value: float, edges: Sequence[int], unit: str) -> tuple[int, str]:
    at = int(np.searchsorted(edges, value, "right"))
    if at in (0, len(edges)):
        return at, f"{edges[-1]} {unit} or more" if at else f"under {edges[0]} {unit}"
    return at, f"{edges[at - 1]} to {edges[at]} {unit}"
