"""Turn rows of RR intervals into beat times, however coarse the rows' timestamps are."""

import numpy as np

from sleepnet.io.text.rows import Timeline
from sleepnet.recording import Beats, Floats

_EXACT_MS = 2


def beats_of(line: Timeline, rr_ms: Floats) -> Beats | None:
    """Read the intervals, `[rows]` in ms, as beats. None if they are an evenly sampled signal."""
    is_new = np.append(True, (np.diff(line.seconds) > 0) | (np.abs(np.diff(rr_ms)) > 0))
    time_s, distinct_ms = line.seconds[is_new], rr_ms[is_new]
    steps_ms = 1000 * np.diff(time_s)
    if np.isfinite(distinct_ms).sum() < 3:
        return Beats(time_s, distinct_ms)
    ending, opening = (_median(np.abs(steps_ms - rr)) for rr in (distinct_ms[1:], distinct_ms[:-1]))
    if min(ending, opening) <= _EXACT_MS:
        if opening + _EXACT_MS < ending:  # a row gives the interval that starts at its time
            time_s = np.maximum.accumulate(time_s + np.nan_to_num(distinct_ms) / 1000)
        return Beats(time_s, distinct_ms)
    is_even = np.median(np.abs(steps_ms - np.median(steps_ms))) < 0.01
    is_truncated = not (line.seconds % 1).any() and not (line.start and line.start.microsecond)
    if has_row_per_beat(line.seconds, rr_ms):
        return Beats(_refined_times(line.seconds, rr_ms, is_truncated=is_truncated), rr_ms)
    if is_even and not has_row_per_beat(time_s, distinct_ms):
        return None
    return Beats(_refined_times(time_s, distinct_ms, is_truncated=is_truncated), distinct_ms)


def _median(values: Floats) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.inf


def has_row_per_beat(stamps_s: Floats, rr_ms: Floats) -> bool:
    """Whether there is a row for each beat, apart from in pauses."""
    steps_s = np.minimum(np.diff(stamps_s), 2 + _packet_interval_s(stamps_s))
    return abs(1000 * np.mean(steps_s) / np.nanmean(rr_ms) - 1) < 0.05


def _packet_interval_s(stamps_s: Floats) -> float:
    steps_s = np.diff(stamps_s)
    return float(np.median(steps_s[steps_s > 0.1])) if (steps_s > 0.1).any() else 0.0


def _refined_times(stamps_s: Floats, rr_ms: Floats, *, is_truncated: bool) -> Floats:
    """Beat times in seconds: the cumulative intervals, kept within the timestamps' precision.

    A timestamp truncated to whole seconds is up to a second early. A packet's is late, by up to
    the time between packets plus the radio's delay.
    """
    packet_s = _packet_interval_s(stamps_s)
    early_s, late_s = float(is_truncated), 0.0 if is_truncated and packet_s <= 1 else packet_s + 1
    summed_s = np.nancumsum(rr_ms) / 1000
    stamped = stamps_s - summed_s
    lag_s, lags = float(stamped[:120].min() if late_s else stamped[0] + 0.5), np.empty(len(stamped))
    for index, stamped_s in enumerate(stamped.tolist()):
        lags[index] = lag_s = min(max(lag_s, stamped_s - late_s), stamped_s + early_s)
    return np.maximum.accumulate(summed_s + lags)
