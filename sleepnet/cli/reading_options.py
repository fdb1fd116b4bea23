"""The options by which a user says what a file's channels and marks mean."""

import argparse
from pathlib import Path
from typing import Any

from sleepnet.errors import SleepNetError
from sleepnet.io.cohorts.preset import BUILT_IN, load_preset
from sleepnet.io.naming.event_choice import MEANINGS, chosen_meanings
from sleepnet.recording import HYPOPNEA_RULES

REFERENCE_OPTIONS = ("cohort", "manifest", "channels", "event_names", "hypopneas", "wake")


def add_reference_options(parser: argparse.ArgumentParser) -> None:
    """For a command that compares a model with scorers. They gather `REFERENCE_OPTIONS`."""
    add = parser.add_argument
    add("--manifest", type=Path, metavar="CSV", help="people, ages, AHI (default: manifest.csv)")
    add("--hypopneas", choices=HYPOPNEA_RULES, help="which count (default: as learned)")
    add("--wake", action=argparse.BooleanOptionalAction, help="whether wake counts (likewise)")
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """They gather `channels` and `event_names`, the arguments of `Source.read`, and `cohort`."""
    parser.add_argument(
        "--cohort",
        action=_CohortChoice,
        metavar="NAME",
        help=f"read the files by a preset: {', '.join(BUILT_IN)}, or your own YAML file",
    )
    parser.add_argument(
        "--channel",
        action=_ChannelChoice,
        dest="channels",
        default={},
        metavar="SENSOR=LABEL",
        help="use this channel for a sensor or for a table's `time`, or `none`; several as in "
        "acc=X,Y,Z; may be repeated",
    )
    parser.add_argument(
        "--event",
        action=_EventChoice,
        dest="event_names",
        default={},
        metavar="KIND=NAME",
        help=f"read marks of this name as one of {', '.join(MEANINGS)}; may be repeated",
    )


class _CohortChoice(argparse.Action):
    def __call__(self, parser: Any, options: Any, choice: Any, flag: Any = None) -> None:
        load_preset(choice)  # so that a wrong one is refused before any reading
        options.cohort = [*(options.cohort or ()), choice]


class _ChannelChoice(argparse.Action):
    def __call__(self, parser: Any, options: Any, choice: Any, flag: Any = None) -> None:
        sensor, _, label = choice.partition("=")
        if not label:
            raise SleepNetError(f"--channel {choice}: write SENSOR=LABEL, as in spo2=SaO2.")
        options.channels = {**options.channels, sensor.strip().lower(): label}


class _EventChoice(argparse.Action):
    def __call__(self, parser: Any, options: Any, choice: Any, flag: Any = None) -> None:
        kind, _, name = choice.partition("=")
        if not name:
            raise SleepNetError(f"--event {choice}: write KIND=NAME, as in hypopnea=Unsure.")
        names = options.event_names
        options.event_names = {**names, kind: [*names.get(kind, ()), name]}
        chosen_meanings(options.event_names)  # so that a wrong one is refused before any reading
