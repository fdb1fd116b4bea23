"""Try the oldest and the newest versions that pyproject.toml allows: `make versions`.

Each gets a fresh environment of the Python that runs this, which needs nothing installed.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
import venv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = [name for name in PROJECT["optional-dependencies"] if name != "dev"]
PYTHONS = re.findall(r"Python :: (3\.\d+)", " ".join(PROJECT["classifiers"]))
PLATFORMS = {
    "Linux x86-64": "x86_64-manylinux_2_28",
    "Linux aarch64": "aarch64-manylinux_2_28",
    "macOS arm64": "aarch64-apple-darwin",
    "Windows x86-64": "x86_64-pc-windows-msvc",
}
OK, FAILED = "ok", "FAILED"

# Hydra's parser is published as source alone, but is pure Python.
_NO_COMPILER = ("--only-binary=:all:", "--no-binary=antlr4-python3-runtime")
_NIGHT = "nights/simulated-0000.edf"
_TRAIN = "sleepnet train data.path=nights labels=expert sensors=[spo2,pulse] split.test=0.3"
_NETWORK = f"{_TRAIN} trainer.max_steps=20"
# Reached only through files of kinds that `simulate` does not write.
_READERS = "av, chardet, defusedxml.ElementTree, python_calamine"
_WFDB = (
    "import numpy, sleepnet, wfdb;"
    "wfdb.wrsamp('night', 1, ['%'], ['SpO2'], numpy.linspace([90], [99], 600), fmt=['16']);"
    "wfdb.wrann('night', 'apn', numpy.array([0, 60]), ['N', 'A']);"
    "night, = sleepnet.read('night.hea');"
    "assert round(night.signal('spo2').samples[:][-1]) == 99 and night.scoring.minutes"
)
# Each is run as `python -m`, in this order and in one folder.
STEPS = {
    "requirements agree": "pip check",
    "simulate": "sleepnet simulate --out nights --hours 0.5 --sensors spo2 pulse ecg audio",
    "inspect": "sleepnet inspect nights",
    "label": f"sleepnet label data.path={_NIGHT} out=labels",
    "ready-made model": f"sleepnet predict {_NIGHT} --model heartbeat --out beats",
    "train a network": f"{_NETWORK} out=runs/network",
    "export it, with C": "sleepnet export run=runs/network out=network target=c webassembly=false",
    "predict with it": f"sleepnet predict {_NIGHT} --model network --out a --report",
    "train a baseline": f"{_TRAIN} model=svm out=runs/baseline",
    "export that": "sleepnet export run=runs/baseline out=baseline webassembly=false",
    "predict with that": f"sleepnet predict {_NIGHT} --model baseline --out b",
    "search": f"{_NETWORK} sweep=search hydra.sweeper.n_trials=2 out=runs/search",
    "submitit": f"{_NETWORK} -m hydra/launcher=submitit_local out=runs/submitit",
    "compare": "sleepnet compare runs/search runs/baseline --out compared",
    "TensorBoard": "tensorboard.main --inspect --logdir runs/network",
}
_CODE = {"import readers": f"import {_READERS}", "read WFDB": _WFDB}


def lower_bounds(requirements: Iterable[str]) -> dict[str, str]:
    """The oldest version that each requirement allows, by its package's normalised name."""
    bounds = {}
    for requirement in requirements:
        if not (found := re.match(r"([\w.-]+)[^;]*>=\s*([\w.]+)", requirement)):
            raise SystemExit(f"pyproject.toml: {requirement} has no lower bound. Give it one.")
        bounds[normalised(found[1])] = found[2]
    return bounds


