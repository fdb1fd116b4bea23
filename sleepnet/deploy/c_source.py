"""The step graph as C without a heap, for a microcontroller."""

import re
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import onnx

from sleepnet.deploy.folder import C_FILES
from sleepnet.deploy.parity import TOLERANCE
from sleepnet.deploy.stages import lines_of, shape_of, stages_of
from sleepnet.errors import SleepNetError, UnsupportedNetworkError, gist
from sleepnet.files import json_ready, write_text
from sleepnet.runtime.spec import Spec
from sleepnet.scoring.learned_targets import KIND_CLASSES, WIDTHS

# What the generator calls its weights and helpers, whichever graph they are for.
_OWN_NAMES = re.compile(r"\b(?=weight\d+_|node\d+_|ref_)")


def require_c_generator() -> None:
    if find_spec("emx_onnx_cgen") is None:
        raise SleepNetError("target=c needs emx-onnx-cgen. Install SleepNet with its extra [c].")


def write_c(folder: Path, step: onnx.ModelProto, spec: Spec, vectors: Mapping[str, Any]) -> None:
    """The arithmetic comes from the graph, and the files around it from `templates`."""
    further = {target: WIDTHS[target] for target in spec.targets[1:]}
    if lines := lines_of(step):
        kept, graphs = None, {f"sleepnet_stage{at}": one for at, one in enumerate(stages_of(step))}
    else:
        graph, kept = _without_kept_rows(step, list(further))
        graphs = {"sleepnet_graph": graph}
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
        "kinds": [kind.value for kind in KIND_CLASSES],
        "vectors": json_ready(vectors),
        "tolerance": TOLERANCE,
    }
    for name in C_FILES:
        write_text(folder / name, templates.get_template(f"{name}.jinja").render(facts))


def _ends_of(graph: onnx.GraphProto) -> dict[str, dict[str, list[int]]]:
    sides = {"inputs": graph.input, "outputs": graph.output}
    return {side: {end.name: shape_of(end) for end in ends} for side, ends in sides.items()}


def _without_kept_rows(
    step: onnx.ModelProto, further: Sequence[str]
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
    return extractor.extract_model(["samples", "state"], ["probability", *new_rows, *further]), kept


def _generated(name: str, model: onnx.ModelProto) -> str:
    from emx_onnx_cgen.compiler import Compiler, CompilerOptions

    # With these at 0, no buffer goes to the heap and no weight to a file.
    options = CompilerOptions(
        model_name=name, large_temp_threshold_bytes=0, large_weight_threshold=0
    )
    try:
        return _OWN_NAMES.sub(f"{name}_", Compiler(options).compile(model))
    except Exception as error:  # its errors share no narrower base
        cause = gist(error).partition(" (while")[0]
        raise UnsupportedNetworkError(f"the C generator cannot translate it ({cause}).") from None


def _literal(value: float | None) -> str:
    return "NAN" if value is None else f"{float(value)!r}f"
