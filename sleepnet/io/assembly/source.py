"""A night's files, and how they become one recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sleepnet.files import identity_of
from sleepnet.io.assembly.joining import join
from sleepnet.io.assembly.survey import read_part
from sleepnet.io.assembly.timing import signals_of
from sleepnet.io.cohorts.preset import Preset
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.naming.channel_choice import NO_CHANNEL, ChannelChoice, named_channels
from sleepnet.io.naming.event_choice import Meaning, chosen_meanings, name_key, unmatched_names
from sleepnet.io.subjects import Subject
from sleepnet.recording import Facts, Recording
from sleepnet.tables import Tables


@dataclass(frozen=True)
class Source:
    """A night that has been found but not yet read."""

    id: str
    entries: tuple[Entry, ...]
    notes: tuple[str, ...] = ()  # why files with unlike names were put together
    unread: tuple[str, ...] = ()  # which of its files are not read, and what to do
    preset: Preset | None = None  # of its cohort
    tables: Tables = field(default_factory=Tables)  # as its dataset and any model declare them
    listed: Facts = field(default_factory=Facts)  # by its cohort's table, and by manifests
    traits: tuple[tuple[str, str], ...] = ()  # its cells in the manifests' further columns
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

    def stamp(self) -> tuple[object, ...]:
        """Changes with its files, and with how its dataset says to read them."""
        # An archive holds many nights, which only their paths inside it tell apart.
        members = [str(entry.path) for entry in self.entries if entry.packed]
        preset = self.preset and replace(self.preset, ages=(), assumed_age=None)
        return self.id, *map(identity_of, self.files), *members, preset, self.tables

    def told(self) -> tuple[object, ...]:
        """What `stamp` leaves out: what tables say of it, as far as that bears on a result."""
        facts = [entry.facts for entry in self.entries]
        return self.listed, facts, self.assumed_age, self.notes, self.unread

    def facts(self, in_files: Facts) -> Facts:
        """All that is known of the night, given what its own files say."""
        return Facts(age=self.assumed_age).updated(in_files).updated(self.listed)

    def read(
        self,
        *,
        channels: Mapping[str, Any] | None = None,
        event_names: Mapping[str, str | Sequence[str]] | None = None,
    ) -> Recording:
        """Read the night. The arguments outrank its cohort's preset.

        Args:
            channels: The label of the channel to use for a sensor, or for a table's `time`.
            event_names: The names that the files give a kind of event or a stage.
        """
        preset = self.preset or Preset()
        off = {key: NO_CHANNEL for key, labels in preset.channels.items() if NO_CHANNEL in labels}
        channels = off | named_channels(channels, self.tables)
        given = chosen_meanings(event_names or {})
        meanings = chosen_meanings(preset.event_names) | given
        declared = {one.name: one.labels[0] for one in self.tables.declared_sensors if one.labels}
        wanted = [entry for entry in self.entries if not _is_off(entry, channels)] or self.entries
        parts = [(entry, self._part(entry, declared | channels)) for entry in wanted]
        preferred = dict(preset.channels)
        for _, part in parts:
            preferred = part.preferred | preferred
            if preset.free_text:
                _drop_remarks(part, meanings)
        # Beats and times are no channels, so their tables have already made those choices.
        made = {sensor: NO_CHANNEL for _, part in parts for sensor in part.chosen}
        choice = ChannelChoice(channels | made, preferred, preset.ignored_channels, self.tables)
        night = join(self.id, parts, choice, meanings, always_scored=preset.always_scored)
        scoring = replace(night.scoring, clinical_hypopneas=preset.hypopneas)
        night = replace(night, facts=self.facts(night.facts), scoring=scoring)
        is_assumed = self.age is None and self.assumed_age is not None
        assumed = [f"No age is given, so it is judged as a child's of {self.assumed_age}."]
        unmatched = unmatched_names(given, {mark.name for _, part in parts for mark in part.marks})
        warnings = [*self.notes, *self.unread, *night.warnings, *unmatched, *assumed * is_assumed]
        if channels.get("rr", "").lower() == NO_CHANNEL:
            night = replace(night, beats=None)
        return replace(
            night,
            files=self.files,
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def _part(self, entry: Entry, channels: Mapping[str, str]) -> FileContents:
        measured = [one for one in self.entries if not one.is_scoring]
        start = (
            measured[signals_of(entry, measured)].start if entry.is_scoring and measured else None
        )
        return read_part(replace(entry, channels=tuple(channels.items()), night_start=start))


def _is_off(entry: Entry, channels: Mapping[str, str]) -> bool:
    """Whether it is a table of acceleration alone, which may be huge, and `acc` is `none`."""
    is_alone = entry.format == "signal_table" and entry.sensors == {"acc"}
    return is_alone and channels.get("acc", "").lower() == NO_CHANNEL


def _drop_remarks(part: FileContents, meanings: Mapping[str, Meaning]) -> None:
    """A technician's remark on an apnea must not become one."""
    marks = [mark for mark in part.marks if mark.duration_s or name_key(mark.name) in meanings]
    if remarks := len(part.marks) - len(marks):
        part.unused.append(f"{remarks} remark(s) of no length")
    part.marks = marks
