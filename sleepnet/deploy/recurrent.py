"""torch's recurrent layers as ONNX's own operators.

torch.onnx reaches the same operators, but first unrolls every second of the window to learn the
shapes, which takes minutes.
"""

import copy
from typing import Any

import torch
from torch import Tensor, nn

# Each operator, and where its gates lie among torch's.
_OPERATORS: dict[type, tuple[str, tuple[int, ...]]] = {
    nn.GRU: ("GRU", (1, 0, 2)),
    nn.LSTM: ("LSTM", (0, 3, 1, 2)),
    nn.RNN: ("RNN", (0,)),
}


def with_onnx_recurrence(module: nn.Module) -> nn.Module:
    """The module, or a copy for export alone in which the recurrent layers are replaced."""
    if not any(map(_is_replaceable, module.modules())):
        return module
    module = copy.deepcopy(module)
    for layer in filter(_is_replaceable, module.modules()):
        layer.forward = _Recurrence(layer)  # type: ignore[arg-type]
    return module


def _is_replaceable(layer: nn.Module) -> bool:
    return type(layer) in _OPERATORS and not layer.proj_size


class _Recurrence:
    """Takes and gives what the layer's own `forward` does, for a batch of sequences."""

    def __init__(self, layer: nn.RNNBase) -> None:
        self.layer, (self.operator, self.gates) = layer, _OPERATORS[type(layer)]
        self.ways = 1 + layer.bidirectional
        self.attributes: dict[str, Any] = {
            "hidden_size": layer.hidden_size,
            "direction": "bidirectional" if layer.bidirectional else "forward",
        }
        if isinstance(layer, nn.GRU):
            self.attributes["linear_before_reset"] = 1
        if isinstance(layer, nn.RNN):
            self.attributes["activations"] = [layer.nonlinearity.capitalize()] * self.ways

    def __call__(self, input: Tensor, hx: Any = None) -> tuple[Tensor, Any]:
        layer, ways, width = self.layer, self.ways, self.layer.hidden_size
        values = input.transpose(0, 1) if layer.batch_first else input
        steps, batch, _ = values.shape
        count = 2 if self.operator == "LSTM" else 1  # of its kinds of state
        starts = [] if hx is None else [hx] if count == 1 else hx
        ends = []
        for depth in range(layer.num_layers):
            weights = [self._table(name, depth) for name in ("weight_ih", "weight_hh")]
            biases = [self._table(name, depth) for name in ("bias_ih", "bias_hh") if layer.bias]
            bias = torch.cat(biases, dim=1) if biases else None
            states = [start[depth * ways : (depth + 1) * ways] for start in starts]
            values, *end = torch.onnx.ops.symbolic_multi_out(
                self.operator,
                [values, *weights, bias, None, *states],
                self.attributes,
                dtypes=[input.dtype] * (1 + count),
                shapes=[[steps, ways, batch, width], *[[ways, batch, width]] * count],
            )
            values = values.transpose(1, 2).reshape(steps, batch, ways * width)
            ends.append(end)
        last = tuple(torch.cat(kind) for kind in zip(*ends, strict=True))
        return values.transpose(0, 1) if layer.batch_first else values, last if count > 1 else last[
            0
        ]

    def _table(self, name: str, depth: int) -> Tensor:
        """A parameter of both directions, with its gates in ONNX's order."""
        ways = (
            getattr(self.layer, f"{name}_l{depth}{end}") for end in ("", "_reverse")[: self.ways]
        )
        parts = [way.chunk(len(self.gates)) for way in ways]
        return torch.stack([torch.cat([own[gate] for gate in self.gates]) for own in parts])
