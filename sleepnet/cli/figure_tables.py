"""The few figures of a report that `train` and `evaluate` print. Their JSON files hold the rest."""

from collections.abc import Mapping
from typing import Any

from sleepnet.cli.console import print_table
from sleepnet.evaluation.plain_baselines import unbeaten
from sleepnet.report.figure_rows import BY_NIGHT, STEPS, figure_notes, figure_table
from sleepnet.scoring.agreement import RELIABLE_KAPPA
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import KINDS, SLEEP

Report = Mapping[str, Any]


def print_figures(report: Report, level: str = "minutes") -> None:
    """The `level` of a model without events is its first target."""
    if rule := report.get("rule"):
        print(f"The reference counts apneas and {rule}.")
    header, *rows = figure_table(report, level)
    if rows:
        print_table("", header, rows)
    for line in (*figure_notes(report, level), *unbeaten(report, level)):
        print(line)
    if level in STEPS and not any(report.get(name) for name, _ in BY_NIGHT):
        print(
            "The night's index was not measured. That takes unseen people's nights of "
            f"{LEAST_HOURS:g} valid hours, with scored events or an AHI or class in the manifest."
        )
    elif (whose := report.get("index_reference", report["reference"])) != report["reference"]:
        print(f"The figures of nights are against the {whose}.")
    _print_targets(report)


def _print_targets(report: Report) -> None:
    if kinds := report.get(KINDS):
        names = kinds["classes"]
        table = [(name, *row) for name, row in zip(names, kinds["confusion"], strict=True)]
        print_table("Kinds of matched events", ("scored \\ found", *names), table)
    declared = ((name, name) for name in report.get("targets", ()))
    for target, what in ((KINDS, "the kinds of events"), (SLEEP, "sleep from wake"), *declared):
        if (figures := report.get(target)) and (figures["kappa"] or 0) < RELIABLE_KAPPA:
            print(f"Kappa is under {RELIABLE_KAPPA}: this model does not reliably tell {what}.")
