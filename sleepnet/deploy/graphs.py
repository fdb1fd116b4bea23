"""From torch to ONNX: the whole-night graph and the step graph."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from typing import Any

import onnx
import onnx_ir
import onnxscript.optimizer
import torch
from onnx.utils import Extractor
from onnx_ir.passes.common import NameFixPass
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


def graphs_of(*forms: WholeNight | Step | HoppingStep) -> list[onnx.ModelProto]:
    """Each form's graph. One trace makes them all, since torch.onnx takes a second to set out."""
    traces = [_trace_of(form) for form in forms]
    both = to_onnx(
        _Together(traces),
        tuple(one for trace in traces for one in trace.inputs.values()),
        [f"{trace.name}.{name}" for trace in traces for name in trace.inputs],
        [f"{trace.name}.{name}" for trace in traces for name in trace.outputs],
        dynamic_shapes=(tuple(trace.sizes for trace in traces for _ in trace.inputs),),
    )
    return [
        _finished(_part_of(both, trace), form) for form, trace in zip(forms, traces, strict=True)
    ]


def step_graph(step: Step | HoppingStep) -> onnx.ModelProto:
    return graphs_of(step)[0]


@dataclass(frozen=True)
class _Trace:
    name: str
    module: nn.Module
    inputs: dict[str, Tensor]  # an example of each
    outputs: list[str]
    sizes: dict[int, Any] | None = None  # the inputs' axes that are free


def _trace_of(form: WholeNight | Step | HoppingStep) -> _Trace:
    if isinstance(form, WholeNight):
        network = form.network
        inputs = {"samples": torch.zeros(2, 3 * network.hop_s, network.front_ends.width)}
        outputs = [target.output for target in network.target_table]
        return _Trace("night", form, inputs, outputs, {0: Dim.DYNAMIC, 1: Dim.DYNAMIC})
    inputs = {"samples": torch.zeros(1, form.front_ends.width)}
    first, *further = (target.output for target in form.targets)
    if isinstance(form, Step):
        outputs = [first, "next_state", *further]
        return _Trace("step", form, inputs | {"state": form.start()}, outputs)
    inputs[CLOCK] = torch.zeros(1, 1)
    for at, stage in enumerate(form.stages):
        inputs[f"line{at}"] = torch.zeros(stage.line.length, stage.line.width)
    outputs = [*(f"entry{at}" for at in range(len(form.stages))), first, *further]
    return _Trace("stages", SideBySide(form), inputs, outputs)


class _Together(nn.Module):
    def __init__(self, traces: Sequence[_Trace]) -> None:
        super().__init__()
        for trace in traces:
            self.add_module(trace.name, trace.module)
        self.counts = [len(trace.inputs) for trace in traces]

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        outputs: list[Tensor] = []
        for part, count in zip(self.children(), self.counts, strict=True):
            own, inputs = part(*inputs[:count]), inputs[count:]
            outputs += own if isinstance(own, tuple) else [own]
        return tuple(outputs)


def _part_of(both: onnx.ModelProto, trace: _Trace) -> onnx.ModelProto:
    """A trace's own nodes, with the names that they would have alone."""
    ends = ([f"{trace.name}.{name}" for name in own] for own in (trace.inputs, trace.outputs))
    model = onnx_ir.from_proto(Extractor(both).extract_model(*ends))
    graph, model.producer_name = model.graph, both.producer_name
    for value in (*graph.inputs, *graph.outputs, *graph.initializers.values()):
        value.name = str(value.name).removeprefix(f"{trace.name}.")
    NameFixPass()(model)  # an inner value may have had one of them
    return cleaned(onnx_ir.to_proto(model), trace.name)


def _finished(model: onnx.ModelProto, form: nn.Module) -> onnx.ModelProto:
    if isinstance(form, WholeNight):
        for end in (*model.graph.input, *model.graph.output):
            batch, seconds = end.type.tensor_type.shape.dim[:2]
            batch.dim_param, seconds.dim_param = "batch", "seconds"
    return scheduled(model, form) if isinstance(form, HoppingStep) else model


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
