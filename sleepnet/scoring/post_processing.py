"""How a probability becomes decisions. Stored in runs and in exported files."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.files import json_ready
from sleepnet.recording import Floats
from sleepnet.scoring import clinical
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.index import IndexEstimator
from sleepnet.scoring.minutes import logit
from sleepnet.scoring.spans import Flags, Spans, at_least, covered, join_close, runs, touching
from sleepnet.scoring.viterbi import Transitions, viterbi


@dataclass(frozen=True, kw_only=True)
class PostProcessing:
    """What turns a probability a second into minutes, events and the night's index.

    Attributes:
        learned_from: "events" or "minutes". It sets the pooling and the source of events.
        second_threshold: An event needs a second that reaches it.
        offset_threshold: The event lasts while its seconds reach this. None is the same.
        shortest_event_s: An adult's. A child's is shorter in proportion to two breaths.
        shortest_run_s: A shorter run of seconds is dropped, and a longer one is stretched to the
            shortest event. None drops all that are shorter than that event.
        longest_gap_s: Runs this close together are one.
        smoothing: Decodes the steps that the model learned from, seconds or minutes, by Viterbi.
        estimators: Of the index, each for some of the sensors. Without any, the index is a count.
        sleep_threshold: An epoch is asleep if its probability reaches it.
        agreements: Of the kinds and of sleep on held-out people, each for some of the sensors.
    """

    learned_from: str = "events"
    second_threshold: float = 0.5
    minute_threshold: float = 0.5
    shortest_event_s: float = clinical.ADULT_SHORTEST_EVENT_S
    longest_gap_s: float = 0.0
    smoothing: Transitions | None = None
    offset_threshold: float | None = None
    shortest_run_s: float | None = None
    estimators: tuple[IndexEstimator, ...] = ()
    sleep_threshold: float = 0.5
    agreements: tuple[Agreement, ...] = ()

    def __post_init__(self) -> None:
        if self.learned_from not in ("events", "minutes"):
            raise ValueError("learned_from must be events or minutes")
        thresholds = (self.second_threshold, self.minute_threshold, self.sleep_threshold)
        if not all(0 <= threshold <= 1 for threshold in thresholds):
            raise ValueError("thresholds must lie between 0 and 1")
        if not 0 <= (self.offset_threshold or 0) <= self.second_threshold:
            raise ValueError("offset_threshold must lie between 0 and second_threshold")
        durations = (self.shortest_event_s, self.longest_gap_s, self.shortest_run_s or 0)
        if not all(duration >= 0 for duration in durations):
            raise ValueError("durations must not be negative")

    def to_dict(self) -> dict[str, Any]:
        return json_ready(asdict(self))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "PostProcessing":
        try:
            smoothing = stored.get("smoothing")
            parts = {
                "smoothing": Transitions(**smoothing) if smoothing else None,
                "estimators": tuple(map(IndexEstimator.from_dict, stored.get("estimators", ()))),
                "agreements": tuple(map(Agreement.from_dict, stored.get("agreements", ()))),
            }
            return cls(**{**stored, **parts})
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise SleepNetError(
                f"The model's scoring rules are damaged ({error}). Export it again."
            ) from None

    def shortest_event_at(self, age: float | None) -> float:
        for_age = clinical.shortest_event_s(age) / clinical.ADULT_SHORTEST_EVENT_S
        return self.shortest_event_s * for_age

    def decide_minutes(self, minute_probability: Floats) -> Flags:
        smoothing = self.smoothing if self.learned_from == "minutes" else None
        return _decide(minute_probability, self.minute_threshold, smoothing)

    def decide_seconds(self, probability: Floats) -> Flags:
        smoothing = self.smoothing if self.learned_from == "events" else None
        apnea = _decide(probability, self.second_threshold, smoothing)
        if self.offset_threshold is None:
            return apnea
        lasting = runs(apnea | (np.asarray(probability, dtype=float) >= self.offset_threshold))
        return covered(touching(lasting, apnea), len(apnea))

    def join_seconds(self, apnea: Flags) -> Spans:
        """Events from decided seconds: gaps are closed, and short runs dropped or stretched."""
        return self.events_of_runs(runs(apnea), len(apnea))

    def events_of_runs(self, spans: Spans, seconds: int) -> Spans:
        spans, shortest_s = join_close(spans, self.longest_gap_s), self.shortest_event_s
        if self.shortest_run_s is None or self.shortest_run_s >= shortest_s:
            return at_least(spans, shortest_s)
        spans = at_least(spans, self.shortest_run_s)
        margins = np.ceil(np.maximum(shortest_s - np.diff(spans), 0) / 2)
        return join_close((spans + margins * (-1, 1)).clip(0, seconds), 0)


def _decide(probability: Floats, threshold: float, smoothing: Transitions | None) -> Flags:
    if smoothing is None:
        return np.asarray(probability, dtype=float) >= threshold
    return viterbi(logit(probability) - logit(threshold), smoothing) & np.isfinite(probability)
