"""Write an ONNX graph as expressions: for control flow, and where tracing would cost seconds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import helper

OPSET = 18  # the oldest that torch.onnx writes directly, so that older runtimes load the files
Shape = Sequence[int | str]
_END = np.iinfo(np.int64).max


def _operator(name: str, *, swapped: bool = False) -> Callable[["Value", Any], "Value"]:
    return lambda self, other: self.op.node(name, *((other, self) if swapped else (self, other)))


@dataclass(frozen=True, eq=False)
class Value:
    """A tensor. Nothing is promoted: a Python int is an int64, and a float is a double."""

    op: "Builder"
    name: str

    __add__, __radd__ = _operator("Add"), _operator("Add", swapped=True)
    __sub__, __rsub__ = _operator("Sub"), _operator("Sub", swapped=True)
    __mul__, __rmul__ = _operator("Mul"), _operator("Mul", swapped=True)
    __truediv__, __rtruediv__ = _operator("Div"), _operator("Div", swapped=True)
    __lt__, __le__ = _operator("Less"), _operator("LessOrEqual")
    __gt__, __ge__ = _operator("Greater"), _operator("GreaterOrEqual")
    __and__, __or__, __xor__ = _operator("And"), _operator("Or"), _operator("Xor")
    __floordiv__, __mod__ = _operator("Div"), _operator("Mod")  # of integers from 0 up

    def __invert__(self) -> "Value":
        return self.op.Not(self)

    def __getitem__(self, places: Any) -> "Value":
        """Along the first axis."""
        if isinstance(places, slice):
            ends = (places.start or 0, _END if places.stop is None else places.stop)
            start, stop = (one.as_vector() if isinstance(one, Value) else [one] for one in ends)
            return self.op.Slice(self, start, stop, [0])
        return self.op.Gather(self, places)

    def to(self, kind: type) -> "Value":
        return self.op.Cast(self, to=_type_of(kind))

    def where(self, then: Any, otherwise: Any) -> "Value":
        return self.op.Where(self, then, otherwise)

    def kept(self, flags: "Value") -> "Value":
        return self.op.Compress(self, flags, axis=0)

    def reversed(self) -> "Value":
        # Not by a falling Range: onnxruntime turns that and its Gather into an empty Slice.
        return self.op.Slice(self, [-1], [-_END], [0], [-1])

    def as_vector(self) -> "Value":
        return self.op.Reshape(self, [-1])

    def as_column(self) -> "Value":
        """A vector as [length, 1]."""
        return self.op.Unsqueeze(self, [1])

    def sum(self, *axes: int) -> "Value":
        return self._reduced("ReduceSum", axes)

    def max(self, *axes: int) -> "Value":
        return self._reduced("ReduceMax", axes)

    def min(self, *axes: int) -> "Value":
        return self._reduced("ReduceMin", axes)

    def argmax(self, axis: int = 0) -> "Value":
        return self.op.ArgMax(self, axis=axis, keepdims=0)

    def count(self, *axes: int) -> "Value":
        """How many of these flags are true."""
        return self.to(np.int64).sum(*axes)

    def any(self, *axes: int) -> "Value":
        return self.count(*axes) > 0

    def padded(
        self, before: "Value | Sequence[Any]" = (), after: "Value | Sequence[Any]" = ()
    ) -> "Value":
        parts = (part for part in (before, self, after) if isinstance(part, Value) or part)
        return self.op.Concat(*parts, axis=0)

    def _reduced(self, operator: str, axes: Sequence[int]) -> "Value":
        """Over all axes if none is given."""
        return self.op.node(operator, self, *([axes] if axes else []), keepdims=0)


class Builder:
    """Has each ONNX operator as a method, which takes its inputs and then its attributes."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: dict[Any, onnx.TensorProto] = {}
        self._inputs: list[onnx.ValueInfoProto] = []
        self._names = (f"v{number}" for number in count())

    def __getattr__(self, operator: str) -> Callable[..., Value]:
        return partial(self.node, operator)

    def node(self, operator: str, *inputs: Any, out: str = "", **attributes: Any) -> Value:
        return self.several(operator, *inputs, outs=[out], **attributes)[0]

    def several(
        self, operator: str, *inputs: Any, outs: Sequence[str], **attributes: Any
    ) -> list[Value]:
        """A node with an output for each of `outs`. An empty name is made up."""
        sources = [(one if isinstance(one, Value) else self.constant(one)).name for one in inputs]
        names = [name or next(self._names) for name in outs]
        self.nodes.append(helper.make_node(operator, sources, names, **attributes))
        return [Value(self, name) for name in names]

    def constant(self, values: Any, name: str = "") -> Value:
        array = np.asarray(values)
        key = (name, array.dtype.str, array.shape, array.tobytes())
        if key not in self.constants:
            self.constants[key] = onnx.numpy_helper.from_array(array, name or next(self._names))
        return Value(self, self.constants[key].name)

    def input(self, name: str, shape: Shape, kind: type = np.float32) -> Value:
        self._inputs.append(_tensor(name, shape, kind))
        return Value(self, name)

    def subgraph(self, body: Callable[..., Sequence[Value]], inputs: int = 0) -> onnx.GraphProto:
        """A branch or a loop's body. It may use any value made so far."""
        taken = [Value(self, next(self._names)) for _ in range(inputs)]
        with self._own_nodes() as nodes:
            # Each output needs a node of its own in here.
            given = [self.Identity(value) for value in body(*taken)]
        ins, outs = (
            [helper.make_empty_tensor_value_info(one.name) for one in end] for end in (taken, given)
        )
        return helper.make_graph(nodes, next(self._names), ins, outs)

    def branch(
        self, condition: Value, then: Callable[[], Value], otherwise: Callable[[], Value]
    ) -> Value:
        """Unlike `Value.where`, it runs only the side that is chosen."""
        return self.branches(condition, lambda: [then()], lambda: [otherwise()])[0]

    def branches(self, condition: Value, *sides: Callable[[], Sequence[Value]]) -> list[Value]:
        """`branch` for sides that give several values."""
        then, otherwise = map(self.subgraph, sides)
        outs = [""] * len(then.output)
        return self.several("If", condition, outs=outs, then_branch=then, else_branch=otherwise)

    def scan(
        self,
        body: Callable[..., Sequence[Value]],
        start: Sequence[float],
        *along: Value,
        gives: Sequence[type | list[type]],
    ) -> list[Value]:
        """`body` maps a state and the items `along` to the next state and results to stack.

        The state is scalars. `gives` has each result's type, as `[type]` if it is a vector.
        """
        graph = self.subgraph(body, len(start) + len(along))
        # onnxruntime 1.22 does not work out that the outputs are scalars.
        for end, kind in zip(graph.output, [*map(type, start), *gives], strict=True):
            own, shape = (kind[0], [None]) if isinstance(kind, list) else (kind, [])
            end.type.CopyFrom(helper.make_tensor_type_proto(_type_of(own), shape))
        outs = [""] * len(graph.output)
        found = self.several(
            "Scan", *start, *along, outs=outs, body=graph, num_scan_inputs=len(along)
        )
        return found[len(start) :]

    def model(
        self, name: str, outputs: Mapping[str, tuple[Value, Shape]], kind: type = np.float32
    ) -> onnx.ModelProto:
        """Each output is cast to `kind`."""
        for output, (value, _) in outputs.items():
            if value.name != output:
                self.Cast(value, to=_type_of(kind), out=output)
        ends = [_tensor(output, shape, kind) for output, (_, shape) in outputs.items()]
        graph = helper.make_graph(self.nodes, name, self._inputs, ends, [*self.constants.values()])
        return model_of(graph)

    @contextmanager
    def _own_nodes(self) -> Iterator[list[onnx.NodeProto]]:
        outer, self.nodes = self.nodes, []
        yield self.nodes
        self.nodes = outer


def _type_of(kind: type) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(kind))


def _tensor(name: str, shape: Shape, kind: type) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, _type_of(kind), shape)


def floats(name: str, shape: Shape) -> onnx.ValueInfoProto:
    return _tensor(name, shape, np.float32)


def model_of(graph: onnx.GraphProto) -> onnx.ModelProto:
    opsets = [helper.make_opsetid("", OPSET)]
    return helper.make_model(
        graph, opset_imports=opsets, ir_version=helper.find_min_ir_version_for(opsets)
    )
