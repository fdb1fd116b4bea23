"""Front ends for what wearables record, and for waveforms that SleepNet knows nothing about."""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from sleepnet.recording import Sensor
from sleepnet.signals.levels import LARGEST, Bands, FrontEnd, Level, absolute
from sleepnet.signals.ppg import PulseSpectrum

_BREATH_S = 6


def _power_in_last_second(windows: Tensor, rate_hz: int) -> Tensor:
    """About the mean of the whole window. An offset is first taken off exactly."""
    centred = windows - windows[..., :1]
    last = centred[..., -rate_hz:] - centred.mean(-1, keepdim=True)
    return (last * last).mean(-1, keepdim=True)


class Counts(FrontEnd):
    """The logarithm of one more than a count, since a few seconds hold most of a night's."""

    def __init__(self, sensor: Sensor) -> None:
        low, high = (
            math.log1p(max(end, 0)) for end in (sensor.lowest, min(sensor.highest, LARGEST))
        )
        super().__init__(sensor, [Level("activity", low, high, relative=False)], 1, 0)

    def of_windows(self, windows: Tensor) -> Tensor:
        return (windows + 1).log()


class Waveform(FrontEnd):
    """Any waveform's amplitude and mean each second, and its amplitude in bands of two octaves.

    With a unit, the amplitude also keeps its size. Up to 256 Hz, two bands of 0.1 to 3 Hz span 6 s.
    """

    has_mean = True

    def __init__(self, sensor: Sensor) -> None:
        rate, frame = sensor.rate_hz, min(sensor.rate_hz, 64)
        slow = {"breath": (0.1, 0.9), "ripple": (0.9, 3.0)}
        bins_hz = np.fft.rfftfreq(frame, 1 / rate)
        fast = {
            f"{low} Hz up": (float(low), float(high))
            for low, high in pairwise(3 * 4**step for step in range(7))
            if ((bins_hz >= low) & (bins_hz < high)).any()
        }
        bands = [Bands(sensor, bands_hz=fast, frame_s=frame / rate)] if fast else []
        if rate <= 256:
            bands.append(Bands(sensor, bands_hz=slow, frame_s=_BREATH_S, window_s=_BREATH_S))
        sized = [Level("size", relative=False)] * (sensor.unit != "a.u.")
        levels = [Level("amplitude"), *sized, absolute("mean", sensor)]
        levels += [level for one in bands for level in one.levels]
        super().__init__(sensor, levels, rate, max(one.past_s for one in bands))
        self.bands, self.amplitudes = torch.nn.ModuleList(bands), 1 + len(sized)
        self.spans = [one.frames * one.frame for one in bands]

    def of_windows(self, windows: Tensor) -> Tensor:
        windows = self.in_range(windows)
        amplitude = _power_in_last_second(windows, self.rate_hz).sqrt().sqrt()
        levels = [*[amplitude] * self.amplitudes, windows[..., -self.rate_hz :].mean(-1, True)]
        for bands, span in zip(self.bands, self.spans, strict=True):
            levels.append(bands.of_windows(windows[..., -span:]))  # type: ignore[operator]
        return torch.cat(levels, dim=-1)


class Acceleration(FrontEnd):
    """Breathing motion and movement, whichever way the sensor lies, and gravity along each axis."""

    has_mean = takes_channels = True

    def __init__(self, sensor: Sensor) -> None:
        axes = [absolute(axis, sensor) for axis in sensor.channels]
        levels = [Level("breathing"), Level("movement", relative=False), *axes]
        super().__init__(sensor, levels, sensor.rate_hz, _BREATH_S - 1)
        band = {"breathing": (0.1, 0.7)}
        self.breathing = Bands(sensor, bands_hz=band, frame_s=_BREATH_S, window_s=_BREATH_S)

    def of_windows(self, windows: Tensor) -> Tensor:
        axes = self.in_range(windows).unflatten(-1, (-1, len(self.sensor.channels))).mT
        last = axes[..., -self.rate_hz :]
        breathing = self.breathing.of_windows(axes) ** 4
        powers = torch.cat([breathing, _power_in_last_second(last, self.rate_hz)], -1).sum(-2)
        return torch.cat([powers.sqrt().sqrt(), last.mean(-1)], dim=-1)


class PulseWave(FrontEnd):
    """A PPG's pulse amplitude, the breathing that rides on it, and the pulse rate, over 6 s.

    All are invalid where no pulse repeats, as in movement.
    """

    basis: Tensor
    margins: Tensor
    moments: Tensor

    def __init__(self, sensor: Sensor) -> None:
        levels = [Level("pulse amplitude"), Level("breathing"), Level("rate", 20, 250, False)]
        seconds, spectrum = PulseSpectrum.WINDOW_S, PulseSpectrum(sensor.rate_hz)
        super().__init__(sensor, levels, sensor.rate_hz, seconds - 1)
        band = {"breathing": (0.1, 0.55)}
        self.breathing = Bands(sensor, bands_hz=band, frame_s=seconds, window_s=seconds)
        is_rate = spectrum.bins_hz < 3.4
        moments = np.column_stack([60 * spectrum.bins_hz * is_rate, is_rate])
        tables = {"basis": spectrum.basis, "margins": spectrum.margins, "moments": moments}
        for name, table in tables.items():
            self.register_buffer(name, torch.tensor(table, dtype=torch.float32), persistent=False)

    def of_windows(self, windows: Tensor) -> Tensor:
        windows = self.in_range(windows)
        spectrum = (windows - windows[..., :1]) @ self.basis
        squares = spectrum * spectrum
        total = squares.sum(-1, keepdim=True)
        cosines, sines = (squares / total).chunk(2, dim=-1)
        # Cubed, the fundamental outweighs its harmonics.
        moments = (cosines + sines) ** 3 @ self.moments
        rate = moments[..., :1] / moments[..., 1:]
        levels = torch.cat([total.sqrt().sqrt(), self.breathing.of_windows(windows), rate], dim=-1)
        return torch.where((squares @ self.margins).amax(-1, keepdim=True) > 0, levels, torch.nan)
