"""Hypoxic burden: how deep and how long SpO2 falls with a night's respiratory events.

The definition is that of Azarbarzin et al., Eur Heart J 2019;40:1149. What it leaves open follows
de Chazal's calcHB (github.com/pdechazal/Hypoxic-Burden) where a docstring says so, and is
otherwise chosen here.

An event's baseline is the highest SpO2 in the 100 s before its end. The search window is one for
the night: from peak to peak around the low, in the mean of SpO2 aligned at the events' ends, or
else from 5 s before the end to 45 s after. The area lies below the baseline within that window, and
a second in two windows counts once. Twenty dips an hour, each 4 points deep for half a minute, make
40 %·min an hour.
"""

import numpy as np
from numpy.typing import NDArray

from sleepnet.recording import Floats
from sleepnet.scoring.desaturations import running_mean
from sleepnet.scoring.spans import Flags, Spans, touching
from sleepnet.scoring.summary import LEAST_HOURS

# Times are seconds from an event's end, and a pair of them includes both.
Window = tuple[int, int]

USUAL_WINDOW: Window = (-5, 45)
REACH_S = 100
# A low outside these seconds belongs to a neighbouring event.
LOW_WITHIN: Window = (-10, 50)
SMOOTHING_S = 5
LEAST_DIP = 0.5
PEAK_SHARE = 0.75


def hypoxic_burden(
    spo2: Floats | None, events: Spans, counted: Flags, *, window: Window | None = None
) -> float | None:
    """The area between the events' baselines and SpO2, in %·min an hour of counted time.

    An event's baseline is the highest SpO2 in the 100 s before its end, and its area is taken
    over the night's `search_window`. As in calcHB, SpO2 above the baseline takes nothing off, and
    a second in two windows counts for the earlier event alone. An invalid second adds neither
    area nor time, and an event with no valid second for its baseline is left out. An event counts
    if it touches counted time, and then whole, since its low often comes after waking.

    Args:
        spo2: Percent, a value a second, NaN where invalid.
        events: The respiratory events, in any order.
        counted: The seconds in which events were looked for, and which were asleep if known.
        window: Replaces the night's own search window.

    Returns:
        0 without events, and None without two counted hours of valid SpO2.
    """
    if spo2 is None or (hours := (counted & np.isfinite(spo2)).sum() / 3600) < LEAST_HOURS:
        return None
    ends, depths = _aligned(spo2, touching(events, counted))
    first, last = window or _window_of(depths)
    offsets = np.arange(-REACH_S, REACH_S + 1)
    unclaimed = offsets > last - np.diff(ends, prepend=-np.inf)[:, None]
    return float(
        depths[unclaimed & (offsets >= first) & (offsets <= last)].clip(0).sum() / 60 / hours
    )


def search_window(spo2: Floats, events: Spans) -> Window:
    """The peaks on either side of the low, in the mean of SpO2 aligned at the events' ends.

    The mean is smoothed over 5 s, and takes an invalid second as its event's baseline. Its low
    is sought from 10 s before the end to 50 s after, and its peaks within 100 s of the end. As
    in calcHB, a peak is the nearest one that regains three quarters of its side's greatest rise.
    One event is enough. If a side rises by under half a point there are no clear peaks, and the
    window is `USUAL_WINDOW`, which calcHB takes from the Sleep Heart Health Study.
    """
    return _window_of(_aligned(spo2, events)[1])


def _aligned(spo2: Floats, events: Spans) -> tuple[NDArray[np.int_], Floats]:
    """The ends in order, and [events, seconds around the end] of points below the baseline."""
    ends = np.sort(np.floor(events[:, 1] + 0.5).astype(int).clip(0, len(spo2)))
    padded = np.pad(spo2.astype(float), (REACH_S, REACH_S + 1), constant_values=np.nan)
    around = padded[ends[:, None] + np.arange(2 * REACH_S + 1)]
    baselines = np.fmax.reduce(around[:, :REACH_S], axis=1)
    known = np.isfinite(baselines)
    return ends[known], np.nan_to_num(baselines[:, None] - around)[known]


def _window_of(depths: Floats) -> Window:
    if not len(depths):
        return USUAL_WINDOW
    depth = running_mean(depths.mean(axis=0), SMOOTHING_S)
    earliest, latest = (REACH_S + offset for offset in LOW_WITHIN)
    low = earliest + int(depth[earliest : latest + 1].argmax())
    before, after = depth[low] - depth[low::-1], depth[low] - depth[low:]
    if min(before.max(), after.max()) < LEAST_DIP:
        return USUAL_WINDOW
    return low - _seconds_to_peak(before) - REACH_S, low + _seconds_to_peak(after) - REACH_S


def _seconds_to_peak(rise: Floats) -> int:
    stops_rising = np.diff(rise, append=-np.inf) <= 0
    return int((stops_rising & (rise >= PEAK_SHARE * rise.max())).argmax())
