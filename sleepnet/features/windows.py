"""The input of Ansaria's thesis (2024): eleven seconds of each sensor's mean a second."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.features.extractor import Extractor, valid_mean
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
    past_s = delay_s = _REACH_S

    @property
    def width(self) -> int:
        return WINDOW_S * len(self.sensors)

    def rows(self, recording: Recording, start_s: int, stop_s: int) -> Floats:
        span = {"start_s": start_s - _REACH_S, "stop_s": stop_s + _REACH_S}
        means = np.hstack([sample(recording, name, rate_hz=1, **span) for name in self.sensors])
        windows = sliding_window_view(means, WINDOW_S, axis=0)
        filled = np.where(np.isfinite(windows), windows, valid_mean(windows)[..., None])
        filled[np.isnan(windows[:, :, _REACH_S]).any(axis=1)] = np.nan
        return filled.reshape(len(filled), -1)
