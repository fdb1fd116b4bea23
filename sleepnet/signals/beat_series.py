"""Series with a value for each heartbeat, such as RR intervals or the size of a wave."""

import numpy as np

from sleepnet.recording import Floats

_NEIGHBOURS = 20  # to each side
_REACH_S = 25
_LONGEST_GAP_S = 5


def without_outliers(time_s: Floats, values: Floats, tolerance: float) -> Floats:
    """NaN for values further than this share from the mean of the 41 beats around them.

    Beats more than 25 seconds away are not counted, so that a stream need not wait for them.
    """
    index, known = np.arange(len(values)), np.isfinite(values)
    first = np.maximum(index - _NEIGHBOURS, np.searchsorted(time_s, time_s - _REACH_S))
    last = np.minimum(index + _NEIGHBOURS + 1, np.searchsorted(time_s, time_s + _REACH_S))
    totals = np.append(0, np.cumsum(np.where(known, values, 0), dtype=float))
    counts = np.append(0, np.cumsum(known))
    mean = (totals[last] - totals[first]) / np.maximum(counts[last] - counts[first], 1)
    return np.where(np.abs(values - mean) <= tolerance * np.abs(mean), values, np.nan)


def splined(time_s: Floats, values: Floats, clock: Floats) -> Floats:
    """The series at the times of `clock`, by cubic splines; NaN in gaps of over five seconds."""
    from scipy.interpolate import CubicSpline

    known = np.isfinite(values) & (np.diff(time_s, prepend=-np.inf) > 0)
    time_s, values = time_s[known], values[known]
    gaps = np.flatnonzero(np.diff(time_s) > _LONGEST_GAP_S) + 1
    series = np.full(len(clock), np.nan)
    for times, run in zip(np.split(time_s, gaps), np.split(values, gaps), strict=True):
        if len(times) > 1:
            span = slice(*np.searchsorted(clock, times[[0, -1]]))
            series[span] = CubicSpline(times, run, bc_type="natural")(clock[span])
    return series
