"""`sleepnet evaluate`: measure an exported model against scorers."""

import argparse
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from sleepnet import files
from sleepnet.cli.figure_tables import print_figures
from sleepnet.cli.reading_options import add_reading_options
from sleepnet.cli.usage import new_parser
from sleepnet.outputs import Output
from sleepnet.recording import HYPOPNEA_RULES
from sleepnet.report.night_tables import UNCALIBRATED
from sleepnet.runtime.evaluate import evaluate_model
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import EVENTS

_TABLE, _REPORT = "nights.csv", "evaluation.json"
_COLUMNS = (
    *("night", "person", "index", "reference_index", "severity", "reference_severity"),
    *("apnea_minutes_per_hour", "reference_apnea_minutes_per_hour"),
    *("index_low", "index_high", "events_per_hour", "reference_least", "reference_most"),
    "signal_quality",
)


def main(argv: list[str]) -> int:
    options = _parser().parse_intermixed_args(argv)
    if output := options.out and Output(options.out, "evaluation"):
        output.require_free([_TABLE, _REPORT])
    report = evaluate_model(
        options.model,
        options.paths,
        cohort=options.cohort,
        manifest=options.manifest,
        channels=options.channels,
        event_names=options.event_names,
        with_stages=not options.without_stages,
        hypopneas=options.hypopneas,
        wake=options.wake,
    )
    if report["nights"]:
        _print(report["model"]["name"], report, report["model"]["targets"])
    else:
        print("Every night is of someone in the training set, so there are no test figures.")
    if seen := report["seen_in_training"]:
        print(f"Left out of the test: {seen['nights']} night(s) of people in the training set.")
    if seen and not report["nights"]:
        _print(
            "These figures say nothing of new people. The model", seen, report["model"]["targets"]
        )
    if output:
        _write(report, output)
        print(f"Wrote {options.out}, with every measure in {_REPORT}.")
    else:
        print("Add --out DIR for every measure, each night's index and the plots.")
    return 0


def _print(name: str, report: dict[str, Any], targets: Sequence[str]) -> None:
    counts = f"nights: {report['nights']}, people: {report['people']}"
    print(f"{name} against the {report['reference']}; {counts}")
    if EVENTS not in targets:
        print_figures(report, targets[0])
        return
    print_figures(report)
    indexed = [night for night in report["per_night"] if night.get("index") is not None]
    if any(night["index_low"] is None for night in indexed):
        print(UNCALIBRATED)
    if without := report["nights"] - len(indexed):
        print(
            f"{without} night(s) have no index, which needs {LEAST_HOURS:g} hours of usable signal."
        )
    reasons = (night.get("signal_quality", "").split() for night in report["per_night"])
    if doubts := Counter(chain.from_iterable(reasons)):
        listed = ", ".join(f"{name} in {count}" for name, count in doubts.items())
        print(f"Doubts about the signals, by night: {listed}. `sleepnet predict` explains each.")
    if (minutes := report["minutes"]) and minutes["unscored"]:
        print(
            f"The model could not score {minutes['unscored']} scored minutes "
            f"({minutes['unscored_apnea']} of apnea); the other {minutes['count']} are counted."
        )


def _parser() -> argparse.ArgumentParser:
    parser = new_parser("evaluate", "Compare a model with the scorers by night, minute and event.")
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="a scored night or a folder of them")
    add("--model", required=True, help="an exported file, its folder or a ready-made model's name")
    add("--out", type=Path, metavar="DIR", help="write evaluation.json, nights.csv and plots here")
    add("--manifest", type=Path, metavar="CSV", help="people, ages, AHI (default: manifest.csv)")
    add("--without-stages", action="store_true", help="hide the sleep stages from the model")
    add(
        "--hypopneas",
        choices=HYPOPNEA_RULES,
        help="which count (default: as learned)",
    )
    add("--wake", action=argparse.BooleanOptionalAction, help="whether wake counts (likewise)")
    add_reading_options(parser)
    return parser


def _write(report: dict[str, Any], output: Output) -> None:
    from sleepnet.report.agreement_plots import write_evaluation_plots

    rows = ([night.get(column) for column in _COLUMNS] for night in report["per_night"])
    with output.replacing() as folder:
        write_evaluation_plots(report, folder)
        files.write_csv(folder / _TABLE, _COLUMNS, rows)
        files.write_json(folder / _REPORT, report)
