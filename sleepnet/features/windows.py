"""The input of Ansaria's thesis (2024): eleven seconds of each sensor's mean a second."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.features.extractor import Extractor, loudness, valid_mean
from sleepnet.recording import Floats, Recording
from sleepnet.signals.sampling import sample

_REACH_S = 5
WINDOW_S = 2 * _REACH_S + 1


@dataclass(frozen=True)
class Windows(Extractor):
    """A second is valid if every sensor is. Invalid neighbours take their window's mean."""

    name = "windows"
    steps = ("mean of each second", "11-second windows, one sensor after another")
    step_s = 1
    past_s = delay_s = _REACH_S + 5  # an interval between beats is judged by the next two

    @property
    def width(self) -> int:
        return WINDOW_S * sum(len(sensor.channels) or 1 for sensor in self.entries)

    def rate_hz(self, sensor: str) -> int:
        entry = self.entries[self.sensors.index(sensor)]
        return entry.rate_hz if entry.zero_mean else 1

    def rows(self, recording: Recording, start_s: int, stop_s: int) -> Floats:
        first_s, last_s = start_s - _REACH_S, stop_s + _REACH_S
        means = [
            loudness(recording, sensor, first_s, last_s)
            if sensor.zero_mean
            else sample(recording, sensor, rate_hz=1, start_s=first_s, stop_s=last_s)
            for sensor in self.entries
        ]
        windows = sliding_window_view(np.column_stack(means), WINDOW_S, axis=0)
        filled = np.where(np.isfinite(windows), windows, valid_mean(windows)[..., None])
        filled[np.isnan(windows[:, :, _REACH_S]).any(axis=1)] = np.nan
        return filled.reshape(len(filled), -1)
