"""The marks that an event leaves afterwards: a fall in SpO2, and a surge in heart rate."""

from dataclasses import dataclass

import numpy as np

from sleepnet.recording import Floats

# Oximeters report whole numbers and flicker by 1, which must not cut one dip in two.
REVERSAL = 1.5
# A slower change is a drift of the baseline.
LONGEST_FALL_S = 45
LONGEST_SURGE_S = 30


@dataclass(frozen=True)
class Excursion:
    """A change of `size` that begins at `start_s` and is complete at `extreme_s`."""

    start_s: int
    extreme_s: int
    size: float


def find_desaturations(spo2: Floats) -> list[Excursion]:
    """Each fall from a peak to the next low, in percentage points, from a value a second."""
    return _falls(running_mean(spo2, 3), LONGEST_FALL_S)


def find_surges(pulse: Floats) -> list[Excursion]:
    """Each rise from a low to the next peak, in beats a minute, smoothed over single breaths."""
    return _falls(-running_mean(pulse, 15), LONGEST_SURGE_S)


def running_mean(values: Floats, width: int) -> Floats:
    """The mean of the valid values among the `width` (odd) around each. NaN stays NaN."""
    valid = np.isfinite(values)
    if not valid.any():
        return np.full(len(values), np.nan)
    window, centred = np.ones(width), slice(width // 2, width // 2 + len(values))
    totals = np.convolve(np.where(valid, values, 0), window)[centred]
    so_far = np.cumsum(np.pad(valid, (width // 2 + 1, width // 2)))
    counts = so_far[width:] - so_far[:-width]
    # Rounded, so that the order of summing never decides between equal values.
    return (totals / np.where(valid, counts, np.nan)).round(4)


def _falls(track: Floats, longest_s: int) -> list[Excursion]:
    """A fall counts once it is deep enough, and ends at a rise as large or at invalid signal."""
    # Only the seconds at which the track changes course can begin or end a fall.
    course = np.sign(np.diff(track, prepend=np.nan, append=np.nan))
    seconds = np.flatnonzero(course[:-1] != course[1:]).tolist()
    values = [*track[seconds].tolist(), np.nan]
    falls = []
    peak = low = 0
    for turn, value in enumerate(values):
        has_fallen = values[peak] - values[low] >= REVERSAL
        if has_fallen and not value - values[low] < REVERSAL:
            falls.append(
                _measure(track, max(seconds[peak], seconds[low] - longest_s), seconds[low])
            )
            peak = low = turn
        elif not value < values[peak]:
            peak = low = turn
        elif value < values[low]:
            low = turn
    return [fall for fall in falls if fall.size >= REVERSAL]


def _measure(track: Floats, earliest: int, low: int) -> Excursion:
    """The fall starts when the track last stood in the top quarter of its range."""
    stretch = track[earliest : low + 1].tolist()  # so few numbers are quicker in a list
    size = (top := max(stretch)) - stretch[-1]
    start = low - next(back for back, value in enumerate(stretch[::-1]) if value >= top - size / 4)
    return Excursion(start, low, round(size, 1))
