"""A night's files, and how they become one recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sleepnet.io import formats
from sleepnet.io.channels import assign_sensors
from sleepnet.io.part import Entry
from sleepnet.recording import Recording, Scoring


@dataclass(frozen=True)
class Source:
    """A night that has been found but not yet read."""

    id: str
    entries: tuple[Entry, ...]

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the reading depends on."""
        paths = (path for entry in self.entries for path in (entry.path, *entry.companions))
        return tuple(dict.fromkeys(paths))

    def read(self, *, channels: Mapping[str, str] | None = None) -> Recording:
        """Read the night. `channels` maps a sensor to the label of the channel to use for it."""
        part = formats.read(self.entries[0])
        signals, warnings = assign_sensors(self.id, part.signals, channels or {})
        ends = [part.duration_s, *(part.beats.time_s[-1:] if part.beats else ())]
        return Recording(
            self.id,
            float(max(ends)),
            tuple(signals),
            part.beats,
            Scoring(minutes=part.minutes),
            part.facts,
            part.start,
            files=self.files,
            warnings=(*part.warnings, *warnings),
        )
