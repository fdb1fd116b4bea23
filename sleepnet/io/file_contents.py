"""What a format tells about a file: a glance for discovery, and the content when it is read."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from sleepnet.io.clock import Clock
from sleepnet.io.subjects import Subject
from sleepnet.recording import Beats, Epochs, Facts, Signal

UNTIL_THE_END = 1e9  # the length of a mark that lasts as long as the night
UNNAMED = "(no name)"  # for a mark that has none
SIMULATION_MARK = "SleepNet-simulated"  # in an EDF header or a sound file's comment


@dataclass(frozen=True)
class Entry:
    """Enough about a file to tell which night it belongs to, found without reading its samples."""

    format: str
    path: Path
    name: str  # files with the same name and folder are one night
    folder: Path
    is_scoring: bool = False
    companions: tuple[Path, ...] = ()  # further files that reading `path` opens
    start: datetime | None = None
    origin_s: float = 0.0  # of a table without a clock, its first time, such as a Unix time
    duration_s: float = 0.0
    sensors: frozenset[str] = frozenset()
    labels: tuple[str, ...] = ()  # of its channels, by which a user may name further sensors
    subject: Subject = field(default_factory=Subject)
    facts: Facts = field(default_factory=Facts)  # from its header, or a table of participants
    # The rest is not a format's to set.
    packed: "Packed | None" = None
    unread: str = ""  # why it cannot be read, and what to do
    channels: tuple[tuple[str, str], ...] = ()  # the user's choices, for a layout that needs them
    night_start: datetime | None = None  # of the signals, for scoring that mixes two kinds of time

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.packed.container if self.packed else self.path, *self.companions)


@dataclass(frozen=True)
class Packed:
    """Where a file is inside a container: its entry has paths from the container's top."""

    container: Path
    entry: Entry
    twin: Path | None = None  # the same file, unpacked beside the container


class Mark(NamedTuple):
    """An event, a sleep stage or a note, under the name that the file gives it."""

    onset_s: float
    duration_s: float
    name: str


@dataclass(eq=False)
class FileContents:
    """One file's share of a night, on its own clock, with channels as the file names them."""

    signals: list[Signal] = field(default_factory=list)
    beats: Beats | None = None
    start: datetime | None = None
    clock: Clock = field(default_factory=Clock)
    origin_s: float = 0.0  # of a table without a clock, its own number at 0 s, such as a Unix time
    duration_s: float = 0.0
    marks: list[Mark] = field(default_factory=list)
    meanings: dict[str, str] = field(default_factory=dict)  # the format's own names, in plain words
    scores_breathing: bool = False  # so that no respiratory mark means a clear night
    needs_clock: bool = False  # `start` is only the first mark's time, not the recording's
    minutes: Epochs | None = None
    facts: Facts = field(default_factory=Facts)
    simulated: bool = False
    chosen: set[str] = field(default_factory=set)  # of `Entry.channels`, those that are no signal
    preferred: dict[str, list[str]] = field(default_factory=dict)  # labels that it gives a sensor
    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # as in `Recording`
