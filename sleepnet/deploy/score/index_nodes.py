"""`sleepnet.scoring.index` in ONNX."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score.rule_inputs import RuleInputs
from sleepnet.scoring.index import (
    FULL_NIGHT_H,
    KNOTS,
    MOST_AN_HOUR,
    RATES,
    REACHES,
    SHORT_NIGHT_SPREAD,
    UNTRIED_WIDENING,
)


class Hours(NamedTuple):
    """Those with any valid sensor, and those that each sensor counts as present for."""

    valid: Value
    by_sensor: Value

    def best_suited(self, sensors: Value, merit: Value) -> tuple[Value, Value]:
        """The place of the choice that suits the night, and the hours with all of its sensors.

        `sensors` is [choices, sensors]. A choice suits if those are there for half of the time and
        its `merit` is not -inf. The one with most sensors is taken, and then by merit. If none
        suits, the place is one past the last.
        """
        op = sensors.op
        nothing = op.Expand(False, op.Shape(self.by_sensor).padded([1]))
        sensors, merit = sensors.padded(after=nothing), merit.padded(after=[0.0])
        hours = op.Min(sensors.where(self.by_sensor, self.valid).min(1), self.valid)
        sizes = ((2.0 * hours >= self.valid) & (merit > -np.inf)).where(sensors.count(1), -1)
        place = (sizes >= sizes.max()).where(merit, -np.inf).argmax()
        return place, hours[place]


def estimate_index(rates: Mapping[str, Value], hours: Hours, rules: RuleInputs) -> Value:
    """The index, its interval's ends and the estimator's place, as [4]."""
    op, spreads = hours.valid.op, rules["estimator_spread"]
    place, seen_h = hours.best_suited(rules["estimator_sensors"], 0.0 - spreads)
    # Past the last is the first again, with a wider interval.
    spread = spreads.padded(after=(UNTRIED_WIDENING * spreads.max()).as_vector())[place]
    place = (place < op.Shape(spreads)[0]).where(place, 0)

    own = op.Concat(*(rates[name].as_vector() for name in RATES), axis=0)
    weighed = (own * rules["estimator_weights"][place]).sum()
    segments = op.Min(op.Max(op.Sqrt(own).as_column() - np.array(KNOTS, float), 0.0), REACHES)
    root = rules["estimator_intercept"][place] + (segments * rules["estimator_slopes"][place]).sum()
    root, most = op.Max(root, 0.0), op.Max(rates["events"], float(MOST_AN_HOUR))
    index, offset = op.Min(weighed, most) + root * root, rules["estimator_offset"][place]
    shortfall = op.Max(1.0 / seen_h - 1 / FULL_NIGHT_H, 0.0)
    spread = op.Sqrt(spread * spread + SHORT_NIGHT_SPREAD**2 * shortfall)
    ends = op.Max(op.Sqrt(index + offset) + spread * [-1.0, 1.0], 0.0)
    return op.Max(ends * ends - offset, 0.0).padded(index.as_vector(), place.to(float).as_vector())
