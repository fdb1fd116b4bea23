"""A night with the labels to learn from."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sleepnet.recording import UNSCORED, Epochs
from sleepnet.scoring.minutes import Labels, minute_labels
from sleepnet.signals.prepared_night import Night

Seconds = NDArray[np.integer]


class LabelledNight:
    """Keeps the labels as runs of equal values, a few kilobytes a night."""

    def __init__(self, night: Night, labels: Epochs) -> None:
        self.night = night
        self.epoch_s, self.start_s = labels.epoch_s, labels.start_s
        per_second = np.concatenate([[UNSCORED], labels.per_second(night.seconds), [UNSCORED]])
        self._changes = np.flatnonzero(np.diff(per_second)).astype(np.int32)
        self._values = np.append(UNSCORED, per_second[self._changes + 1]).astype(np.int8)
        self.counts = np.bincount(per_second[per_second >= 0], minlength=2)  # normal, apnea seconds

    @property
    def labels(self) -> Epochs:
        count = int(np.ceil((self.night.seconds - self.start_s) / self.epoch_s))
        middles = self.start_s + (np.arange(max(count, 0)) + 0.5) * self.epoch_s
        seconds = np.minimum(middles.astype(int), self.night.seconds - 1)
        return Epochs(self.at(seconds), self.epoch_s, self.start_s)

    @property
    def minutes(self) -> Labels:
        return minute_labels(self.labels, self.night.seconds)

    def at(self, seconds: Seconds) -> NDArray[np.int8]:
        """The labels of some seconds, which may lie outside the night."""
        return self._values[self._changes.searchsorted(seconds, side="right")]

    def draw(self, label: int, count: int, random: np.random.Generator) -> Seconds:
        """Seconds drawn evenly from those that have the label."""
        ends = np.cumsum(np.diff(self._changes) * (self._values[1:-1] == label))
        ranks = random.integers(ends[-1], size=count)
        run = ends.searchsorted(ranks, side="right")
        return self._changes[run + 1] - (ends[run] - ranks)


def seconds_by_person(nights: Iterable[LabelledNight]) -> dict[str, Seconds]:
    """Each person's count of normal and of apnea seconds."""
    counts: dict[str, Seconds] = {}
    for one in nights:
        counts[one.night.person] = counts.get(one.night.person, 0) + one.counts
    return counts
