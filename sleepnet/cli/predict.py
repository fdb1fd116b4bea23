"""`sleepnet predict`: score nights with an exported model."""

import argparse
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet import io
from sleepnet.cli.console import print_table, warn
from sleepnet.cli.night_table import print_nights
from sleepnet.cli.reading_options import add_reading_options
from sleepnet.cli.usage import new_parser
from sleepnet.cli.worker_options import add_worker_options, workers_of
from sleepnet.errors import OccupiedError, SleepNetError
from sleepnet.experiments.choice import detector_for
from sleepnet.experiments.predicting import LEFT_OUT, PAGE, TABLE, Predictor
from sleepnet.io.assembly.people import Sleeper, persons_of
from sleepnet.io.cohorts.layout import find_nights
from sleepnet.report.night_tables import (
    UNCALIBRATED,
    Table,
    by_position,
    further_tables,
    index_in_words,
    uncounted_events,
    why_no_class,
)
from sleepnet.report.target_words import rule_in_words, target_tables
from sleepnet.scoring.clinical import CANNOT_SAY
from sleepnet.scoring.screening import read_answers
from sleepnet.tables import Tables

_OLDEST = 125
_MOST_SHOWN = 100  # nights, one by one
_MOST_WARNINGS = 10  # of more nights than that


def main(argv: list[str]) -> int:
    options = _parser().parse_intermixed_args(argv)
    if options.age is not None and not 0 <= options.age <= _OLDEST:
        raise SleepNetError(f"--age {options.age:g}: give years, from 0 to {_OLDEST}.")
    workers, detector = workers_of(options), detector_for(options.model)
    first = detector.spec.target_table[0]
    if options.explain and first.epoch_s:
        raise SleepNetError(f"{options.model}: finds no events or spans. Leave out --explain.")
    if options.stream and detector.spec.delay_s is None:
        raise SleepNetError(f"{detector.spec.model} judges a whole night. Leave out --stream.")
    answers = read_answers(options.answers) if options.answers else None
    sources, paths = _discover(options, detector.spec.tables)
    if answers is not None:
        _require_one_person(sources, options.answers)

    how = ("channels", "event_names", "stream", "explain", "report", "age")
    predictor = Predictor(
        detector=detector,
        out=options.out.absolute(),
        answers=answers,
        **{key: getattr(options, key) for key in how},
    )
    summaries, failures, earlier = predictor.predict(sources, workers)
    if failures and len(sources) == 1:
        raise failures[sources[0]]
    is_cohort = len(summaries) > _MOST_SHOWN
    for summary in () if is_cohort else summaries:
        for warning in summary["warnings"]:
            warn(f"{summary['id']}: {warning}")
    for source, error in failures.items():
        warn(f"left out {source.id}: {error}")
    if not summaries:
        raise SleepNetError(f"None of the {len(sources)} nights could be scored; see above.")

    if is_cohort:
        _print_cohort(f"Scored by {detector.spec.model}", summaries)
    else:
        print_nights(f"Scored by {detector.spec.model}", summaries)
    if not detector.spec.has_events:
        print("This model does not detect apneas, so it gives no index.")
    elif not detector.spec.rules.estimators:
        print(UNCALIBRATED)
    for words in dict.fromkeys(index_in_words(one) for one in summaries if one["index_interval"]):
        print(words)
    if detector.spec.has_events and (rule := rule_in_words(detector.spec.trained_on)):
        print(rule)
    for summary in () if is_cohort else summaries:
        _print_further(summary)
    if earlier:
        print(f"{earlier:,} of {len(sources):,} recordings had not changed since they were scored.")
    if failures:
        print(f"{len(failures):,} recording(s) were left out; {options.out / LEFT_OUT} says why.")
    print(
        f"Wrote {options.out}, with a row a night in {TABLE}. Research software, not a diagnostic "
        "device."
    )
    named = {path.resolve() for path in paths}
    named_one_failed = any(file.resolve() in named for source in failures for file in source.files)
    # What lies in such a night's folder is not its result.
    was_occupied = any(isinstance(error, OccupiedError) for error in failures.values())
    return int(named_one_failed or was_occupied or paths != options.paths)


