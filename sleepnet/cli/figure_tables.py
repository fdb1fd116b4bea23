"""The few figures of a report that `train` and `evaluate` print. Their JSON files hold the rest."""

from collections.abc import Iterator, Mapping
from typing import Any

from sleepnet.cli.console import print_table
from sleepnet.scoring.agreement import RELIABLE_KAPPA
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import KINDS, SLEEP

Report = Mapping[str, Any]
# By the level of the report and its measure: the row's name, its decimals, and what is counted.
Rows = dict[tuple[str, str], tuple[str, int, str]]

_BY_NIGHT: Rows = {
    ("index", "mean_absolute_error"): ("index error, events an hour", 2, "nights"),
    ("index", "bias"): ("index bias", 2, "nights"),
    ("severity", "agreement"): ("severity agreement", 3, "nights"),
    ("index_interval", "coverage"): ("coverage of the 80% interval", 3, "nights"),
    ("index_range", "within"): ("share within a known range", 3, "nights"),
}
STEPS = ("minutes", "seconds")
_BY_STEP = ("accuracy", "agreement", "sensitivity", "specificity", "kappa")
_BY_TARGET: Rows = {
    ("events", "f1"): ("event F1", 3, "events"),
    (KINDS, "kappa"): ("kappa of kinds", 3, "matched events"),
    ("hypopneas", "kappa"): ("kappa of hypopnea against apnea", 3, "matched events"),
    (SLEEP, "kappa"): ("kappa of sleep against wake", 3, "epochs"),
    ("sleep_time", "mean_absolute_error"): ("error in sleep time, minutes", 0, "nights"),
}


def print_figures(report: Report, level: str = "minutes") -> None:
    """The night's index first. A measure that the scoring leaves undefined has no row.

    The `level` of a model without events is its first target.
    """
    has_events, declared = level in STEPS, report.get("targets", ())
    if rule := report.get("rule"):
        print(f"The reference counts apneas and {rule}.")
    by_step: Rows = {(level, name): (f"{name}, by the {level[:-1]}", 3, level) for name in _BY_STEP}
    by_target = (by_step if has_events else {}) | _BY_TARGET
    for name in declared:
        unit = "spans" if "marked" in (report[name] or {}) else "epochs"
        by_target[name, "f1"] = f"F1 of {name}", 3, unit
        by_target[name, "kappa"] = (
            f"kappa of {name}" + ", by the second" * (unit == "spans"),
            3,
            unit,
        )
    by_night = list(_rows(report, _BY_NIGHT))
    if rows := [*by_night, *_rows(report, by_target)]:
        print_table("", ("measure", "value", "95% over people", "of"), rows)
    if has_events and not by_night:
        print(
            "The night's index was not measured. That takes unseen people's nights of "
            f"{LEAST_HOURS:g} valid hours, with scored events or an AHI or class in the manifest."
        )
    elif (whose := report.get("index_reference", report["reference"])) != report["reference"]:
        print(f"The figures of nights are against the {whose}.")
    _print_targets(report)


def _rows(report: Report, wanted: Rows) -> Iterator[tuple[str, ...]]:
    for (level, measure), (name, decimals, unit) in wanted.items():
        if (figures := report.get(level)) and figures.get(measure) is not None:
            bounds = figures.get("intervals", {}).get(measure, ())
            numbers = (figures[measure], *(() if None in bounds else bounds))
            value, *ends = (f"{number:.{decimals}f}" for number in numbers)
            count = _count(figures)
            yield name, value, " to ".join(ends), f"{count:,} {unit[: -1 if count == 1 else None]}"


def _count(figures: Report) -> int:
    if "cannot_say" in figures:
        return sum(map(sum, figures["confusion"])) + figures["cannot_say"]
    return figures["marked" if "marked" in figures else "count"]


def _print_targets(report: Report) -> None:
    if kinds := report.get(KINDS):
        names = kinds["classes"]
        table = [(name, *row) for name, row in zip(names, kinds["confusion"], strict=True)]
        print_table("Kinds of matched events", ("scored \\ found", *names), table)
    declared = ((name, name) for name in report.get("targets", ()))
    for target, what in ((KINDS, "the kinds of events"), (SLEEP, "sleep from wake"), *declared):
        if (figures := report.get(target)) and (figures["kappa"] or 0) < RELIABLE_KAPPA:
            print(f"Kappa is under {RELIABLE_KAPPA}: this model does not reliably tell {what}.")
