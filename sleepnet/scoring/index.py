"""The scorers' index of a night, estimated from what a model found in it, with an 80% interval.

The index is a weighted sum of the events an hour and `odi_3`, and usually just the first.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sleepnet.recording import Floats

COVERAGE = 0.8
RATES = ("events", "odi_3", "probability")
MOST_AN_HOUR = 120  # an event and the recovery from it take half a minute
KNOTS = (0, 2, 4, 6)  # the roots of the rates at which a curve may bend
REACHES = np.diff(KNOTS, append=np.inf)
# The length that turns seconds of expected apnea into events, so that all rates are of one size.
TYPICAL_EVENT_S = 25
FULL_NIGHT_H = 6
# Apnea comes and goes with stage and posture, so a part of a night stands badly for the whole.
SHORT_NIGHT_SPREAD = 2.0
UNTRIED_WIDENING = 1.5  # for sensors that no estimator was fitted to


@dataclass(frozen=True, kw_only=True)
class IndexEstimator:
    """Weights on a night's rates, or a curve of them, and the width of the interval.

    Attributes:
        sensors: Those that the model had when this was fitted.
        weights: For some of `RATES`. They lift no index above `MOST_AN_HOUR`.
        spread: Half the interval's width on a full night, in the root of the index plus `offset`.
        offset: In events an hour.
        sleep_share: The usual ratio of a rate over the whole night to that over sleep.
        nights: How many held-out nights the interval rests on.
        intercept: Of the curve, in the root of the index. Only stored models have a curve.
        slopes: For some of `RATES`, the curve's slope in its root from each of `KNOTS` on.
    """

    sensors: tuple[str, ...]
    weights: dict[str, float] = field(default_factory=dict)
    spread: float
    offset: float = 0.0
    sleep_share: float = 1.0
    nights: int = 0
    intercept: float = 0.0
    slopes: dict[str, tuple[float, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (self.sensors and {*self.weights, *self.slopes} <= {*RATES}):
            raise ValueError(f"an estimator names its sensors, and takes {', '.join(RATES)}")
        if any(len(own) != len(KNOTS) for own in self.slopes.values()):
            raise ValueError(f"a curve has {len(KNOTS)} slopes")
        amounts = [self.spread, self.offset, *self.weights.values(), *sum(self.slopes.values(), ())]
        if not math.isfinite(self.intercept + sum(amounts)) or min(amounts) < 0:
            raise ValueError("weights, slopes and the spread must be numbers, and not negative")
        if not 0 < self.sleep_share <= 1:
            raise ValueError("sleep_share must lie between 0 and 1")

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "IndexEstimator":
        slopes = {name: tuple(own) for name, own in stored["slopes"].items()}
        return cls(**{**stored, "sensors": tuple(stored["sensors"]), "slopes": slopes})

    def index(self, rates: Mapping[str, float], *, share: float = 1.0) -> float:
        """Of `rates` an hour, each first multiplied by `share`."""
        # Where SpO2 is too short for an index of its own, the model's count stands in.
        own = {name: share * rates.get(name, rates["events"]) for name in RATES}
        weighed = sum(weight * own[name] for name, weight in self.weights.items())
        root = self.intercept + sum(
            float(np.clip(math.sqrt(own[name]) - np.array(KNOTS), 0, REACHES) @ slopes)
            for name, slopes in self.slopes.items()
        )
        return float(bounded(weighed, rates["events"])) + max(root, 0.0) ** 2


def bounded(weighed: ArrayLike, events: ArrayLike) -> Floats:
    """A weighted sum of rates, cut to what an hour can hold or, if more, to the plain count."""
    return np.minimum(weighed, np.maximum(events, MOST_AN_HOUR))


class Estimate(NamedTuple):
    """An index, its interval's ends, the `weights` that gave it, and the `nights` behind those."""

    value: float
    low: float
    high: float
    weights: dict[str, float]
    nights: int


def hours_with(sensors: Sequence[str], hours: float, by_sensor: Mapping[str, float]) -> float:
    return min(hours, *(by_sensor.get(name, hours) for name in sensors))


def in_order_of_choice(estimators: Sequence[IndexEstimator]) -> list[IndexEstimator]:
    """The first whose sensors a night has is used."""
    return sorted(estimators, key=lambda one: (-len(one.sensors), one.spread))


def untried(estimators: Sequence[IndexEstimator]) -> IndexEstimator:
    """For a night that none of them suits."""
    return replace(estimators[0], spread=UNTRIED_WIDENING * max(one.spread for one in estimators))


def estimate_index(
    estimators: Sequence[IndexEstimator],
    rates: Mapping[str, float],
    *,
    hours: float,
    hours_by_sensor: Mapping[str, float],
    asleep: bool,
) -> Estimate:
    """By the estimator that suits the night's sensors.

    `hours` are those in which the model had any signal. A sensor counts as present if it has half
    of them, or is not in `hours_by_sensor`. Estimators allow for a usual share of wake, which is
    taken out again if the rates are over time `asleep`.
    """

    def hours_of(estimator: IndexEstimator) -> float:
        return hours_with(estimator.sensors, hours, hours_by_sensor)

    suited = (one for one in in_order_of_choice(estimators) if 2 * hours_of(one) >= hours)
    chosen = next(suited, None)
    seen_h, chosen = (hours_of(chosen), chosen) if chosen else (hours, untried(estimators))
    shortfall = max(0.0, 1 / seen_h - 1 / FULL_NIGHT_H)
    spread = math.sqrt(chosen.spread**2 + SHORT_NIGHT_SPREAD**2 * shortfall)
    share = chosen.sleep_share if asleep else 1.0
    index = chosen.index(rates, share=share)
    root = math.sqrt(index + chosen.offset)
    low, high = (
        max(max(end, 0.0) ** 2 - chosen.offset, 0.0) for end in (root - spread, root + spread)
    )
    weights = {name: round(share * weight, 4) for name, weight in chosen.weights.items()}
    return Estimate(index, low, high, weights, chosen.nights)
