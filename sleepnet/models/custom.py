"""A plain `nn.Module` of the user's as a network."""

from collections.abc import Callable, Sequence
from typing import Annotated

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.config.arguments import Range, accepted, parameters_of
from sleepnet.config.targets import presets
from sleepnet.errors import SleepNetError
from sleepnet.models.network import Network, evaluating
from sleepnet.models.training_config import TrainingConfig
from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.normalisation import NormalisedFeatures

Reach = Annotated[int, Range(0, 3600)]


class CustomNetwork(Network):
    """Any `nn.Module`, with the front ends and the scaling before it.

    The module maps [batch, in_channels, seconds] to a logit for each of those seconds, [batch,
    seconds]. Its channels are three blocks, each with every level of every sensor: the departure
    from a running mean, the level itself, and 1 where it is valid. Invalid seconds are 0 in all.

    For further targets, a module with an argument `out_channels` is built with their number of
    logits, and gives [batch, out_channels, seconds]. Any other is copied, once for each logit.

    It only ever sees windows of `past_s + hop_s + delay_s` seconds, of which the logits of the
    `hop_s` after `past_s` are kept. Windows begin every `hop_s` from the night's start, and nothing
    is carried between them. So a recurrent or attention network gives the same answers in training,
    on a whole night and on a stream.

    Args:
        sensors: Such as `data.sensors`.
        module: The class, or a `functools.partial` of it. It is called with `in_channels=`.
        past_s: The least context before a scored second.
        delay_s: The least context after it. A live decision is `delay_s + hop_s - 1` seconds late.
        hop_s: How many seconds a window scores. Halving it about doubles the work of a night.
        baseline_s: The length of the running mean.
        averaged: Take each sensor as its mean of each second, in place of its front end.

    Example:
        >>> DetectorModule(CustomNetwork(data.sensors, partial(MyNet, width=12), delay_s=30))
    """

    tolerates_missing = True
    recipe = TrainingConfig(**presets("model")["custom"]["training"])

    def __init__(
        self,
        sensors: Sequence[str],
        module: Callable[..., nn.Module],
        *,
        past_s: Reach = 120,
        delay_s: Reach = 120,
        hop_s: Annotated[int, Range(1, 3600)] = 60,
        baseline_s: Annotated[int, Range(2, 3600)] = 120,
        averaged: bool = False,
    ) -> None:
        super().__init__()
        if isinstance(module, nn.Module):
            raise SleepNetError(
                "CustomNetwork builds the module itself, with in_channels=. Give its class, or "
                f"functools.partial({type(module).__name__}, ...)."
            )
        self.front_ends = FrontEnds(sensors, averaged=averaged)
        self.tracks = NormalisedFeatures(self.front_ends.levels, baseline_s=baseline_s)
        self.past_s, self.delay_s, self.hop_s = self.tracks.past_s + past_s, delay_s, hop_s
        self.window_s, self.scored = past_s + hop_s + delay_s, slice(past_s, past_s + hop_s)
        self.block_s = 64 * hop_s
        self.new_module, self.in_channels = module, 3 * len(self.front_ends.levels)
        self.width = 1  # the module's logits a second
        self._build()
        self.name = type(self.module).__name__

    def _build(self, **options: int) -> None:
        self.module = self.new_module(in_channels=self.in_channels, **options)
        for batch in (2, 1):
            self._try_on(torch.ones(batch, self.in_channels, self.window_s))

    def add_logits(self, count: int) -> None:
        if not accepted(self.new_module, {"out_channels": count}):
            super().add_logits(count)
            return
        self.width, narrow = 1 + count, self.module.state_dict()
        self._build(out_channels=self.width)
        wide = self.module.state_dict()
        for name, weights in narrow.items():  # only the last layer's differ in shape
            if (
                isinstance(weights, Tensor)
                and name in wide
                and wide[name].shape[1:] == weights.shape[1:]
            ):
                (wide[name][: len(weights)] if weights.ndim else wide[name]).copy_(weights)

    def _try_on(self, windows: Tensor) -> None:
        with evaluating(self.module):
            output, again = self.module(windows), self.module(windows)
        found = list(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
        name, expected = type(self.module).__name__, [len(windows), self.width, self.window_s]
        is_wide = "out_channels" in parameters_of(self.new_module) and found == expected
        if not is_wide and found != (expected := expected[::2] if self.width == 1 else expected):
            raise SleepNetError(
                f"{name} gave {found} for an input of {list(windows.shape)}. Expected "
                f"{expected}: from [batch, in_channels, seconds], a logit for each second."
            )
        if not torch.allclose(output, again, atol=1e-5, equal_nan=True):
            raise SleepNetError(
                f"{name} gave two answers for one input in eval mode, which no export can "
                "match. Keep no state between calls, and draw noise only if self.training."
            )

    def fit_scalers(self, levels: Tensor) -> None:
        self.tracks.fit(levels)

    def forward(self, levels: Tensor, *, stride: int = 1) -> Tensor:
        return self._logits(levels, stride)[:, 0]

    def outputs(self, levels: Tensor, *, stride: int = 1) -> Tensor:
        return (
            self._logits(levels, stride)
            if self.width > 1
            else super().outputs(levels, stride=stride)
        )

    def _logits(self, levels: Tensor, stride: int) -> Tensor:
        seconds = levels.shape[1] - self.past_s - self.delay_s
        # The last window may run past the end, where everything counts as invalid.
        tracks = functional.pad(self.tracks(levels).mT, (0, self.hop_s - 1))
        starts = self.hop_s * torch.arange((seconds - 1) // self.hop_s + 1, device=levels.device)
        places = starts[:, None] + torch.arange(self.window_s, device=levels.device)
        windows = tracks.index_select(2, places.flatten()).unflatten(2, (-1, self.window_s))
        logits = self.module(windows.transpose(1, 2).flatten(0, 1))[..., self.scored]
        by_window = logits.reshape(levels.shape[0], -1, self.width, self.hop_s)
        wanted = torch.arange(0, seconds, stride, device=levels.device)
        return by_window.transpose(1, 2).flatten(2).index_select(2, wanted)
