"""How a probability becomes decisions. Stored in runs and in exported files."""

import operator
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.files import json_ready
from sleepnet.recording import Floats
from sleepnet.scoring import clinical
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.index import IndexEstimator
from sleepnet.scoring.minutes import APNEA_SECONDS_A_MINUTE, by_minute, logit, pool_minutes
from sleepnet.scoring.spans import Flags, Spans, at_least, covered, join_close, runs, touching
from sleepnet.scoring.target_scores import TargetRules
from sleepnet.scoring.viterbi import Transitions, viterbi

PAUSE_S = 10  # keeps two events apart, whatever their gaps and stretching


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
        longest_event_s: After this long without a pause of 10 s, one is put in. None is no limit.
        minutes_from_events: A minute is apnea if events cover 5 s of it, whatever its threshold.
        smoothing: Decodes the steps that the model learned from, seconds or minutes, by Viterbi.
        estimators: Of the index, each for some of the sensors. Without any, the index is a count.
        sleep_threshold: An epoch is asleep if its probability reaches it.
        agreements: Of each further target on held-out people, each for some of the sensors.
        targets: How each declared target is decided.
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
    longest_event_s: int | None = None
    minutes_from_events: bool = False
    targets: tuple[TargetRules, ...] = ()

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
        if self.longest_event_s is not None and operator.index(self.longest_event_s) < PAUSE_S:
            raise ValueError(f"longest_event_s must be {PAUSE_S} or more")
        if self.minutes_from_events and self.learned_from != "events":
            raise ValueError("minutes_from_events needs a model that learned from events")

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
                "targets": tuple(map(TargetRules.from_dict, stored.get("targets", ()))),
            }
            return cls(**{**stored, **parts})
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise SleepNetError(
                f"The model's scoring rules are damaged ({error}). Export it again."
            ) from None

    def for_target(self, name: str) -> TargetRules:
        return next((one for one in self.targets if one.target == name), TargetRules(target=name))

    def for_age(self, age: float | None) -> "PostProcessing":
        """With a child's shortest event in place of an adult's."""
        share = clinical.shortest_event_s(age) / clinical.ADULT_SHORTEST_EVENT_S
        return replace(self, shortest_event_s=self.shortest_event_s * share)

    def decide_minutes(self, probability: Floats, lead_s: int = 0) -> Flags:
        """From a probability a second. The first minute begins `lead_s` before that."""
        if not self.minutes_from_events:
            return self.decide_pooled(pool_minutes(probability, self.learned_from, lead_s))
        apnea = covered(self.find_events(probability), len(probability)) & np.isfinite(probability)
        return np.nansum(by_minute(apnea, lead_s), axis=1) >= APNEA_SECONDS_A_MINUTE

    def decide_pooled(self, minute_probability: Floats) -> Flags:
        smoothing = self.smoothing if self.learned_from == "minutes" else None
        return _decide(minute_probability, self.minute_threshold, smoothing)

    def decide_seconds(self, probability: Floats) -> Flags:
        smoothing = self.smoothing if self.learned_from == "events" else None
        lasting = sure = _decide(probability, self.second_threshold, smoothing)
        if self.offset_threshold is not None:
            lasting = sure | (np.asarray(probability, dtype=float) >= self.offset_threshold)
        if self.longest_event_s is not None:
            lasting = lasting & ~_pauses(lasting, self.longest_event_s)
        return covered(touching(runs(lasting), sure), len(sure))

    def find_events(self, probability: Floats) -> Spans:
        """Those of a model that learned from events."""
        return self.events_of_runs(runs(self.decide_seconds(probability)), len(probability))

    def events_of_runs(self, spans: Spans, seconds: int) -> Spans:
        """Gaps are closed, and short runs dropped or stretched."""
        spans, shortest_s = join_close(spans, self.longest_gap_s), self.shortest_event_s
        if self.shortest_run_s is None or self.shortest_run_s >= shortest_s:
            return at_least(spans, shortest_s)
        spans = at_least(spans, self.shortest_run_s)
        margins = np.ceil(np.maximum(shortest_s - np.diff(spans), 0) / 2)
        return join_close((spans + margins * (-1, 1)).clip(0, seconds), 0)


def _pauses(apnea: Flags, longest_s: int) -> Flags:
    """The pause after each `longest_s` of apnea that has had none of its own."""
    pauses, spells = np.zeros(len(apnea), bool), join_close(runs(apnea), PAUSE_S - 1)
    for start, stop in at_least(spells, longest_s).astype(int).tolist():
        pauses[start:stop] = np.arange(stop - start) % (longest_s + PAUSE_S) >= longest_s
    return pauses


def _decide(probability: Floats, threshold: float, smoothing: Transitions | None) -> Flags:
    if smoothing is None:
        return np.asarray(probability, dtype=float) >= threshold
    return viterbi(logit(probability) - logit(threshold), smoothing) & np.isfinite(probability)
