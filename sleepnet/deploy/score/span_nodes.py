"""`sleepnet.scoring.spans` in ONNX, for spans of whole seconds."""

from typing import NamedTuple

import numpy as np

from sleepnet.deploy.onnx_builder import Value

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


def in_rows(values: Value, width: int) -> Value:
    """A double a second as [rows, width], filled up with zeros."""
    op = values.op
    spare = (width - 1) - (op.Shape(values) + (width - 1)) % width
    return op.Reshape(values.padded(after=op.Expand(0.0, spare)), [-1, width])


def totals_each(values: Value, width: int) -> Value:
    return values.op.ReduceSum(in_rows(values, width), [1], keepdims=0)


def each_second(steps: Value, step_s: int, seconds: Value) -> Value:
    return steps[steps.op.Range(0, seconds, 1) // step_s]


def runs(flags: Value) -> Spans:
    now, before = flags.padded(after=[False]), flags.padded([False])
    return Spans(places(now & ~before), places(before & ~now))


def join_close(spans: Spans, longest_gap_s: int) -> Spans:
    apart = spans.starts.padded(after=[FAR]) - spans.stops.padded([-FAR]) > longest_gap_s
    return Spans(spans.starts.kept(apart[:-1]), spans.stops.kept(apart[1:]))


def total_within(spans: Spans, values: Value) -> Value:
    running, inside = cumulative(values.to(float).padded([0.0])), spans.clipped(length(values))
    return running[inside.stops] - running[inside.starts]


def touching(spans: Spans, flags: Value) -> Spans:
    return spans.kept(total_within(spans, flags) > 0.0)


def covered(spans: Spans, seconds: Value) -> Value:
    op = seconds.op
    zeros = op.Expand(0, op.Reshape(seconds + 1, [1]))
    begun, ended = (
        op.ScatterElements(zeros, ends, op.Expand(1, op.Shape(ends)), reduction="add")
        for ends in spans.clipped(seconds)
    )
    return cumulative(begun - ended)[:-1] > 0


def rounded(values: Value, digits: int) -> Value:
    return values.op.Round(values * 10.0**digits) / 10.0**digits


def is_number(values: Value) -> Value:
    return ~values.op.IsNaN(values.to(np.float32))
