"""Networks as a step: a second of samples and a state in, a probability and the next state out.

The front ends, the tracks and the weights are the network's own; only their memory is kept here.
A state of zeros stands for an endless past of invalid samples, which is how a whole night begins.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.deploy.delay_lines import DelayLines, Line
from sleepnet.models.network import Network
from sleepnet.models.tcn import Layer, MultichannelTCN


class Step(nn.Module):
    """Maps samples [1, width] and a state to the probability [1, 1] of `delay_s` seconds ago."""

    delay_s: int

    def __init__(self, network: Network, own_lines: Sequence[Line]) -> None:
        super().__init__()
        self.front_ends = network.front_ends
        self.groups = self.front_ends.groups()
        pasts = {part: _history(width, part.past_s) for part, width in self.groups if part.past_s}
        self.lines = DelayLines([*pasts.values(), *own_lines])
        self.recent = {part: _Recent(self.lines, line) for part, line in pasts.items()}
        self.registered = nn.ModuleList(self.recent.values())

    def start(self) -> Tensor:
        return torch.zeros(self.lines.shape)

    def forward(self, samples: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        levels, entries = [], []
        columns = _columns(samples, [width for _, width in self.groups])
        for (part, _), window in zip(self.groups, columns, strict=True):
            if part in self.recent:
                window, entry = self.recent[part](window, state)
                entries += entry
            levels.append(part.of_windows(window))
        logit, own_entries = self.decide(torch.cat(levels, dim=1), state)
        return logit.sigmoid(), self.lines(state, [*entries, *own_entries])

    def decide(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        """From this second's levels [1, levels], a logit and the entries for `own_lines`."""
        raise NotImplementedError


def step_of(network: Network) -> Step:
    """The network in the quickest form that it allows."""
    if isinstance(network, MultichannelTCN) and network.dilations and network.tracks.past_s:
        return PipelinedStep(network).eval()
    return WindowStep(network).eval()


class WindowStep(Step):
    """Suits any network: it runs on the last stretch of levels, just enough for one logit."""

    def __init__(self, network: Network) -> None:
        past = _history(len(network.front_ends.levels), network.past_s + network.delay_s)
        super().__init__(network, [past])
        self.network, self.delay_s = network, network.delay_s
        self.recent_levels = _Recent(self.lines, past)

    def decide(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        window, entry = self.recent_levels(levels, state)
        return self.network(window.view(1, -1, levels.shape[1])), entry


class PipelinedStep(Step):
    """The TCN at the cost of one column of each layer.

    Each layer reads only what the one below stored in earlier steps. That adds a second of delay a
    layer, and makes the trunk one batched product whatever its depth. Layers are stored as their
    departure from `rest`, their value under invalid input, so that zeros are the right start.
    """

    adder: Tensor
    first: Tensor
    trunk: Tensor
    drive: Tensor
    rest: Tensor
    head: Tensor
    head_bias: Tensor

    @torch.no_grad()
    def __init__(self, network: MultichannelTCN) -> None:
        first, *trunk = layers = network.layers()
        channels, track_count, _, branch_s = first.weight.shape
        summands = network.tracks.summands(torch.zeros(1, len(network.front_ends.levels)))
        self.summand_widths = [summand.shape[1] for summand in summands]
        self.summand_line = Line(sum(self.summand_widths), network.tracks.past_s)
        self.track_line = Line(track_count, branch_s)
        spacing = {Line(channels, _span_s(layer)): layer.dilation for layer in trunk}
        top = Line(channels, 1)  # never read, but storing it takes fewer nodes than cutting it off
        super().__init__(network, [self.summand_line, self.track_line, *spacing, top])
        self.tracks, self.delay_s = network.tracks, network.delay_s + len(layers)

        self.read_summands = self.lines.taps({self.summand_line: self.summand_line.ages()})
        self.read_tracks = self.lines.taps({self.track_line: self.track_line.ages()})
        self.read_layers = self.lines.taps(
            {line: line.ages(every=dilation) for line, dilation in spacing.items()}
        )
        width = self.lines.padded(top)
        drive = _drive_at_rest(layers)
        head, head_bias = network.head.weight.flatten(), network.head.bias
        assert head_bias is not None
        tables = {
            "adder": torch.ones(1, self.summand_line.length),
            "first": _matrix(first, self.lines.padded(self.track_line), width),
            "trunk": torch.stack([_matrix(layer, width, width) for layer in trunk]),
            "drive": functional.pad(drive, (0, width - channels))[:, None],
            "rest": functional.pad(drive, (0, width - channels))[:, None].relu(),
            "head": functional.pad(head, (len(trunk) * width, width - channels))[:, None],
            "head_bias": head_bias + head @ drive[-1].relu(),
        }
        for name, table in tables.items():
            self.register_buffer(name, table.contiguous())

    def decide(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        now = self.tracks.summands(levels)
        summands = torch.cat(self.lines.entry(self.summand_line, *now), dim=1)
        earlier = self.read_summands(state).view(self.summand_line.length, summands.shape[1])
        sums = self.adder @ earlier + summands
        tracks = self.tracks.from_sums(now, _columns(sums, self.summand_widths))

        first = self.read_tracks(state).view(1, 1, -1) @ self.first
        trunk = self.read_layers(state).view(len(self.trunk), 1, -1) @ self.trunk
        layers = ((torch.cat([first, trunk]) + self.drive).relu() - self.rest).view(1, -1)
        logit = torch.addmm(self.head_bias, layers, self.head)
        return logit, [summands, *self.lines.entry(self.track_line, tracks), layers]


def _history(width: int, seconds: int) -> Line:
    return Line(width + 1, seconds)  # the extra number is 1 once an entry has been written


class _Recent(nn.Module):
    """Puts a `_history` before this second's values, with NaN for the time before the start."""

    def __init__(self, lines: DelayLines, line: Line) -> None:
        super().__init__()
        self.line, self.entry, self.width = line, lines.entry, lines.padded(line)
        self.read = lines.taps({line: line.ages()})

    def forward(self, values: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        past = self.read(state).view(self.line.length, self.width)
        stored, written = _columns(past, [values.shape[1], 1])
        window = torch.cat([stored / written, values])  # 0 / 0 is NaN
        return window.view(1, -1), self.entry(self.line, values, torch.ones(1, 1))


def _columns(table: Tensor, widths: Sequence[int]) -> Sequence[Tensor]:
    """Blocks of columns from the left, by one node or none."""
    spare = table.shape[1] - sum(widths)
    blocks = [*widths, spare] if spare else list(widths)
    return table.split(blocks, dim=1)[: len(widths)] if len(blocks) > 1 else [table]


def _span_s(layer: Layer) -> int:
    return (layer.weight.shape[-1] - 1) * layer.dilation + 1


def _matrix(layer: Layer, inputs: int, outputs: int) -> Tensor:
    """A layer's weights as [taps * inputs, outputs], padded with zeros to those widths."""
    weight = layer.weight[:, :, 0].permute(2, 1, 0)
    padding = (0, outputs - weight.shape[2], 0, inputs - weight.shape[1])
    return functional.pad(weight, padding).flatten(0, 1)


def _drive_at_rest(layers: Sequence[Layer]) -> Tensor:
    """Each layer's value before its ReLU, [layers, channels], when all tracks have long been 0."""
    drives = [layers[0].bias]
    for layer in layers[1:]:
        drives.append(layer.weight.sum((2, 3)) @ drives[-1].relu() + layer.bias)
    return torch.stack(drives)