def normalised(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def direct_requirements() -> list[str]:
    extras = PROJECT["optional-dependencies"]
    return [*PROJECT["dependencies"], *(one for name in EXTRAS for one in extras[name])]


def pins(end: str) -> list[str]:
    """torch keeps the version of constraints.txt, since each other one is gigabytes."""
    torch = re.findall(r"^torch==\S+", (ROOT / "constraints.txt").read_text(), re.M)
    bounds = lower_bounds(direct_requirements()) if end == "oldest" else {}
    return [*torch, *(f"{name}=={bound}" for name, bound in bounds.items() if name != "torch")]


class Environment:
    """A new virtual environment, which sees neither the checkout nor the user's cache."""

    def __init__(self, folder: Path) -> None:
        venv.create(folder / "venv", with_pip=True, symlinks=os.name != "nt")
        self.folder = folder
        self.python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
        self.variables = os.environ | {
            "PYTHONPATH": "",
            "SLEEPNET_CACHE": str(folder / "cache"),
            "UV_CACHE_DIR": str(folder / "uv"),
            "MACOSX_DEPLOYMENT_TARGET": "14.0",  # the oldest macOS that uv is to resolve for
        }

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [str(self.python), *arguments]
        return subprocess.run(
            command, cwd=self.folder, env=self.variables, capture_output=True, text=True
        )

    def outcome(self, name: str, *arguments: str) -> str:
        """Run Python, and show the end of its output if it fails."""
        print(f"{name} ...", file=sys.stderr)
        done = self.run(*arguments)
        if done.returncode:
            print(*(done.stdout + done.stderr).splitlines()[-25:], sep="\n", file=sys.stderr)
        return FAILED if done.returncode else OK

    def install(self, *requirements: str) -> str:
        options = ("--no-compile", *_NO_COMPILER)
        return self.outcome("install", "-m", "pip", "install", *options, *requirements)


def try_versions(environment: Environment, end: str) -> dict[str, str]:
    """The version of each direct dependency, then the outcome of each step."""
    if environment.install(f"{ROOT}[{','.join(EXTRAS)}]", *pins(end)) == FAILED:
        return {"install": FAILED}
    listed = json.loads(environment.run("-m", "pip", "list", "--format=json").stdout)
    installed = {normalised(one["name"]): one["version"] for one in listed}
    column = {name: installed[name] for name in lower_bounds(direct_requirements())}
    return column | {"install": OK} | try_steps(environment)


def try_steps(environment: Environment) -> dict[str, str]:
    commands = {name: ["-m", *shlex.split(step)] for name, step in STEPS.items()}
    commands |= {name: ["-c", code] for name, code in _CODE.items()}
    return {name: environment.outcome(name, *command) for name, command in commands.items()}


def try_wheels(environment: Environment) -> dict[str, dict[str, str]]:
    """Whether constraints.txt's versions have wheels. pip cannot resolve for another platform."""
    if environment.install("uv") == FAILED:
        return {"uv": {"install": FAILED}}
    resolve = ["-m", "uv", "pip", "compile", str(ROOT / "pyproject.toml"), *_NO_COMPILER]
    resolve += [f"--constraint={ROOT / 'constraints.txt'}", *(f"--extra={one}" for one in EXTRAS)]
    return {
        python: {
            name: environment.outcome(
                f"{name}, {python}",
                *resolve,
                f"--python-version={python}",
                f"--python-platform={platform}",
            )
            for name, platform in PLATFORMS.items()
        }
        for python in PYTHONS
    }


def print_columns(title: str, columns: Mapping[str, Mapping[str, str]]) -> None:
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [[name, *(column.get(name, "-") for column in columns.values())] for name in names]
    for first, *cells in [[f"\n{title:<26}", *columns], *rows]:
        print(f"{first:<26}" + "".join(f"{cell:<14}" for cell in cells).rstrip())


def main(argv: Sequence[str] | None = None) -> int:
    python = "{}.{}".format(*sys.version_info)
    # The lower bounds are older than the later Pythons, and have no wheels for them.
    ends = ["oldest", "newest"] if python == PYTHONS[0] else ["newest"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*ends, "wheels"], help="default: all of them")
    only = parser.parse_args(argv).only
    versions, wheels = {}, {}
    for part in [only] if only else [*ends, "wheels"]:
        print(f"== {part}", file=sys.stderr)
        with tempfile.TemporaryDirectory(prefix="sleepnet-versions-") as scratch:
            if part == "wheels":
                wheels = try_wheels(Environment(Path(scratch)))
            else:
                versions[part] = try_versions(Environment(Path(scratch)), part)
    for title, columns in ((f"Python {python}", versions), ("Wheels for", wheels)):
        if columns:
            print_columns(title, columns)
    return int(any(FAILED in column.values() for column in (versions | wheels).values()))


if __name__ == "__main__":
    sys.exit(main())
