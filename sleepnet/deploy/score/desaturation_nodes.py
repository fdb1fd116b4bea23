"""`sleepnet.scoring.desaturations` in ONNX."""

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score.night_rules import least_rounding_to
from sleepnet.deploy.score.span_nodes import Spans, is_number, places, rounded
from sleepnet.scoring.desaturations import LONGEST_FALL_S, LONGEST_SURGE_S, REVERSAL


class Excursions(NamedTuple):
    """Each from its start to its extreme, with its size."""

    spans: Spans
    sizes: Value

    def at_least(self, size: float) -> Spans:
        return self.spans.kept(self.sizes >= least_rounding_to(size))


def find_desaturations(spo2: Value) -> Excursions:
    return _falls(running_mean(spo2, 3), LONGEST_FALL_S)


def find_surges(pulse: Value) -> Excursions:
    return _falls(0.0 - running_mean(pulse, 15), LONGEST_SURGE_S)


def running_mean(values: Value, width: int) -> Value:
    def around(each: Value) -> Value:
        padded = each.padded(*[[0.0] * (width // 2)] * 2)
        return reduce(add, (padded[lag : lag + 1 - width or None] for lag in range(width)))

    valid = is_number(values)
    means = around(valid.where(values, 0.0)) / around(valid.to(float))
    return valid.where(rounded(means, 4), np.nan)


def _falls(track: Value, longest_s: int) -> Excursions:
    op = track.op

    def follow(peak: Value, low: Value, *others: Value) -> list[Value]:
        peak_s, low_s, value, second = others
        ends = (peak - low >= REVERSAL) & ~(value - low < REVERSAL)
        is_peak = ends | ~(value < peak)
        is_low = is_peak | (value < low)
        levels = is_peak.where(value, peak), is_low.where(value, low)
        seconds = is_peak.where(second, peak_s), is_low.where(second, low_s)
        return [*levels, *seconds, ends, peak_s, low_s]

    # Only where the track turns or is lost can a fall begin or end, which shortens the loop.
    values = track.padded(after=[np.nan])
    before, after = values.padded([np.nan])[:-1], values.padded(after=[np.nan])[1:]
    is_lost = is_number(before) & ~is_number(values)
    turns = places(((values < before) ^ (after < values)) | is_lost).padded(after=[-1])
    ends, peaks, lows = op.scan(
        follow, [np.nan, np.nan, 0, 0], values[turns], turns, gives=[bool, int, int]
    )
    peaks, lows = peaks.kept(ends), lows.kept(ends)

    # A row for each fall, of its last seconds. One of zeros keeps the table from being empty.
    peaks, lows = peaks.padded([0]), lows.padded([0])
    seconds = op.Max(lows.as_column() + np.arange(-longest_s, 1), peaks.as_column())
    stretches = values[seconds]
    top = stretches.max(1)
    sizes = top - values[lows]
    starts = (stretches >= (top - sizes / 4.0).as_column()).where(seconds, 0).max(1)
    return Excursions(Spans(starts, lows), sizes)
