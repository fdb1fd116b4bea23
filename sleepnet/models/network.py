"""What all networks share: levels in, a logit a second out, from a bounded stretch of time."""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from sleepnet.config.arguments import check_arguments, parameters_of
from sleepnet.config.targets import name_of
from sleepnet.errors import SleepNetError
from sleepnet.models.training_config import TrainingConfig
from sleepnet.models.trends import Trends
from sleepnet.recording import Floats
from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.levels import nan_padded
from sleepnet.signals.prepared_night import Night
from sleepnet.targets import EVENTS, TARGETS, Target


class Network(nn.Module):
    """The base of the built-in networks. For a plain `nn.Module`, see `CustomNetwork`.

    It maps levels [batch, seconds, levels] to logits [batch, seconds - past_s - delay_s]. With a
    `stride`, only every so many of those logits are computed. A subclass takes the sensors first.

    Attributes:
        front_ends: What makes the levels from the sensors' samples.
        past_s: The seconds that it takes before the first one that it scores.
        delay_s: Those that it takes after the last.
        hop_s: It scores this many seconds together, counted from the first.
        tolerates_missing: Whether it works with some of its sensors absent.
        standby: The sensors that it uses only where no other is valid.
        recipe: How it is trained by default.
        target_table: What `outputs` gives logits for. `DetectorModule` sets them.
    """

    front_ends: FrontEnds
    past_s: int
    delay_s: int
    hop_s = 1
    tolerates_missing = False
    standby: tuple[str, ...] = ()
    recipe = TrainingConfig()
    target_table: tuple[Target, ...] = (TARGETS[EVENTS],)
    block_s = 1024  # how many seconds to score at once
    name: str
    arguments: dict[str, Any]  # apart from the sensors, for a checkpoint to build it again

    def __new__(cls, *positional: Any, **named: Any) -> Self:
        network = super().__new__(cls)
        given = dict(zip(parameters_of(cls), positional, strict=False)) | named
        check_arguments(cls, given, complete=False)
        if own := getattr(given.pop(next(iter(parameters_of(cls))), None), "front_ends", None):
            given["front_ends"] = dict(own)
        vars(network).update(arguments=given, name=name_of("model", network))
        return network

    def fit_scalers(self, levels: Tensor) -> None:
        """Fit whatever is not learned by gradient, on a sample of training people's levels."""
        raise NotImplementedError

    def take_over(self, earlier: "Network") -> None:
        """Start from a trained network like this one, which has only the first of its sensors."""
        raise SleepNetError(
            f"model={self.name} cannot take a further sensor once it is trained. "
            f"Use 'sensors=[{','.join(earlier.front_ends.sensors)}]'."
        )

    @property
    def targets(self) -> tuple[str, ...]:
        return tuple(target.name for target in self.target_table)

    @property
    def logit_count(self) -> int:
        """Those of all its targets, each second."""
        return sum(target.width for target in self.target_table)

    def add_targets(self, names: Sequence[str] | str) -> None:
        """Give it the logits of these targets. What it has learned of events stays in the first."""
        targets = self.front_ends.tables.targets_named(names)
        if targets == self.target_table:
            return
        if self.targets != (EVENTS,):
            raise SleepNetError(
                f"The network has outputs for {', '.join(self.targets)}. Keep those targets."
            )
        if further := sum(target.width for target in targets) - 1:
            self.add_logits(further)
        self.target_table = targets
        if any(target.has_trends for target in targets):
            trends = Trends(self.front_ends, targets, delay_s=self.delay_s, standby=self.standby)
            self.sleep_trends = trends.to(self._like)

    @property
    def trends(self) -> Trends | None:
        """What adds to its logits of sleep or of stages, if it has any."""
        return getattr(self, "sleep_trends", None)

    @property
    def context_s(self) -> int:
        """The seconds that `logits` takes before the first one that it scores."""
        return max(self.past_s, self.trends.past_s) if self.trends else self.past_s

    @property
    def _like(self) -> Tensor:
        return next(chain(self.parameters(), self.buffers()), torch.zeros(0))

    def add_logits(self, count: int) -> None:
        """A network that cannot share its layers among several logits is copied for each."""
        shared = {id(self.front_ends): self.front_ends}
        self.copies = nn.ModuleList([copy.deepcopy(self, dict(shared)) for _ in range(count)])

    @property
    def members(self) -> list["Network"]:
        """Itself, and any copies that give its further logits."""
        return [self, *getattr(self, "copies", ())]

    def outputs(self, levels: Tensor, *, stride: int = 1) -> Tensor:
        """The logits of all its targets in turn, [batch, logits, seconds]."""
        options = {"stride": stride} if stride > 1 else {}
        return torch.stack([member(levels, **options) for member in self.members], dim=1)

    def logits(
        self, levels: Tensor, *, stride: int = 1, sleep_gradient: float = 1.0
    ) -> dict[str, Tensor]:
        """For each target, [batch, seconds] or [batch, seconds, classes].

        `sleep_gradient` scales what flows back from stages into all but the trends.
        """
        own = self.outputs(levels[:, self.context_s - self.past_s :], stride=stride)
        logits = by_target(own.to(levels.dtype), self.target_table)
        if trends := self.trends:
            span = slice(self.context_s - trends.past_s, trends.delay_s - self.delay_s or None)
            for name, term in by_target(
                trends(levels[:, span], stride=stride), trends.targets
            ).items():
                if sleep_gradient < 1:
                    logits[name] = logits[name].detach().lerp(logits[name], sleep_gradient)
                logits[name] = logits[name] + term
        return logits

    def sensor_weights(self) -> dict[str, float] | None:
        return None

    def penalty(self) -> Tensor | float:
        """Added to the loss in training."""
        return 0.0

    def parameter_count(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())

    def probability(self, night: Night, *, without: Collection[str] = ()) -> Floats:
        """The first target's a second, NaN where no sensor is valid. `without` removes sensors."""
        return self.probabilities(night, without=without)[self.targets[0]]

    def probabilities(self, night: Night, *, without: Collection[str] = ()) -> dict[str, Floats]:
        """The same for each target: [seconds], or [seconds, classes]."""
        night = night.without_sensors(without)
        valid = np.any([night.readings.valid(one, {}) for one in self.front_ends.sensors], axis=0)
        like, context = self._like, self.context_s + self.delay_s
        # In full precision whatever the Trainer's, since that is what an export computes.
        with evaluating(self), torch.autocast(like.device.type, enabled=False):
            levels = torch.from_numpy(self.front_ends.cached(night))[None].to(like)
            padded = nan_padded(levels, self.context_s, self.delay_s)
            blocks = [
                probabilities_of(self.logits(padded[:, start : start + self.block_s + context]))
                for start in range(0, night.seconds, self.block_s)
            ]
        found = {
            target: torch.cat([block[target][0] for block in blocks]).float().cpu().numpy()
            for target in self.targets
        }
        for values in found.values():
            values[~valid] = np.nan
        return found


