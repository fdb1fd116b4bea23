"""`sleepnet.scoring.signal_quality` in ONNX: the seconds that cannot show an apnea.

A time between readings is in whole seconds, and 0 where there is none to give.
"""

from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score import span_nodes as spans
from sleepnet.deploy.score.rhythm_nodes import find_rhythm_faults
from sleepnet.deploy.score.rule_inputs import RuleInputs
from sleepnet.deploy.score.span_nodes import Spans, differences, first, is_number, length, share
from sleepnet.scoring import signal_quality as limits
from sleepnet.scoring.doubts import HOUR_S


class Quality(NamedTuple):
    """What the check finds in a night's readings.

    Attributes:
        coarse: [sensors, seconds], true where a sensor changes too rarely.
        every_s: [sensors], the time between the readings there, or 0 if the sensor is stuck.
        faults: By reason, [sensors], the seconds that each loses, or NaN.
        unusable: `coarse`, and where the rhythm of the beats is at fault.
        set_aside: The part of `unusable` that the model does without.
        blind: [seconds], true where what is left of the model's sensors cannot show an apnea.
    """

    coarse: Value
    every_s: Value
    faults: dict[str, Value]
    unusable: Value
    set_aside: Value
    blind: Value


def check_quality(readings: Value, raw_rr: Value, row_s: Value, rules: RuleInputs) -> Quality:
    """`readings` are [sensors, seconds], NaN where invalid, from rows `row_s` apart."""
    op, tolerates = readings.op, rules["tolerates_missing"]
    is_taken, is_slow = rules["is_taken"].as_column(), rules["is_slow"].as_column()
    coarse, every_s = op.scan(
        lambda track: find_coarse(track, row_s),
        [],
        is_slow.where(readings, np.nan),
        gives=[[bool], float],
    )
    is_rr, has_rate = rules["is_rr"].as_column(), (every_s > 0.0).as_column()
    rhythm = find_rhythm_faults((coarse & is_rr).any(0).where(np.nan, raw_rr))
    found = {"coarse": coarse & has_rate, "stuck": coarse & ~has_rate}
    found |= {name: seconds & is_rr for name, seconds in rhythm.items()}
    faults = {name: own.any(1).where(own.count(1).to(float), np.nan) for name, own in found.items()}
    unusable = reduce(or_, found.values())
    lost, present = unusable & is_taken, is_number(readings) & is_taken
    lacks_essential = (lost & rules["is_essential"].as_column()).any(0)
    has_fast = (present & rules["is_fast"].as_column()).any()
    is_left = (present & ~unusable).any(0) & (~lacks_essential | has_fast)
    blind = lost.any(0) & ~(tolerates & is_left)
    return Quality(coarse, every_s, faults, unusable, lost & tolerates, blind)


def find_coarse(track: Value, row_s: Value) -> list[Value]:
    """The seconds in which a sensor is coarse, and the time between its readings there."""
    op, seconds, valid = track.op, length(track), is_number(track)
    changes, _ = _changes(track)
    valid_s, count = valid.count().to(float), length(changes).to(float)
    is_still = valid_s >= op.Max(float(limits.STUCK_S), float(limits.LONGEST_MEAN_HOLD_S) * count)

    # The whole night is judged first, and then each hour.
    hours = op.Range(0, seconds, HOUR_S)
    stretches = Spans(hours.padded([0]), (hours + HOUR_S).padded(seconds.as_vector()))
    (found_s,) = op.scan(
        lambda start, stop: [_slow_s(track[start:stop])], [], *stretches, gives=[float]
    )
    whole_s, is_slow_hour = found_s[0], found_s[1:] > 0.0
    hourly_s = found_s[1:].kept(is_slow_hour).padded(after=[0.0])[:2].max()

    has_slow_rows = op.Round(row_s) > float(limits.SLOWEST_S)
    every_s = (whole_s > 0.0).where(whole_s, hourly_s)
    every_s = is_still.where((count > 0.0).where(op.Round(valid_s / count), 0.0), every_s)
    every_s = has_slow_rows.where(op.Round(row_s), every_s)
    throughout = has_slow_rows | is_still | (whole_s > 0.0) | (is_slow_hour.count() > 1)
    holds = Spans(changes.padded([0]), changes.padded(after=seconds.as_vector()))
    stuck = holds.kept(spans.total_within(holds, valid) >= float(limits.STUCK_S))
    in_part = spans.covered(stuck, seconds) | spans.each_second(is_slow_hour, HOUR_S, seconds)
    return [valid & (throughout | in_part), every_s]


