"""onnxruntime-web: fetch its files from the npm package, and time a step graph in it."""

import base64
import hashlib
import json
import os
import shutil
import subprocess
import tarfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.files import atomic, cache_folder, packaged
from sleepnet.recording import Floats
from sleepnet.runtime.graph import Graph
from sleepnet.scratch import scratch_folder

VERSION = "1.31.1"
PACKAGE = f"onnxruntime-web@{VERSION}"
LIBRARY, BINARY = WEB_FILES = ("ort.wasm.bundle.min.mjs", "ort-wasm-simd-threaded.wasm")
FOLDER_VARIABLE = "SLEEPNET_ONNXRUNTIME_WEB"
_SHA512 = "5GeH+bWQ+HxM10z7erGlsWqryrwMbSvm/1tkIsKTT48g0fI19VXVVC435t4t7VsPdSQeS7NmuZPXrQ73k82URw=="
_WITHOUT_NPM = f"unpack the npm package {PACKAGE} and set {FOLDER_VARIABLE} to its folder"
_PATIENCE_S = 300


def web_runtime() -> Path:
    """The folder that holds `WEB_FILES`: the user's own, else the cache, filled once by npm."""
    if own := os.environ.get(FOLDER_VARIABLE):
        return _checked(Path(own))
    if not is_fetched():
        _fetch(_cached())
    return _cached()


def is_fetched() -> bool:
    """Whether `web_runtime` can do without the network."""
    return bool(os.environ.get(FOLDER_VARIABLE)) or _is_complete(_cached())


@dataclass(frozen=True, eq=False)
class WasmTimes:
    """`engine` names the versions. `load_ms` leaves out the start of onnxruntime-web itself."""

    engine: str
    load_ms: float
    step_ms: Floats


def time_in_wasm(step: Path, row: Floats, *, warmup: int = 2000, repeats: int = 2000) -> WasmTimes:
    """Time a step graph on one `row` of samples, in Node.js, whose engine is also Chrome's."""
    graph = Graph(step)
    if graph.spec.graph != "step":
        raise SleepNetError(f"{step}: not a step graph. Give an export's step.onnx.")
    if (node := shutil.which("node")) is None:
        raise SleepNetError("Timing in WebAssembly needs Node.js. Install it.")
    folder = web_runtime().absolute()
    request = {
        "library": str(folder / LIBRARY),
        "binary": str(folder / BINARY),
        "model": str(step),
        "row": np.nan_to_num(row).ravel().tolist(),
        "state_shape": graph.shape_of("state"),
        "warmup": warmup,
        "repeats": repeats,
    }
    command = [node, str(packaged("phone") / "model" / "time-in-node.js")]
    failure = f"{step}: did not run in WebAssembly. Check that Node.js is version 18 or later."
    times = json.loads(_output_of(command, given=json.dumps(request), failure=failure))
    engine = f"onnxruntime-web {VERSION} in Node.js {times['node']}"
    return WasmTimes(engine, times["load_ms"], np.array(times["step_ms"]))


def _cached() -> Path:
    return cache_folder() / f"onnxruntime-web-{VERSION}"


def _is_complete(folder: Path) -> bool:
    return all((folder / name).is_file() for name in WEB_FILES)


def _checked(own: Path) -> Path:
    for folder in (own, own / "dist"):
        if _is_complete(folder) and f"v{VERSION}\n".encode() in (folder / LIBRARY).read_bytes():
            return folder
    raise SleepNetError(f"{own}: not {PACKAGE}. Unset {FOLDER_VARIABLE}, or {_WITHOUT_NPM}.")


def _fetch(folder: Path) -> None:
    if (npm := shutil.which("npm")) is None:
        raise SleepNetError(
            f"onnxruntime-web comes from npm, which is not installed. Install Node.js, or "
            f"{_WITHOUT_NPM}."
        )
    with scratch_folder() as scratch:
        _output_of(
            [npm, "pack", PACKAGE, "--prefer-offline", "--ignore-scripts", "--loglevel=error"],
            folder=scratch,
            failure=f"npm could not fetch {PACKAGE}. Check the network, or {_WITHOUT_NPM}.",
        )
        archive = scratch / f"onnxruntime-web-{VERSION}.tgz"
        if base64.b64encode(hashlib.sha512(archive.read_bytes()).digest()).decode() != _SHA512:
            raise SleepNetError(f"What npm fetched is not {PACKAGE}. Check npm's registry setting.")
        wanted = {f"package/dist/{name}": folder / name for name in WEB_FILES}
        with tarfile.open(archive) as package:
            for member in package:
                if member.name in wanted and (content := package.extractfile(member)):
                    with atomic(wanted[member.name]) as partial:
                        partial.write_bytes(content.read())


def _output_of(
    command: list[str], *, failure: str, given: str = "", folder: Path | None = None
) -> str:
    try:
        return subprocess.run(
            command,
            input=given,
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=_PATIENCE_S,
            check=True,
        ).stdout
    except subprocess.SubprocessError:
        raise SleepNetError(failure) from None
