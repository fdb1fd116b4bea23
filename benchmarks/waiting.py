"""Whole commands, imports included, against the released commit: `python -m benchmarks.waiting`.

Each version trains with its defaults on HuGCDN2014-OXI, from a warm cache, and exports that run.
Then it compares four small runs. The versions take turns, and each round has another seed.
"""

import argparse
import io
import json
import os
import subprocess
import tarfile
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

from benchmarks.accuracy import OXIMETRY
from benchmarks.data import dataset
from benchmarks.kept_runs import spread
from benchmarks.process import Cost, python_cost
from sleepnet.cli.console import print_table
from sleepnet.config import literal

RELEASED = "c17ac20"
PROJECT = Path(__file__).parent.parent
WIDTHS = (8, 12, 16, 20)  # of the small runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    options, nights = parser.parse_args(), f"data.path={literal(dataset(OXIMETRY).resolve())}"
    costs, accuracies = defaultdict(list), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        versions = {"released": _released(Path(scratch, "code")), "today": PROJECT}
        for name, code in versions.items():
            small = [f"model.channels={literal(WIDTHS)[1:-1]}", "trainer.max_steps=20"]
            _run(name, code, ["train", "-m", nights, *small, f"out={name}/small"])
        for seed in range(options.rounds):
            for command in ("train", "export", "compare"):
                for name, code in versions.items():
                    arguments = dict(_commands(Path(name, str(seed)), nights, seed))[command]
                    costs[command, name].append(_run(name, code, [command, *arguments]))
            for name in versions:
                metrics = json.loads(Path(name, str(seed), "run", "metrics.json").read_text())
                accuracies[name].append(metrics["accuracy"])
    rows = []
    for command in ("train", "export", "compare"):
        before, now = ([one.seconds for one in costs[command, name]] for name in versions)
        # A machine's speed drifts, so each ratio is of two runs that followed one another.
        ratios = [ours / theirs for ours, theirs in zip(now, before, strict=True)]
        rows.append((command, f"{fmean(before):.1f}", f"{fmean(now):.1f}", spread(ratios)))
    print_table("", ("command", "released, s", "today, s", "ratio (least to most)"), rows)
    for name, values in accuracies.items():
        print(f"{name}: {fmean(values):.1%} of the test people's minutes, against the scorers")


def _commands(home: Path, nights: str, seed: int) -> Iterator[tuple[str, list[str]]]:
    yield "train", [nights, f"seed={seed}", f"out={home / 'run'}"]
    yield "export", [f"run={home / 'run'}", f"out={home / 'export'}"]
    yield "compare", [str(home.parent / "small"), "--out", str(home / "comparison")]


def _released(folder: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", PROJECT, "archive", RELEASED])
    with tarfile.open(fileobj=io.BytesIO(archive)) as content:
        content.extractall(folder, filter="data")
    return folder


def _run(name: str, code: Path, arguments: list[str]) -> Cost:
    own = {"PYTHONPATH": str(code), "SLEEPNET_CACHE": str(Path(name, "cache").resolve())}
    with patch.dict(os.environ, own):
        cost = python_cost("-m", "sleepnet", *arguments)
    if cost.status:
        raise SystemExit(f"{name}: sleepnet {arguments[0]} failed.\n{cost.errors}")
    return cost


if __name__ == "__main__":
    main()