def _parser() -> argparse.ArgumentParser:
    parser = new_parser("predict", "Write each night's minutes, events and summary into OUT/<id>/.")
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="a recording or a folder of them")
    add("--model", required=True, help="an export, a run's folder or a ready-made model's name")
    add("--out", required=True, type=Path, help="the folder for the results")
    add("--stream", action="store_true", help="replay each night as if it were live")
    add("--report", action="store_true", help=f"also write {PAGE}, with the night drawn")
    add("--explain", action="store_true", help="also write each sensor's share in each event")
    add_reading_options(parser)
    add_worker_options(parser)
    add("--answers", type=Path, metavar="JSON", help="answers to the screening questions")
    ages = parser.add_mutually_exclusive_group().add_argument
    ages("--age", type=float, metavar="YEARS", help="under 18, children's rules apply")
    ages("--manifest", type=Path, metavar="CSV", help="each night's age (default: manifest.csv)")
    return parser


def _print_cohort(title: str, summaries: list[dict[str, Any]]) -> None:
    classes = Counter(one["severity"] for one in summaries)
    print(title)
    print_table("", ("severity", "nights"), classes.most_common())
    warnings = Counter(text for one in summaries for text in one["warnings"]).most_common()
    for text, count in warnings[:_MOST_WARNINGS]:
        warn(f"{count:,} night(s): {text}")
    if warnings:
        warn(f"{TABLE} has each night's warnings; there are {len(warnings):,} different ones.")
    findings = Counter(name for one in summaries for name in {x["name"] for x in one["findings"]})
    for name, count in findings.most_common():
        print(f"{count:,} night(s) have the finding {name}, which their summary.json explains.")


def _in_a_line(title: str, rows: Table) -> str:
    return f"{title}. " + " ".join(f"{label}: {text}." for label, text in rows.items())


def _print_further(summary: dict[str, Any]) -> None:
    lines = [finding["text"] for finding in summary["findings"]]
    if summary["severity"] == CANNOT_SAY and summary["events"] is not None:
        lines += [f"Cannot say. {why_no_class(summary)}"]
    if uncounted := uncounted_events(summary):
        lines += [_in_a_line(f"{summary['events']:,} events", uncounted)]
    if position := by_position(summary):
        lines += [_in_a_line("Position", position)]
    for title, target in target_tables(summary).items():
        lines += [_in_a_line(title, target.rows), f"  {target.trust} {target.note}".rstrip()]
    lines += [_in_a_line(title, rows) for title, rows in further_tables(summary).items()]
    if summary["screening"]:
        lines.append(summary["screening"]["advice_text"])
    if lines:
        print(summary["id"], *lines, sep="\n  ")


def _require_one_person(sources: list[io.Source], answers: Path) -> None:
    coded = persons_of([Sleeper(source, source.id, Path()) for source in sources])
    if len(people := {one.listed.person or coded.get(one) for one in sources} - {None}) > 1:
        raise SleepNetError(
            f"{answers}: holds one person's answers, and the nights are of {len(people)} people. "
            "Score each person's nights with their own."
        )


def _discover(options: argparse.Namespace, tables: Tables) -> tuple[list[io.Source], list[Path]]:
    """The nights, and the paths that hold any. The others are reported."""
    paths, find = options.paths, partial(find_nights, channels=options.channels, tables=tables)
    try:
        return find(paths, options.cohort, options.manifest), paths
    except SleepNetError:
        if len(paths) == 1:
            raise
    usable = []
    for path in paths:
        try:
            find([path], None)
            usable.append(path)
        except SleepNetError as error:
            warn(f"left out {error}")
    if not usable:
        raise SleepNetError(f"None of the {len(paths)} paths holds a night; see above.")
    return find(usable, options.cohort, options.manifest), usable
