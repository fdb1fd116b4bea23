"""Front ends: one sensor's samples in, a few levels a second out.

They have no trained weights, look a bounded way back and never ahead, and ship inside the exported
graph. NaN passes through them, so a level is invalid whenever a sample under it is.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import groupby

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.recording import Floats, Recording, Sensor, sensor_named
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
    """Maps [batch, seconds, width] to [batch, seconds - past_s, levels]."""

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

    def whole_night(self, recording: Recording) -> Floats:
        """Run on a recording a block at a time, so that hours of audio need little memory."""
        step = BLOCK_SAMPLES // self.width
        # Keeping each block's small tensor instead would fragment the heap.
        levels = np.empty((recording.seconds, len(self.levels)), np.float32)
        for start in range(0, recording.seconds, step):
            samples = sample(
                recording,
                self.sensor.name,
                rate_hz=self.rate_hz,
                start_s=start - self.past_s,
                stop_s=min(start + step, recording.seconds),
                raw_beats=self.mends_beats,
            )
            levels[start : start + step] = self(torch.from_numpy(samples)[None])[0].numpy()
        return levels

    def forward(self, samples: Tensor) -> Tensor:
        if not self.past_s:
            return self.of_windows(samples)
        shifts = [samples[:, lag : lag - self.past_s or None] for lag in range(self.past_s + 1)]
        return self.of_windows(torch.cat(shifts, dim=-1))

    def of_windows(self, windows: Tensor) -> Tensor:
        """Levels from a second's samples, preceded on the last axis by those of `past_s` more."""
        raise NotImplementedError


def _absolute(name: str, sensor: Sensor) -> Level:
    return Level(name, max(sensor.lowest, -LARGEST), min(sensor.highest, LARGEST), relative=False)


class Mean(FrontEnd):
    """The sensor as it is, averaged to 1 Hz by whoever supplies it."""

    def __init__(self, sensor: Sensor) -> None:
        super().__init__(sensor, [_absolute("mean", sensor)], rate_hz=1, past_s=0)

    def cached(self, night: Night) -> Floats:
        return night.means(self.sensor.name).reshape(night.seconds, -1)

    def of_windows(self, windows: Tensor) -> Tensor:
        return windows


class EndTidal(FrontEnd):
    """The peak and the mean over a breath. They differ on a capnogram and agree on a trend."""

    def __init__(self, sensor: Sensor) -> None:
        levels = [_absolute("end_tidal", sensor), _absolute("mean", sensor)]
        super().__init__(sensor, levels, sensor.rate_hz, sensor.end_tidal_s - 1)

    def of_windows(self, windows: Tensor) -> Tensor:
        mean = windows.mean(-1, keepdim=True)
        # Runtimes disagree on whether a maximum passes NaN on; a mean always does.
        peak = torch.where(mean.isnan(), mean, windows.amax(-1, keepdim=True))
        return torch.cat([peak, mean], dim=-1)


class Intervals(FrontEnd):
    """The interval between beats with its outliers mended, and how much it changes by the second.

    A second that is over a quarter from the median of the 19 around it holds a missed, extra or
    ectopic beat, and takes that median. So both levels are nine seconds late. Hearts differ far
    more in how much they swing than in how, so neither level keeps its size. With `in_ms`, the
    mended interval is the only level, and does keep it.
    """

    mends_beats = True
    TOLERANCE = 0.25
    # A median of medians of three, so many seconds apart, needs no sort.
    SPACINGS_S = (6, 2, 1)
    CHANGES = 6  # about a breath

    def __init__(self, sensor: Sensor, *, in_ms: bool = False) -> None:
        interval = _absolute("interval", sensor)
        shapes = [replace(interval, least_spread=10.0), Level("variation")]
        past_s = 2 * sum(self.SPACINGS_S) + self.CHANGES
        super().__init__(sensor, [interval] if in_ms else shapes, 1, past_s)
        self.tempo_range = 0.0 if in_ms else 0.45  # people's cycles of apnea take 25 to 90 s

    def cached(self, night: Night) -> Floats:
        return night.levels(self.sensor.name)[:, : len(self.levels)]

    def of_windows(self, windows: Tensor) -> Tensor:
        # An invalid second becomes an outlier, so a brief gap is mended like one.
        inside = (windows >= self.sensor.lowest) & (windows <= self.sensor.highest)
        windows = torch.where(inside, windows, 2 * self.sensor.highest)
        reach_s = sum(self.SPACINGS_S)
        median = reduce(_median_of_three, self.SPACINGS_S, windows)
        middle = windows[..., reach_s:-reach_s]
        mended = torch.where((middle - median).abs() > self.TOLERANCE * median, median, middle)
        levels = mended[..., -1:]
        if len(self.levels) > 1:
            change = (mended[..., 1:] - mended[..., :-1]).abs().mean(-1, keepdim=True)
            levels = torch.cat([levels, (change / levels + 1e-3).sqrt()], dim=-1)
        return torch.where(mended.amax(-1, keepdim=True) <= self.sensor.highest, levels, torch.nan)


