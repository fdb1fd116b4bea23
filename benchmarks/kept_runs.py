"""Runs that a benchmark trains once and reads from then on."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from sleepnet.cli.console import warn
from sleepnet.config import Config, compose_config, literal
from sleepnet.config.differences import differences
from sleepnet.experiments.instantiate import run_training
from sleepnet.experiments.resolve import resolve_config
from sleepnet.migrations.runs import read_config
from sleepnet.training import run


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
    """The metrics of a run, trained now if need be; None if it is missing and not wanted.

    A kept run with other settings counts as missing, and is moved aside before it is replaced.
    """
    folder = options.runs / name
    settings = ["labels=expert", *overrides, f"out={literal(folder)}", "trainer.progress=false"]
    config = compose_config("train", settings)
    is_stale = (folder / "config.yaml").exists() and _is_stale(folder, config)
    if run.is_finished(folder) and not is_stale:
        return run.read(folder, "metrics")
    if options.train is not None and not any(text in name for text in options.train):
        return None
    if is_stale:
        aside = folder.rename(tempfile.mkdtemp(prefix=f".{name}-", dir=options.runs))
        warn(f"{folder} had other settings, and is now {aside}.")
    return run_training(config)


def _is_stale(folder: Path, config: Config) -> bool:
    if config["fine_tune"]:
        # The run that it was fine-tuned from may itself have been replaced since.
        start, began = Path(config["fine_tune"], "metrics.json"), folder / "config.yaml"
        if not start.exists() or start.stat().st_mtime_ns > began.stat().st_mtime_ns:
            return True
    return bool(differences(read_config(folder), resolve_config(config)))


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.1f}"


def spread(values: Sequence[float | None]) -> str:
    """The mean over seeds, and their range."""
    known = [value for value in values if value is not None]
    return f"{fmean(known):.2f} ({min(known):.2f} to {max(known):.2f})" if known else "undefined"
