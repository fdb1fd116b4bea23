"""A front end whose weights are trained with the network: the user's module, or stock filters."""

import copy
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.config.arguments import accepted, takes_anything
from sleepnet.errors import SleepNetError, gist
from sleepnet.recording import Floats, Sensor
from sleepnet.signals.levels import LARGEST, FrontEnd, Level, nan_padded
from sleepnet.signals.prepared_night import Night
from sleepnet.signals.sampling import BLOCK_SAMPLES

LONGEST_PAST_S = 60
MOST_FEATURES = 256


class Learned(FrontEnd):
    """Around a module that maps [batch, channels, seconds × rate] to [batch, features, seconds].

    The module gets the samples in the sensor's unit. How far it looks back is measured, and a level
    is invalid if a sample within that reach is.
    """

    takes_channels = True

    def __init__(self, sensor: Sensor, build: Callable[..., nn.Module]) -> None:
        if isinstance(build, nn.Module):
            raise SleepNetError(f"Give the front end of {sensor.name} as a class, not an object.")
        offers = {"in_channels": len(sensor.channels) or 1, "rate_hz": sensor.rate_hz}
        takes_all = takes_anything(getattr(build, "func", build))
        module = build(**(offers if takes_all else accepted(build, offers)))
        features, past_s = _measured(module, sensor)
        levels = [Level(f"feature {at}", -LARGEST, relative=False) for at in range(features)]
        super().__init__(sensor, levels, sensor.rate_hz, past_s)
        self.module, self.scaler = module, _RunningScaler(features)

    def stored(self, night: Night) -> Floats:
        return night.samples(self.sensor.name)

    @property
    def stored_width(self) -> int:
        return self.width

    @torch.no_grad()
    def cached(self, night: Night) -> Floats:
        samples, step = self.stored(night), BLOCK_SAMPLES // self.width
        levels = np.empty((night.seconds, len(self.levels)), np.float32)
        for start in range(0, night.seconds, step):
            block = torch.tensor(samples[max(start - self.past_s, 0) : start + step])[None]
            padded = nan_padded(block.to(self.scaler.mean), max(self.past_s - start, 0), 0)
            levels[start : start + step] = self(padded)[0].cpu()
        return levels

    def forward(self, samples: Tensor) -> Tensor:
        samples = self.in_range(samples)
        is_valid = samples.abs() <= LARGEST
        faults = (~is_valid).to(samples.dtype).sum(-1, keepdim=True)
        in_reach = sum(faults[:, lag : lag - self.past_s or None] for lag in range(self.past_s + 1))
        # What stands in is never used, but a root of zeros would make every gradient NaN.
        filled = torch.where(is_valid, samples, torch.randn_like(samples) if self.training else 0.0)
        channels = filled.unflatten(-1, (self.rate_hz, -1)).flatten(1, 2).mT
        features = self.module(channels).mT[:, self.past_s :].to(samples.dtype)
        return self.scaler(features, (in_reach == 0) & (features.abs() <= LARGEST))

    def of_windows(self, windows: Tensor) -> Tensor:
        levels = self(windows.reshape(-1, self.past_s + 1, self.width))
        return levels.reshape(*windows.shape[:-1], len(self.levels))


class _RunningScaler(nn.Module):
    """A batch norm over the valid seconds, so that a sensor gains no weight by its features' size.

    Torch's own takes no mask, and its epsilon would swamp features in volts.
    """

    mean: Tensor
    spread: Tensor
    batches: Tensor

    def __init__(self, features: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(features))
        self.register_buffer("spread", torch.ones(features))
        self.register_buffer("batches", torch.tensor(0))

    def forward(self, features: Tensor, is_valid: Tensor) -> Tensor:
        mean, spread = self.mean, self.spread
        features = torch.where(is_valid, features, 0.0)
        if self.training and is_valid.any():
            count = is_valid.sum((0, 1)).clamp(min=1)
            mean = features.sum((0, 1)) / count
            variance = ((features - mean) ** 2 * is_valid).sum((0, 1)) / count
            spread = (variance + (1e-4 * mean) ** 2 + 1e-30).sqrt()
            with torch.no_grad():
                self.batches += 1
                for kept, found in ((self.mean, mean), (self.spread, spread)):
                    kept.lerp_(found, max(1 / int(self.batches), 0.05))
        return torch.where(is_valid, (features - mean) / spread, torch.nan)


