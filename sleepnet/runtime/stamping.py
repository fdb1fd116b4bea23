"""Writing a graph with its description inside."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.runtime.checksum import UNSEALED, seal
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.spec import METADATA_KEY, Spec

if TYPE_CHECKING:
    import onnx


def write_graph(path: Path, model: "onnx.ModelProto", spec: Spec) -> None:
    """Write a graph that describes itself."""
    import onnx

    onnx.helper.set_model_props(model, {METADATA_KEY: spec.to_json(), **UNSEALED})
    path.write_bytes(model.SerializeToString())
    seal(path)


def copy_graph(graph: Graph, path: Path) -> bool:
    """Copy an `.onnx` file. True if it named a private dataset, which the copy then does not."""
    stored = json.loads(graph.session.get_modelmeta().custom_metadata_map[METADATA_KEY])
    names = set(stored["trained_on"].get("databases", ()))
    path.write_bytes(graph.path.read_bytes())
    if is_private := not names <= set(graph.spec.trained_on.databases):
        import onnx

        write_graph(path, onnx.load_model_from_string(path.read_bytes()), graph.spec)
    return is_private
