"""The default network's step, in which all layers work at once."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from sleepnet.deploy.steps.common import Step
from sleepnet.deploy.steps.delay_lines import Line, columns
from sleepnet.models.tcn import Layer, MultichannelTCN


class PipelinedStep(Step):
    """The TCN at the cost of one column of each layer.

    Each layer reads only what the one below stored in earlier steps. That adds a second of delay a
    layer, and makes the trunk one grouped convolution whatever its depth. Layers are stored less
    their `rest`, their value under invalid input, so that zeros are the right start.
    """

    adder: Tensor
    first_weight: Tensor
    first_bias: Tensor
    trunk_weight: Tensor
    trunk_bias: Tensor
    head_weight: Tensor
    head_bias: Tensor
    rest: Tensor

    @torch.no_grad()
    def __init__(self, network: MultichannelTCN) -> None:
        first, *trunk = layers = network.layers()
        channels, track_count, _, branch_s = first.weight.shape
        summands = network.tracks.summands(torch.zeros(1, len(network.front_ends.levels)))
        self.summand_widths = [summand.shape[1] for summand in summands]
        self.summand_line = Line(sum(self.summand_widths), network.tracks.past_s)
        self.track_line = Line(track_count, branch_s)
        dilations = {Line(channels, _span_s(layer)): layer.dilation for layer in trunk}
        top = Line(channels, 1)  # never read, but cutting it off would take a node
        own_lines = [self.summand_line, self.track_line, *dilations, top]
        super().__init__(network, own_lines, delay_s=network.delay_s + len(layers))
        self.tracks = network.tracks

        lines, self.depth = self.lines, len(trunk)
        self.read_summands = lines.taps({self.summand_line: self.summand_line.ages()})
        self.read_tracks = lines.taps({self.track_line: self.track_line.ages()})
        self.read_layers = lines.taps(
            {line: line.ages(every=dilation) for line, dilation in dilations.items()},
            shape=(1, self.depth, -1),
        )
        width, track_width = lines.padded(top), lines.padded(self.track_line)
        # A layer's input arrives less its rest, so the layer's bias becomes its own drive at rest.
        drives = functional.pad(drives_at_rest(layers), (0, width - channels))
        filters = torch.cat([filters_of(layer, width, width) for layer in trunk])
        head = functional.pad(network.head.weight.flatten(1), (0, width - channels))
        tables = {
            "adder": torch.ones(1, self.summand_line.length),
            "first_weight": filters_of(first, track_width, width),
            "first_bias": drives[0],
            "trunk_weight": filters.view(len(filters), 1, -1, lines.row_width),
            "trunk_bias": drives[1:].flatten(),
            "head_weight": functional.pad(head, ((self.depth - 1) * width, 0)),
            "head_bias": network.head.get_parameter("bias"),
            "rest": functional.pad(
                drives.relu().flatten(), (lines.padded(self.summand_line) + track_width, 0)
            ),
        }
        for name, table in tables.items():
            self.register_buffer(name, table.clone())

    def decide(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        now = self.tracks.summands(levels)
        summands = torch.cat(self.lines.entry(self.summand_line, *now), dim=1)
        earlier = self.read_summands(state).view(self.summand_line.length, summands.shape[1])
        sums = columns(self.adder @ earlier + summands, self.summand_widths)
        tracks = self.lines.entry(self.track_line, self.tracks.from_sums(now, sums))

        recent_tracks = self.read_tracks(state).view(1, -1)
        first = functional.linear(recent_tracks, self.first_weight, self.first_bias).relu()
        trunk = functional.conv2d(
            self.read_layers(state), self.trunk_weight, self.trunk_bias, groups=self.depth
        )
        trunk = trunk.relu().view(1, -1)
        logit = functional.linear(trunk, self.head_weight, self.head_bias)
        return logit, [torch.cat([summands, *tracks, first, trunk], dim=1) - self.rest]


def _span_s(layer: Layer) -> int:
    return (layer.weight.shape[-1] - 1) * layer.dilation + 1


def filters_of(layer: Layer, inputs: int, outputs: int) -> Tensor:
    """A layer's weights as [outputs, taps * inputs], padded with zeros to those widths."""
    weight = layer.weight[:, :, 0].mT
    padding = (0, inputs - weight.shape[2], 0, 0, 0, outputs - weight.shape[0])
    return functional.pad(weight, padding).flatten(1)


def drives_at_rest(layers: Sequence[Layer]) -> Tensor:
    """Each layer's value before its ReLU, [layers, channels], when all tracks have long been 0."""
    drives = [layers[0].bias]
    for layer in layers[1:]:
        drives.append(layer.weight.sum((2, 3)) @ drives[-1].relu() + layer.bias)
    return torch.stack(drives)
