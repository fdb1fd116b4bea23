"""The table of scored nights that `predict` and `label` print."""

from collections.abc import Iterable, Mapping
from typing import Any

from sleepnet.cli.console import print_table
from sleepnet.report.night_tables import is_over_detected_sleep, rate


def print_nights(title: str, summaries: Iterable[Mapping[str, Any]]) -> None:
    """A row for each night's summary.json. An estimated index has its interval and its count."""
    nights = list(summaries)
    if all(summary["events"] is None for summary in nights):
        print_table(title, ("night", "valid hours"), [(_name(x), x["valid_hours"]) for x in nights])
        return
    is_estimated = any(summary.get("calibrated") for summary in nights)
    rows = (
        (
            _name(summary),
            summary["valid_hours"],
            f"{summary['apnea_minutes']} of {summary['scored_minutes']}",
            summary["events"],
            _index(summary),
            *(_beside_estimate(summary) if is_estimated else ()),
            summary["severity"],
        )
        for summary in nights
    )
    rates = ("index", "80% interval", "plain count") if is_estimated else ("events an hour",)
    header = ("night", "valid hours", "apnea minutes", "events", *rates, "severity")
    print_table(title, header, rows)


def _name(summary: Mapping[str, Any]) -> str:
    return summary["id"] + " (simulated)" * summary["simulated"]


def _index(summary: Mapping[str, Any]) -> str | None:
    if summary["index"] is None:
        return None
    over = " (detected sleep)" * is_over_detected_sleep(summary)
    return f"{summary['index_name']} {rate(summary['index'])}{over}"


def _beside_estimate(summary: Mapping[str, Any]) -> tuple[str, str | None]:
    count = summary["events_per_hour"]
    interval = " to ".join(map(rate, summary["index_interval"] or ()))
    return interval, None if count is None else rate(count)
