"""What all networks share: levels in, a logit a second out, from a bounded stretch of time."""

from collections.abc import Collection

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.recording import Floats
from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.prepared_night import Night


class Network(nn.Module):
    """Maps levels [batch, seconds, levels] to logits [batch, seconds - past_s - delay_s].

    With a `stride`, only every so many of those logits are computed.
    """

    front_ends: FrontEnds
    past_s: int
    delay_s: int
    tolerates_missing = False
    block_s = 1024  # how many seconds to score at once

    def fit_scalers(self, levels: Tensor) -> None:
        """Fit whatever is not learned by gradient, on a sample of training people's levels."""
        raise NotImplementedError

    def sensor_weights(self) -> dict[str, float] | None:
        return None

    def penalty(self) -> Tensor | float:
        """Added to the loss in training."""
        return 0.0

    def parameter_count(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())

    @torch.no_grad()
    def probability(self, night: Night, *, without: Collection[str] = ()) -> Floats:
        """A probability a second, NaN where no sensor is valid. `without` removes sensors."""
        levels = self.front_ends.cached(night)
        valid = np.zeros(night.seconds, bool)
        for index, sensor in enumerate(self.front_ends.sensors):
            if sensor in without:
                levels[:, np.equal(self.front_ends.owners, index)] = np.nan
            else:
                valid |= np.isfinite(self.front_ends.parts[index].cached(night)).any(axis=1)
        padded = _padded(torch.from_numpy(levels)[None], self.past_s, self.delay_s)
        context = self.past_s + self.delay_s
        logits = [
            self(padded[:, start : start + self.block_s + context])[0]
            for start in range(0, night.seconds, self.block_s)
        ]
        return np.where(valid, torch.cat(logits).sigmoid().numpy(), np.float32("nan"))


class WholeNight(nn.Module):
    """What is exported: samples [batch, seconds, width] to a probability [batch, seconds]."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network
        self.past_s = network.front_ends.past_s + network.past_s
        self.delay_s = network.delay_s

    def forward(self, samples: Tensor) -> Tensor:
        levels = self.network.front_ends(_padded(samples, self.past_s, self.delay_s))
        return self.network(levels).sigmoid()


def _padded(values: Tensor, before_s: int, after_s: int) -> Tensor:
    return functional.pad(values, (0, 0, before_s, after_s), value=float("nan"))
