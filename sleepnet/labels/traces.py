"""Second-by-second traces of apnea in each sensor. All are one-sided, and NaN where invalid."""

import numpy as np
from scipy import ndimage

from sleepnet.evaluation.metrics import ratio
from sleepnet.recording import Floats
from sleepnet.scoring.desaturations import running_mean
from sleepnet.scoring.minutes import minute_means

# Events repeat every 30 to 90 s, so both shoulders of a dip lie within about this reach.
_REACH_S = 40
_MOST_BASELINE_TO_MEDIAN = 1.5
_DETACHED = 0.05
# A breathing level covers the 6 s before it.
_BREATH_LAG_S = 3


def dips(track: Floats) -> Floats:
    """How far each value lies below the lower of the peaks before and after it.

    A step, a drift and a value above the rest have no depth: only a fall that recovers has.
    """
    before, after = (_peak_within(track, _REACH_S, before=side) for side in (True, False))
    return np.minimum(before, after) - track


def rises(track: Floats) -> Floats:
    """How far each value lies above the lows on both sides."""
    return dips(-track)


def earlier(track: Floats, seconds: int) -> Floats:
    """Undo a delay."""
    return np.append(track, np.full(seconds, np.nan))[seconds:]


def desaturation(spo2: Floats) -> Floats:
    """In percentage points, to a tenth. A glitch of one second has none."""
    steady = ndimage.median_filter(_bridged(spo2), 3, mode="nearest")
    return dips(np.where(np.isfinite(spo2), steady, np.nan)).round(1)


def steepness(spo2: Floats) -> Floats:
    """The part of a desaturation that came within the last 15 s."""
    recent = _peak_within(spo2, 14, before=True)
    return np.minimum(desaturation(spo2), recent - spo2)


def surge(pulse: Floats) -> Floats:
    """In beats a minute, smoothed over single breaths."""
    return rises(running_mean(pulse, 9))


def heart_cycling(pulse: Floats) -> Floats:
    """For each minute, how deeply the heart slows and recovers at the pace of repeated events.

    Movement, wakefulness and breathing itself swing the rate too, but faster or slower, so the
    depth is discounted by what lies outside that pace.
    """
    steady = running_mean(pulse, 9)
    twice_smoothed = running_mean(steady, 9)
    at_pace = twice_smoothed - running_mean(running_mean(twice_smoothed, 45), 45)
    other = np.abs(pulse - at_pace - running_mean(pulse, 301))
    return (minute_means(dips(steady)) + 0.3) / np.sqrt(minute_means(other) + 0.3)


def share_of_baseline(level: Floats) -> Floats:
    """Breath amplitude over that of the larger breaths in the two minutes around it.

    Movement would pass for large breaths, so the baseline is capped by a five-minute median. Where
    it is a sliver of the night's usual amplitude, the sensor has come off.
    """
    amplitude = running_mean(earlier(_amplitude(level), _BREATH_LAG_S), 5)
    bridged = _bridged(amplitude)
    larger = ndimage.percentile_filter(bridged, 80, size=121)
    cap = _MOST_BASELINE_TO_MEDIAN * ndimage.median_filter(bridged, 301)
    # In a severe run the median is itself an apnea, so the cap may only halve the baseline.
    baseline = np.clip(cap, larger / 2, larger)
    return np.where(larger > _DETACHED, ratio(amplitude, baseline), np.nan)


def departures(levels: Floats) -> Floats:
    """From [seconds, levels] of any meaning to how far the furthest rises and falls, [2, seconds].

    Each is counted from its mean over five minutes, in units of its usual departure.
    """
    found = np.array([running_mean(one, 9) - running_mean(one, 301) for one in levels.T])
    usual = ratio(np.nansum(np.abs(found), axis=1), np.isfinite(found).sum(axis=1))
    found = ratio(found, usual[:, None])
    return np.maximum([np.fmax.reduce(found), np.fmax.reduce(-found)], 0)


def burst(level: Floats) -> Floats:
    """Loudness over that of the ten seconds before: the snort that breaks an event's quiet."""
    loudness = _amplitude(level)
    before = np.append(np.full(7, np.nan), running_mean(loudness, 9))[: len(level)]
    return ratio(running_mean(loudness, 3), before)


def _peak_within(track: Floats, reach_s: int, *, before: bool) -> Floats:
    """The highest valid value from each second to `reach_s` (even) before or after it."""
    known = np.where(np.isfinite(track), track, -np.inf)
    origin = reach_s // 2 if before else -reach_s // 2
    return ndimage.maximum_filter1d(known, reach_s + 1, origin=origin, mode="nearest")


def _amplitude(level: Floats) -> Floats:
    """A level is the root of an amplitude of unknown gain; this is 1 at the night's median."""
    positive = level[level > 0]
    return (level / float(np.median(positive))) ** 2 if len(positive) else level


def _bridged(track: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(track))
    if not len(known):
        return np.zeros(len(track))
    return np.interp(np.arange(len(track)), known, track[known])
