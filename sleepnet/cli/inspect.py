"""`sleepnet inspect`: what is in recordings, and how it was read."""

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.cli.console import print_table, warn
from sleepnet.errors import SleepNetError
from sleepnet.files import json_ready
from sleepnet.io import discover
from sleepnet.io.clock import is_dated
from sleepnet.io.samples import valid_share
from sleepnet.recording import UNSCORED, Recording, Stage, sensor_named


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="sleepnet inspect", description="Show what is in recordings and how it was read."
    )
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
    add_channel_option(parser)
    options = parser.parse_intermixed_args(argv)

    sources = discover(*options.paths)
    described, failures = [], []
    for source in sources:
        try:
            night = source.read(channels=options.channels)
            described.append(describe(night))
            if not options.json:
                _print(night)
            if options.plot:
                _plot(night, options.plot / f"{night.id}.png", is_quiet=options.json)
        except SleepNetError as error:
            if len(sources) == 1:
                raise
            warn(f"left out {source.id}: {error}")
            failures.append(source)
    if len(failures) == len(sources):
        raise SleepNetError(f"None of the {len(sources)} nights could be read; see above.")
    if options.json:
        print(json.dumps(json_ready(described), indent=2))
    named = {path.resolve() for path in options.paths}
    return int(any(file.resolve() in named for source in failures for file in source.files))


class _ChannelChoice(argparse.Action):
    def __call__(self, parser: Any, options: Any, choice: Any, flag: Any = None) -> None:
        sensor, _, label = choice.partition("=")
        if not label:
            raise SleepNetError(f"--channel {choice}: write SENSOR=LABEL, as in spo2=SaO2.")
        options.channels = {**options.channels, sensor_named(sensor.strip().lower()).name: label}


def add_channel_option(parser: argparse.ArgumentParser) -> None:
    """Add `--channel`, which gathers a mapping from sensor to label in `channels`."""
    parser.add_argument(
        "--channel",
        action=_ChannelChoice,
        dest="channels",
        default={},
        metavar="SENSOR=LABEL",
        help="use this channel for a sensor, or `none`; may be repeated",
    )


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
    }


def _beats_a_second(night: Recording) -> float:
    return round(len(night.beats.time_s) / max(night.duration_s, 1), 3) if night.beats else 0.0


def _print(night: Recording) -> None:
    minutes, seconds = divmod(round(night.duration_s), 60)
    title = f"{night.id}: {minutes // 60}:{minutes % 60:02}:{seconds:02} long"
    if night.start:
        title += f", from {night.start:{'%Y-%m-%d ' * is_dated(night.start)}%H:%M:%S}"
    print(title + ", simulated" * night.simulated)
    rows = [
        (s.label, s.sensor, f"{s.rate_hz:g}", s.unit, s.sensor and f"{valid_share(s.samples):.1%}")
        for s in night.signals
    ]
    if night.beats is not None:
        share = np.nansum(night.beats.rr_ms) / 1000 / max(night.duration_s, 1)
        rows.append((f"{len(night.beats.time_s):,} beats", "rr", "", "ms", f"{min(share, 1):.1%}"))
    if rows:
        print_table("", ("channel", "sensor", "Hz", "unit", "valid"), rows)
    print(f"files: {', '.join(file.name for file in night.files)}")
    for line in (*_scoring(night), *(f"warning: {warning}" for warning in night.warnings), ""):
        print(line)


def _scoring(night: Recording) -> list[str]:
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
    return lines


def _plot(night: Recording, path: Path, *, is_quiet: bool) -> None:
    from sleepnet.report import style
    from sleepnet.report.night_plot import draw_night, trace
    from sleepnet.signals.sampling import sample

    traces = [signal for signal in night.signals if signal.sensor and len(signal.samples)]
    if night.beats is not None and night.signal("rr") is None:
        traces.append(trace("rr", sample(night, "rr")))
    scoring = night.scoring
    events = None if scoring.events is None else scoring.respiratory_events
    figure = draw_night(
        traces,
        title=night.id + " (simulated)" * night.simulated,
        rows={"scored events": events, "scored apnea minutes": scoring.minutes},
        stages=scoring.stages,
        shade=events or (),
        start=night.start,
    )
    style.save(figure, path)
    if not is_quiet:
        print(f"drawn: {path}\n")
