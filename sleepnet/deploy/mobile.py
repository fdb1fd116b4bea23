"""What onnxruntime's mobile usability checker makes of a step graph.

It goes by operator types and shapes alone, so only a device shows what an accelerator accepts.
"""

from functools import partial
from typing import Any

import onnx
from onnxruntime.tools.mobile_helpers import usability_checker

_COREML = usability_checker.check_coreml_partitions
_ACCELERATORS = {
    "NNAPI": usability_checker.check_nnapi_partitions,
    "CoreML MLProgram": partial(_COREML, config_filename="coreml_supported_mlprogram_ops.md"),
    "CoreML NeuralNetwork": partial(
        _COREML, config_filename="coreml_supported_neuralnetwork_ops.md"
    ),
}


def mobile_verdicts(step: onnx.ModelProto) -> dict[str, dict[str, Any]]:
    """For each accelerator YES, MAYBE or NO, and the partitions behind that verdict."""
    model = onnx.shape_inference.infer_shapes(step)
    verdicts = {}
    for name, check in _ACCELERATORS.items():
        found = check(model, require_fixed_input_sizes=True)
        verdicts[name] = {
            "verdict": found.suitability().name,
            "nodes": found.num_nodes,
            "partitions": [len(group) for group in found.supported_groups],
            "unsupported_operators": sorted(
                {node.op_type for node in model.graph.node}
                - {node.op_type for group in found.supported_groups for node in group}
            ),
        }
    return verdicts
