"""Follow a page of the manual as a reader would, with nothing added or left out in silence.

A block after "Save this as `NAME`" is written to that file. Other Python is executed, and each line
of shell is run. Only `sleepnet` is called in this process, which spares importing torch each time.
"""

import io
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.request import ProxyHandler, build_opener

from sleepnet.cli import main
from sleepnet.files import write_text
from tests.io import challenge_2018

ROOT = Path(__file__).parent.parent
README, TUTORIAL = ROOT / "README.md", ROOT / "docs/tutorial.md"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
PAGES += [ROOT / "exports" / name / "README.md" for name in ("heartbeat", "oximetry", "wearable")]

DOWNLOAD, CHALLENGE = "sleepnet download apnea-ecg", "sleepnet download challenge-2018"
# By how each begins.
CANNOT_RUN = {
    "make test": "it runs these tests",
    "pip install --constraint": "it needs a package index; test_installed.py links those packages",
    "pip install --no-deps": "it would replace this install; test_installed.py unpacks the wheel",
    DOWNLOAD: "it needs the internet; the beats and labels in SLEEPNET_DATA stand in for its files",
    CHALLENGE: "it needs the internet; made-up nights in the same layout stand in for its files",
    "sleepnet train data=shhs": "SHHS is given out only under a data use agreement",
    "sleepnet train sweep=networks data.path=nights out=runs/networks hydra/launcher=slurm": (
        "it needs a Slurm cluster"
    ),
    "from dask_jobqueue": "it needs a Slurm cluster",
    "import ai.onnxruntime": "Kotlin needs the Android SDK",
    "<provider": "it is part of an Android manifest",
    "import Foundation": "Swift needs Xcode",
    "files → Recording": "it is a diagram",
}
PORTS = {"tensorboard": 6006, "--serve": 8000}  # of what serves until Ctrl-C
_BLOCK = re.compile(
    r"(?:Save\s+this\s+as\s+`([^`]+)`[^:]*:\n\n)?^ *```(\w*)\n(.*?)^ *```", re.M | re.S
)
_PATIENCE_S = 120


class Snippet(NamedTuple):
    language: str
    text: str
    file: str = ""

    @property
    def excuse(self):
        return next((why for start, why in CANNOT_RUN.items() if self.text.startswith(start)), None)


class Lacking(Exception):
    """This machine lacks something that the rest of a page needs."""


def snippets(page):
    for file, language, text in _BLOCK.findall(page.read_text()):
        lines = re.sub(r" *\\\n *", " ", text).splitlines() if language == "sh" else [text]
        yield from (Snippet(language, line, file) for line in lines)


def as_installed_clone(folder):
    """What `make install` leaves, with this Python as the environment."""
    shutil.copy(ROOT / "Makefile", folder)
    (folder / ".venv").mkdir()
    (folder / ".venv/bin").symlink_to(Path(sys.executable).parent)
    for name in ("pyproject.toml", "constraints.txt", ".venv/.installed"):
        (folder / name).touch()
    return folder


def follow(page):
    """Yields each snippet once it has run, with what it printed. A server is then still up."""
    names = {}
    for snippet in snippets(page):
        if snippet.text == DOWNLOAD:
            _link_apnea_ecg()
        elif snippet.text.startswith(CHALLENGE):
            challenge_2018.build(Path("data/challenge-2018"), nights=5, seconds=900)
        elif snippet.file:
            write_text(Path(snippet.file), snippet.text)
        elif snippet.excuse:
            continue
        elif snippet.language == "python":
            exec(snippet.text, names)
        else:
            assert snippet.language == "sh", f"{page}: run this, or list it: {snippet.text}"
            words = shlex.split(snippet.text, comments=True)
            if ports := [PORTS[word] for word in words if word in PORTS]:
                with _serving(snippet.text, *ports):
                    yield snippet, ""
            else:
                yield snippet, _output_of(snippet.text, words)


def _output_of(line, words):
    if words[0] == "cd":
        os.chdir(words[1])
        return ""
    if words[0] == "sleepnet":
        with redirect_stdout(io.StringIO()) as printed:
            assert main(words[1:]) == 0, line
        return printed.getvalue()
    with _shell(line) as process:
        printed, _ = process.communicate()
    assert process.returncode == 0, f"{line}\n{printed}"
    return printed


def _shell(line):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(["bash", "-c", line], env=os.environ | {"PATH": path}, **output)


@contextmanager
def _serving(line, port):
    if "--serve" in line and not shutil.which("npm"):
        raise Lacking("npm, which fetches onnxruntime-web, is not installed")
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        raise Lacking(f"port {port} is in use") from None
    with _shell(f"exec {line}") as process:
        try:
            deadline = time.monotonic() + _PATIENCE_S
            while not _answers(port):
                assert process.poll() is None, f"{line}\n{process.stdout.read()}"
                assert time.monotonic() < deadline, f"{line}: nothing answers on port {port}"
                time.sleep(0.2)
            yield
        finally:
            process.terminate()
            process.communicate()  # TensorBoard goes on if it cannot write its last words


def _answers(port):
    with suppress(OSError), build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/"):
        return True
    return False


def _link_apnea_ecg():
    if not os.environ.get("SLEEPNET_DATA"):
        raise Lacking("SLEEPNET_DATA does not name the folder of real recordings")
    Path("data").mkdir()
    Path("data/apnea-ecg").symlink_to(ROOT / os.environ["SLEEPNET_DATA"] / "apnea-ecg")
