"""Front ends: one sensor's samples in, a few levels a second out.

The stock ones have no trained weights. All look a bounded way back and never ahead, and ship
inside the exported graph. NaN passes through them, so a level is invalid whenever a sample under
it is.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.errors import SleepNetError
from sleepnet.recording import Floats, Sensor, sensor_named
from sleepnet.signals.device_front_ends import Acceleration, Counts, PulseWave, Waveform
from sleepnet.signals.learned import Filters, Learned
from sleepnet.signals.levels import Bands, FrontEnd, Level, absolute, nan_padded
from sleepnet.signals.prepared_night import Night
from sleepnet.tables import ChosenSensors


class Mean(FrontEnd):
    """The sensor as it is, averaged to 1 Hz by whoever supplies it."""

    def __init__(self, sensor: Sensor) -> None:
        super().__init__(sensor, [absolute("mean", sensor)], rate_hz=1, past_s=0)

    def cached(self, night: Night) -> Floats:
        return night.means(self.sensor.name).reshape(night.seconds, -1)

    def of_windows(self, windows: Tensor) -> Tensor:
        return windows


class EndTidal(FrontEnd):
    """The peak and the mean over a breath. They differ on a capnogram and agree on a trend."""

    def __init__(self, sensor: Sensor) -> None:
        levels = [absolute("end_tidal", sensor), absolute("mean", sensor)]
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
        interval = absolute("interval", sensor)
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


class EachChannel(FrontEnd):
    """One front end on each of a sensor's channels. Their levels follow one another."""

    def __init__(self, part: FrontEnd) -> None:
        levels = [
            replace(level, name=f"{channel} {level.name}")
            for channel in part.sensor.channels
            for level in part.levels
        ]
        super().__init__(part.sensor, levels, part.rate_hz, part.past_s)
        self.part, self.has_mean = part, part.has_mean

    def cached(self, night: Night) -> Floats:
        return self.part.cached(night)

    def of_seconds(self, samples: Tensor) -> Tensor:
        channels = samples.unflatten(-1, (-1, len(self.sensor.channels))).unbind(-1)
        return torch.cat([self.part.of_seconds(one) for one in channels], dim=-1)

    def of_windows(self, windows: Tensor) -> Tensor:
        channels = windows.unflatten(-1, (self.past_s + 1, len(self.sensor.channels), -1)).unbind(
            -2
        )
        return torch.cat([self.part.of_windows(one.flatten(-2)) for one in channels], dim=-1)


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
    "ppg": PulseWave,
    "acc": Acceleration,
    "counts": Counts,
    "waveform": Waveform,
    "raw": Waveform,  # for plots and labellers; a network learns `Filters` in its place
}


def front_end(sensor: Sensor | str, *, averaged: bool = False) -> FrontEnd:
    """A sensor's own front end or, if `averaged`, the thesis's plain mean of each second."""
    entry = sensor_named(sensor) if isinstance(sensor, str) else sensor
    is_mean = averaged and not entry.zero_mean
    return for_each_channel((Mean if is_mean else FRONT_ENDS[entry.front_end])(entry))


def for_each_channel(part: FrontEnd) -> FrontEnd:
    return EachChannel(part) if part.sensor.channels and not part.takes_channels else part


def _for_network(sensor: Sensor, averaged: bool, chosen: Any) -> FrontEnd:
    if callable(chosen):
        return Learned(sensor, chosen)
    if chosen == "mean":
        return for_each_channel(Mean(sensor))
    if (chosen or sensor.front_end) == "raw":
        return Learned(sensor, Filters)
    if chosen:
        raise SleepNetError(
            f"front_ends.{sensor.name} is {chosen}. Give mean, raw, or a _target_ that names your "
            "nn.Module."
        )
    if averaged and FRONT_ENDS[sensor.front_end] is Intervals:
        return Intervals(sensor, in_ms=True)
    return front_end(sensor, averaged=averaged)


class FrontEnds(nn.Module):
    """Several side by side: [batch, seconds, width] to [batch, seconds - past_s, levels]."""

    def __init__(self, sensors: Sequence[str], *, averaged: bool = False) -> None:
        super().__init__()
        chosen = ChosenSensors(sensors)
        self.sensors, self.tables = tuple(sensors), chosen.tables
        self.parts = [
            _for_network(one, averaged, chosen.front_ends.get(one.name)) for one in chosen.entries
        ]
        self.registered = nn.ModuleList(self.parts)
        self.levels = tuple(level for part in self.parts for level in part.levels)
        self.owners = tuple(index for index, part in enumerate(self.parts) for _ in part.levels)
        self.width = sum(part.width for part in self.parts)
        self.past_s = max(part.past_s for part in self.parts)
        self.learned = [part for part in self.parts if isinstance(part, Learned)]
        self.learned_past_s = max((part.past_s for part in self.learned), default=0)

    def cached(self, night: Night, span: slice = slice(None)) -> Floats:
        """Some seconds of a prepared night's levels, as [seconds, levels]."""
        return np.hstack([part.cached(night)[span] for part in self.parts])

    def from_stored(self, stored: Tensor) -> Tensor:
        """From what a batch carries to [batch, seconds - learned_past_s, levels]."""
        if not self.learned:
            return stored
        pieces = stored.split([part.stored_width for part in self.parts], -1)
        levels = [
            part(own[:, self.learned_past_s - part.past_s :])
            if part in self.learned
            else own[:, self.learned_past_s :]
            for part, own in zip(self.parts, pieces, strict=True)
        ]
        return torch.cat(levels, dim=-1)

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
