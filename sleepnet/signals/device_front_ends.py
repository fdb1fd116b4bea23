"""Front ends for what wearables record, and for waveforms that SleepNet knows nothing about."""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from sleepnet.recording import Sensor
from sleepnet.signals.levels import LARGEST, Bands, FrontEnd, Level, absolute, principal_axes
from sleepnet.signals.ppg import PulseSpectrum

_BREATH_S = 6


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

    def of_seconds(self, samples: Tensor) -> Tensor:
        return self.in_range(samples)

    def of_windows(self, windows: Tensor) -> Tensor:
        centred = windows - windows[..., :1]  # which takes an offset off exactly
        last = centred[..., -self.rate_hz :] - centred.mean(-1, keepdim=True)
        amplitude = (last * last).mean(-1, keepdim=True).sqrt().sqrt()
        levels = [*[amplitude] * self.amplitudes, windows[..., -self.rate_hz :].mean(-1, True)]
        for bands, span in zip(self.bands, self.spans, strict=True):
            levels.append(bands.powers(windows[..., -span:]).sqrt().sqrt())  # type: ignore[operator]
        return torch.cat(levels, dim=-1)


class Acceleration(FrontEnd):
    """Breathing motion and movement, whichever way the sensor lies, and gravity along each axis.

    Of each axis's second it keeps the mean, the power, and the slow shapes that breathing needs.
    """

    has_mean = takes_channels = True
    shapes: Tensor
    basis: Tensor
    is_mean: Tensor

    def __init__(self, sensor: Sensor) -> None:
        axes = [absolute(axis, sensor) for axis in sensor.channels]
        levels = [Level("breathing"), Level("movement", relative=False), *axes]
        super().__init__(sensor, levels, sensor.rate_hz, _BREATH_S - 1)
        band = {"breathing": (0.1, 0.7)}
        waves = Bands(sensor, bands_hz=band, frame_s=_BREATH_S, window_s=_BREATH_S).basis.numpy()
        seconds = waves.astype(float).reshape(_BREATH_S, sensor.rate_hz, -1) / waves.shape[1] ** 0.5
        shapes = principal_axes(np.hstack(seconds - seconds.mean(1, keepdims=True)), lost=1e-10)
        shapes /= np.linalg.norm(shapes, axis=0)
        of_mean = seconds.sum(axis=1, keepdims=True)
        basis = np.concatenate([of_mean, 0 * of_mean, shapes.T @ seconds], axis=1)
        is_mean = np.tile(np.arange(basis.shape[1]) == 0, _BREATH_S)
        self.keep_tables(shapes=shapes, basis=np.concatenate(basis), is_mean=is_mean)

    def of_seconds(self, samples: Tensor) -> Tensor:
        count = len(self.sensor.channels)
        # Flattened, or onnxruntime would undo the transposition and run three times as long.
        axes = self.in_range(samples).unflatten(-1, (-1, count)).mT.flatten(-3, -2)
        centred = axes - axes[..., :1]  # which takes an offset off exactly
        mean = centred.mean(-1, keepdim=True)
        centred = centred - mean
        power = (centred * centred).mean(-1, keepdim=True)
        kept = torch.cat([axes[..., :1] + mean, power, centred @ self.shapes], dim=-1)
        return kept.unflatten(-2, (-1, count)).mT.flatten(-2)

    def of_windows(self, windows: Tensor) -> Tensor:
        count = len(self.sensor.channels)
        axes = windows.unflatten(-1, (-1, count)).mT
        spectrum = ((axes - axes[..., :1] * self.is_mean) @ self.basis).flatten(-2)
        last = windows[..., -windows.shape[-1] // _BREATH_S :]
        means, movement = last[..., :count], last[..., count : 2 * count]
        powers = [one.sum(-1, keepdim=True) for one in (spectrum * spectrum, movement)]
        return torch.cat([torch.cat(powers, dim=-1).sqrt().sqrt(), means], dim=-1)


class PulseWave(FrontEnd):
    """A PPG's pulse amplitude, the breathing that rides on it, and the pulse rate, over 6 s.

    All are invalid where no pulse repeats, as in movement.
    """

    even: Tensor
    odd: Tensor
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
        # Cosines are even about the middle and sines odd, which halves the tables and the work.
        even, odd = np.hsplit(spectrum.basis[: len(spectrum.basis) // 2], 2)
        margins = spectrum.margins[: len(moments)]
        self.keep_tables(even=even, odd=odd, margins=margins, moments=moments)

    def of_seconds(self, samples: Tensor) -> Tensor:
        return self.in_range(samples)

    def of_windows(self, windows: Tensor) -> Tensor:
        early, late = (windows - windows[..., :1]).chunk(2, dim=-1)
        late = late.flip(-1)
        cosines, sines = (early + late) @ self.even, (early - late) @ self.odd
        power = cosines * cosines + sines * sines
        total = power.sum(-1, keepdim=True)
        share = power / total
        # Cubed, the fundamental outweighs its harmonics.
        moments = (share * share * share) @ self.moments
        amplitudes = torch.cat([total, self.breathing.powers(windows)], dim=-1).sqrt().sqrt()
        levels = torch.cat([amplitudes, moments[..., :1] / moments[..., 1:]], dim=-1)
        return torch.where((power @ self.margins).amax(-1, keepdim=True) > 0, levels, torch.nan)
