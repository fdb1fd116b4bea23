import numpy as np
import onnxruntime
import pytest
import torch
from torch import nn
from torch.export import Dim

from sleepnet.deploy.graphs import to_onnx


class Twice(nn.Module):
    """Runs a layer from zeros, then again from the state in which it ended."""

    def __init__(self, layer):
        super().__init__()
        self.layer = layer

    def forward(self, values):
        _, state = self.layer(values)
        outputs, state = self.layer(values, state)
        return outputs, torch.cat(state) if isinstance(state, tuple) else state


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (nn.GRU, {"num_layers": 2, "bidirectional": True, "batch_first": True}),
        (nn.LSTM, {"num_layers": 2, "bidirectional": True, "dropout": 0.5}),
        (nn.LSTM, {"bias": False, "batch_first": True}),
        (nn.RNN, {"nonlinearity": "relu", "bidirectional": True}),
    ],
)
def test_a_recurrent_layer_is_one_operator_that_gives_what_torch_does(kind, options):
    torch.manual_seed(0)
    module, batch_axis = Twice(kind(3, 4, **options)).eval(), 0 if options.get("batch_first") else 1
    sizes = ({batch_axis: Dim.DYNAMIC},)
    model = to_onnx(module, (torch.zeros(7, 7, 3),), ["in"], ["out", "state"], dynamic_shapes=sizes)
    operators = [node.op_type for node in model.graph.node]
    assert operators.count(kind.__name__) == 2 * options.get("num_layers", 1)
    values = torch.randn(7, 7, 3).narrow(batch_axis, 0, 2).contiguous()
    found = onnxruntime.InferenceSession(model.SerializeToString()).run(
        None, {"in": values.numpy()}
    )
    for ours, theirs in zip(found, module(values), strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), atol=1e-6)
