"""Counts of agreement on each target other than events. Rows are the reference's classes."""

from collections.abc import Iterable, Sequence

import numpy as np

from sleepnet.evaluation.metrics import paired_sums, table_of
from sleepnet.recording import Epochs, Event, EventKind, Floats, Scoring
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.sleep import EPOCH_S, Sleep, scored_sleep
from sleepnet.scoring.spans import count_matches, matches, runs, spans_of_events, touching
from sleepnet.scoring.target_scores import TargetScore, scored_codes
from sleepnet.targets import KIND_CLASSES, Target

Levels = dict[str, dict[str, Floats]]
CLASSES = {
    "kinds": tuple(kind.value for kind in KIND_CLASSES),
    "hypopneas": ("apnea", "hypopnea"),
    "sleep": ("wake", "asleep"),
}


def count_targets(score: NightScore, scoring: Scoring) -> Levels:
    """For whichever of them the model gives, and the scorers marked."""
    kinds = count_kinds(score.events, scoring.respiratory_events) if score.has_kinds else {}
    counts = kinds | (count_sleep(score.sleep, scoring.stages) if score.sleep else {})
    for own in score.targets.values():
        counts |= count_declared(own, scoring)
    return counts


def classes_of(targets: Iterable[Target]) -> dict[str, tuple[str, ...]]:
    """The names of the rows of each declared target's table."""
    return {one.name: one.classes or ("no", "yes") for one in targets}


def count_declared(score: TargetScore, scoring: Scoring) -> Levels:
    """Over the epochs, or the seconds, that both judged. Spans are also matched, as events are."""
    ours, step, target = score.decided.values, int(score.decided.epoch_s), score.target
    theirs = scored_codes(scoring, target.name, len(ours) * step)[step // 2 :: step]
    if not (both := (ours >= 0) & (theirs >= 0)).any():
        return {}
    counts = {"classes": table_of(theirs[both], ours[both], max(target.width, 2))}
    if not target.classes:
        found, marked = touching(score.spans, theirs >= 0), runs(theirs == 1)
        counts["events"] = np.array([count_matches(found, marked), len(found), len(marked)], float)
    return {target.name: counts}


def count_kinds(found: Sequence[Event], marked: Sequence[Event]) -> Levels:
    """Of matched events. An apnea of unstated type counts only as not being a hypopnea."""
    places = matches(spans_of_events(found), spans_of_events(marked))
    return count_pairs([(marked[theirs].kind, found[ours].kind) for ours, theirs in places])


def count_pairs(pairs: Sequence[tuple[EventKind, EventKind]]) -> Levels:
    """From the reference's and the model's kind of each event."""
    typed = [[*map(KIND_CLASSES.index, pair)] for pair in pairs if {*pair} <= {*KIND_CLASSES}]
    if not typed:  # where no mark has a type, "apnea" may stand for hypopneas too
        return {}
    kinds, are_hypopneas = np.transpose(typed), np.transpose(pairs) == EventKind.HYPOPNEA.value
    return {
        "kinds": {"classes": table_of(kinds[0], kinds[1], len(KIND_CLASSES))},
        "hypopneas": {"classes": table_of(are_hypopneas[0], are_hypopneas[1], 2)},
    }


def count_sleep(sleep: Sleep, stages: Epochs | None) -> Levels:
    """Over the epochs that both judged. The time asleep is in minutes."""
    ours = sleep.decided.values
    theirs = scored_sleep(stages, len(ours) * EPOCH_S)[EPOCH_S // 2 :: EPOCH_S]  # in the middle
    if not (both := (ours >= 0) & (theirs >= 0)).any():
        return {}
    found, true = (float(one[both].sum()) * EPOCH_S / 60 for one in (ours, theirs))
    return {
        "sleep": {"classes": table_of(theirs[both], ours[both], 2)},
        "sleep_time": {"sums": paired_sums(found, true)},
    }