def _changes(track: Value) -> tuple[Value, Value]:
    """The seconds that differ from the last valid one, and by how much."""
    at = spans.places(is_number(track))
    sizes = track.op.Abs(differences(track[at]))
    is_change = sizes > limits.LEAST_CHANGE
    return at[1:].kept(is_change), sizes.kept(is_change)


def _slow_s(track: Value) -> Value:
    """The time between readings, if they are held or interpolated."""
    op, (changes, sizes) = track.op, _changes(track)

    def judged() -> Value:
        held_s = _held_s(track, changes, sizes)
        return (held_s > 0.0).where(held_s, _interpolated_s(track))

    return op.branch(length(changes) >= limits.FEWEST_CHANGES, judged, lambda: op.constant(0.0))


def _held_s(track: Value, changes: Value, sizes: Value) -> Value:
    op, values = track.op, track.kept(is_number(track))
    # A reading that arrives within a second changes that second's mean, and then the next one's.
    follows = op.Equal(differences(changes.padded([-2])), 1)
    gaps = differences(changes.kept(~follows | follows.padded([False])[:-1])).to(float)
    count = length(gaps)

    def period_s() -> Value:
        ordered, _ = op.several("TopK", gaps, op.Shape(gaps), outs=["", ""], largest=0)
        longest_s = op.Min(ordered[count // 10] + 1.0, float(limits.LONGEST_MEAN_HOLD_S))
        periods = op.Range(longest_s, float(limits.SLOWEST_S), -1.0).as_column()
        readings = op.Max(1.0, op.Floor(gaps / periods + 0.5))
        on_time = op.Abs(gaps - readings * periods) <= op.Max(1.0, periods / 15.0)
        jumps = share(sizes > limits.JUMP_STEPS * sizes.min()) >= limits.JUMP_SHARE
        median_s = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2.0
        by_clock = gaps.sum() / readings.sum(1)
        return op.Round(first(by_clock, share(on_time) >= limits.MOST, jumps.where(median_s, 0.0)))

    is_rare = share(gaps > float(limits.SLOWEST_S)) >= limits.MOST
    varies = values.max() - values.min() > limits.FLICKER
    is_held = is_rare & varies & (count >= limits.FEWEST_CHANGES)
    return op.branch(is_held, period_s, lambda: op.constant(0.0))


def _interpolated_s(track: Value) -> Value:
    op, values = track.op, track.kept(is_number(track))
    steps = op.constant([1.0, 0.1])
    errors = op.Abs(values - steps.as_column() * op.Round(values / steps.as_column()))
    step = first(steps, errors.max(1) < 1e-3, 0.02)

    def fits(period_s: Value) -> Value:
        reach_s = period_s // 2
        bends = track[: 0 - period_s] - 2.0 * track[reach_s : 0 - reach_s] + track[period_s:]
        lead = op.Expand(0.0, reach_s.as_vector())
        squares = is_number(bends).where(bends * bends, 0.0).padded(lead)
        phase = spans.rounded(spans.in_rows(squares, period_s).sum(0), 6).argmax()
        misfit, between = (_misfit(track, period_s, at) for at in (phase, phase + reach_s))
        return (misfit <= limits.ROUNDING_ERROR * (step * step)) & (3.0 * misfit < between)

    def fits_if_tried(period_s: Value) -> list[Value]:
        is_tried = length(values) >= limits.FEWEST_CHANGES * period_s
        return [op.branch(is_tried, lambda: fits(period_s), lambda: op.constant(False))]

    periods = op.constant(limits.INTERPOLATED_S)
    (fitting,) = op.scan(fits_if_tried, [], periods, gives=[bool])
    return first(periods.to(float), fitting, 0.0)


def _misfit(track: Value, period_s: Value, start: Value) -> Value:
    """The mean square distance from straight lines between every `period_s`-th second."""
    op = track.op
    knots, since = op.Range(start, length(track), period_s), op.Range(0, period_s, 1).to(float)
    slopes = (differences(track[knots]) / period_s.to(float)).as_column()
    lines = (since > 0.0).where(slopes * since, 0.0) + track[knots[:-1]].as_column()
    errors = track[start : knots[-1]] - lines.as_vector()
    known = is_number(errors)
    mean = known.where(errors * errors, 0.0).sum() / known.count().to(float)
    is_enough = 2 * known.count() >= op.Max(limits.FEWEST_CHANGES * period_s, HOUR_S)
    return is_enough.where(mean, np.nan)
