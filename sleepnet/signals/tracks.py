"""From the front ends' levels to what a network takes: scaled, masked, and against a baseline."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.signals.front_ends import Level

LIMIT = 6.0  # in standard deviations; anything larger is an artefact


class Standardised(nn.Module):
    """Each level in standard deviations from the training people's mean, and 0 where invalid."""

    lowest: Tensor
    highest: Tensor
    mean: Tensor
    gain: Tensor

    def __init__(self, levels: Sequence[Level]) -> None:
        super().__init__()
        for bound in ("lowest", "highest"):
            values = torch.tensor([float(getattr(level, bound)) for level in levels])
            self.register_buffer(bound, values, persistent=False)
        self.register_buffer("mean", torch.zeros(len(levels)))
        self.register_buffer("gain", torch.ones(len(levels)))

    def valid(self, levels: Tensor) -> Tensor:
        return (levels >= self.lowest) & (levels <= self.highest)

    def fit(self, levels: Tensor) -> None:
        """Set the scaler from [examples, seconds, levels] of training people."""
        valid = self.valid(levels)
        self.mean.copy_(_mean_where(valid, levels))
        self.gain.copy_(_gain_where(valid, levels - self.mean))

    def forward(self, levels: Tensor) -> Tensor:
        return torch.where(self.valid(levels), (levels - self.mean) * self.gain, 0.0)


class Tracks(Standardised):
    """[batch, seconds, levels] to [batch, seconds - past_s, 3 * levels], all 0 where invalid.

    The three blocks are each level's departure from its running mean, the level itself, and
    whether it is valid. A relative level departs as a ratio, and its size is withheld, so that
    the gain of the sensor does not matter.
    """

    relative: Tensor
    departure_gain: Tensor

    def __init__(self, levels: Sequence[Level], *, baseline_s: int) -> None:
        super().__init__(levels)
        self.past_s = baseline_s - 1
        self.any_relative = any(level.relative for level in levels)
        relative = torch.tensor([level.relative for level in levels])
        self.register_buffer("relative", relative, persistent=False)
        self.register_buffer("departure_gain", torch.ones(len(levels)))

    def fit(self, levels: Tensor) -> None:
        super().fit(levels)
        self.gain[self.relative] = 0
        _, valid, departure = self._relate(levels)
        self.departure_gain.copy_(_gain_where(valid > 0, departure))

    def forward(self, levels: Tensor) -> Tensor:
        value, valid, departure = self._relate(levels)
        tracks = [departure * self.departure_gain, (value - self.mean * valid) * self.gain, valid]
        return torch.cat(tracks, dim=-1).clamp(-LIMIT, LIMIT)

    def _relate(self, levels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        is_valid = self.valid(levels)
        value, valid = torch.where(is_valid, levels, 0.0), is_valid.to(levels.dtype)
        baseline = self._running_sum(value) / self._running_sum(valid).clamp(min=1)
        value, valid = value[:, self.past_s :], valid[:, self.past_s :]
        departure = value - baseline * valid
        if self.any_relative:
            departure = departure / torch.where(self.relative, baseline.clamp(min=1e-12), 1.0)
        return value, valid, departure

    def _running_sum(self, values: Tensor) -> Tensor:
        # In single precision the total of a night would swamp that of two minutes.
        totals = functional.pad(values.double().cumsum(1), (0, 0, 1, 0))
        return (totals[:, self.past_s + 1 :] - totals[:, : -self.past_s - 1]).to(values.dtype)


def _mean_where(valid: Tensor, values: Tensor) -> Tensor:
    return torch.where(valid, values.double(), 0.0).sum((0, 1)) / valid.sum((0, 1)).clamp(min=1)


def _gain_where(valid: Tensor, deviations: Tensor) -> Tensor:
    spread = _mean_where(valid, deviations.double() ** 2).sqrt()
    return torch.where(spread > 1e-12, 1 / spread, 1.0)
