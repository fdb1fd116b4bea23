"""A night with the labels to learn from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sleepnet.errors import SleepNetError
from sleepnet.labels.kind_rule import named_kinds
from sleepnet.labels.labeller import (
    Labeller,
    checked_labels,
    is_by_model,
    is_by_scorers,
    prepare_night,
    ready_for,
)
from sleepnet.recording import UNSCORED, Epochs, Event
from sleepnet.scoring.clinical import shortest_event_s
from sleepnet.scoring.locating import before_desaturations, locate_events
from sleepnet.scoring.minutes import event_labels, is_by_minute, lead_of, minute_labels
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.spans import covered, events_of_spans, runs, spans_of_events, touching
from sleepnet.scoring.target_scores import scored_codes
from sleepnet.signals.prepared_night import Night
from sleepnet.targets import KIND_CLASSES, KINDS, SLEEP, Target
from sleepnet.workers import Workers

Seconds = NDArray[np.integer]

_NEAR_S = np.array([-60, 60])


class Runs:
    """A code a second, kept as runs of equal values: a few kilobytes a night."""

    def __init__(self, per_second: NDArray[np.integer], classes: int = 2) -> None:
        padded = np.concatenate([[UNSCORED], per_second, [UNSCORED]])
        self._changes = np.flatnonzero(np.diff(padded)).astype(np.int32)
        self._values = np.append(UNSCORED, padded[self._changes + 1]).astype(np.int8)
        self.counts = np.bincount(padded[padded >= 0], minlength=classes)  # of each code's seconds

    def at(self, seconds: Seconds) -> NDArray[np.int8]:
        """The codes of some seconds, which may lie outside the night."""
        return self._values[self._changes.searchsorted(seconds, side="right")]

    def draw(self, label: int, count: int, random: np.random.Generator) -> Seconds:
        """Seconds drawn evenly from those that have the label."""
        ends = np.cumsum(np.diff(self._changes) * (self._values[1:-1] == label))
        ranks = random.integers(ends[-1], size=count)
        run = ends.searchsorted(ranks, side="right")
        return self._changes[run + 1] - (ends[run] - ranks)


class LabelledNight(Runs):
    """Its own codes are those of a model's first target: 0 for normal and 1 for apnea, or another
    target's `classes`. `by_scorers` says whose they are.
    """

    def __init__(
        self, night: Night, labels: Epochs, *, by_scorers: bool = False, classes: int = 2
    ) -> None:
        super().__init__(labels.per_second(night.seconds), max(classes, 2))
        self.night, self.by_scorers = night, by_scorers
        self.epoch_s, self.start_s = labels.epoch_s, labels.start_s
        self.by_target: dict[str, Runs] = {}

    def target_labels(self, target: str) -> Runs:
        """The labels of a target other than events."""
        if target not in self.by_target:
            source, night = LABEL_SOURCES.get(target), self.night
            codes = source(self) if source else scored_codes(night.scoring, target, night.seconds)
            self.by_target[target] = Runs(codes)
        return self.by_target[target]

    @property
    def labels(self) -> Epochs:
        count = int(np.ceil((self.night.seconds - self.start_s) / self.epoch_s))
        middles = self.start_s + (np.arange(max(count, 0)) + 0.5) * self.epoch_s
        seconds = middles.astype(int).clip(0, self.night.seconds - 1)
        return Epochs(self.at(seconds), self.epoch_s, self.start_s)

    @property
    def minutes(self) -> Epochs:
        """The labels by the minute, in step with any minutes that the night's scorers marked."""
        lead_s = lead_of(self.night.scoring.minutes)
        return Epochs(minute_labels(self.labels, self.night.seconds, lead_s), 60, -lead_s)


def with_placed_events(labelled: LabelledNight) -> LabelledNight:
    """Minutes as events, placed by the night's SpO2 or heart rate, even if the model lacks those.

    Those who score minutes pass over mild events. So a desaturation of 3 points counts as well, if
    it comes within a minute of an apnea minute.
    """
    night, labels = labelled.night, labelled.labels
    if not is_by_minute(labels):
        return labelled
    codes, spo2 = labels.per_second(night.seconds), night.readings.track("spo2")
    shortest_s, pulse = shortest_event_s(night.facts.age), night.readings.track("pulse")
    placed = locate_events(codes == 1, spo2=spo2, pulse=pulse, shortest_s=shortest_s)
    near = covered(runs(codes == 1) + _NEAR_S, night.seconds) & (codes == 0)
    events = np.r_[placed, touching(before_desaturations(spo2, 3), near)]
    return LabelledNight(night, event_labels(events, codes >= 0), by_scorers=labelled.by_scorers)


def _kinds(labelled: LabelledNight) -> Seconds:
    night = labelled.night
    if labelled.by_scorers:
        return _kind_codes(labelled, night.scoring.respiratory_events)
    apnea = labelled.at(np.arange(night.seconds)) == 1
    # Minutes do not say where the events in them are.
    events = events_of_spans(runs(apnea)) if labelled.epoch_s == 1 else ()
    return _kind_codes(labelled, named_kinds(night, events))


