"""How a probability becomes decisions. Stored in runs and in exported files."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.recording import Floats
from sleepnet.scoring.clinical import ADULT_SHORTEST_EVENT_S
from sleepnet.scoring.minutes import logit
from sleepnet.scoring.spans import Flags, Spans, at_least, join_close, runs
from sleepnet.scoring.viterbi import Transitions, viterbi


@dataclass(frozen=True, kw_only=True)
class Rules:
    """`learned_from` is "events" or "minutes": it sets the pooling and the source of events.

    `smoothing` decodes the steps that the model learned from, seconds or minutes, by Viterbi.
    `shortest_event_s` is an adult's; a child's is shorter in proportion to two breaths.
    """

    learned_from: str = "events"
    second_threshold: float = 0.5
    minute_threshold: float = 0.5
    shortest_event_s: float = ADULT_SHORTEST_EVENT_S
    longest_gap_s: float = 0.0
    smoothing: Transitions | None = None

    def __post_init__(self) -> None:
        if self.learned_from not in ("events", "minutes"):
            raise ValueError("learned_from must be events or minutes")
        if not (0 <= self.second_threshold <= 1 and 0 <= self.minute_threshold <= 1):
            raise ValueError("thresholds must lie between 0 and 1")
        if not (self.shortest_event_s >= 0 and self.longest_gap_s >= 0):
            raise ValueError("durations must not be negative")

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Rules":
        try:
            smoothing = stored.get("smoothing")
            return cls(**{**stored, "smoothing": Transitions(**smoothing) if smoothing else None})
        except (AttributeError, TypeError, ValueError) as error:
            raise SleepNetError(
                f"The model's scoring rules are damaged ({error}). Export it again."
            ) from None

    def decide_minutes(self, minute_probability: Floats) -> Flags:
        smoothing = self.smoothing if self.learned_from == "minutes" else None
        return _decide(minute_probability, self.minute_threshold, smoothing)

    def decide_seconds(self, probability: Floats) -> Flags:
        smoothing = self.smoothing if self.learned_from == "events" else None
        return _decide(probability, self.second_threshold, smoothing)

    def join_seconds(self, apnea: Flags) -> Spans:
        """Events from decided seconds: short gaps are closed, then short runs are dropped."""
        return at_least(join_close(runs(apnea), self.longest_gap_s), self.shortest_event_s)


def _decide(probability: Floats, threshold: float, smoothing: Transitions | None) -> Flags:
    if smoothing is None:
        return np.asarray(probability, dtype=float) >= threshold
    return viterbi(logit(probability) - logit(threshold), smoothing) & np.isfinite(probability)