class Filters(nn.Module):
    """The stock `raw` front end: each channel's mean, and the amplitude behind learned filters.

    They span up to 4 s and 64 samples, begin as waves of all frequencies, and pass no offset.
    """

    def __init__(self, in_channels: int, rate_hz: int, filters: int = 6) -> None:
        super().__init__()
        self.rate_hz, self.taps = rate_hz, min(4 * rate_hz, 64)
        cycles = torch.logspace(0, 1, filters, base=0.4 * self.taps)[:, None, None]
        phases = torch.linspace(0, 1, self.taps) * cycles + torch.rand(filters, in_channels, 1)
        waves = torch.hann_window(self.taps + 2, False)[1:-1] * torch.cos(2 * torch.pi * phases)
        self.weight = nn.Parameter(waves * torch.rand(filters, in_channels, 1))

    def forward(self, samples: Tensor) -> Tensor:
        weight = self.weight - self.weight.mean(-1, keepdim=True)
        filtered = functional.conv1d(functional.pad(samples, (self.taps - 1, 0)), weight)
        power, means = (
            one.unflatten(-1, (-1, self.rate_hz)).mean(-1) for one in (filtered * filtered, samples)
        )
        return torch.cat([(power + 1e-20).sqrt().sqrt(), means], dim=1)


@torch.no_grad()
def _measured(module: nn.Module, sensor: Sensor) -> tuple[int, int]:
    """The module's features, and the seconds that it looks back. A wrong one is refused."""
    lead = f"The front end of {sensor.name}, {type(module).__name__},"
    if not isinstance(module, nn.Module):
        raise SleepNetError(f"{lead} is no nn.Module. Give a subclass of that.")
    probe, random = copy.deepcopy(module).eval(), torch.Generator().manual_seed(0)
    for weights in probe.parameters():  # zeros would hide what it can learn to see
        weights.add_(0.1 * torch.randn(weights.shape, generator=random))
    rate, seconds = sensor.rate_hz, 2 * LONGEST_PAST_S + 4
    samples = torch.rand((2, len(sensor.channels) or 1, seconds * rate), generator=random)
    low, high = np.clip([sensor.lowest, sensor.highest], -1e6, 1e6).tolist()
    samples = low + (high - low) * samples if high - low < 1e6 else max(low, -1) + 2 * samples

    def run(given: Tensor) -> Tensor:
        batch, _, length = given.shape
        expected = f"Expected [{batch}, features, {length // rate}]: a column for each second."
        try:
            output = probe(given.clone())
        except RuntimeError as error:
            raise SleepNetError(
                f"{lead} fails on {[*given.shape]}: {gist(error)}. {expected}"
            ) from None
        shape = [*output.shape] if isinstance(output, Tensor) else type(output).__name__
        if len(shape) != 3 or shape[::2] != [batch, length // rate]:
            raise SleepNetError(f"{lead} gave the shape {shape} for {[*given.shape]}. {expected}")
        return output

    usual, at = run(samples), LONGEST_PAST_S + 2
    size = usual.nan_to_num(0, 0, 0).abs().amax((0, 2), keepdim=True)

    def differs(one: Tensor, other: Tensor, share: float) -> Tensor:
        return ~torch.isclose(one / size, other / size, 0, share, equal_nan=True).all(0).all(0)

    def changed_by(values: Tensor | float) -> Tensor:
        altered = samples.clone()
        altered[..., at * rate : (at + 1) * rate] = values
        return differs(run(altered), usual, 1e-6).nonzero()[:, 0]

    if not 0 < usual.shape[1] <= MOST_FEATURES or not usual.isfinite().any():
        raise SleepNetError(f"{lead} must give 1 to {MOST_FEATURES} features that are numbers.")
    if differs(run(samples), usual, 1e-6).any():
        raise SleepNetError(f"{lead} gave two answers for one input. Keep no state between calls.")
    changed = torch.cat([changed_by(gain * samples[..., :rate]) for gain in (30, -30)])
    if (changed < at).any():
        raise SleepNetError(
            f"{lead} looks ahead: a second's features depend on later samples, which a stream does "
            "not have yet. Pad only on the left, and take no statistic of the whole input."
        )
    past_s = max([at, *changed.tolist(), *changed_by(torch.nan).tolist()]) - at
    window = samples[:1, :, (at - min(past_s, at)) * rate : (at + 1) * rate]
    if (
        past_s > LONGEST_PAST_S
        or differs(run(window)[..., -1:], usual[:1, :, at, None], 1e-3).any()
    ):
        raise SleepNetError(
            f"{lead} depends on more than the last {LONGEST_PAST_S} s, or on where its input "
            "begins. Put anything recurrent in the network, with model=custom."
        )
    return usual.shape[1], past_s
