"""`sleepnet evaluate`: measure a model against scorers."""

import argparse
from collections import Counter
from itertools import chain
from pathlib import Path
from typing import Any

from sleepnet.cli.figure_tables import print_figures
from sleepnet.cli.reading_options import REFERENCE_OPTIONS, add_reference_options
from sleepnet.cli.usage import new_parser
from sleepnet.cli.worker_options import add_worker_options, workers_of
from sleepnet.errors import SleepNetError
from sleepnet.experiments.choice import is_run
from sleepnet.experiments.evaluating import PAGE, run_evaluation
from sleepnet.report.evaluation_tables import REPORT, first_level
from sleepnet.report.night_tables import UNCALIBRATED


def main(argv: list[str]) -> int:
    options = _parser().parse_intermixed_args(argv)
    model, paths = options.model, options.paths
    if model is None:
        if len(paths) != 1 or not is_run(paths[0]):
            raise SleepNetError("No model is given. Add --model, or give only a run's folder.")
        model, paths = paths[0], []
    if options.report and not options.out:
        raise SleepNetError("--report writes a page. Add --out DIR.")
    report = run_evaluation(
        model,
        paths,
        out=options.out,
        report=options.report,
        workers=workers_of(options),
        with_stages=not options.without_stages,
        **{key: getattr(options, key) for key in REFERENCE_OPTIONS},
    )
    if report["nights"]:
        _print(report["model"]["name"], report, first_level(report))
    else:
        print("Every night is of someone in the training set, so there are no test figures.")
    if left_out := report["left_out"]:
        print(f"Left out: {len(left_out):,} night(s) that could not be used; see above.")
    if seen := report["seen_in_training"]:
        print(f"Left out of the test: {seen['nights']} night(s) of people in the training set.")
    if seen and not report["nights"]:
        _print("These figures say nothing of new people. The model", seen, first_level(report))
    if report.earlier:
        print(f"{report.earlier:,} recording(s) had not changed since they were evaluated.")
    if options.report:
        print(f"The report is {options.out / PAGE}, with its tables beside it.")
    elif options.out:
        print(f"Wrote {options.out}, with every measure in {REPORT}.")
    else:
        print("Add --out DIR for every measure, each night's index and the plots.")
    return 0


def _print(name: str, report: dict[str, Any], level: str) -> None:
    counts = f"nights: {report['nights']}, people: {report['people']}"
    print(f"{name} against the {report['reference']}; {counts}")
    print_figures(report, level)
    indexed = [night for night in report["per_night"] if night.get("index") is not None]
    if any(night["index_low"] is None for night in indexed):
        print(UNCALIBRATED)
    reasons = (night.get("signal_quality", "").split() for night in report["per_night"])
    if doubts := Counter(chain.from_iterable(reasons)):
        listed = ", ".join(f"{name} in {count}" for name, count in doubts.items())
        print(f"Doubts about the signals, by night: {listed}. `sleepnet predict` explains each.")


def _parser() -> argparse.ArgumentParser:
    parser = new_parser(
        "evaluate",
        "Compare a model with the scorers by night, minute and event. A run's folder alone is "
        "measured on its own test people.",
    )
    add = parser.add_argument
    add("paths", nargs="*", type=Path, metavar="PATH", help="a scored night or a folder of them")
    add("--model", help="an export, a run's folder or a ready-made model's name")
    add("--out", type=Path, metavar="DIR", help=f"write {REPORT}, tables and plots here")
    add("--report", action="store_true", help=f"also write {PAGE}, with each night's errors")
    add("--without-stages", action="store_true", help="hide the sleep stages from the model")
    add_reference_options(parser)
    add_worker_options(parser)
    return parser
