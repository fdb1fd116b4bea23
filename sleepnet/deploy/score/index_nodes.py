"""`sleepnet.scoring.index` in ONNX."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score.night_rules import NightRules
from sleepnet.scoring.index import FULL_NIGHT_H, KNOTS, SHORT_NIGHT_SPREAD, IndexEstimator


@dataclass(frozen=True)
class Hours:
    """Those with any valid sensor, and those of each."""

    valid: Value
    by_sensor: Mapping[str, Value]

    def with_all(self, sensors: Sequence[str]) -> Value:
        return self.valid.op.Min(self.valid, *(self.by_sensor.get(s, self.valid) for s in sensors))

    def first_suited(self, choices: Sequence[tuple[Sequence[str], Any]], otherwise: Any) -> Value:
        """Of (sensors, value), the first whose sensors are there for half of the time."""
        chosen = otherwise if isinstance(otherwise, Value) else self.valid.op.constant(otherwise)
        for sensors, value in reversed(choices):
            chosen = (2.0 * self.with_all(sensors) >= self.valid).where(value, chosen)
        return chosen


def estimate_index(night: NightRules, rates: Mapping[str, Value], hours: Hours) -> Value:
    """The index and its interval's ends, as [3]."""
    op = hours.valid.op

    def root_of(estimator: IndexEstimator) -> Value:
        curves = []
        for name, slopes in estimator.slopes.items():
            beyond = op.Sqrt(rates.get(name, rates["events"])) - np.array(KNOTS, float)
            segments = op.Min(op.Max(beyond, 0.0), np.diff(KNOTS, append=np.inf))
            curves.append(op.ReduceSum(segments * np.array(slopes, float), keepdims=0))
        return reduce(add, curves, op.constant(float(estimator.intercept)))

    def chosen(of: Callable[[IndexEstimator], Any], otherwise: Any) -> Value:
        return hours.first_suited([(one.sensors, of(one)) for one in night.estimators], otherwise)

    root = chosen(root_of, root_of(night.untried))
    spread = chosen(lambda one: float(one.spread), night.untried.spread)
    seen_h = chosen(lambda one: hours.with_all(one.sensors), hours.valid)
    shortfall = op.Max(1.0 / seen_h - 1 / FULL_NIGHT_H, 0.0)
    spread = op.Sqrt(spread * spread + SHORT_NIGHT_SPREAD**2 * shortfall)
    ends = op.Max(op.Max(root, 0.0) + spread * [0.0, -1.0, 1.0], 0.0)
    return ends * ends
