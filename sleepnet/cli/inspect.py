"""`sleepnet inspect`: what is in recordings, and how it was read."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.cli.console import print_table, warn
from sleepnet.cli.reading_options import add_reading_options
from sleepnet.cli.usage import new_parser
from sleepnet.errors import OccupiedError, SleepNetError
from sleepnet.files import json_ready
from sleepnet.io import Source
from sleepnet.io.assembly.survey import walk
from sleepnet.io.clock import is_dated
from sleepnet.io.cohorts.layout import find_nights
from sleepnet.io.cohorts.preset import OWN_FILES
from sleepnet.io.containers.archives import MANIFESTS
from sleepnet.io.naming.words import printable, quoted
from sleepnet.io.samples import valid_share
from sleepnet.outputs import Output
from sleepnet.recording import UNSCORED, Recording, Stage

_CLOSE_UP_S = 600


def main(argv: list[str]) -> int:
    parser = new_parser("inspect", "Show what is in recordings and how it was read.")
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="a file or a folder")
    parser.add_argument("--json", action="store_true", help="print a list, an object a night")
    parser.add_argument(
        "--plot",
        nargs="?",
        const=Path(),
        type=Path,
        metavar="DIR",
        help="draw each night with its scoring as DIR/<id>.png (default: this folder)",
    )
    add_reading_options(parser)
    options = parser.parse_intermixed_args(argv)

    sources = find_nights(options.paths, options.cohort, channels=options.channels)
    described, failures = [], []
    for source in sources:
        try:
            night = source.read(channels=options.channels, event_names=options.event_names)
            described.append(describe(night))
            pictures = _plot(night, options.plot) if options.plot else []
            if not options.json:
                _print(night, source, pictures)
        except SleepNetError as error:
            if len(sources) == 1 or isinstance(error, OccupiedError):
                raise
            warn(f"left out {source.id}: {error}")
            failures.append(source)
    if len(failures) == len(sources):
        raise SleepNetError(f"None of the {len(sources)} nights could be read; see above.")
    if options.json:
        print(json.dumps(json_ready(described), indent=2))
    elif others := _other_files(options.paths, sources):
        print(printable(f"Files that are in no night: {quoted(others, most=40)}."))
    named = {path.resolve() for path in options.paths}
    return int(any(file.resolve() in named for source in failures for file in source.files))


def _other_files(paths: list[Path], sources: list[Source]) -> list[str]:
    """Those under the folders that no night is read from, apart from those that describe them."""
    read = {file.resolve() for source in sources for file in source.files}
    found = ((file, path) for path in paths if path.is_dir() for file in walk(path))
    return [
        str(file.relative_to(path))
        for file, path in found
        if file.resolve() not in read and file.name.lower() not in (*MANIFESTS, *OWN_FILES)
    ]


def describe(night: Recording) -> dict[str, Any]:
    signals = [
        {"label": signal.label, "sensor": signal.sensor, "rate_hz": float(signal.rate_hz)}
        for signal in night.signals
    ]
    if night.beats is not None:
        signals.append({"label": "beats", "sensor": "rr", "rate_hz": _beats_a_second(night)})
    return {
        "id": night.id,
        "duration_s": night.duration_s,
        "signals": signals,
        "respiratory_events": len(night.scoring.respiratory_events),
        "warnings": night.warnings,
        "unused": night.unused,
    }


def _beats_a_second(night: Recording) -> float:
    return round(len(night.beats.time_s) / max(night.duration_s, 1), 3) if night.beats else 0.0


def _print(night: Recording, source: Source, pictures: list[Path]) -> None:
    minutes, seconds = divmod(round(night.duration_s), 60)
    title = f"{night.id}: {minutes // 60}:{minutes % 60:02}:{seconds:02} long"
    if night.start:
        title += f", from {night.start:{'%Y-%m-%d ' * is_dated(night.start)}%H:%M:%S}"
    if person := source.listed.person or source.person:
        title += f", person {printable(person)}"
    if source.age is not None:
        title += f", aged {source.age:.3g}"
    print(title + ", simulated" * night.simulated)
    rows = [
        (s.label, s.sensor, f"{s.rate_hz:g}", s.unit, s.sensor and f"{valid_share(s.samples):.1%}")
        for s in night.signals
    ]
    if night.beats is not None:
        share = night.beats.covered_s / max(night.duration_s, 1)
        rows.append((f"{len(night.beats.time_s):,} beats", "rr", "", "ms", f"{min(share, 1):.1%}"))
    if rows:
        print_table("", ("channel", "sensor", "Hz", "unit", "valid"), rows)
    files = ", ".join(os.path.relpath(file, night.files[0].parent) for file in night.files)
    drawn = (f"drawn: {picture}" for picture in pictures)
    warnings = (f"warning: {warning}" for warning in night.warnings)
    unused = (f"not used: {one}" for one in night.unused)
    for line in (f"files: {files}", *_scoring(night, source), *unused, *warnings, *drawn, ""):
        print(printable(line))


def _scoring(night: Recording, source: Source) -> list[str]:
    scoring, lines = night.scoring, []
    if scoring.events is not None:
        kinds = Counter(event.kind for event in scoring.events).most_common()
        counts = ", ".join(f"{kind} {count}" for kind, count in kinds) or "scored as clear"
        lines.append(f"respiratory events: {len(scoring.respiratory_events)} ({counts})")
    if scoring.minutes is not None:
        labels = scoring.minutes.values
        lines.append(f"apnea minutes: {(labels == 1).sum()} of {(labels != UNSCORED).sum()} scored")
    if not scoring.has_apnea_labels:
        lines.append("respiratory events: not scored")
    if (stages := scoring.stages) is not None:
        spent = (f"{s.name} {(stages.values == s).sum() * stages.epoch_s / 60:.0f}" for s in Stage)
        lines.append(f"minutes by stage: {', '.join(spent)}")
    for name, own in scoring.targets.items():
        spans = int((np.diff(own.values, prepend=0) > 0).sum())
        minutes = (own.values >= 0).sum() * own.epoch_s / 60
        is_classes = source.tables.targets[name].classes
        lines.append(f"{name}: {minutes:.0f} minutes" if is_classes else f"{name}: {spans} spans")
    return lines


def _plot(night: Recording, folder: Path) -> list[Path]:
    """The whole night and, since a shift of seconds shows only there, its busiest ten minutes."""
    from sleepnet.report import style
    from sleepnet.report.night_plot import draw_night, trace
    from sleepnet.scoring.minutes import labels_of
    from sleepnet.signals.sampling import sample

    traces = [signal for signal in night.signals if signal.sensor and len(signal.samples)]
    if night.beats is not None and night.signal("rr") is None:
        traces.append(trace("rr", sample(night, "rr")))
    scoring = night.scoring
    events = None if scoring.events is None else scoring.respiratory_events
    spans: dict[str, tuple[float, float] | None] = {f"{night.id}.png": None}
    labels = labels_of(scoring, night.seconds)
    if traces and labels is not None and night.seconds > _CLOSE_UP_S:
        marked = labels.per_second(night.seconds) == 1
        # Where marks begin and end most often, not where they run together.
        edges = np.cumsum(np.diff(marked, prepend=False))
        first = int(np.argmax(edges[_CLOSE_UP_S:] - edges[:-_CLOSE_UP_S]))
        spans[f"{night.id}.close-up.png"] = (first, first + _CLOSE_UP_S)
    with Output(folder, f"inspect-{night.id}").replacing() as scratch:
        for name, span in spans.items():
            figure = draw_night(
                traces,
                title=night.id + " (simulated)" * night.simulated,
                rows={"scored events": events, "scored apnea minutes": scoring.minutes},
                stages=scoring.stages,
                shade=events or (),
                span=span,
                start=night.start,
            )
            style.save(figure, scratch / name)
    return [folder / name for name in spans]
