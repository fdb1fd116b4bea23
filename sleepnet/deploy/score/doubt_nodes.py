"""`sleepnet.scoring.doubts` in ONNX.

A doubt is a flag if it is of the night, and a flag for each sensor if it is of those.
"""

from collections.abc import Mapping
from functools import reduce
from operator import or_

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score.rule_inputs import RuleInputs
from sleepnet.deploy.score.span_nodes import FAR, in_rows, is_number, length, places
from sleepnet.scoring import doubts as limits
from sleepnet.scoring.doubts import HOUR_S, REASONS

Doubts = Mapping[str, Value]


def doubts_of_sensors(covered_s: Value, valid_s: Value, spo2: Value, rules: RuleInputs) -> Doubts:
    """`covered_s` are the seconds in which each sensor has a reading. SpO2 is the first."""
    is_taken, is_scarce = rules["is_taken"], 2 * covered_s < valid_s
    has_fast = (is_taken & rules["is_fast"] & ~is_scarce).any()
    is_needed = is_taken & rules["is_essential"] & ~has_fast
    is_judged = is_needed & (spo2.op.Range(0, length(covered_s), 1) < 1)
    found = {
        "uncovered": is_scarce & is_needed,
        "partly_covered": is_scarce & is_taken & ~is_needed & (covered_s > 0),
    }
    for name, holds in _oximeter_faults(spo2).items():
        found[name], is_judged = is_judged & holds, is_judged & ~holds
    return found


def _oximeter_faults(spo2: Value) -> Doubts:
    op, whole = spo2.op, spo2.op.Floor(spo2 + 0.5)

    def changes(lag_s: int) -> Value:
        return whole[lag_s:] - whole[:-lag_s]

    found, fewest = {}, float(limits.FEWEST_MOVES)
    for name, (*lags_s, share) in limits.SLOW_MOVES.items():
        moves = (op.Abs(changes(lag_s)) >= float(limits.MOVE) for lag_s in lags_s)
        quick, slow = (one.count().to(float) for one in moves)
        found[name] = (slow >= fewest) & (quick < share * slow)
    steps = changes(limits.NOISE_S)
    sides = steps[limits.NOISE_S :] * steps[: -limits.NOISE_S]
    turns = (sides <= -float(limits.MOVE)).count().to(float)
    most = op.Max(limits.NOISY_SHARE * is_number(whole).count().to(float), fewest)
    return found | {"noisy": turns >= most}


def is_several_nights(counted: Value) -> Value:
    full = places(in_rows(counted.to(float), HOUR_S).sum(1) >= HOUR_S / 2)
    return full.padded([0])[-1] - full.padded(after=[FAR])[0] >= limits.LONGEST_NIGHT_H


def is_daytime(valid: Value, clock_s: Value) -> Value:
    """`clock_s` is the first second's time after midnight, or NaN."""
    is_known, (morning, evening) = is_number(clock_s), limits.DAYTIME_H
    hours = (is_known.where(clock_s, 0.0).to(np.int64) + places(valid)) // HOUR_S % 24
    return is_known & (2 * ((hours >= morning) & (hours < evening)).count() > length(hours))


def withhold(doubts: Doubts, what: str) -> Value:
    """Whether any of the doubts withholds this."""
    return reduce(
        or_, (one.any() for name, one in doubts.items() if REASONS[name].withholds == what)
    )


def as_table(of_sensors: Mapping[str, Value], of_night: Doubts) -> Value:
    """[reasons, sensors + 1], the night being last: the seconds that a doubt concerns, or NaN.

    Those `of_sensors` are given in that form.
    """
    some = next(iter(of_sensors.values()))
    rows = (
        of_sensors[name].padded(after=[np.nan])
        if name in of_sensors
        else (some * np.nan).padded(after=of_night[name].where([0.0], np.nan))
        for name in REASONS
    )
    return some.op.Concat(*(some.op.Unsqueeze(row, [0]) for row in rows), axis=0)
