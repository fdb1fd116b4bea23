"""A night's scoring under a lab's rule for hypopneas and for wake.

A desaturation is the fall from the highest SpO2 between the onset and 10 s after the end, to a
later low within 45 s after the end. The search stops 20 s into the next event. An arousal counts if
it begins in the event or within 5 s after it. A hypopnea that is not counted becomes normal time,
or unscored time if over a tenth of that SpO2 is invalid. Under a rule for hypopneas, a manifest's
AHI is not used for a night with events, since it was counted some other way.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sleepnet.recording import Event, EventKind, Facts, Floats, HypopneaCriteria, Scoring, Stage
from sleepnet.scoring.spans import spans_of_events, total_within

_LEAST_DROP = {"3_or_arousal": 3, "4": 4}
_ROUNDING = 0.05  # an EDF's digital steps make 3 into 2.998
# The finger's SpO2 trails the lungs' by 10 to 25 s.
_PEAK_AFTER_END_S, _LOW_AFTER_END_S, _LOW_AFTER_NEXT_ONSET_S = 10, 45, 20
_AROUSAL_AFTER_END_S = 5


Shortfalls = dict[tuple[str, str], int]  # by the rule, and by what is counted


def rule_for(scoring: Scoring, rule: HypopneaCriteria) -> HypopneaCriteria:
    """With the rule of the night's own lab in place of "dataset"."""
    is_open = rule.hypopneas == "dataset"
    return replace(rule, hypopneas=scoring.clinical_hypopneas) if is_open else rule


def under_rule(scoring: Scoring, rule: HypopneaCriteria, spo2: Floats) -> Scoring:
    """Without the events that the rule does not count. `spo2` has a value a second.

    A hypopnea that cannot be judged, since SpO2 is invalid there, becomes a doubtful mark.
    """
    rule = rule_for(scoring, rule)
    if scoring.events is None or rule == HypopneaCriteria():
        return scoring
    events = sorted(scoring.events, key=lambda event: event.onset_s)
    if rule.hypopneas != "all":
        onsets = np.array([event.onset_s for event in events if event.is_respiratory], float)
        arousals = np.array([one.onset_s for one in events if one.kind is EventKind.AROUSAL])
        judged = (_judged(event, rule.hypopneas, spo2, onsets, arousals) for event in events)
        events = [event for event in judged if event]
    if not rule.wake and scoring.stages is not None:
        not_awake = scoring.stages.per_second(len(spo2)) != Stage.WAKE
        is_kept = total_within(spans_of_events(events), not_awake) > 0
        events = [event for event, kept in zip(events, is_kept, strict=True) if kept]
    return replace(scoring, events=tuple(events), rule=rule)


def without_other_counts(facts: Facts, scoring: Scoring) -> Facts:
    """A manifest's figures were counted by some other rule than the one that chose the events."""
    is_filtered = scoring.rule.hypopneas != "all"
    return replace(facts, events=None, ahi=None, severity=None) if is_filtered else facts


def shortfalls_of(asked: HypopneaCriteria, before: Scoring, after: Scoring) -> Shortfalls:
    """Where the rule could not be applied to a night, from its scoring before and after."""
    if (rule := rule_for(before, asked)) == HypopneaCriteria():
        return {}
    is_marked = before.events is not None
    has_arousals = any(one.kind is EventKind.AROUSAL for one in before.events or ())
    counts = {
        "night(s) have no scored events, and are taken as they are": not is_marked,
        "night(s) have no stages, so their wake is not known": (
            is_marked and not rule.wake and before.stages is None
        ),
        "night(s) have no arousal marked, so only desaturations count": (
            is_marked and rule.hypopneas == "3_or_arousal" and not has_arousals
        ),
        "hypopnea(s) have no valid SpO2, so their time is unscored": max(
            len(after.doubtful_events) - len(before.doubtful_events), 0
        ),
    }
    return {(str(rule), text): int(count) for text, count in counts.items()}


def shortfalls(nights: Iterable[Shortfalls]) -> list[str]:
    """Those of all the nights, in sentences."""
    total = Counter[tuple[str, str]]()
    for own in nights:
        total.update(own)
    return [f"Counting {rule}: {count} {text}." for (rule, text), count in total.items() if count]


def _judged(
    event: Event, rule: str, spo2: Floats, onsets: Floats, arousals: Floats
) -> Event | None:
    if event.kind is not EventKind.HYPOPNEA:
        return event
    is_aroused = (event.onset_s <= arousals) & (arousals <= event.end_s + _AROUSAL_AFTER_END_S)
    if rule == "3_or_arousal" and is_aroused.any():
        return event
    next_onset_s = onsets[onsets >= event.end_s].min(initial=np.inf)
    last_s = min(event.end_s + _LOW_AFTER_END_S, next_onset_s + _LOW_AFTER_NEXT_ONSET_S)
    first, end = int(event.onset_s), int(event.end_s)
    around = spo2[first : int(last_s) + 1].astype(float)
    # From the highest value before the fall to any later one, from the event's end on.
    peaks = np.fmax.accumulate(around)
    peaks[end - first + _PEAK_AFTER_END_S :] = peaks[: end - first + _PEAK_AFTER_END_S + 1][-1:]
    if np.fmax.reduce((peaks - around)[end - first :], initial=0) >= _LEAST_DROP[rule] - _ROUNDING:
        return event
    is_seen = len(around) and np.isfinite(around).mean() >= 0.9
    return None if is_seen else replace(event, kind=EventKind.OTHER)
