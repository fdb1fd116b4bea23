"""A night's files, and how they become one recording."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sleepnet.io import formats
from sleepnet.io.assembly.joining import join
from sleepnet.io.naming.channel_choice import NO_CHANNEL, assign_sensors
from sleepnet.io.part import Entry
from sleepnet.recording import Recording


@dataclass(frozen=True)
class Source:
    """A night that has been found but not yet read."""

    id: str
    entries: tuple[Entry, ...]
    notes: tuple[str, ...] = ()  # why files with unlike names were put together

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the reading depends on."""
        paths = (path for entry in self.entries for path in (entry.path, *entry.companions))
        return tuple(dict.fromkeys(paths))

    def read(self, *, channels: Mapping[str, str] | None = None) -> Recording:
        """Read the night. `channels` maps a sensor to the label of the channel to use for it."""
        night = join(self.id, [(entry, formats.read(entry)) for entry in self.entries])
        signals, choices = assign_sensors(self.id, night.signals, channels or {})
        warnings = dict.fromkeys((*self.notes, *night.warnings, *choices))
        if str((channels or {}).get("rr", "")).lower() == NO_CHANNEL:
            night = replace(night, beats=None)
        return replace(night, signals=tuple(signals), files=self.files, warnings=tuple(warnings))
