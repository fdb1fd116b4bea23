"""The step graph as C without a heap, for a microcontroller."""

import copy
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import onnx

from sleepnet.deploy.folder import C_FILES
from sleepnet.deploy.parity import TOLERANCE
from sleepnet.deploy.steps.delay_lines import DelayLines
from sleepnet.errors import SleepNetError
from sleepnet.files import json_ready, write_text
from sleepnet.runtime.spec import Spec

_GENERATED = "sleepnet_graph.c"


def require_c_generator() -> None:
    if find_spec("emx_onnx_cgen") is None:
        raise SleepNetError("target=c needs emx-onnx-cgen. Install SleepNet with its extra [c].")


def write_c(
    folder: Path, step: onnx.ModelProto, lines: DelayLines, spec: Spec, vectors: Mapping[str, Any]
) -> None:
    """The arithmetic comes from the graph, and the files around it from `templates`."""
    write_text(folder / _GENERATED, _generated(_new_rows_only(step)))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sleepnet.deploy"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["literal"] = _literal
    facts = {"spec": spec, "lines": lines, "vectors": json_ready(vectors), "tolerance": TOLERANCE}
    for name in C_FILES:
        if name != _GENERATED:
            write_text(folder / name, templates.get_template(f"{name}.jinja").render(facts))


def _new_rows_only(step: onnx.ModelProto) -> onnx.ModelProto:
    """The graph without the rows that the state keeps. C shifts those in place, saving RAM."""
    model = copy.deepcopy(step)
    output = model.graph.output[1]
    advance = next(node for node in model.graph.node if output.name in node.output)
    del advance.input[0]
    advance.output[0] = output.name = "new_rows"
    output.type.tensor_type.ClearField("shape")
    extractor = onnx.utils.Extractor(onnx.shape_inference.infer_shapes(model))
    return extractor.extract_model(["samples", "state"], ["probability", "new_rows"])


def _generated(model: onnx.ModelProto) -> str:
    from emx_onnx_cgen.compiler import Compiler, CompilerOptions

    # With these at 0, no buffer goes to the heap and no weight to a file.
    options = CompilerOptions(
        model_name=Path(_GENERATED).stem, large_temp_threshold_bytes=0, large_weight_threshold=0
    )
    return Compiler(options).compile(model)


def _literal(value: float | None) -> str:
    return "NAN" if value is None else f"{float(value)!r}f"
