"""The sound rule of SleepAppnea (2014): 10 to 90 seconds of quiet, ended by a snort.

Its levels are ratios within the four minutes around, so the microphone's gain does not matter.
Training sets only how much louder than the usual breath the snort has to be.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.features.extractor import Extractor, Memory, loudness
from sleepnet.recording import SENSORS, Floats, Recording
from sleepnet.scoring.spans import runs

_SHORTEST_QUIET_S = 8  # the last breath and the snort each take a second of a 10-second pause
_LONGEST_QUIET_S = 90
_SNORT_WITHIN_S = 5
_BREATH_S = 5
_LEVEL_REACH_S = 120
_QUIET_SHARE = 0.5


@dataclass(frozen=True)
class SoundRule(Extractor):
    """Each second of such a pause gets the decibels by which its snort stands over it; others 0.

    Quiet is below halfway, in decibels, from the room's noise to the usual breath. The source sets
    one level from the whole night; here it comes from the four minutes around, since snoring comes
    and goes. Only ratios are used, so the gain does not matter.
    """

    name = "sound_rule"
    steps = ("loudness of each second", "quiet stretches", "the burst that ends each")
    step_s = 1
    past_s = delay_s = _LONGEST_QUIET_S + _LEVEL_REACH_S + 2 * _BREATH_S

    def __post_init__(self) -> None:
        if self.sensors not in (("audio",), ("snore",)):
            raise ValueError("the sound rule takes audio or snore")

    @property
    def width(self) -> int:
        return 1

    def rate_hz(self, sensor: str) -> int:
        return SENSORS[sensor].rate_hz

    def rows(self, recording: Recording, start_s: int, stop_s: int) -> Floats:
        reach = (start_s - self.past_s, stop_s + self.past_s)
        return _rows_within(loudness(recording, self.sensors[0], *reach))

    def memory(self) -> Memory:
        return _LoudnessMemory(self)


class _LoudnessMemory(Memory):
    """Measures each second once, so that minutes of sound are neither kept nor read again."""

    def __init__(self, rule: SoundRule) -> None:
        super().__init__(rule)
        self._levels = np.full(rule.past_s, np.nan)
        self._measured_s = 0  # where `_levels` ends

    def add(self, piece: Recording) -> None:
        super().add(piece)
        # Resampling reaches into the next second, so the last one is not yet settled.
        settled_s = max(int(piece.duration_s) - 1, self._measured_s)
        self._levels, self._measured_s = self._levels_until(settled_s), settled_s

    def rows(self, start_s: int, stop_s: int) -> Floats:
        reach_s = self.extractor.past_s
        return _rows_within(self._levels_until(stop_s + reach_s)[start_s - stop_s - 2 * reach_s :])

    def forget(self, before_s: int) -> None:
        self._levels = self._levels[before_s - self._measured_s :]
        self.keep_samples(self._measured_s - 1)

    def _levels_until(self, stop_s: int) -> Floats:
        (sensor,) = self.extractor.sensors
        return np.append(self._levels, loudness(self.held, sensor, self._measured_s, stop_s))


def _rows_within(levels: Floats) -> Floats:
    """The rows of the seconds that have their whole reach inside `levels`."""
    # Exact silence is a muted microphone, not a pause in breathing.
    decibels = 20 * np.log10(np.where(levels > 0, levels, np.nan))
    return snort_contrast(decibels)[SoundRule.past_s : -SoundRule.past_s, None]


def snort_contrast(decibels: Floats) -> Floats:
    """From the loudness of each second, NaN where invalid."""
    breath = _around(decibels, _BREATH_S // 2).max(axis=1)
    room, usual = _running_quantile(decibels, 0.05), _running_quantile(breath, 0.6)
    contrast = np.where(np.isnan(decibels), np.nan, 0.0)
    for start, stop in runs(decibels < room + _QUIET_SHARE * (usual - room)).astype(int).tolist():
        after = decibels[stop : stop + _SNORT_WITHIN_S]
        if _SHORTEST_QUIET_S <= stop - start <= _LONGEST_QUIET_S and np.isfinite(after[:1]).any():
            snort = np.nanmax(after)
            if snort > usual[stop]:
                contrast[start:stop] = snort - np.median(decibels[start:stop])
    return contrast


def _around(values: Floats, reach: int) -> Floats:
    return sliding_window_view(np.pad(values, reach, constant_values=np.nan), 2 * reach + 1)


def _running_quantile(values: Floats, share: float) -> Floats:
    ordered = np.sort(_around(values, _LEVEL_REACH_S), axis=1)  # NaN sorts last
    rank = (share * np.isfinite(ordered).sum(axis=1)).astype(int)
    return ordered[np.arange(len(values)), rank]
