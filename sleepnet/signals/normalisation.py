"""From the front ends' levels to what a network takes: scaled, masked, and against a baseline."""

from collections.abc import Iterable, Sequence
from functools import reduce

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.signals.levels import Level

LIMIT = 6.0  # in standard deviations; anything larger is an artefact
EXAMPLES_AT_ONCE = 16  # in fitting; a whole sample's temporaries would take a second to allocate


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
        pieces = [(self.valid(piece), piece) for piece in levels.split(EXAMPLES_AT_ONCE)]
        self.mean.copy_(_mean_where(pieces))
        self.gain.copy_(_gain_where((valid, piece - self.mean) for valid, piece in pieces))

    def forward(self, levels: Tensor) -> Tensor:
        return (torch.where(self.valid(levels), levels, self.mean) - self.mean) * self.gain


class NormalisedFeatures(Standardised):
    """[batch, seconds, levels] to [batch, seconds - past_s, 3 * levels], all 0 where invalid.

    The three blocks are each level's departure from its running mean, the level itself, and
    whether it is valid. A relative level departs as a ratio, and its size is withheld, so that
    the gain of the sensor does not matter. So is that of one that departs by its own spread.
    Levels on `standby` count as invalid wherever another is valid.
    """

    relative: Tensor
    least_spread: Tensor
    standby: Tensor
    departure_gain: Tensor

    def __init__(
        self, levels: Sequence[Level], *, baseline_s: int, standby: Sequence[bool] = ()
    ) -> None:
        super().__init__(levels)
        self.past_s = baseline_s - 1
        self.any_relative = any(level.relative for level in levels)
        self.any_by_spread = any(level.least_spread for level in levels)
        self.primary = [at for at, waits in enumerate(standby) if not waits]
        self.any_on_standby = any(standby) and bool(self.primary)
        tables = {
            "relative": [level.relative for level in levels],
            "least_spread": [level.least_spread for level in levels],
            "standby": list(map(float, standby)),
        }
        for name, table in tables.items():
            self.register_buffer(name, torch.tensor(table), persistent=False)
        self.register_buffer("departure_gain", torch.ones(len(levels)))

    def fit(self, levels: Tensor) -> None:
        super().fit(levels)
        self.gain[self.relative | (self.least_spread > 0)] = 0
        pieces = map(self.along_time, levels.split(EXAMPLES_AT_ONCE))
        departures = ((now[1].mT > 0, self._departure(now, sums).mT) for now, sums in pieces)
        self.departure_gain.copy_(_gain_where(departures))

    def forward(self, levels: Tensor) -> Tensor:
        return self.from_sums(*self.along_time(levels)).mT.contiguous()

    def summands(self, levels: Tensor) -> list[Tensor]:
        """What is summed over the baseline's seconds, all 0 where invalid. Levels are on axis 1.

        This and `from_sums` have no memory, so the step graph shares them and keeps its own sums.
        """
        lowest, highest = _on_axis_1(self.lowest, levels), _on_axis_1(self.highest, levels)
        valid = (levels >= lowest) & (levels <= highest)
        # Centred values keep a sum in single precision accurate.
        centre = _on_axis_1(self.mean * ~self.relative, levels)
        value, counted = torch.where(valid, levels, centre) - centre, valid.to(levels.dtype)
        if self.any_on_standby:
            # Slices, since a phone's accelerator takes no sum along an axis.
            others = reduce(torch.add, (counted[:, at : at + 1] for at in self.primary))
            kept = 1 - _on_axis_1(self.standby, levels) * others.clamp(0.0, 1.0)
            value, counted = value * kept, counted * kept
        return [value, counted, value * value] if self.any_by_spread else [value, counted]

    def from_sums(self, now: Sequence[Tensor], sums: Sequence[Tensor]) -> Tensor:
        """The tracks, on axis 1, from a second's summands and their sums up to that second."""
        tracks = torch.cat([self._departure(now, sums), *now[:2]], dim=1)
        gains = torch.cat([self.departure_gain, self.gain, torch.ones_like(self.gain)])
        return (tracks * _on_axis_1(gains, tracks)).clamp(-LIMIT, LIMIT)

    def _departure(self, now: Sequence[Tensor], sums: Sequence[Tensor]) -> Tensor:
        (value, valid, *_), (total, count, *squares) = now, sums
        count = count.clamp(1.0, self.past_s + 1.0)
        baseline = total / count
        departure = value - baseline * valid
        if self.any_by_spread:
            least = _on_axis_1(self.least_spread, value)
            variance = (squares[0] / count - baseline * baseline).relu() * least.sign()
            departure = departure / (variance + least * least + (1 - least.sign())).sqrt()
        if self.any_relative:
            # Arithmetic, since a phone's accelerator takes no `where`.
            relative = _on_axis_1(self.relative.to(value.dtype), value)
            departure = departure / (baseline.clamp(min=1e-12) * relative + (1 - relative))
        return departure

    def along_time(self, levels: Tensor) -> tuple[list[Tensor], list[Tensor]]:
        """The arguments of `from_sums` for [batch, seconds, levels]."""
        # With time as the last axis, onnxruntime is several times faster.
        summands = self.summands(levels.mT.contiguous())
        now = [values[..., self.past_s :] for values in summands]
        return now, [running_sum(values, self.past_s + 1) for values in summands]


def running_sum(values: Tensor, seconds: int) -> Tensor:
    """Of each whole window along the last axis."""
    # In single precision the total of a night would swamp that of two minutes.
    totals = functional.pad(values, (1, 0)).double().cumsum(-1)
    return (totals[..., seconds:] - totals[..., :-seconds]).to(values.dtype)


def _on_axis_1(per_level: Tensor, like: Tensor) -> Tensor:
    return per_level.view(-1, *[1] * (like.ndim - 2))


def _mean_where(pieces: Iterable[tuple[Tensor, Tensor]]) -> Tensor:
    """Each level's mean, from pairs of where it is valid and its values."""
    sums = [
        torch.stack([torch.where(valid, values.double(), 0.0).sum((0, 1)), valid.sum((0, 1))])
        for valid, values in pieces
    ]
    total, count = torch.stack(sums).sum(0)
    return total / count.clamp(min=1)


def _gain_where(pieces: Iterable[tuple[Tensor, Tensor]]) -> Tensor:
    spread = _mean_where((valid, deviations.double() ** 2) for valid, deviations in pieces).sqrt()
    return torch.where(spread > 1e-12, 1 / spread, 1.0)
