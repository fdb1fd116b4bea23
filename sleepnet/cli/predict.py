"""`sleepnet predict`: score nights with an exported model."""

import argparse
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet import io
from sleepnet.cli.console import warn
from sleepnet.cli.night_table import print_nights
from sleepnet.cli.reading_options import add_reading_options
from sleepnet.cli.usage import new_parser, not_installed
from sleepnet.errors import OccupiedError, SleepNetError
from sleepnet.experiments.choice import detector_for
from sleepnet.features.spectral_screen import SpectralScreen
from sleepnet.io.assembly.people import Sleeper, persons_of
from sleepnet.io.cohorts.layout import find_nights
from sleepnet.recording import Recording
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
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.prediction import Prediction, predict_night
from sleepnet.scoring.clinical import CANNOT_SAY
from sleepnet.scoring.screening import read_answers
from sleepnet.signals.nights import nights_in
from sleepnet.tables import Tables

log = logging.getLogger(__name__)

_OLDEST = 125
_PAGE, _SPECTRUM = "report.html", "spectrum.png"


def main(argv: list[str]) -> int:
    options = _parser().parse_intermixed_args(argv)
    if options.age is not None and not 0 <= options.age <= _OLDEST:
        raise SleepNetError(f"--age {options.age:g}: give years, from 0 to {_OLDEST}.")
    detector = detector_for(options.model)
    first = detector.spec.target_table[0]
    if options.explain and first.epoch_s:
        raise SleepNetError(f"{options.model}: finds no events or spans. Leave out --explain.")
    if options.stream and detector.spec.delay_s is None:
        raise SleepNetError(f"{detector.spec.model} judges a whole night. Leave out --stream.")
    answers = read_answers(options.answers) if options.answers else None
    sources, paths = _discover(options, detector.spec.tables)
    if answers is not None:
        _require_one_person(sources, options.answers)

    summaries, failures = [], {}
    for source in sources:
        try:
            recording = source.read(channels=options.channels, event_names=options.event_names)
            for start_s, night in nights_in(recording, detector.spec.sensors):
                prediction = predict_night(
                    detector,
                    night,
                    options.out / night.id,
                    stream=options.stream,
                    explain=options.explain,
                    age=options.age,
                    answers=answers,
                    start_s=start_s,
                    draw=partial(_draw, detector, night, report=options.report),
                )
                for warning in prediction.context["warnings"]:
                    warn(f"{night.id}: {warning}")
                summaries.append(prediction.context | prediction.score.summary)
        except SleepNetError as error:
            if len(sources) == 1:
                raise
            warn(f"left out {source.id}: {error}")
            failures[source] = error
    if not summaries:
        raise SleepNetError(f"None of the {len(sources)} nights could be scored; see above.")

    print_nights(f"Scored by {detector.spec.model}", summaries)
    if not detector.spec.has_events:
        print("This model does not detect apneas, so it gives no index.")
    elif not detector.spec.rules.estimators:
        print(UNCALIBRATED)
    for words in dict.fromkeys(index_in_words(one) for one in summaries if one["index_interval"]):
        print(words)
    if detector.spec.has_events and (rule := rule_in_words(detector.spec.trained_on)):
        print(rule)
    for summary in summaries:
        _print_further(summary)
    print(f"Wrote {options.out}. Research software, not a diagnostic device.")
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
    add("--report", action="store_true", help=f"also write {_PAGE}, with the night drawn")
    add("--explain", action="store_true", help="also write each sensor's share in each event")
    add_reading_options(parser)
    add("--answers", type=Path, metavar="JSON", help="answers to the screening questions")
    ages = parser.add_mutually_exclusive_group().add_argument
    ages("--age", type=float, metavar="YEARS", help="under 18, children's rules apply")
    ages("--manifest", type=Path, metavar="CSV", help="each night's age (default: manifest.csv)")
    return parser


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


def _draw(
    detector: Detector, recording: Recording, prediction: Prediction, folder: Path, *, report: bool
) -> None:
    """Write the page if it is asked for, and a spectral screen's plot. Both need matplotlib."""
    writers: dict[str, Callable[[Path], None]] = {}
    if report:
        writers[_PAGE] = partial(_write_page, detector, recording, prediction)
    if detector.pipeline and isinstance(screen := detector.pipeline.extractor, SpectralScreen):
        writers[_SPECTRUM] = partial(_write_spectrum, screen, recording)
    try:
        for name, write in writers.items():
            write(folder / name)
    except ModuleNotFoundError as error:
        log.warning(f"left out {' and '.join(writers)}: {not_installed(error)}")


def _write_page(
    detector: Detector, recording: Recording, prediction: Prediction, path: Path
) -> None:
    from sleepnet.report.night_page import write_night_page

    spec, context = detector.spec, prediction.context
    write_night_page(
        path,
        recording,
        prediction.score,
        sensors=context["sensors"],
        model={
            "Model": f"{spec.model}, {spec.precision}",
            "Sensors used": ", ".join(context["sensors"]),
            "Trained on": ", ".join(spec.trained_on.databases),
            "Labels": spec.trained_on.reference,
        },
        warnings=context["warnings"],
        extra=context,
        shares=prediction.shares,
        rule=rule_in_words(spec.trained_on) * spec.has_events,
    )


def _write_spectrum(screen: SpectralScreen, recording: Recording, path: Path) -> None:
    from sleepnet.report import spectrum_plot, style

    if figure := spectrum_plot.draw_spectrum(recording, screen):
        style.save(figure, path)
