"""What the last half hour says about sleep, which a network of a few minutes cannot see."""

from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor, nn

from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.normalisation import NormalisedFeatures, running_sum

BASELINE_S = 1800
MINUTES = 5  # that are weighed, around the second being scored
SPAN_S = 60 * MINUTES


class Trends(nn.Module):
    """A linear term of the logit of sleep: [batch, seconds, levels] to [batch, scored seconds].

    It weighs each minute's mean of: every level's departure from its last half hour, since the
    heart slows in sleep; whether any sensor is valid; and for how much of that half hour one was,
    since a night begins awake. With so few weights, it holds from a handful of people.
    """

    is_fitted: Tensor
    usual: Tensor

    def __init__(self, front_ends: FrontEnds, *, delay_s: int, standby: Sequence[str]) -> None:
        super().__init__()
        waiting = [front_ends.sensors[owner] in standby for owner in front_ends.owners]
        self.tracks = NormalisedFeatures(front_ends.levels, baseline_s=BASELINE_S, standby=waiting)
        self.delay_s = min(delay_s, SPAN_S // 2)
        self.past_s = self.tracks.past_s + SPAN_S - 1 - self.delay_s
        self.levels = len(front_ends.levels)
        self.weight = nn.Parameter(torch.zeros(MINUTES, self.levels + 2))
        self.register_buffer("is_fitted", torch.tensor(False))
        self.register_buffer("usual", torch.tensor([0.0] * self.levels + [1, 1]), persistent=False)

    def fit(self, levels: Tensor) -> None:
        self.tracks.fit(levels)
        self.is_fitted.fill_(True)

    def signs(self, now: Sequence[Tensor], sums: Sequence[Tensor]) -> Tensor:
        """What is weighed, on axis 1, from the tracks' summands. All is 0 before a night."""
        any_valid, valid_s = (reduce(torch.maximum, one[1].split(1, dim=1)) for one in (now, sums))
        departures = self.tracks.from_sums(now, sums)[:, : self.levels]
        return torch.cat([departures, any_valid, valid_s / BASELINE_S], dim=1)

    def forward(self, levels: Tensor, *, stride: int = 1) -> Tensor:
        signs = self.signs(*self.tracks.along_time(levels))
        means = running_sum(signs, 60) / 60 - self.usual[:, None]
        last = 60 * (MINUTES - 1)
        minutes = [means[..., at : at - last or None : stride] for at in range(0, SPAN_S, 60)]
        return self.weight.view(1, 1, -1).matmul(torch.cat(minutes, dim=1))[:, 0]
