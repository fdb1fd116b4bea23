"""What a front end is, the levels that it gives, and the amplitudes in bands that many use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.recording import Floats, Recording, Sensor
from sleepnet.signals.prepared_night import Night
from sleepnet.signals.sampling import BLOCK_SAMPLES, sample

LARGEST = 1e30  # stands in for an unbounded range, so that infinity is still invalid


@dataclass(frozen=True)
class Level:
    """One output of a front end. A relative one has an unknown gain: only its ratios count.

    One with a `least_spread` counts only by its shape: it departs in units of its own recent
    spread, or of that least one.
    """

    name: str
    lowest: float = 0.0
    highest: float = LARGEST
    relative: bool = True
    least_spread: float = 0.0


class FrontEnd(nn.Module):
    """Maps [batch, seconds, width] to [batch, seconds - past_s, levels].

    It does so in two stages, `of_seconds` and `of_windows`, which a step graph shares.
    """

    has_mean = False  # if so, a second's mean means something, though the sensor is `zero_mean`
    takes_channels = False  # if not, each of a sensor's channels gets it in turn
    mends_beats = False  # if so, it takes the intervals as they were measured
    tempo_range = 0.0  # the logarithm of how much faster or slower augmentation may play it

    def __init__(self, sensor: Sensor, levels: Sequence[Level], rate_hz: int, past_s: int) -> None:
        super().__init__()
        self.sensor, self.levels, self.rate_hz, self.past_s = sensor, tuple(levels), rate_hz, past_s

    @property
    def width(self) -> int:
        """The samples that it takes each second."""
        return replace(self.sensor, rate_hz=self.rate_hz).width

    def cached(self, night: Night) -> Floats:
        """This front end's output for a prepared night, as [seconds, levels]."""
        return night.levels(self.sensor.name)

    def stored(self, night: Night) -> Floats:
        """What batches carry of it, [seconds, `stored_width`]: its output, unless it learns."""
        return self.cached(night)

    @property
    def stored_width(self) -> int:
        return len(self.levels)

    def whole_night(self, recording: Recording) -> Floats:
        """Run on a recording a block at a time, so that hours of audio need little memory."""
        step = BLOCK_SAMPLES // self.width
        # Keeping each block's small tensor instead would fragment the heap.
        levels = np.empty((recording.seconds, len(self.levels)), np.float32)
        for start in range(0, recording.seconds, step):
            samples = sample(
                recording,
                self.sensor,
                rate_hz=self.rate_hz,
                start_s=start - self.past_s,
                stop_s=min(start + step, recording.seconds),
                raw_beats=self.mends_beats,
            )
            levels[start : start + step] = self(torch.from_numpy(samples)[None])[0].numpy()
        return levels

    def forward(self, samples: Tensor) -> Tensor:
        seconds = self.of_seconds(samples)
        if not self.past_s:
            return self.of_windows(seconds)
        shifts = [seconds[:, lag : lag - self.past_s or None] for lag in range(self.past_s + 1)]
        return self.of_windows(torch.cat(shifts, dim=-1))

    def of_seconds(self, samples: Tensor) -> Tensor:
        """What is kept of each second, so that its work is not repeated for each window."""
        return samples

    @property
    def kept_width(self) -> int:
        return self.of_seconds(torch.zeros(1, self.width)).shape[1]

    def of_windows(self, windows: Tensor) -> Tensor:
        """Levels from what is kept of a second, preceded on the last axis by `past_s` more."""
        raise NotImplementedError

    def keep_tables(self, **tables: np.ndarray) -> None:
        """As attributes that follow it to a device, and stay out of checkpoints."""
        for name, table in tables.items():
            self.register_buffer(name, torch.tensor(table, dtype=torch.float32), persistent=False)

    def in_range(self, samples: Tensor) -> Tensor:
        """With NaN for each one outside the sensor's range, if it has one."""
        bounds = absolute("", self.sensor)
        if (bounds.lowest, bounds.highest) == (-LARGEST, LARGEST):
            return samples
        inside = (samples >= bounds.lowest) & (samples <= bounds.highest)
        return torch.where(inside, samples, torch.nan)


