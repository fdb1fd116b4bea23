"""From torch to ONNX: the whole-night graph and the step graph."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from typing import Any

import onnx
import onnx_ir
import onnxscript.optimizer
import torch
from torch import Tensor, nn
from torch.export import Dim

from sleepnet.deploy.onnx_builder import OPSET
from sleepnet.deploy.recurrent import with_onnx_recurrence
from sleepnet.deploy.stages import CLOCK, scheduled
from sleepnet.deploy.steps import Step
from sleepnet.deploy.steps.hopping import HoppingStep, SideBySide
from sleepnet.errors import SleepNetError, gist
from sleepnet.models.network import WholeNight
from sleepnet.quiet import logging_only

_ANY_SIZE = 2**31


def night_graph(night: WholeNight) -> onnx.ModelProto:
    example = torch.zeros(2, 3 * night.network.hop_s, night.network.front_ends.width)
    sizes = ({0: Dim.DYNAMIC, 1: Dim.DYNAMIC},)
    outputs = ["probability", *night.network.targets[1:]]
    model = to_onnx(night, (example,), ["samples"], outputs, dynamic_shapes=sizes)
    for end in (*model.graph.input, *model.graph.output):
        batch, seconds = end.type.tensor_type.shape.dim[:2]
        batch.dim_param, seconds.dim_param = "batch", "seconds"
    return cleaned(model, "night")


def step_graph(step: Step | HoppingStep) -> onnx.ModelProto:
    if isinstance(step, HoppingStep):
        return scheduled(_side_by_side(step), step)
    example = (torch.zeros(1, step.front_ends.width), step.start())
    model = to_onnx(
        step, example, ["samples", "state"], ["probability", "next_state", *step.targets[1:]]
    )
    return cleaned(model, "step")


def _side_by_side(step: HoppingStep) -> onnx.ModelProto:
    shapes = {"samples": (1, step.front_ends.width), CLOCK: (1, 1)}
    shapes |= {f"line{at}": (one.line.length, one.line.width) for at, one in enumerate(step.stages)}
    outputs = [*(f"entry{at}" for at in range(len(step.stages))), "probability", *step.targets[1:]]
    example = tuple(torch.zeros(shape) for shape in shapes.values())
    return cleaned(to_onnx(SideBySide(step), example, list(shapes), outputs), "stages")


def to_onnx(
    module: nn.Module,
    example: tuple[Tensor, ...],
    inputs: Sequence[str],
    outputs: Sequence[str],
    **options: Any,
) -> onnx.ModelProto:
    """Any module as a graph, with all that does not depend on its inputs folded."""
    with _exporting():
        program = torch.onnx.export(
            with_onnx_recurrence(module.eval()),
            example,
            input_names=inputs,
            output_names=outputs,
            opset_version=OPSET,
            dynamo=True,
            optimize=False,
            verbose=False,
            **options,
        )
        assert program is not None
        # torch's own limits would leave the folding of the TCN's weights to every user's phone.
        onnxscript.optimizer.optimize(
            program.model, input_size_limit=_ANY_SIZE, output_size_limit=_ANY_SIZE
        )
    return onnx_ir.to_proto(program.model)


def cleaned(model: onnx.ModelProto, name: str) -> onnx.ModelProto:
    """Without torch's notes, which hold stack traces and this machine's paths."""
    graph = model.graph
    graph.name = name
    del graph.value_info[:]
    items: list[Any] = [model, graph, *graph.node, *graph.input, *graph.output, *graph.initializer]
    for item in items:
        item.ClearField("metadata_props")
        item.ClearField("doc_string")
    return model


@contextmanager
def _exporting() -> Iterator[None]:
    """The exporter warns of its own internals, and on failure prints the half-made graph."""
    try:
        with (
            logging_only(
                logging.CRITICAL, "torch.onnx", "torch.fx", "torch.export", "torch._export"
            ),
            warnings.catch_warnings(action="ignore"),
            redirect_stderr(io.StringIO()),
        ):
            yield
    except torch.onnx.OnnxExporterError as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        raise SleepNetError(
            f"torch.onnx cannot export this network: {gist(cause)}. Its forward must not branch on "
            "a tensor's values, nor use an operator that ONNX lacks."
        ) from None
