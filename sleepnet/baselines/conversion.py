"""Fitted scikit-learn models as ONNX graphs from `features` to `probability`."""

import warnings
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType
from sklearn.pipeline import Pipeline as Estimator
from sklearn.svm import LinearSVC

from sleepnet.errors import SleepNetError
from sleepnet.features.pipeline import Graph
from sleepnet.recording import Floats
from sleepnet.scoring.minutes import sigmoid

# A check of the conversion. Runs are tested with the graph itself, so no figure depends on it.
TOLERANCE = 1e-3
_OPSETS = {"": 18, "ai.onnx.ml": 3}
_IR_VERSION = 9
_CHECKED_ROWS = 500


def to_graph(estimator: Estimator, rows: Floats, *, boundary: float = 0) -> onnx.ModelProto:
    """Convert an estimator, and fail unless the graph gives its probabilities on `rows`.

    An SVM has no probability, so it gets the logistic function of its margin: 0.5 at `boundary`.
    """
    inputs = [("features", FloatTensorType([None, rows.shape[1]]))]
    has_probability = hasattr(estimator, "predict_proba")
    options: dict[str, bool] = {} if has_probability else {"raw_scores": True}
    if not isinstance(estimator[-1], LinearSVC):
        options["zipmap"] = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # skl2onnx reads deprecated attributes
        converted = convert_sklearn(
            estimator,
            "baseline",
            inputs,
            target_opset=_OPSETS,
            options={id(estimator[-1]): options},
        )
    scores = converted.graph.output[-1].name
    constants: dict[str, Any] = {"last": -1}
    nodes = [helper.make_node("Gather", [scores, "last"], ["score"], axis=1)]
    if has_probability:
        nodes.append(helper.make_node("Identity", ["score"], ["probability"]))
    else:
        constants["boundary"] = np.float32(boundary)
        nodes.append(helper.make_node("Sub", ["score", "boundary"], ["margin"]))
        nodes.append(helper.make_node("Sigmoid", ["margin"], ["probability"]))
    model = _model([converted.graph], nodes, constants, rows.shape[1])

    checked = rows[:: len(rows) // _CHECKED_ROWS + 1].astype(np.float32)
    if has_probability:
        expected = estimator.predict_proba(checked.astype(float))[:, 1]
    else:
        expected = sigmoid(estimator.decision_function(checked.astype(float)) - boundary)
    if not (gap := np.abs(runner(model)(checked) - expected).max()) <= TOLERANCE:
        raise SleepNetError(
            f"The ONNX graph differs from scikit-learn by {gap:.2g}, over {TOLERANCE:g}. "
            "Lower model.penalty, so that single precision is enough."
        )
    return model


def with_fallback(full: onnx.ModelProto, fallback: onnx.ModelProto) -> onnx.ModelProto:
    """One graph in which `fallback`, given the first columns, decides rows that end in NaN."""
    feeding = [
        helper.make_node("IsNaN", ["features"], ["missing"]),
        helper.make_node("Where", ["missing", "zero", "features"], ["full/features"]),
        helper.make_node("Gather", ["features", "first"], ["fallback/features"], axis=1),
    ]
    choosing = [
        helper.make_node("Gather", ["missing", "last"], ["partial"], axis=1),
        helper.make_node(
            "Where", ["partial", "fallback/probability", "full/probability"], ["probability"]
        ),
    ]
    graphs = [
        helper.make_graph(feeding, "feeding", [], []),
        onnx.compose.add_prefix_graph(full.graph, "full/"),
        onnx.compose.add_prefix_graph(fallback.graph, "fallback/"),
    ]
    constants = {"last": -1, "zero": np.float32(0), "first": np.arange(_width(fallback))}
    return _model(graphs, choosing, constants, _width(full))


def runner(model: onnx.ModelProto) -> Graph:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(
        model.SerializeToString(), options, providers=["CPUExecutionProvider"]
    )
    return lambda rows: session.run(["probability"], {"features": rows})[0]


def count_parameters(model: onnx.ModelProto) -> int:
    """Every real number that the graph stores: scales, components, weights and support vectors."""
    tensors = (one for one in model.graph.initializer if one.data_type == TensorProto.FLOAT)
    listed = sum(len(attribute.floats) for node in model.graph.node for attribute in node.attribute)
    return listed + sum(int(np.prod(tensor.dims)) for tensor in tensors)


def _width(model: onnx.ModelProto) -> int:
    return model.graph.input[0].type.tensor_type.shape.dim[1].dim_value


def _model(
    graphs: list[onnx.GraphProto],
    nodes: list[onnx.NodeProto],
    constants: dict[str, Any],
    width: int,
) -> onnx.ModelProto:
    graph = helper.make_graph(
        [*(node for part in graphs for node in part.node), *nodes],
        "baseline",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["rows", width])],
        [helper.make_tensor_value_info("probability", TensorProto.FLOAT, ["rows"])],
        [
            *(tensor for part in graphs for tensor in part.initializer),
            *(numpy_helper.from_array(np.array(value), name) for name, value in constants.items()),
        ],
    )
    opsets = [helper.make_opsetid(domain, version) for domain, version in _OPSETS.items()]
    return helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION)
