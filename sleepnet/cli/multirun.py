"""`sleepnet train` through Hydra's launchers: a sweep, or one run on a cluster."""

import shlex
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.cli.console import print_table, show_warnings
from sleepnet.config import Config
from sleepnet.config.composition import Request
from sleepnet.errors import SleepNetError
from sleepnet.experiments import FAILURES
from sleepnet.files import packaged

if TYPE_CHECKING:
    from sleepnet.experiments.sweep import Outcome


def usage() -> str:
    presets = sorted(path.stem for path in (packaged("conf") / "sweep").glob("*.yaml"))
    own_keys = (packaged("conf") / "sweep.yaml").read_text().split("\n\n")[1]
    return (
        "-m KEY=A,B ...  # a sweep: a run for each combination, each in a folder under out\n"
        f"sweep={'|'.join(presets)}  # a ready-made sweep\n{own_keys}"
    )


def run_sweep(request: Request) -> int:
    from sleepnet.experiments.sweep import sweep

    outcome = sweep(request, on_start=partial(show_warnings, anew=False))
    if outcome.grid:
        return _print_grid(outcome, outcome.grid)
    out = shlex.quote(str(outcome.out))
    if any(outcome.out.glob("*/metrics.json")):
        if outcome.is_search:
            print(f"The best settings are in {outcome.out / 'optimization_results.yaml'}.")
        if outcome.curve:
            _print_curve(outcome.out, outcome.curve)
        print(f"Rank the runs with: sleepnet compare {out} --out {out}")
    if outcome.failures:
        name, cause = next(iter(outcome.failures.items()))
        raise SleepNetError(
            f"{len(outcome.failures)} of the jobs failed; {outcome.out / FAILURES} says why, and "
            f"the same command with out={out} tries them again. {name}: {cause}"
        )
    return 0


def launch_one(request: Request) -> tuple[Config, dict[str, Any]]:
    """Wait for the run, and return its settings and its metrics."""
    from sleepnet.experiments.sweep import sweep
    from sleepnet.migrations.runs import read_config, read_json

    outcome = sweep(request, on_start=partial(show_warnings, anew=False), is_alone=True)
    if outcome.failures:
        raise SleepNetError(*outcome.failures.values())
    return read_config(outcome.out) | {"out": outcome.out}, read_json(outcome.out, "metrics")


def _print_curve(out: Path, measure: str) -> None:
    from sleepnet.experiments.learning_curve import NAME, write_learning_curve

    if points := write_learning_curve(out, measure):
        rows = [
            (*one[:3], f"{one.value:.2f}", f"{one.low:.2f} to {one.high:.2f}") for one in points
        ]
        print_table("", ("way", "scored people", "parameters", measure, "95% over people"), rows)
        print(f"The curves are in {out / NAME}.png.")


def _print_grid(outcome: "Outcome", grid: Mapping[str, Any]) -> int:
    """A row that could not be run, as when the nights lack one of its sensors, is no error."""
    from sleepnet.experiments.job import row_name
    from sleepnet.training import run

    names = [row_name(row["model"], row["sensors"]) for rows in grid.values() for row in rows]
    done = [name for name in names if name not in outcome.failures]
    if not done:
        raise SleepNetError(f"No row could be run. {outcome.failures[names[0]]}")
    found = {name: run.read(outcome.out / name, "metrics") for name in done}
    first = found[done[0]]
    measures = (
        "agreement" if "agreement" in first else "accuracy",
        "sensitivity",
        "specificity",
        "f1",
    )

    def cells(row: Mapping[str, Any]) -> list[object]:
        metrics = found.get(row_name(row["model"], row["sensors"]), {})
        size = f"{metrics['parameters']:,}" if metrics else "not run"
        shares = (metrics.get(name) for name in measures)
        percents = [None if share is None else f"{100 * share:.1f}" for share in shares]
        return [row["model"], " ".join(row["sensors"]), size, *percents, row.get("published")]

    header = ("model", "sensors", "parameters", *(f"{name} %" for name in measures), "published %")
    data = "simulated nights, " if first["simulated"] else ""
    protocol = f"{data}split={first['split']}, {first['level']} against the {first['reference']}"
    for title, rows in grid.items():
        print_table(f"{title}: {protocol}", header, map(cells, rows))
    print(
        "The published figure is agreement with pseudo-labels, on shuffled windows of other data."
    )
    print(f"The runs are in {outcome.out}.")
    return 0
