"""Find an exported file, open it in onnxruntime, and refuse one that is not what it should be."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path

import onnxruntime

from sleepnet.errors import SleepNetError
from sleepnet.files import packaged
from sleepnet.recording import Floats
from sleepnet.runtime.checksum import is_intact
from sleepnet.runtime.spec import METADATA_KEY, Spec

MODEL_FILE = "model.onnx"
WEIGHTS_FILE = "weights.npz"  # beside it, for fine-tuning
_INPUTS = {"night": {"samples"}, "step": {"samples", "state"}, "classifier": {"features"}}


def ready_made_models() -> list[str]:
    return sorted(path.parent.name for path in packaged("exports").glob(f"*/{MODEL_FILE}"))


def find_model(model: str | Path) -> Path:
    """The file meant by a path, an export's folder or the name of a ready-made model."""
    path = Path(model).expanduser()
    for candidate in (path, path / MODEL_FILE):
        if candidate.is_file():
            return candidate
    names = ready_made_models()
    if str(model) in names:
        return packaged("exports") / model / MODEL_FILE
    if any(path.glob("run.json")) or any(path.glob("*/run.json")):
        raise SleepNetError(f"{path}: a run or a sweep. Export it first, with `sleepnet export`.")
    cause = f"no {MODEL_FILE} in this folder" if path.is_dir() else "no such model"
    raise SleepNetError(
        f"{path}: {cause}. Give an exported file, its folder or a name from: {', '.join(names)}."
    )


class Graph:
    """One exported file, `.onnx` or `.ort`, loaded on one thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            content = path.read_bytes()
        except OSError as error:
            raise SleepNetError(f"{path}: {error.strerror}. Check the path.") from None
        self._content = content
        try:
            metadata = self.session.get_modelmeta().custom_metadata_map
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise _unloadable(path, content, error) from None
        description = metadata.get(METADATA_KEY)
        if description is None and is_intact(content):
            raise SleepNetError(
                f"{path}: an ONNX model, but not SleepNet's. Use one from `sleepnet export`."
            )
        # The description is read first, since a newer format may check its files otherwise.
        self.spec = Spec.from_json(description or "", source=path)
        if not is_intact(content):
            raise _damaged(path, "changed since it was exported")
        if self.spec.graph == "score":
            raise SleepNetError(f"{path}: takes probabilities, not samples. Use {MODEL_FILE}.")
        first, *further = self.spec.outputs
        self.outputs = [first, *["next_state"] * (self.spec.graph == "step"), *further]
        self._check_interface()

    def __getstate__(self) -> dict[str, object]:
        """A session cannot be sent to another process, and its file may be gone."""
        return {key: value for key, value in vars(self).items() if key != "session"}

    @cached_property
    def session(self) -> onnxruntime.InferenceSession:
        # Loaded from bytes, a file cannot point at other files for its weights.
        return open_session(self._content)

    def run(self, **inputs: Floats) -> list[Floats]:
        """The first target's probabilities, from a step graph the next state, and the others'."""
        try:
            return self.session.run(self.outputs, inputs)
        except Exception as error:
            raise _damaged(self.path, f"does not run ({_gist(error)})") from None

    def shape_of(self, name: str) -> list[int]:
        return next(item.shape for item in self.session.get_inputs() if item.name == name)

    def step_beside(self) -> "Graph | None":
        """The step graph of this same model: this file, or one in its folder."""
        if self.spec.graph == "step":
            return self
        wanted = ("step", self.spec.model_id, self.spec.precision)
        for path in sorted(self.path.parent.glob("step*.onnx")):
            with suppress(SleepNetError):  # a stranger's file beside ours is no reason to stop
                other = Graph(path)
                if (other.spec.graph, other.spec.model_id, other.spec.precision) == wanted:
                    return other
        return None

    def _check_interface(self) -> None:
        inputs, outputs = _INPUTS[self.spec.graph], self.outputs
        fits = (
            {item.name for item in self.session.get_inputs()} == inputs
            and {item.name for item in self.session.get_outputs()} >= set(outputs)
            and ("samples" not in inputs or self.shape_of("samples")[-1:] == [self.spec.width])
            and ("state" not in inputs or all(type(n) is int for n in self.shape_of("state")))
        )
        if not fits:
            raise _damaged(self.path, "the graph does not fit its description")


def open_session(content: bytes) -> onnxruntime.InferenceSession:
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # every failure is raised as well, so logs would only repeat it
    return onnxruntime.InferenceSession(
        content, options, providers=["CPUExecutionProvider"], enable_fallback=False
    )


def _unloadable(path: Path, content: bytes, error: Exception) -> SleepNetError:
    if is_intact(content) and any(word in str(error) for word in ("IR version", "Opset ")):
        return SleepNetError(
            f"{path}: too new for onnxruntime {onnxruntime.__version__}. Upgrade onnxruntime."
        )
    return _damaged(path, "damaged, or not an ONNX model")


def _damaged(path: Path, cause: str) -> SleepNetError:
    return SleepNetError(f"{path}: {cause}. Copy or export it again.")


def _gist(error: Exception) -> str:
    return " ".join(str(error).rpartition(" : ")[2].split())[:120]
