"""`sleepnet compare`"""

import argparse
from pathlib import Path

from sleepnet.cli.console import print_table, warn
from sleepnet.experiments import OBJECTIVES


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "sleepnet compare", description="Rank runs, and write runs.csv and report.html."
    )
    parser.add_argument("runs", nargs="+", type=Path, help="runs, sweeps or folders of them")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write to")
    parser.add_argument(
        "--by", choices=OBJECTIVES, default="kappa", help="the validation measure to rank by"
    )
    arguments = parser.parse_args(argv)
    from sleepnet.experiments.compare import compare

    by = arguments.by
    comparison = compare(arguments.runs, arguments.out, by=by)
    header = ("rank", "run", f"validation {by}", f"test {by}", "tested against", "kB", "ms")
    rows = [
        (
            one.rank,
            one.name,
            _figure(one.validation, ".3f"),
            _figure(one.test[by], ".3f"),
            one.reference,
            _figure(one.cost["size_bytes"] / 1000 if "size_bytes" in one.cost else None, ",.0f"),
            _figure(one.cost.get("decision_ms"), ".3f"),
        )
        for one in comparison.standings
    ]
    print_table("", header, rows)
    for message in comparison.warnings:
        warn(message)
    print(f"The report is {arguments.out / 'report.html'}, with runs.csv beside it.")
    return 0


def _figure(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)
