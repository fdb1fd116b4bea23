"""The spectrogram input of SleepAppnea (Cochrane, Le, Louth and Mylavarapu, 2014).

A minute's row joins six log spectra of 60-second Hamming windows, cut at 25 Hz, and PCA keeps 100
components. For `audio` and `snore` the spectra are of the loudness. The HMM has two states, with
diagonal Gaussian emissions and counted transitions, and is decoded once the night is over.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.errors import SleepNetError
from sleepnet.features.extractor import Extractor, centred, loudness
from sleepnet.recording import Floats, Recording
from sleepnet.signals.sampling import sample

_WINDOW_S = 60
_HOP_S = 10
_HIGHEST_RATE_HZ = 50
# A sound has next to nothing below 25 Hz, so its loudness is analysed instead of its waveform.
_SOUNDS = ("snore", "audio")
_LOUDNESS_HZ = 2
_CALIBRATED_FLOOR = 0.01  # of power, in the sensor's unit squared
_RELATIVE_FLOOR = 1e-4


@dataclass(frozen=True)
class Spectrogram(Extractor):
    """A minute's six log spectra, joined: 60 s Hamming windows every 10 s, up to 25 Hz.

    A sensor of unknown gain has its power taken relative to the minute's mean.
    """

    name = "spectrogram"
    steps = ("60-second Hamming spectra every 10 seconds", "log power, six spectra a minute")
    past_s = delay_s = 30

    def __post_init__(self) -> None:
        if len(self.sensors) != 1:
            raise ValueError("a spectrogram takes one sensor")
        if self.entries[0].channels:
            raise SleepNetError(f"A spectrogram takes one channel, and {self.sensors[0]} has more.")

    @property
    def width(self) -> int:
        return 60 // _HOP_S * (_WINDOW_S * self._series_hz // 2 + 1)

    def rate_hz(self, sensor: str) -> int:
        own = self.entries[0].rate_hz
        return own if sensor in _SOUNDS else min(own, _HIGHEST_RATE_HZ)

    def rows(self, recording: Recording, start_s: int, stop_s: int) -> Floats:
        minutes, rate = -(-(stop_s - start_s) // 60), self._series_hz
        margin = (_WINDOW_S - _HOP_S) // 2
        series = self._series(recording, start_s - margin, start_s + 60 * minutes + margin)
        windows = sliding_window_view(series, _WINDOW_S * rate)[:: _HOP_S * rate]
        taper = np.hamming(_WINDOW_S * rate)
        power = np.abs(np.fft.rfft(centred(windows) * taper)) ** 2 / (taper**2).sum()
        power = power.reshape(minutes, -1)
        if self.entries[0].highest < np.inf:
            rows = np.log(power + _CALIBRATED_FLOOR)
        else:
            rows = np.log(power / (power.mean(axis=1, keepdims=True) + 1e-30) + _RELATIVE_FLOOR)
        own = series[margin * rate : -margin * rate].reshape(minutes, -1)
        rows[np.isfinite(own).mean(axis=1) < 0.5] = np.nan
        return rows

    @property
    def _series_hz(self) -> int:
        return _LOUDNESS_HZ if self.sensors[0] in _SOUNDS else self.rate_hz(self.sensors[0])

    def _series(self, recording: Recording, start_s: int, stop_s: int) -> Floats:
        (sensor,) = self.sensors
        if sensor in _SOUNDS:
            return loudness(recording, sensor, start_s, stop_s, rate_hz=_LOUDNESS_HZ)
        samples = sample(
            recording, self.entries[0], rate_hz=self._series_hz, start_s=start_s, stop_s=stop_s
        )
        return samples.ravel().astype(float)
