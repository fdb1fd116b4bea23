"""A night's files, and how they become one recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.io.assembly.joining import join
from sleepnet.io.assembly.survey import read_part
from sleepnet.io.file_contents import Entry
from sleepnet.io.naming.channel_choice import NO_CHANNEL, assign_sensors
from sleepnet.io.naming.event_choice import chosen_meanings, name_key, unmatched_names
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
    listed: Facts = field(default_factory=Facts)  # by its cohort's table, and by manifests
    why_no_age: str = ""  # in its cohort's table
    assumed_age: float | None = None  # in a cohort of children, where nothing gives its own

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

    @property
    def age(self) -> float | None:
        """As far as tables and headers give it."""
        told = (self.listed, *(entry.facts for entry in self.entries))
        return next((facts.age for facts in told if facts.age is not None), None)

    def facts(self, in_files: Facts) -> Facts:
        """All that is known of the night, given what its own files say."""
        return Facts(age=self.assumed_age).updated(in_files).updated(self.listed)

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
        preset = self.preset
        preferred, names, hypopneas = (
            (preset.channels, preset.event_names, preset.hypopneas) if preset else ({}, {}, "all")
        )
        off = {sensor: NO_CHANNEL for sensor, labels in preferred.items() if NO_CHANNEL in labels}
        channels = off | {sensor: str(label) for sensor, label in (channels or {}).items()}
        given = chosen_meanings(event_names or {})
        meanings = chosen_meanings(names) | given
        chosen = tuple(channels.items())
        parts = [(entry, read_part(replace(entry, channels=chosen))) for entry in self.entries]
        for _, part in parts if preset and preset.free_text else ():
            # A technician's remark on an apnea must not become one.
            part.marks = [m for m in part.marks if m.duration_s or name_key(m.name) in meanings]
        night = join(self.id, parts, meanings)
        scoring = replace(night.scoring, clinical_hypopneas=hypopneas)
        night = replace(night, facts=self.facts(night.facts), scoring=scoring)
        is_assumed = self.age is None and self.assumed_age is not None
        assumed = [f"No age is given, so it is judged as a child's of {self.assumed_age}."]
        # Beats and times are no channels, so their tables have already made those choices.
        made = {sensor: NO_CHANNEL for _, part in parts for sensor in part.chosen}
        signals, choices = assign_sensors(self.id, night.signals, channels | made, preferred)
        unmatched = unmatched_names(given, {mark.name for _, part in parts for mark in part.marks})
        warnings = [*self.notes, *self.unread, *night.warnings, *choices, *unmatched]
        warnings = [*dict.fromkeys(warnings + assumed * is_assumed)]
        if channels.get("rr", "").lower() == NO_CHANNEL:
            night = replace(night, beats=None)
        return replace(night, signals=tuple(signals), files=self.files, warnings=tuple(warnings))
