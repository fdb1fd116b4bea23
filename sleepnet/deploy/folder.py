"""The folder of an export: its files, and how they arrive all or none."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import onnx
import onnxruntime

from sleepnet.errors import SleepNetError
from sleepnet.files import read_json, write_json
from sleepnet.outputs import Output
from sleepnet.runtime.checksum import seal
from sleepnet.runtime.graph import MODEL_FILE, WEIGHTS_FILE, Graph
from sleepnet.runtime.spec import Spec
from sleepnet.runtime.stamping import copy_graph, write_graph
from sleepnet.runtime.training_nights import NIGHTS_FILE

FORMAT_VERSION = 1  # of the JSON files
STEP_FILE, INT8_FILE, SCORE_FILE = "step.onnx", "model.int8.onnx", "score.onnx"
LATENCY_FILE, CHECKS_FILE, VECTORS_FILE = "latency.json", "checks.json", "test_vectors.json"
C_FOLDER = "c"
C_FILES = ("sleepnet.h", "sleepnet.c", "sleepnet_graph.c", "example.c", "test_vectors.h")
_GRAPHS, _TABLES = (MODEL_FILE, STEP_FILE, INT8_FILE), (LATENCY_FILE, CHECKS_FILE, NIGHTS_FILE)


@contextmanager
def staged(out: Path, *, overwrite: bool, flag: str = "overwrite=true") -> Iterator[Path]:
    """Yield an empty folder, whose files replace any export in `out` if the block succeeds.

    Files that no export wrote, such as a model card, stay as they are.
    """
    output = Output(out, "export")

    def require_free() -> None:
        if output.files(edited=True) and not overwrite:
            raise SleepNetError(
                f"{out}: already holds an export. Choose another out, or add {flag}."
            )
        output.require_free([MODEL_FILE, VECTORS_FILE, *_TABLES], overwrite=overwrite)

    require_free()
    with output.replacing(overwrite=overwrite) as scratch:
        yield scratch
        require_free()


def copy_export(source: Path, folder: Path, spec: Spec | None = None) -> None:
    """All but the scoring, the vectors and the C. The copy has the rules and id of any `spec`."""
    for name in (name for name in (*_TABLES, WEIGHTS_FILE) if (source / name).is_file()):
        shutil.copyfile(source / name, folder / name)
        if spec and name in _TABLES:
            table = read_json(folder / name, newest_version=FORMAT_VERSION)
            write_json(folder / name, table | {"model_id": spec.model_id})
    for path in (source / name for name in _GRAPHS if (source / name).is_file()):
        form, copy, graph = path.with_suffix(".ort"), folder / path.name, Graph(path)
        if spec:
            own = {key: getattr(graph.spec, key) for key in ("graph", "precision", "step_delay_s")}
            write_graph(copy, onnx.load_model_from_string(path.read_bytes()), replace(spec, **own))
        if spec or copy_graph(graph, copy) or not form.is_file() or path.name == STEP_FILE:
            write_ort_form(copy)
        else:
            shutil.copyfile(form, folder / form.name)


def write_ort_form(path: Path) -> Path:
    """Write beside a graph the form that onnxruntime's minimal builds load."""
    form = path.with_suffix(".ort")
    options = onnxruntime.SessionOptions()
    # The highest level would lay the weights out for this machine's processor. The next fuses
    # operators into some that NNAPI and Core ML lack, and the step is what those would run.
    levels = onnxruntime.GraphOptimizationLevel
    options.graph_optimization_level = (
        levels.ORT_ENABLE_BASIC if path.name == STEP_FILE else levels.ORT_ENABLE_EXTENDED
    )
    options.optimized_model_filepath = str(form)
    options.add_session_config_entry("session.save_model_format", "ORT")
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    try:
        onnxruntime.InferenceSession(path.read_bytes(), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        if "Failed to save" not in str(error):
            raise
        raise OSError(None, "not written whole", str(form)) from None
    seal(form)
    return form