def absolute(name: str, sensor: Sensor) -> Level:
    return Level(name, max(sensor.lowest, -LARGEST), min(sensor.highest, LARGEST), relative=False)


class Bands(FrontEnd):
    """The square root of the amplitude in each frequency band, over the last `window_s` seconds.

    The root keeps a burst of movement from swamping the baseline and, unlike a logarithm, is
    defined for silence. With `loudness`, the first level is that of the unfiltered signal.
    """

    basis: Tensor
    membership: Tensor

    def __init__(
        self,
        sensor: Sensor,
        *,
        bands_hz: dict[str, tuple[float, float]],
        frame_s: float,
        window_s: int = 1,
        loudness: bool = False,
    ) -> None:
        names = ["loudness", *bands_hz] if loudness else list(bands_hz)
        super().__init__(sensor, [Level(name) for name in names], sensor.rate_hz, window_s - 1)
        self.loudness = loudness
        self.frame = round(frame_s * sensor.rate_hz)
        self.spans_seconds = self.frame > sensor.rate_hz
        self.frames = max(sensor.rate_hz // self.frame, 1)  # in a second, or else in a window

        bins_hz = np.fft.rfftfreq(self.frame, 1 / sensor.rate_hz)
        inside = np.array([(bins_hz >= low) & (bins_hz < high) for low, high in bands_hz.values()])
        used = inside.any(axis=0)
        taper = np.hanning(self.frame + 2)[1:-1, None]
        phase = 2 * np.pi * np.outer(np.arange(self.frame) / sensor.rate_hz, bins_hz[used])
        waves = taper * np.hstack([np.cos(phase), np.sin(phase)])
        waves -= taper * waves.sum(axis=0) / taper.sum()
        # It takes the powers of all those frames side by side, and so also averages them.
        membership = np.tile(inside[:, used].T, (2 * self.frames, 1))
        membership = membership * 2 / (self.frames * self.frame * (taper**2).sum())
        self.is_one_band = len(bands_hz) == 1
        if self.is_one_band:  # a mean takes a third of the time of a product with one column
            waves *= np.sqrt(membership.sum())
            fewer = principal_axes(waves, lost=3e-5)
            waves = fewer * np.sqrt(fewer.shape[1] / waves.shape[1])
        self.keep_tables(basis=waves, membership=membership)

    def of_seconds(self, samples: Tensor) -> Tensor:
        samples = self.in_range(samples)
        return samples if self.spans_seconds else self.powers(samples)

    def of_windows(self, windows: Tensor) -> Tensor:
        if self.spans_seconds:
            windows = self.powers(windows)
        elif self.past_s:
            windows = reduce(torch.add, windows.chunk(self.past_s + 1, -1)) / (self.past_s + 1)
        return windows.sqrt().sqrt()

    def powers(self, samples: Tensor) -> Tensor:
        """From [..., frames × frame] to the mean square in each band, [..., levels]."""
        # The basis ignores an offset only up to rounding, so that is first taken off exactly.
        centred = samples - samples[..., :1]
        if self.frames == 1:
            spectrum = centred @ self.basis
        else:
            spectrum = (centred.unflatten(-1, (self.frames, self.frame)) @ self.basis).flatten(-2)
        power = spectrum * spectrum
        power = power.mean(-1, keepdim=True) if self.is_one_band else power @ self.membership
        if self.loudness:
            power = torch.cat([(samples * samples).mean(-1, keepdim=True), power], dim=-1)
        return power


def principal_axes(waves: Floats, *, lost: float) -> Floats:
    """The fewest orthogonal columns that give the power of these, but for a share `lost`."""
    axes, sizes, _ = np.linalg.svd(waves, full_matrices=False)
    rest = np.cumsum(sizes[::-1] ** 2)[::-1]
    return (axes * sizes)[:, rest > lost * rest[0]]


def nan_padded(values: Tensor, before_s: int, after_s: int) -> Tensor:
    """[batch, seconds, any] with invalid seconds at its ends."""
    return nn.functional.pad(values, (0, 0, before_s, after_s), value=float("nan"))