def _median_of_three(values: Tensor, apart: int) -> Tensor:
    first, second, third = (
        values[..., : -2 * apart],
        values[..., apart:-apart],
        values[..., 2 * apart :],
    )
    return first.minimum(second).maximum(first.maximum(second).minimum(third))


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
        self.frames = window_s * sensor.rate_hz // self.frame

        bins_hz = np.fft.rfftfreq(self.frame, 1 / sensor.rate_hz)
        inside = np.array([(bins_hz >= low) & (bins_hz < high) for low, high in bands_hz.values()])
        used = inside.any(axis=0)
        taper = np.hanning(self.frame + 2)[1:-1, None]
        phase = 2 * np.pi * np.outer(np.arange(self.frame) / sensor.rate_hz, bins_hz[used])
        waves = taper * np.hstack([np.cos(phase), np.sin(phase)])
        waves -= taper * waves.sum(axis=0) / taper.sum()
        # It takes the powers of all a window's frames side by side, and so also averages them.
        membership = np.tile(inside[:, used].T, (2 * self.frames, 1))
        membership = membership * 2 / (self.frames * self.frame * (taper**2).sum())
        self.is_one_band = len(bands_hz) == 1
        if self.is_one_band:  # a mean takes a third of the time of a product with one column
            waves *= np.sqrt(membership.sum())
        for name, table in {"basis": waves, "membership": membership}.items():
            self.register_buffer(name, torch.tensor(table, dtype=torch.float32), persistent=False)

    def of_windows(self, windows: Tensor) -> Tensor:
        # The basis ignores an offset only up to rounding, so that is first taken off exactly.
        centred = windows - windows[..., :1]
        if self.frames == 1:
            spectrum = centred @ self.basis
        else:
            spectrum = (centred.unflatten(-1, (self.frames, self.frame)) @ self.basis).flatten(-2)
        power = spectrum * spectrum
        power = power.mean(-1, keepdim=True) if self.is_one_band else power @ self.membership
        if self.loudness:
            power = torch.cat([(windows * windows).mean(-1, keepdim=True), power], dim=-1)
        return power.sqrt().sqrt()


class EachChannel(FrontEnd):
    """One front end on each of a sensor's channels. Their levels follow one another."""

    def __init__(self, part: FrontEnd) -> None:
        levels = [
            replace(level, name=f"{channel} {level.name}")
            for channel in part.sensor.channels
            for level in part.levels
        ]
        super().__init__(part.sensor, levels, part.rate_hz, part.past_s)
        self.part = part

    def cached(self, night: Night) -> Floats:
        return self.part.cached(night)

    def of_windows(self, windows: Tensor) -> Tensor:
        channels = windows.unflatten(-1, (-1, len(self.sensor.channels))).unbind(-1)
        return torch.cat([self.part.of_windows(one) for one in channels], dim=-1)


