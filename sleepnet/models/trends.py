"""What the last half hour says about sleep, which a network of a few minutes cannot see."""

from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor, nn

from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.normalisation import NormalisedFeatures, running_sum
from sleepnet.targets import EVENTS, Target

BASELINE_S, SHORT_BASELINE_S = 1800, 120
LOOK_AHEAD_S = 150
# What is averaged: how long before the newest second each stretch ends, and its length.
_MINUTES = tuple((end_s, 60) for end_s in (240, 180, 120, 60, 0))
_LONGER = ((0, 600), (0, 1800))
_SWING = 3.0  # brings a swing to about the size of the other signs


class Trends(nn.Module):
    """A linear term of some logits: [batch, seconds, levels] to [batch, logits, scored seconds].

    It weighs each minute's mean of: every level's departure from its last half hour, since the
    heart slows in sleep; whether any sensor is valid; and for how much of that half hour one was,
    since a night begins awake. With so few weights, it holds from a handful of people.

    Where sleep does more than serve the index, it is `in_full`. It then also weighs how much each
    level swings, as the heart does in REM, and the means of the last 10 and 30 minutes.
    """

    is_fitted: Tensor
    usual: Tensor

    def __init__(
        self,
        front_ends: FrontEnds,
        targets: Sequence[Target],
        *,
        delay_s: int,
        standby: Sequence[str],
    ) -> None:
        super().__init__()
        self.targets = tuple(target for target in targets if target.has_trends)
        self.in_full = targets[0].name != EVENTS or any(one.is_declared for one in self.targets)
        self.stretches = _MINUTES + _LONGER * self.in_full
        self.baselines_s = (BASELINE_S, SHORT_BASELINE_S)[: 1 + self.in_full]
        waiting = [front_ends.sensors[owner] in standby for owner in front_ends.owners]
        self.tracks = NormalisedFeatures(front_ends.levels, baseline_s=BASELINE_S, standby=waiting)
        self.delay_s, self.span_s = min(delay_s, LOOK_AHEAD_S), max(map(sum, self.stretches))
        self.past_s = self.tracks.past_s + self.span_s - 1 - self.delay_s
        self.levels, self.width = len(front_ends.levels), sum(one.width for one in self.targets)
        usual = [0.0] * self.levels + [1, 1] + [0.0] * self.levels * self.in_full
        self.weight = nn.Parameter(torch.zeros(self.width * len(self.stretches), len(usual)))
        self.register_buffer("is_fitted", torch.tensor(False))
        self.register_buffer("usual", torch.tensor(usual), persistent=False)

    def fit(self, levels: Tensor) -> None:
        self.tracks.fit(levels)
        self.is_fitted.fill_(True)

    def signs(self, now: Sequence[Tensor], sums: Sequence[Sequence[Tensor]]) -> Tensor:
        """What is weighed, on axis 1, from the summands and their sums over each of `baselines_s`.

        All is 0 before a night.
        """
        valid = (reduce(torch.maximum, one[1].split(1, dim=1)) for one in (now, sums[0]))
        departures, *recent = (self.tracks.from_sums(now, one)[:, : self.levels] for one in sums)
        # Centred, or a sensor that is absent would seem very calm.
        swings = (_SWING * ((one.abs() + 0.01).sqrt() - 0.1) - now[1] for one in recent)
        return torch.cat([departures, next(valid), next(valid) / BASELINE_S, *swings], dim=1)

    def forward(self, levels: Tensor, *, stride: int = 1) -> Tensor:
        summands = self.tracks.summands(levels.mT.contiguous())
        sums = [
            [running_sum(one, length_s)[..., BASELINE_S - length_s :] for one in summands]
            for length_s in self.baselines_s
        ]
        signs = self.signs([one[..., BASELINE_S - 1 :] for one in summands], sums)
        lengths_s = {length_s for _, length_s in self.stretches}
        means = {one: running_sum(signs, one) / one - self.usual[:, None] for one in lengths_s}
        stretches = [
            means[length_s][..., self.span_s - end_s - length_s : -end_s or None : stride]
            for end_s, length_s in self.stretches
        ]
        return self.weight.view(1, self.width, -1).matmul(torch.cat(stretches, dim=1))
