"""The default network: a weighted branch a sensor, then dilated convolutions over minutes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.config.arguments import Amount, Count, Range, Whole
from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.models.network import Network
from sleepnet.models.sensor_weights import SensorWeights
from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.normalisation import EXAMPLES_AT_ONCE, NormalisedFeatures

KERNEL = 3
FUSION_NOISE, WEIGHT_COST = 0.2, 0.006
NEGLIGIBLE_WEIGHT = 0.02
NEW_SENSOR_WEIGHT = 0.1


@dataclass(frozen=True)
class Layer:
    """An unpadded convolution along time, with `weight` [outputs, inputs, 1, taps], then ReLU."""

    weight: Tensor
    bias: Tensor
    dilation: int


class MultichannelTCN(Network):
    """The default network: a weighted branch a sensor, then residual dilated convolutions.

    Once trained, it is nothing but `tracks`, the plain `layers()` and a linear `head`. That is what
    lets it stream, quantise, and sit in one partition on a phone's accelerator.

    A plain weight in front of a linear layer means nothing, since the layer absorbs any scale. Here
    each branch is scaled to unit power, and training adds noise to their weighted sum and charges
    for the weights. A sensor then keeps only as much weight as rising above the noise is worth.

    Args:
        sensors: Such as `data.sensors`.
        channels: The width.
        branch_s: The length of each sensor's convolution, in seconds.
        dilations: In seconds, one for each layer of three taps. The receptive field is `branch_s`
            plus twice their sum.
        delay_s: How much of the receptive field is look-ahead, and so how late a live decision is.
        hop_s: The trunk gives a logit only this often, and straight lines join them. Above 1, it
            adds as many seconds to the delay, and saves most where it divides the dilations.
        baseline_s: The length of the running mean from which each level departs.
        averaged: Take each sensor as its mean of each second, in place of its front end.
        fusion_noise: The standard deviation of the noise on the weighted sum. None is 0.2, or 0
            for a single sensor, which has no weight to find.
        weight_cost: The charge for the weights, added to the loss. None is 0.006, or 0 likewise.
        sensor_weights: Set by hand, such as `{"spo2": 0.7, "pulse": 0.3}`.
        freeze_weights: None freezes them only if they are set by hand.
        standby: Sensors that are used only in the seconds where no other is valid.

    Example:
        >>> DetectorModule(MultichannelTCN(["spo2", "pulse"], channels=32))
    """

    tolerates_missing = True
    block_s = 65_536
    owns: Tensor
    moments: Tensor
    passes_through: Tensor

    def __init__(
        self,
        sensors: Sequence[str],
        *,
        channels: Annotated[int, Range(1, 1024)] = 16,
        branch_s: Annotated[int, Range(1, 600)] = 8,
        dilations: Sequence[Count] = (4, 12, 12, 36, 36, 108),
        delay_s: Whole = 150,
        hop_s: Annotated[int, Range(1, 60)] = 1,
        baseline_s: Annotated[int, Range(1, 3600)] = 120,
        averaged: bool = False,
        fusion_noise: Amount | None = None,
        weight_cost: Amount | None = None,
        sensor_weights: Mapping[str, float] | None = None,
        freeze_weights: bool | None = None,
        standby: Sequence[str] | None = None,
    ) -> None:
        super().__init__()
        reach_s = branch_s - 1 + (KERNEL - 1) * sum(dilations)
        if not 0 <= delay_s <= reach_s:
            raise SleepNetError(
                f"model.delay_s={delay_s} is outside the {reach_s} s that the convolutions span. "
                "Lower it, or add to model.dilations."
            )
        self.front_ends = FrontEnds(sensors, averaged=averaged)
        if unknown := set(standby or ()) - (known := self.front_ends.tables.sensors).keys():
            raise unknown_choice("sensor in model.standby", min(unknown), known)
        self.standby = tuple(sensor for sensor in sensors if sensor in (standby or ()))
        waiting = [sensors[owner] in self.standby for owner in self.front_ends.owners]
        self.tracks = NormalisedFeatures(
            self.front_ends.levels, baseline_s=baseline_s, standby=waiting
        )
        self.past_s = self.tracks.past_s + reach_s - delay_s
        # A hop's seconds lie on a line to the first second of the next.
        self.delay_s, self.hop_s = delay_s + (hop_s > 1), hop_s
        self.block_s -= self.block_s % hop_s
        self.dilations = tuple(dilations)
        self._inherited: Mapping[str, Tensor] = {}
        are_several = len(sensors) > 1
        self.fusion_noise = FUSION_NOISE * are_several if fusion_noise is None else fusion_noise
        self.weight_cost = WEIGHT_COST * are_several if weight_cost is None else weight_cost

        owners = torch.tensor(self.front_ends.owners).repeat(3)
        self.branches = nn.Conv2d(len(owners), channels, (1, branch_s))
        self.weights = SensorWeights(
            sensors, shares=True, by_hand=sensor_weights, frozen=freeze_weights
        )
        self.trunk = nn.ModuleList(nn.Conv2d(channels, channels, (1, KERNEL)) for _ in dilations)
        self.head = nn.Conv2d(channels, 1, 1)

        owns = functional.one_hot(owners.repeat_interleave(branch_s)).float()
        self.register_buffer("owns", owns, persistent=False)
        self.register_buffer("moments", torch.eye(len(owns)))
        self.register_buffer(
            "passes_through", _identity_path(channels, dilations, delay_s), persistent=False
        )

    def fit_scalers(self, levels: Tensor) -> None:
        """Also measures each sensor's tracks, from which a branch's power follows."""
        # A sensor on standby would hardly show in the sample.
        any_on_standby, self.tracks.any_on_standby = self.tracks.any_on_standby, False
        self.tracks.fit(levels)
        taps, products = self.branches.kernel_size[1], torch.zeros_like(self.moments)
        present = torch.zeros_like(self.owns[0])
        for tracks in map(self.tracks, levels.split(EXAMPLES_AT_ONCE)):
            windows = tracks.unfold(1, taps, taps).flatten(2).flatten(0, 1)
            products += windows.T @ windows
            present += (windows.abs() @ self.owns > 0).sum(0)
        self.tracks.any_on_standby = any_on_standby
        moments = products * (self.owns @ self.owns.T) / (self.owns @ present.clamp(min=1))
        self.moments.copy_(moments + 1e-3 * torch.eye(len(moments)).to(moments))
        self._inherit()

    def take_over(self, earlier: Network) -> None:
        """A new sensor begins with a small weight, so that the answers hardly change at first."""
        if earlier.trends:
            super().take_over(earlier)
        self.add_targets(earlier.targets)
        self._inherited = earlier.state_dict()
        self.weights.free.data.fill_(math.log(NEW_SENSOR_WEIGHT))
        self._inherit()

    def _inherit(self) -> None:
        """Put the earlier network's values in their places among the levels, tracks and taps."""
        if not self._inherited:
            return
        own, taps = self.state_dict(), self.branches.kernel_size[1]
        levels = torch.arange(len(self._inherited["tracks.mean"]))
        tracks = (len(self.front_ends.levels) * torch.arange(3)[:, None] + levels).flatten()
        inputs = (taps * tracks[:, None] + torch.arange(taps)).flatten()
        places = {"branches.weight": (slice(None), tracks), "moments": (inputs[:, None], inputs)}
        for name, values in self._inherited.items():
            own[name][places.get(name, tuple(map(slice, values.shape)))] = values.to(own[name])

    def sensor_weights(self) -> dict[str, float]:
        return self.weights.by_sensor()

    def penalty(self) -> Tensor:
        """Each doubling costs the same, so even a small weight has to earn its keep."""
        return self.weight_cost * (self.weights() / NEGLIGIBLE_WEIGHT).log1p().sum()

    def layers(self) -> list[Layer]:
        """The convolutions with scaling, sensor weights and residual paths folded into them."""
        branches = self.branches.weight.flatten(1)
        power = ((branches @ self.moments) * branches).mean(0) @ self.owns
        fused = branches * (self.owns @ (self.weights() * power.rsqrt()))
        weights = [fused.view_as(self.branches.weight)]
        weights += [
            conv.weight + path for conv, path in zip(self.trunk, self.passes_through, strict=True)
        ]
        biases = [conv.get_parameter("bias") for conv in (self.branches, *self.trunk)]
        return list(map(Layer, weights, biases, (1, *self.dilations)))

    def add_logits(self, count: int) -> None:
        events, self.head = self.head, nn.Conv2d(self.head.in_channels, 1 + count, 1)
        self.head.to(events.weight)
        for wide, narrow in zip(self.head.parameters(), events.parameters(), strict=True):
            wide.data[:1] = narrow.data

    def forward(self, levels: Tensor, *, stride: int = 1) -> Tensor:
        logits = self._logits(levels, stride)
        return (logits[:, :1] if self.logit_count > 1 else logits).flatten(1)

    def outputs(self, levels: Tensor, *, stride: int = 1) -> Tensor:
        if self.logit_count == 1:
            return super().outputs(levels, stride=stride)
        return self._logits(levels, stride).flatten(2)

    def spacings(self, stride: int) -> list[int]:
        """The seconds between the columns of each layer that a logit every `stride` needs."""
        return [math.gcd(stride, *self.dilations[depth:]) for depth in range(len(self.trunk) + 1)]

    def _logits(self, levels: Tensor, stride: int) -> Tensor:
        tracks, hop_s = self.tracks(levels).mT[:, :, None], self.hop_s
        if stride % hop_s == 0:
            return self._every(tracks[..., :-1] if hop_s > 1 else tracks, stride)
        # A last hop that is not whole ends on invalid seconds, as at the night's end.
        ends = self._every(functional.pad(tracks, (0, hop_s - 1)), hop_s)
        seconds = levels.shape[1] - self.past_s - self.delay_s
        wanted = torch.arange(0, seconds, stride, device=levels.device)
        hops = wanted // hop_s
        before, after = ends.index_select(-1, hops), ends.index_select(-1, hops + 1)
        return before + (after - before) * ((wanted - hops * hop_s) / hop_s)

    def _every(self, hidden: Tensor, stride: int) -> Tensor:
        """From tracks to the logits of every so many seconds."""
        layers, spacing = self.layers(), self.spacings(stride)
        for depth, layer in enumerate(layers):
            before = spacing[depth - 1] if depth else 1
            hidden = functional.conv2d(
                hidden,
                layer.weight,
                layer.bias,
                stride=(1, spacing[depth] // before),
                dilation=(1, layer.dilation // before),
            )
            if self.training and self.fusion_noise and not depth:
                noise = self.fusion_noise / math.sqrt(len(self.front_ends.sensors))
                # Drawn in the order of memory, which is ten times faster than `randn_like`.
                draws = torch.randn(hidden.movedim(1, -1).shape, device=hidden.device)
                hidden = hidden.add(draws.movedim(-1, 1), alpha=noise)
            hidden = hidden.relu()
        return self.head(hidden)


def _identity_path(channels: int, dilations: Sequence[int], delay_s: int) -> Tensor:
    """Each layer's residual path, on the taps that lead closest to the second being scored."""
    paths = torch.zeros(len(dilations), channels, channels, 1, KERNEL)
    remaining, middle = delay_s, sum(dilations)
    for depth in sorted(range(len(dilations)), key=lambda depth: -dilations[depth]):
        middle -= dilations[depth]
        back = min(max(round((remaining - middle) / dilations[depth]), 0), KERNEL - 1)
        remaining -= back * dilations[depth]
        paths[depth, :, :, 0, KERNEL - 1 - back] = torch.eye(channels)
    return paths