def _kind_codes(labelled: LabelledNight, events: Sequence[Event]) -> Seconds:
    apnea = labelled.at(np.arange(labelled.night.seconds)) == 1
    codes = np.full(len(apnea), UNSCORED)
    for code, kind in enumerate(KIND_CLASSES):
        own = spans_of_events(event for event in events if event.kind is kind)
        codes[covered(own, len(codes)) & apnea] = code
    return codes


# For each target whose labels are not the scorers' own marks, a night's code a second: the index
# of its class or 1 for yes, else `UNSCORED`.
LABEL_SOURCES: dict[str, Callable[[LabelledNight], Seconds]] = {KINDS: _kinds}


def is_marked_for(night: Night, targets: Iterable[str]) -> bool:
    """Whether scorers marked any of these targets, apart from events and their kinds."""
    return any((scored_codes(night.scoring, one, night.seconds) >= 0).any() for one in targets)


def marked_nights(
    nights: Sequence[Night], target: Target
) -> tuple[list[LabelledNight], dict[str, str]]:
    """As `label_nights`, with the scorers' marks of a target other than events."""
    codes = ((one, scored_codes(one.scoring, target.name, one.seconds)) for one in nights)
    labelled = [
        LabelledNight(night, Epochs(own.astype(np.int8), 1), by_scorers=True, classes=target.width)
        for night, own in codes
    ]
    unmarked = (one.night for one in labelled if not one.counts.any())
    failures = {night.id: f"{night.id}: {why_unmarked(target)}" for night in unmarked}
    return [one for one in labelled if one.counts.any()], failures


def why_unmarked(target: Target) -> str:
    return f"has no labels for {target.name}, which takes {target.needs}. Add its scoring file."


def prepare_labels(nights: Sequence[Night], labeller: Labeller, workers: Workers) -> None:
    """Cache the part of a labeller's work that is each night's own. Nothing is fitted."""
    if hasattr(labeller, "cache_night"):
        own = [one for one in nights if one.folder and is_by_model(labeller, one)]
        workers.map(partial(prepare_night, labeller), own, "Preparing labels")


def label_nights(
    nights: Sequence[Night], labeller: Labeller, workers: Workers
) -> tuple[list[LabelledNight], dict[str, str]]:
    """The nights that could be labelled, and why each of the others could not."""
    by_model = [night for night in nights if not is_by_scorers(labeller, night)]
    by_scorers = [night for night in nights if is_by_scorers(labeller, night)]
    work, found = partial(checked_labels, ready_for(labeller, by_model)), {}
    # The scorers' marks are already here, so sending them away would only cost time.
    for own, pool in ((by_model, workers), (by_scorers, Workers(1))):
        for at, labels in pool.completed(work, own, "Labelling"):
            found[own[at]] = (
                labels
                if isinstance(labels, SleepNetError)
                else LabelledNight(own[at], labels, by_scorers=own is by_scorers)
            )
    labelled, failures = list[LabelledNight](), {}
    for night in nights:
        if isinstance(one := found[night], SleepNetError):
            failures[night.id] = str(one)
            continue
        if one.counts.sum():
            labelled.append(one)
        else:
            failures[night.id] = f"{night.id}: no second has a label. Check it with inspect --plot."
    return labelled, failures


def decided_by(night: Night, score: NightScore) -> LabelledNight:
    """A model's decisions as labels, for the next round of self-training.

    They also stand for each further target that scorers did not mark in this night.
    """
    labels = Epochs(score.minutes, 60)
    if score.rules.learned_from == "events":
        # The pauses that cut a long run are not the model's decisions.
        apnea = replace(score.rules, longest_event_s=None).decide_seconds(score.probability)
        labels = Epochs(
            np.where(np.isfinite(score.probability), apnea, UNSCORED).astype(np.int8), 1
        )
    labelled = LabelledNight(night, labels)
    decided = {name: one.decided for name, one in score.targets.items()}
    for target, own in (decided | ({SLEEP: score.sleep.decided} if score.sleep else {})).items():
        if not is_marked_for(night, [target]):
            labelled.by_target[target] = Runs(own.per_second(night.seconds))
    if score.has_kinds:
        labelled.by_target[KINDS] = Runs(_kind_codes(labelled, score.events))
    return labelled


def require_both_classes(nights: Sequence[LabelledNight], labels: str) -> None:
    for label, kind in enumerate(("normal", "apnea")):
        if not any(labelled.counts[label] for labelled in nights):
            raise SleepNetError(
                f"The labels are of one class: labels={labels} marks no {kind} second in the "
                f"{len(nights)} training nights. Add nights of both kinds, or choose other labels."
            )


def require_labels_for(targets: Sequence[Target], nights: Sequence[LabelledNight]) -> None:
    """A target with fewer than two classes would only learn to repeat the one."""
    for target in targets:
        counts = (one.target_labels(target.name).counts for one in nights)
        if len({code for own in counts for code in np.flatnonzero(own)}) < 2:
            raise SleepNetError(
                f"The {len(nights)} training nights lack labels for {target.name}, which takes "
                f"{target.needs}. Add such nights, or remove it from targets."
            )


def seconds_by_person(nights: Iterable[LabelledNight]) -> dict[str, Seconds]:
    """Each person's count of normal and of apnea seconds."""
    counts: dict[str, Seconds] = {}
    for one in nights:
        counts[one.night.person] = counts.get(one.night.person, 0) + one.counts
    return counts