# By the name that a sensor's entry gives as its `front_end`.
FRONT_ENDS: dict[str, Callable[[Sensor], FrontEnd]] = {
    "mean": Mean,
    "intervals": Intervals,
    "end_tidal": EndTidal,
    "breathing": partial(
        Bands, bands_hz={"breath": (0.1, 0.9), "ripple": (1.1, 2.0)}, frame_s=6, window_s=6
    ),
    "snore": partial(Bands, bands_hz={"vibration": (20, 125)}, frame_s=0.2, loudness=True),
    "ecg": partial(Bands, bands_hz={"qrs": (10, 30), "muscle": (35, 50)}, frame_s=0.2, window_s=4),
    "audio": partial(
        Bands,
        bands_hz={"low": (50, 250), "middle": (250, 600), "high": (600, 1200), "top": (1200, 2000)},
        frame_s=0.02,
        loudness=True,
    ),
}


def front_end(sensor: str, *, averaged: bool = False) -> FrontEnd:
    """A sensor's own front end or, if `averaged`, the thesis's plain mean of each second."""
    entry = sensor_named(sensor)
    part = (Mean if averaged and not entry.zero_mean else FRONT_ENDS[entry.front_end])(entry)
    return EachChannel(part) if entry.channels else part


class ChosenSensors(list[str]):
    """A network's sensors, with the keys in `FRONT_ENDS` that replace some of their front ends."""

    def __init__(self, names: Iterable[str], front_ends: Mapping[str, str] | None = None) -> None:
        super().__init__(names)
        self.front_ends = front_ends or {}


def _for_network(sensor: str, averaged: bool, chosen: str | None) -> FrontEnd:
    if chosen:
        return FRONT_ENDS[chosen](sensor_named(sensor))
    if averaged and FRONT_ENDS[sensor_named(sensor).front_end] is Intervals:
        return Intervals(sensor_named(sensor), in_ms=True)
    return front_end(sensor, averaged=averaged)


class FrontEnds(nn.Module):
    """Several side by side: [batch, seconds, width] to [batch, seconds - past_s, levels]."""

    def __init__(self, sensors: Sequence[str], *, averaged: bool = False) -> None:
        super().__init__()
        self.sensors = tuple(sensors)
        chosen = sensors.front_ends if isinstance(sensors, ChosenSensors) else {}
        self.parts = [_for_network(sensor, averaged, chosen.get(sensor)) for sensor in sensors]
        self.registered = nn.ModuleList(self.parts)
        self.levels = tuple(level for part in self.parts for level in part.levels)
        self.owners = tuple(index for index, part in enumerate(self.parts) for _ in part.levels)
        self.width = sum(part.width for part in self.parts)
        self.past_s = max(part.past_s for part in self.parts)

    def cached(self, night: Night, span: slice = slice(None)) -> Floats:
        """Some seconds of a prepared night's levels, as [seconds, levels]."""
        return np.hstack([part.cached(night)[span] for part in self.parts])

    def groups(self) -> list[tuple[FrontEnd, int]]:
        """Each front end with its number of columns. Neighbouring means are one, to save nodes."""
        grouped = groupby(self.parts, key=lambda part: isinstance(part, Mean) or part)
        members = [list(group) for _, group in grouped]
        return [(parts[0], sum(part.width for part in parts)) for parts in members]

    def forward(self, samples: Tensor) -> Tensor:
        pieces = self._pieces(samples)
        return torch.cat([part(own[:, self.past_s - part.past_s :]) for part, own in pieces], -1)

    def padded(self, samples: Tensor, before_s: int, after_s: int) -> Tensor:
        """The levels of each second, and of so many invalid ones around them.

        Padding the samples instead would copy them all, which takes as long as the network does.
        """
        outputs = []
        for part, own in self._pieces(samples):
            trailing_s = min(part.past_s, after_s)  # in which a level still has samples under it
            levels = part(nan_padded(own, part.past_s, trailing_s) if part.past_s else own)
            outputs.append(nan_padded(levels, before_s, after_s - trailing_s))
        return torch.cat(outputs, dim=-1)

    def _pieces(self, samples: Tensor) -> Iterator[tuple[FrontEnd, Tensor]]:
        parts, widths = zip(*self.groups(), strict=True)
        return zip(parts, samples.split(widths, -1) if parts[1:] else [samples], strict=True)


def nan_padded(values: Tensor, before_s: int, after_s: int) -> Tensor:
    """[batch, seconds, any] with invalid seconds at its ends."""
    return nn.functional.pad(values, (0, 0, before_s, after_s), value=float("nan"))
