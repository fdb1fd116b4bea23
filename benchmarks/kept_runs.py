"""Runs that a benchmark trains once and reads from then on."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sleepnet.config import compose_config, literal
from sleepnet.training import run
from sleepnet.training.train import train


def parse_options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=Path, default=Path("runs", "benchmarks"), help="kept here")
    parser.add_argument(
        "--train",
        nargs="*",
        metavar="TEXT",
        help="train only the missing runs whose folder's name holds one of these; default: all",
    )
    return parser.parse_args()


def kept_metrics(
    options: argparse.Namespace, name: str, overrides: Sequence[str]
) -> dict[str, Any] | None:
    """The metrics of a run, trained now if need be; None if it is missing and not wanted."""
    folder = options.runs / name
    if run.is_finished(folder):
        return run.read(folder, "metrics")
    if options.train is not None and not any(text in name for text in options.train):
        return None
    settings = ["labels=expert", *overrides, f"out={literal(folder)}", "trainer.progress=false"]
    return train(compose_config("train", settings))


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.1f}"
