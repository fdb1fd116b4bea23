"""A declared target's spans or classes, from its probabilities a second."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepnet.recording import UNSCORED, Epochs, Floats, Scoring
from sleepnet.scoring.sleep import epoch_probability, scored_sleep
from sleepnet.scoring.spans import Spans, at_least, covered, join_close, runs
from sleepnet.targets import SLEEP, Target


@dataclass(frozen=True, kw_only=True)
class TargetRules:
    """How a declared target is decided.

    Attributes:
        target: Its name.
        threshold: A span is a run of seconds that reach it.
        longest_gap_s: Runs this close together are one.
        shortest_s: A shorter one is then dropped.
        class_weights: An epoch takes the class whose probability times its weight is highest.
    """

    target: str
    threshold: float = 0.5
    longest_gap_s: float = 0
    shortest_s: float = 1
    class_weights: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.threshold <= 1 or min(0, self.shortest_s, *self.class_weights) < 0:
            raise ValueError("a target's threshold must be a probability, and its weights positive")

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "TargetRules":
        return cls(**{**stored, "class_weights": tuple(stored["class_weights"])})

    def find_spans(self, probability: Floats) -> Spans:
        spans = runs(np.asarray(probability, float) >= self.threshold)
        return at_least(join_close(spans, self.longest_gap_s), self.shortest_s)

    def choose(self, epochs: Floats) -> NDArray[np.int8]:
        """The class of each row of [epochs, classes], or `UNSCORED`."""
        best = (np.nan_to_num(epochs) * (self.class_weights or 1)).argmax(axis=1)
        return np.where(np.isnan(epochs[:, 0]), UNSCORED, best).astype(np.int8)


@dataclass(frozen=True, eq=False)
class TargetScore:
    """What a detector made of a declared target in one night.

    Attributes:
        target: Its entry.
        probability: [seconds] or [seconds, classes], NaN where nothing was valid.
        rules: How it is decided.
    """

    target: Target
    probability: Floats
    rules: TargetRules

    @cached_property
    def spans(self) -> Spans:
        """For a target of spans, the start and the end of each in seconds, [spans, 2]."""
        return self.rules.find_spans(self.probability)

    @cached_property
    def epochs(self) -> Floats:
        """For one of classes, their probabilities in each epoch, [epochs, classes]."""
        how = self.target.epoch_s, self.target.from_stages  # which come in spells
        return np.column_stack([epoch_probability(one, *how) for one in self.probability.T])

    @cached_property
    def decided(self) -> Epochs:
        """The index of each epoch's class, or 1 for each second within a span."""
        if self.target.classes:
            return Epochs(self.rules.choose(self.epochs), self.target.epoch_s)
        inside = covered(self.spans, len(self.probability))
        return Epochs(np.where(np.isnan(self.probability), UNSCORED, inside).astype(np.int8), 1)

    def figures(self) -> dict[str, Any]:
        """For the night's summary: minutes by class, or the spans' count, rate and time."""
        codes = self.decided.per_second(len(self.probability))
        minutes = np.bincount(codes[codes >= 0], minlength=max(self.target.width, 2)) / 60
        if self.target.classes:
            return {
                "minutes": dict(zip(self.target.classes, minutes.round(2).tolist(), strict=True))
            }
        per_hour = round(float(60 * len(self.spans) / minutes.sum()), 2) if minutes.any() else None
        return {
            "count": len(self.spans),
            "per_hour": per_hour,
            "minutes": round(float(minutes[1]), 2),
        }


def scored_codes(scoring: Scoring, target: str, seconds: int) -> NDArray[np.integer]:
    """The scorers' code a second for sleep or a declared target, `UNSCORED` where there is none."""
    if target == SLEEP:
        return scored_sleep(scoring.stages, seconds)
    if target not in scoring.targets:
        return np.full(seconds, UNSCORED)
    return np.where(scoring.seen(seconds), scoring.targets[target].per_second(seconds), UNSCORED)
