"""The folder of an export: its files, how they are stamped, and how they arrive all or none."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import onnx
import onnxruntime

from sleepnet.errors import SleepNetError
from sleepnet.files import atomic
from sleepnet.runtime.checksum import UNSEALED, seal
from sleepnet.runtime.graph import MODEL_FILE
from sleepnet.runtime.spec import METADATA_KEY, Spec

FORMAT_VERSION = 1  # of the JSON files
STEP_FILE, INT8_FILE, SCORE_FILE = "step.onnx", "model.int8.onnx", "score.onnx"
LATENCY_FILE, CHECKS_FILE, VECTORS_FILE = "latency.json", "checks.json", "test_vectors.json"
C_FOLDER = "c"
C_FILES = ("sleepnet.h", "sleepnet.c", "sleepnet_graph.c", "example.c", "test_vectors.h")
_GRAPHS = (MODEL_FILE, STEP_FILE, INT8_FILE, SCORE_FILE)
_CONTENTS = (
    *map(Path, (*_GRAPHS, LATENCY_FILE, CHECKS_FILE, VECTORS_FILE)),
    *(Path(name).with_suffix(".ort") for name in _GRAPHS),
    *(Path(C_FOLDER, name) for name in C_FILES),
)


@contextmanager
def staged(out: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder, whose files replace any export in `out` if the block succeeds.

    Files that no export writes, such as a model card, stay as they are.
    """
    _check_free(out, overwrite)
    with tempfile.TemporaryDirectory(prefix="sleepnet-export-") as scratch:
        yield Path(scratch)
        _check_free(out, overwrite)
        written = [name for name in _CONTENTS if (scratch / name).exists()]
        with ExitStack() as copies:  # nothing is replaced until everything has been copied
            for name in written:
                shutil.copyfile(scratch / name, copies.enter_context(atomic(out / name)))
    for name in _CONTENTS:
        if name not in written and (out / name).is_file():
            (out / name).unlink()
    with suppress(OSError):
        (out / C_FOLDER).rmdir()


def copy_export(source: Path, folder: Path) -> None:
    """All but the C, which is written anew if it is wanted."""
    for name in _CONTENTS:
        if name.parent != Path(C_FOLDER) and (source / name).is_file():
            shutil.copyfile(source / name, folder / name)


def write_graph(path: Path, model: onnx.ModelProto, spec: Spec) -> None:
    """Write a graph that describes itself."""
    onnx.helper.set_model_props(model, {METADATA_KEY: spec.to_json(), **UNSEALED})
    path.write_bytes(model.SerializeToString())
    seal(path)


def write_ort_form(path: Path) -> Path:
    """Write beside a graph the form that onnxruntime's minimal builds load."""
    form = path.with_suffix(".ort")
    options = onnxruntime.SessionOptions()
    # The highest level would lay the weights out for this machine's processor.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath = str(form)
    options.add_session_config_entry("session.save_model_format", "ORT")
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    onnxruntime.InferenceSession(path.read_bytes(), options, providers=["CPUExecutionProvider"])
    seal(form)
    return form


def _check_free(out: Path, overwrite: bool) -> None:
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise SleepNetError(f"{nearest}: is a file. Give a folder as out.")
    present = [name for name in _CONTENTS if (out / name).exists()]
    if present and not overwrite:
        raise SleepNetError(
            f"{out}: already holds {present[0]}. Choose another out, or add overwrite=true."
        )