def by_target(logits: Tensor, targets: Sequence[Target]) -> dict[str, Tensor]:
    """From [batch, logits, seconds] to [batch, seconds] or [batch, seconds, classes] for each."""
    parts = logits.split([target.width for target in targets], dim=1) if targets[1:] else [logits]
    return {
        target.name: part.mT if target.classes else part.flatten(1)
        for target, part in zip(targets, parts, strict=True)
    }


def probabilities_of(logits: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {
        name: one.softmax(-1) if one.ndim > 2 else one.sigmoid() for name, one in logits.items()
    }


class WholeNight(nn.Module):
    """What is exported: samples [batch, seconds, width] to a probability [batch, seconds].

    A probability depends on no more than `past_s` seconds before it and `delay_s` after. With
    other targets than events alone it gives a tuple, with one for each.
    """

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network
        self.past_s = network.front_ends.past_s + network.context_s + network.hop_s - 1
        self.delay_s = network.delay_s + network.hop_s - 1

    def forward(self, samples: Tensor) -> Any:
        levels = self.network.front_ends.padded(
            samples, self.network.context_s, self.network.delay_s
        )
        if self.network.targets == (EVENTS,):
            return self.network(levels).sigmoid()
        return tuple(probabilities_of(self.network.logits(levels)).values())


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """No noise, dropout or gradients. Each layer then returns to the mode that it was in."""
    modes = {layer: layer.training for layer in module.modules()}
    module.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for layer, mode in modes.items():
            layer.training = mode
