"""The step graph as C without a heap, for a microcontroller."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import onnx

from sleepnet.deploy.folder import C_FILES
from sleepnet.deploy.score.night_rules import NightRules, least_rounding_to
from sleepnet.deploy.stages import lines_of, shape_of, stages_of
from sleepnet.deploy.vectors import TOLERANCE
from sleepnet.errors import SleepNetError, UnsupportedNetworkError, gist
from sleepnet.files import json_ready, write_text
from sleepnet.runtime.spec import Spec
from sleepnet.scoring import clinical, desaturations, doubts, index, rhythm, signal_quality
from sleepnet.scoring.post_processing import PAUSE_S
from sleepnet.scoring.sleep import EPOCH_S
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import EVENTS, KIND_CLASSES, KINDS

_GRAPH = "sleepnet_graph"
_NOT_IN_SUMMARY = ("events", "event_kinds", "asleep")
# What the generator calls its weights and helpers, whichever graph they are for.
_OWN_NAMES = re.compile(r"\b(?=weight\d+_|node\d+_|ref_)")


def require_c_generator() -> None:
    if find_spec("emx_onnx_cgen") is None:
        raise SleepNetError("target=c needs emx-onnx-cgen. Install SleepNet with its extra [c].")


def write_c(folder: Path, step: onnx.ModelProto, spec: Spec, vectors: Mapping[str, Any]) -> None:
    """The arithmetic comes from the graph, and the files around it from `templates`."""
    further = {target.name: target.width for target in spec.target_table if target.name != EVENTS}
    if lines := lines_of(step):
        kept, graphs = None, {f"sleepnet_stage{at}": one for at, one in enumerate(stages_of(step))}
    else:
        graph, kept = _without_kept_rows(step, spec.has_events, list(further))
        graphs = {_GRAPH: graph}
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sleepnet.deploy"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["literal"] = _literal
    facts = {
        "spec": spec,
        "shape": shape_of(step.graph.input[1]),
        "kept": kept,
        "lines": lines,
        "stages": {name: _ends_of(one.graph) for name, one in graphs.items()},
        "generated": [_generated(name, one) for name, one in graphs.items()],
        "further": further,
        "sizes": further | {KINDS: "SLEEPNET_KINDS"},
        "kinds": [kind.value for kind in KIND_CLASSES],
        "vectors": json_ready(vectors),
        "tolerance": TOLERANCE,
        **_night_facts(spec, json_ready(vectors.get("night"))),
    }
    for name in C_FILES:
        write_text(folder / name, templates.get_template(f"{name}.jinja").render(facts))


def why_no_night(spec: Spec) -> str | None:
    """Why the C cannot score this model's nights in constant memory, if it cannot."""
    if not spec.has_events:
        return "it detects no apneas."
    if spec.rules.learned_from == "minutes":
        return "it learned from minutes, and placing its events takes the whole night."
    if spec.rules.smoothing:
        return "its smoothing takes the whole night."
    return None


def _night_facts(spec: Spec, vectors: Mapping[str, Any] | None) -> dict[str, Any]:
    if refusal := why_no_night(spec):
        return {"night": None, "summary": None, "refusal": refusal}
    night, own = NightRules(spec), spec.sensor_names if spec.own_sensors else ()
    answer = vectors["answer"] if vectors else {}
    return {
        "night": night,
        "summary": {name: one for name, one in answer.items() if name not in _NOT_IN_SUMMARY},
        "sensor_bits": lambda names: sum(1 << at for at, one in enumerate(own) if one in names),
        # A model that needs all its sensors, or this one, gives no answer where it is coarse.
        "standby": [
            one.name
            for one in spec.sensors
            if one.name in spec.standby and spec.tolerates_missing and not one.essential
        ],
        "deep_fall": least_rounding_to(3),
        "least_hours": LEAST_HOURS,
        "epoch_s": EPOCH_S,
        "pause_s": PAUSE_S,
        **{"clinical": clinical, "index": index, "desaturations": desaturations},
        **{"limits": signal_quality, "rhythm": rhythm, "doubts": doubts},
    }


def _ends_of(graph: onnx.GraphProto) -> dict[str, dict[str, list[int]]]:
    sides = {"inputs": graph.input, "outputs": graph.output}
    return {side: {end.name: shape_of(end) for end in ends} for side, ends in sides.items()}


def _without_kept_rows(
    step: onnx.ModelProto, has_events: bool, further: Sequence[str]
) -> tuple[onnx.ModelProto, range]:
    """A graph that gives only the state's new block and newest entries, and the rows left out.

    `next_state` begins with a slice of `state`. C moves that in place, and so saves two copies.
    """
    makers = {name: node for node in step.graph.node for name in node.output}
    constants = {tensor.name: tensor for tensor in step.graph.initializer}
    kept_rows, *new_rows = makers["next_state"].input
    bounds = makers[kept_rows].input[1:3]
    kept = range(*(onnx.numpy_helper.to_array(constants[name]).item() for name in bounds))
    extractor = onnx.utils.Extractor(onnx.shape_inference.infer_shapes(step))
    outputs = [*["probability"] * has_events, *new_rows, *further]
    return extractor.extract_model(["samples", "state"], outputs), kept


def _generated(name: str, model: onnx.ModelProto) -> str:
    """A function of this name, whose weights and helpers clash with no other's."""
    try:
        source = _compiler().compile(_without_flips(model))
    except Exception as error:  # its errors share no narrower base
        cause = re.sub(r"\bb'", "'", gist(error).partition(" (while")[0])  # it quotes bytes
        raise UnsupportedNetworkError(f"the C generator cannot translate it ({cause}).") from None
    return _OWN_NAMES.sub(f"{name}_", source.replace(_GRAPH, name))


def _without_flips(model: onnx.ModelProto) -> onnx.ModelProto:
    """The generator has no slice that runs backwards, so a flip of one axis becomes a Gather."""
    graph = (inferred := onnx.shape_inference.infer_shapes(model)).graph
    constants = {one.name: onnx.numpy_helper.to_array(one).tolist() for one in graph.initializer}
    shapes = {value.name: shape_of(value) for value in (*graph.input, *graph.value_info)}
    stepped = (node for node in graph.node if node.op_type == "Slice" and len(node.input) == 5)
    for node in (flips := [one for one in stepped if constants.get(one.input[4]) == [-1]]):
        [start], [stop], [axis] = (constants[name] for name in node.input[1:4])
        order = np.arange(shapes[node.input[0]][axis])[start:stop:-1]
        graph.initializer.append(
            onnx.numpy_helper.from_array(order, name := f"{node.output[0]}_order")
        )
        node.CopyFrom(
            onnx.helper.make_node("Gather", [node.input[0], name], node.output, axis=axis)
        )
    return inferred if flips else model


@cache
def _compiler() -> Any:
    """One for all graphs, since each takes a second to read its templates."""
    from emx_onnx_cgen.compiler import Compiler, CompilerOptions

    # With these at 0, no buffer goes to the heap and no weight to a file.
    return Compiler(
        CompilerOptions(model_name=_GRAPH, large_temp_threshold_bytes=0, large_weight_threshold=0)
    )


def _literal(value: float | None) -> str:
    return "NAN" if value is None else f"{float(value)!r}f".replace("inff", "FLT_MAX")
