"""A night's files, and how they become one recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.io.assembly.joining import join
from sleepnet.io.assembly.survey import read_part
from sleepnet.io.naming.channel_choice import NO_CHANNEL, assign_sensors
from sleepnet.io.naming.event_choice import chosen_meanings, name_key, unmatched_names
from sleepnet.io.part import Entry
from sleepnet.io.subjects import Subject
from sleepnet.recording import Facts, Recording

if TYPE_CHECKING:
    from sleepnet.io.cohorts.preset import Preset


@dataclass(frozen=True)
class Source:
    """A night that has been found but not yet read."""

    id: str
    entries: tuple[Entry, ...]
    notes: tuple[str, ...] = ()  # why files with unlike names were put together
    unread: tuple[str, ...] = ()  # which of its files are not read, and what to do
    preset: "Preset | None" = None  # of its cohort
    age: float | None = None  # by its cohort's table
    why_no_age: str = ""

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the reading depends on."""
        return tuple(dict.fromkeys(path for entry in self.entries for path in entry.files))

    @property
    def subject(self) -> Subject:
        return next((entry.subject for entry in self.entries if entry.subject.code), Subject())

    @property
    def person(self) -> str | None:
        """Whose its cohort's preset says that it is."""
        return self.preset.person_of(self.id) if self.preset else None

    def read(
        self,
        *,
        channels: Mapping[str, str] | None = None,
        event_names: Mapping[str, str | Sequence[str]] | None = None,
    ) -> Recording:
        """Read the night. The arguments outrank its cohort's preset.

        Args:
            channels: The label of the channel to use for a sensor, or for a table's `time`.
            event_names: The names that the files give a kind of event or a stage.
        """
        preferred, names = (
            (self.preset.channels, self.preset.event_names) if self.preset else ({}, {})
        )
        off = {sensor: NO_CHANNEL for sensor, labels in preferred.items() if NO_CHANNEL in labels}
        channels = off | {sensor: str(label) for sensor, label in (channels or {}).items()}
        given = chosen_meanings(event_names or {})
        meanings = chosen_meanings(names) | given
        chosen = tuple(channels.items())
        parts = [(entry, read_part(replace(entry, channels=chosen))) for entry in self.entries]
        for _, part in parts if self.preset and self.preset.free_text else ():
            # A technician's remark on an apnea must not become one.
            part.marks = [m for m in part.marks if m.duration_s or name_key(m.name) in meanings]
        night = join(self.id, parts, meanings)
        night = replace(night, facts=night.facts.updated(Facts(age=self.age)))
        # Beats and times are no channels, so their tables have already made those choices.
        made = {sensor: NO_CHANNEL for _, part in parts for sensor in part.chosen}
        signals, choices = assign_sensors(self.id, night.signals, channels | made, preferred)
        unmatched = unmatched_names(given, {mark.name for _, part in parts for mark in part.marks})
        warnings = dict.fromkeys((*self.notes, *self.unread, *night.warnings, *choices, *unmatched))
        if channels.get("rr", "").lower() == NO_CHANNEL:
            night = replace(night, beats=None)
        return replace(night, signals=tuple(signals), files=self.files, warnings=tuple(warnings))
