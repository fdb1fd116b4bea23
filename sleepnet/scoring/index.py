"""The scorers' index of a night, estimated from what a model found in it, with an 80% interval.

All of it works on square roots, in which errors are about as large at any severity.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sleepnet.recording import Floats

COVERAGE = 0.8
RATES = ("probability", "events", "odi_3")
KNOTS = (0, 2, 4, 6)  # the roots of the rates at which a curve may bend
# The length that turns seconds of expected apnea into events, so that all rates are of one size.
TYPICAL_EVENT_S = 25
FULL_NIGHT_H = 6
# Apnea comes and goes with stage and posture, so a part of a night stands badly for the whole.
SHORT_NIGHT_SPREAD = 2.0
UNTRIED_WIDENING = 1.5  # for sensors that no estimator was fitted to


@dataclass(frozen=True, kw_only=True)
class IndexEstimator:
    """The root of the index is `intercept` plus a rising curve of the root of each rate.

    Attributes:
        sensors: Those that the model had when this was fitted.
        slopes: For some of `RATES`, the curve's slope from each of `KNOTS` on.
        spread: Half the interval's width on a full night.
        sleep_share: The usual ratio of a rate over the whole night to that over sleep.
        nights: How many it was fitted on.
    """

    sensors: tuple[str, ...]
    intercept: float
    slopes: dict[str, tuple[float, ...]]
    spread: float
    sleep_share: float = 1.0
    nights: int = 0

    def __post_init__(self) -> None:
        if any(name not in RATES or len(own) != len(KNOTS) for name, own in self.slopes.items()):
            raise ValueError(f"slopes must be {len(KNOTS)} for any of {', '.join(RATES)}")
        if not self.sensors:
            raise ValueError("an estimator must name its sensors")
        amounts = [self.spread, *(slope for own in self.slopes.values() for slope in own)]
        if not math.isfinite(self.intercept + sum(amounts)) or min(amounts) < 0:
            raise ValueError("slopes and the spread must be numbers, and not negative")
        if not 0 < self.sleep_share <= 1:
            raise ValueError("sleep_share must lie between 0 and 1")

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "IndexEstimator":
        slopes = {name: tuple(own) for name, own in stored["slopes"].items()}
        return cls(**{**stored, "sensors": tuple(stored["sensors"]), "slopes": slopes})

    def root(self, rates: Mapping[str, float], *, asleep: bool) -> float:
        """It was fitted to rates over whole nights, to which those over sleep are brought back."""
        share = self.sleep_share if asleep else 1.0
        # Where SpO2 is too short for an index of its own, the model's count stands in.
        return self.intercept + sum(
            float(segments(share * rates.get(name, rates["events"])) @ slopes)
            for name, slopes in self.slopes.items()
        )


def segments(rates: Any) -> Floats:
    """How far the root of each rate reaches into each stretch between `KNOTS`, on a new axis."""
    return np.clip(np.sqrt(rates)[..., None] - KNOTS, 0, np.diff(KNOTS, append=np.inf))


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
) -> tuple[float, float, float]:
    """The index and its interval's ends, by the estimator that suits the night's sensors.

    `hours` are those in which the model had any signal. A sensor counts as present if it has half
    of them, or is not in `hours_by_sensor`.
    """

    def hours_of(estimator: IndexEstimator) -> float:
        return hours_with(estimator.sensors, hours, hours_by_sensor)

    suited = (one for one in in_order_of_choice(estimators) if 2 * hours_of(one) >= hours)
    chosen = next(suited, None)
    seen_h, chosen = (hours_of(chosen), chosen) if chosen else (hours, untried(estimators))
    shortfall = max(0.0, 1 / seen_h - 1 / FULL_NIGHT_H)
    spread = math.sqrt(chosen.spread**2 + SHORT_NIGHT_SPREAD**2 * shortfall)
    # An estimate below zero is no surer than one of zero.
    root = max(chosen.root(rates, asleep=asleep), 0.0)
    return root**2, max(root - spread, 0.0) ** 2, (root + spread) ** 2
