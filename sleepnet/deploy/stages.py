"""A `HoppingStep` as one graph that skips the stages that are not due, and as its stages again.

Stage n makes `entry{n}`, which is pushed to give `line{n}`. The constants `shape{n}` and `due{n}`
say how long that line is and in which seconds of a hop it moves.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count, takewhile
from typing import TYPE_CHECKING

import numpy as np
import onnx

from sleepnet.deploy.onnx_builder import Builder, Shape, Value, floats, model_of

if TYPE_CHECKING:  # reading a graph's stages needs no torch
    from sleepnet.deploy.steps.hopping import HoppingStep

CLOCK = "clock"


@dataclass(frozen=True)
class StoredLine:
    """Where a line lies in the state. It moves when the clock, modulo `every_s`, is `at_s`."""

    first: int
    length: int
    width: int
    every_s: int
    at_s: int


def scheduled(side_by_side: onnx.ModelProto, step: "HoppingStep") -> onnx.ModelProto:
    """The step graph, from that of `SideBySide`."""
    graph, op = side_by_side.graph, Builder()
    op.constants |= {tensor.name: tensor for tensor in graph.initializer}
    op.input("samples", [1, step.front_ends.width])
    state = op.input("state", state_shape := list(step.start().shape))
    outs = [CLOCK, *[""] * len(step.stages)]
    clock, *stored = op.several("Split", state, step.sizes, outs=outs, axis=1)
    second = op.Reshape(clock, [1]).to(np.int64)

    def add_nodes_for(*outputs: str) -> None:
        made = {name for node in op.nodes for name in node.output}
        op.nodes += _needed(graph.node, outputs, known=made)

    def pushed(line: Value, at: int) -> list[Value]:
        add_nodes_for(f"entry{at}")
        return [op.Concat(line[1:], Value(op, f"entry{at}"), axis=0)]

    following = [op.constant(np.roll(np.arange(step.hop_s, dtype="f"), -1)[:, None])[second]]
    for at, (stage, flat) in enumerate(zip(step.stages, stored, strict=True)):
        line = op.Reshape(flat, op.constant([stage.line.length, stage.line.width], f"shape{at}"))
        if all(stage.due):
            line = op.Identity(*pushed(line, at), out=f"line{at}")
        else:
            line = op.If(
                op.constant(stage.due, f"due{at}")[second],
                then_branch=op.subgraph(partial(pushed, line, at)),
                else_branch=op.subgraph(partial(list, [line])),
                out=f"line{at}",
            )
        following.append(op.Reshape(line, [1, -1]))
    next_state = op.Concat(*following, axis=1, out="next_state")
    first, *further = (
        (end.name, (Value(op, end.name), shape_of(end))) for end in graph.output[len(step.stages) :]
    )
    add_nodes_for(*(target.output for target in step.targets))
    return op.model("step", dict([first, ("next_state", (next_state, state_shape)), *further]))


def lines_of(step: onnx.ModelProto) -> list[StoredLine]:
    """Those of a graph from `scheduled`; none for any other."""
    constants = {tensor.name: tensor for tensor in step.graph.initializer}
    lines, first = [], 1
    for at in takewhile(lambda at: f"shape{at}" in constants, count()):
        length, width = onnx.numpy_helper.to_array(constants[f"shape{at}"]).tolist()
        stored = constants.get(f"due{at}")
        due = onnx.numpy_helper.to_array(stored).tolist() if stored else [True]
        lines.append(StoredLine(first, length, width, len(due) // sum(due), due.index(True)))
        first += length * width
    return lines


def stages_of(step: onnx.ModelProto) -> list[onnx.ModelProto]:
    """A graph without branches for each line's entry, and a last one for the answers."""
    graph, lines = step.graph, lines_of(step)
    nodes = [
        inner
        for node in graph.node
        for inner in (_then_branch(node).node if node.op_type == "If" else [node])
    ]
    given = {"samples": shape_of(graph.input[0]), CLOCK: [1, 1]}
    given |= {f"line{at}": [line.length, line.width] for at, line in enumerate(lines)}

    def stage(outputs: Mapping[str, Shape]) -> onnx.ModelProto:
        own = _needed(nodes, outputs, known=given)
        used = {name for node in own for name in node.input}
        inputs = [floats(name, shape) for name, shape in given.items() if name in used]
        constants = [tensor for tensor in graph.initializer if tensor.name in used]
        ends = [floats(*output) for output in outputs.items()]
        return model_of(onnx.helper.make_graph(own, "stage", inputs, ends, constants))

    answers = {end.name: shape_of(end) for end in graph.output if end.name != "next_state"}
    entries = ({f"entry{at}": [1, line.width]} for at, line in enumerate(lines))
    return [*map(stage, entries), stage(answers)]


def shape_of(end: onnx.ValueInfoProto) -> list[int]:
    return [size.dim_value for size in end.type.tensor_type.shape.dim]


def _then_branch(node: onnx.NodeProto) -> onnx.GraphProto:
    return onnx.helper.get_node_attr_value(node, "then_branch")


def _needed(
    nodes: Sequence[onnx.NodeProto], outputs: Iterable[str], *, known: Iterable[str]
) -> list[onnx.NodeProto]:
    """The nodes that lead from the `known` values to these outputs, in their order."""
    wanted, ends, needed = set(outputs), set(known), []
    for node in reversed(nodes):
        if wanted.intersection(node.output) - ends:
            needed.append(node)
            wanted.update(node.input)
    return needed[::-1]
