"""`sleepnet.scoring.burden` in ONNX. Times are seconds from an event's end."""

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score import span_nodes as spans
from sleepnet.deploy.score.desaturation_nodes import running_mean
from sleepnet.deploy.score.span_nodes import FAR, Spans, differences, is_number
from sleepnet.scoring import burden
from sleepnet.scoring.burden import REACH_S
from sleepnet.scoring.summary import LEAST_HOURS


def hypoxic_burden(spo2: Value, events: Spans, counted: Value) -> Value:
    """In %·min an hour, or NaN without two counted hours. The events must be in order."""
    op, offsets = spo2.op, np.arange(-REACH_S, REACH_S + 1)
    # A first event, which has no baseline, keeps the table from being empty.
    ends = spans.touching(events, counted).stops.padded([0])
    padded = spo2.padded([np.nan] * REACH_S, [np.nan] * (REACH_S + 1))
    around = padded[ends.as_column() + (offsets + REACH_S)]
    baselines = (is_number(around) & (offsets < 0)).where(around, -np.inf).max(1)
    known = baselines > -np.inf
    depths = (is_number(around) & known.as_column()).where(baselines.as_column() - around, 0.0)

    window = _search_window(depths.sum(0) / op.Max(known.count(), 1).to(float))
    since_last = differences(ends.kept(known).padded([-FAR])).as_column()
    is_own = (window[0] <= offsets) & (window[1] >= offsets) & (window[1] - since_last < offsets)
    area = is_own.where(op.Max(depths, 0.0).kept(known), 0.0).sum()
    hours = spans.hours_of(counted & is_number(spo2))
    return (hours >= LEAST_HOURS).where(area / 60.0 / hours, np.nan)


def _search_window(mean_depth: Value) -> Value:
    """Its first and last second, as [2]."""
    op, depth = mean_depth.op, running_mean(mean_depth, burden.SMOOTHING_S)
    earliest, latest = (REACH_S + offset for offset in burden.LOW_WITHIN)
    low = earliest + depth[earliest : latest + 1].argmax()
    before, after = depth[low] - depth[: low + 1].reversed(), depth[low] - depth[low:]
    to_peaks = (0 - _seconds_to_peak(before)).padded(after=_seconds_to_peak(after))
    has_peaks = op.Min(before.max(), after.max()) >= burden.LEAST_DIP
    return has_peaks.where(low - REACH_S + to_peaks, burden.USUAL_WINDOW)


def _seconds_to_peak(rise: Value) -> Value:
    stops_rising = differences(rise.padded(after=[-np.inf])) <= 0.0
    return spans.places(stops_rising & (rise >= burden.PEAK_SHARE * rise.max()))[:1]
