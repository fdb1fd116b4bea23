"""`sleepnet label`: mark apneas in nights that nobody scored."""

from collections.abc import Iterable, Mapping
from typing import Any

from sleepnet.cli.console import print_table
from sleepnet.cli.overrides import run_command
from sleepnet.config import Config


def main(argv: list[str]) -> int:
    return run_command("label", argv, _label)


def _label(config: Config) -> None:
    from sleepnet.training.labelling import label

    print_nights(f"Labelled by {config['labels']['name']}", label(config).values())
    print(
        f"Wrote {config['out']}. To correct a night, edit its <id>.annotations.edf in an EDF "
        "viewer, put it beside the recording, and use labels=expert."
    )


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
