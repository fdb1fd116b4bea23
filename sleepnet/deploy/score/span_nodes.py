"""`sleepnet.scoring.spans` in ONNX, for spans of whole seconds."""

from typing import NamedTuple

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.scoring.summary import LEAST_HOURS

FAR = 2**40  # seconds


class Spans(NamedTuple):
    starts: Value
    stops: Value

    @property
    def lengths(self) -> Value:
        return self.stops - self.starts

    def kept(self, flags: Value) -> "Spans":
        return Spans(self.starts.kept(flags), self.stops.kept(flags))

    def widened(self, margin: Value | int) -> "Spans":
        return Spans(self.starts - margin, self.stops + margin)

    def clipped(self, seconds: Value) -> "Spans":
        return Spans(*(seconds.op.Min(seconds.op.Max(ends, 0), seconds) for ends in self))


def length(values: Value) -> Value:
    return values.op.Shape(values)[0]


def places(flags: Value) -> Value:
    return flags.op.NonZero(flags)[0]


def cumulative(values: Value) -> Value:
    return values.op.CumSum(values, 0)


def differences(values: Value) -> Value:
    return values[1:] - values[:-1]


def share(flags: Value) -> Value:
    """The part of a vector, or of each row, that is true."""
    return flags.count(-1).to(float) / flags.op.Shape(flags)[-1].to(float)


def first(values: Value, flags: Value, otherwise: Value | float) -> Value:
    """The first of the values that is flagged."""
    last = otherwise.as_vector() if isinstance(otherwise, Value) else [otherwise]
    return values.kept(flags).padded(after=last)[0]


def in_rows(values: Value, width: Value | int) -> Value:
    """A double a second as [rows, width], filled up with zeros."""
    op = values.op
    spare = (width - 1) - (op.Shape(values) + (width - 1)) % width
    shape = op.Expand(width, [1]).padded([-1])
    return op.Reshape(values.padded(after=op.Expand(0.0, spare)), shape)


def each_second(steps: Value, step_s: int, seconds: Value) -> Value:
    return steps[steps.op.Range(0, seconds, 1) // step_s]


def runs(flags: Value) -> Spans:
    now, before = flags.padded(after=[False]), flags.padded([False])
    return Spans(places(now & ~before), places(before & ~now))


def join_close(spans: Spans, longest_gap_s: Value | float) -> Spans:
    gaps = spans.starts.padded(after=[FAR]) - spans.stops.padded([-FAR])
    apart = gaps.to(float) > longest_gap_s
    return Spans(spans.starts.kept(apart[:-1]), spans.stops.kept(apart[1:]))


def total_within(spans: Spans, values: Value) -> Value:
    running, inside = cumulative(values.to(float).padded([0.0])), spans.clipped(length(values))
    return running[inside.stops] - running[inside.starts]


def touching(spans: Spans, flags: Value) -> Spans:
    return spans.kept(total_within(spans, flags) > 0.0)


def covered(spans: Spans, seconds: Value) -> Value:
    op = seconds.op
    zeros = op.Expand(0, (seconds + 1).as_vector())
    begun, ended = (
        op.ScatterElements(zeros, ends, op.Expand(1, op.Shape(ends)), reduction="add")
        for ends in spans.clipped(seconds)
    )
    return cumulative(begun - ended)[:-1] > 0


def hours_of(flags: Value) -> Value:
    """Of a flag a second, or of each row of them."""
    return flags.count(-1).to(float) / 3600.0


def per_hour(spans: Spans, counted: Value) -> Value:
    """Spans an hour of the counted seconds; NaN if those are too few to tell."""
    hours, count = hours_of(counted), length(touching(spans, counted).starts)
    return (hours >= LEAST_HOURS).where(count.to(float) / hours, np.nan)


def rounded(values: Value, digits: int) -> Value:
    """As NumPy rounds."""
    return values.op.Round(values * 10.0**digits) / 10.0**digits


def in_hundredths(values: Value) -> Value:
    """As Python's `round(value, 2)`, by which 2.675 is just under a tie and so gives 2.67."""
    op, scaled, leading = values.op, 100.0 * values, values.to(np.float32).to(float)
    # Each half of the digits can be scaled exactly, which shows how `scaled` was itself rounded.
    lost = (100.0 * leading - scaled) + 100.0 * (values - leading)
    nearest = op.Round(scaled)
    past_tie = (op.Abs(scaled - nearest) >= 0.5) & ((scaled - nearest) * lost > 0.0)
    return past_tie.where(2.0 * scaled - nearest, nearest) / 100.0


def is_number(values: Value) -> Value:
    return ~values.op.IsNaN(values.to(np.float32))
