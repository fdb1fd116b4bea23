"""The published networks' step, in operators that phones' accelerators take."""

import copy

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.deploy.steps.common import Step
from sleepnet.deploy.steps.delay_lines import Line, columns
from sleepnet.models.published import WindowNetwork


class WindowStep(Step):
    """Remembers the scaled values, in which an invalid second is 0 already."""

    def __init__(self, network: WindowNetwork) -> None:
        self.line = Line(len(network.first_levels), network.past_s + network.delay_s)
        super().__init__(network, [self.line], delay_s=network.delay_s)
        self.scaler, self.first_levels = network.scaler, network.first_levels
        self.layers = _planar(network.layers)
        self.read = self.lines.taps({self.line: self.line.ages()})

    def decide(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        values = self.scaler(levels)
        if self.line.width < levels.shape[1]:
            values = values[:, self.first_levels]
        stored = self.read(state).view(self.line.length, self.lines.padded(self.line))
        window = torch.cat([*columns(stored, [self.line.width]), values])
        logit = self.layers(window.T.reshape(1, self.line.width, -1))
        return logit, self.lines.entry(self.line, values)


def _planar(layers: nn.Module) -> nn.Module:
    """A copy that convolves and pools images of height 1 instead of rows."""
    planar = copy.deepcopy(layers)
    for parent in list(planar.modules()):
        for name, child in list(parent._modules.items()):  # named_children skips repeated ones
            if isinstance(child, nn.Conv1d):
                parent.register_module(name, _PlanarConv(child))
            elif isinstance(child, nn.MaxPool1d):
                parent.register_module(name, _planar_pool(child))
    return planar


def _planar_pool(pool: nn.MaxPool1d) -> nn.MaxPool2d:
    assert isinstance(pool.kernel_size, int) and isinstance(pool.stride, int)
    return nn.MaxPool2d((1, pool.kernel_size), (1, pool.stride))


class _PlanarConv(nn.Module):
    """An unpadded convolution of stride 1, which takes rows or images and gives images."""

    def __init__(self, conv: nn.Conv1d) -> None:
        super().__init__()
        self.weight, self.bias = nn.Parameter(conv.weight.detach()[:, :, None]), conv.bias

    def forward(self, values: Tensor) -> Tensor:
        images = values.reshape(*values.shape[:2], 1, values.shape[-1])
        return functional.conv2d(images, self.weight, self.bias)
