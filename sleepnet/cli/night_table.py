"""The table of scored nights that `predict` and `label` print."""

from collections.abc import Iterable, Mapping
from typing import Any

from sleepnet.cli.console import print_table


def print_nights(title: str, summaries: Iterable[Mapping[str, Any]]) -> None:
    """A row for each night's summary.json."""
    rows = (
        (
            summary["id"] + " (simulated)" * summary["simulated"],
            summary["valid_hours"],
            f"{summary['apnea_minutes']} of {summary['scored_minutes']}",
            summary["events"],
            None if summary["index"] is None else f"{summary['index_name']} {summary['index']}",
            summary["severity"],
        )
        for summary in summaries
    )
    header = ("night", "valid hours", "apnea minutes", "events", "an hour", "severity")
    print_table(title, header, rows)
