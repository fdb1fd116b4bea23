"""Find the nights in files and folders."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io import bids, formats
from sleepnet.io.assembly import unread
from sleepnet.io.assembly.grouping import Group, group_signals, recording_name
from sleepnet.io.assembly.pairing import attach_unread, pair, shared_name
from sleepnet.io.assembly.source import Source
from sleepnet.io.assembly.survey import entries_of, walk, without_companions
from sleepnet.io.containers import is_container
from sleepnet.io.file_contents import Entry
from sleepnet.io.naming.channel_choice import is_labelled
from sleepnet.io.naming.series import may_be_of_one_night
from sleepnet.io.naming.words import printable, words

log = logging.getLogger(__name__)

_SCORING_SUFFIXES = (".edf", ".csv", ".txt", ".xml", ".rml", ".tsv", ".annot")
_MOST_NEIGHBOURS, _MOST_TABLES = 200, 8
_Named = tuple[str, Group]


def unlisted_nights(
    *paths: Path | str,
    labels: Mapping[str, str] | None = None,
    is_passed_over: Callable[[Path], bool] = lambda file: False,
) -> list[Source]:
    """The nights in files and folders of any depth, before any manifest or preset is read.

    `labels` has the sensor of each channel that the user named, so that its file joins its night.
    """
    search = _Search(labels or {}, is_passed_over)
    found: dict[frozenset[Entry], _Named] = {}
    for path in (Path(os.path.abspath(Path(path).expanduser())) for path in paths):  # noqa: PTH100
        if not path.exists():
            raise SleepNetError(f"{path}: no such file or folder. Check the path.")
        for name, night in search.in_folder(path) if path.is_dir() else search.of_file(path):
            found.setdefault(frozenset(night.entries), (name, night))
    ids = _unique_ids(list(found.values()))
    return [
        Source(
            id_,
            tuple(sorted(night.entries, key=_precedence)),
            tuple(night.notes),
            tuple(unread.reports(night.unread)),
        )
        for id_, (_, night) in zip(ids, found.values(), strict=True)
    ]


class _Search:
    """Remembers what it has seen, so that naming every file of a folder costs little more."""

    def __init__(self, labels: Mapping[str, str], is_passed_over: Callable[[Path], bool]) -> None:
        def with_named(entry: Entry) -> Entry:
            own = {labels[x] for x in labels if any(is_labelled(one, x) for one in entry.labels)}
            return replace(entry, sensors=entry.sensors | own)

        self.entries_of = cache(
            lambda file: [] if is_passed_over(file) else [*map(with_named, entries_of(file))]
        )
        self.listing = cache(lambda folder, depth: list(walk(folder, depth=depth)))
        self.nights = cache(self._nights)

    def in_folder(self, folder: Path) -> list[_Named]:
        return _all_of(folder, *self.nights(frozenset(walk(folder)), across_devices=True))

    def of_file(self, path: Path) -> list[_Named]:
        entries = self.entries_of(path) if path.is_file() else []
        if not entries:
            cause = "the file is empty" if path.stat().st_size == 0 else "not a recording"
            raise SleepNetError(f"{path}: {cause}. SleepNet reads {unread.KINDS}.")
        entry, *others = entries
        if others:
            return _all_of(path, *self.nights(frozenset([path]), across_devices=True))
        if entry.is_scoring or entry.unread:
            return [(path.stem, Group([entry]))]
        files = [
            file
            for file in self._neighbours(entry)
            if not any(unread.is_copy(other, entry) for other in self.entries_of(file))
        ]
        nights, _ = self.nights(frozenset([path, *files]), across_devices=False)
        return [(entry.name, next((one for one in nights if entry in one.entries), Group([entry])))]

    def _nights(
        self, files: frozenset[Path], *, across_devices: bool
    ) -> tuple[list[Group], list[Entry]]:
        """The nights, and the unread files that belong to none."""
        entries = without_companions(one for file in sorted(files) for one in self.entries_of(file))
        # Beside its archive, a copy would count as a second person's night.
        entries = [one for one in entries if not (one.packed and one.packed.twin in files)]
        entries = unread.with_spares_set_aside(entries)
        signals = (entry for entry in entries if not entry.is_scoring and not entry.unread)
        nights = group_signals(signals, across_devices=across_devices)
        nights = pair(nights, (entry for entry in entries if entry.is_scoring))
        return nights, attach_unread(nights, (entry for entry in entries if entry.unread))

    def _neighbours(self, entry: Entry) -> Iterable[Path]:
        """The files that could belong with a named one: in a crowded folder, only its namesakes."""
        path = entry.files[0]
        folder = path.parent if entry.packed else entry.folder
        if entry.name == folder.name:
            return self.listing(folder, int(path.parent != folder))
        files = self.listing(folder, 0)
        stem = recording_name(entry).casefold() or entry.name.casefold()
        namesakes = [
            file
            for file in files
            if file.name.casefold().startswith(stem)
            or (file.suffix == path.suffix and may_be_of_one_night(entry.name, _stem(file)))
        ]
        if len(files) > _MOST_NEIGHBOURS:
            return namesakes
        suffixes = (*_SCORING_SUFFIXES, path.suffix.lower())
        others = [one for one in files if one.suffix.lower() in suffixes and not is_container(one)]
        tables = sum(file.suffix.lower() in (".csv", ".txt") for file in others)
        return namesakes + others * (tables <= _MOST_TABLES)


def _stem(file: Path) -> str:
    return Path(file.name.removesuffix(".gz")).stem


def _all_of(path: Path, nights: list[Group], strays: list[Entry]) -> list[_Named]:
    """A folder's or a container's nights, each with its name."""
    reports = unread.reports(strays, inside=path)
    if not nights:
        where, kinds = "folder" if path.is_dir() else "file", f"SleepNet reads {unread.KINDS}."
        raise SleepNetError(f"{path}: no recordings in this {where}. {' '.join(reports) or kinds}")
    for report in reports:
        log.warning(report)
    counts = Counter(night.folder for night in nights)
    ordered = sorted(nights, key=lambda night: (night.folder, night.names))
    return [(_name(night, is_alone=counts[night.folder] == 1), night) for night in ordered]


def _name(night: Group, *, is_alone: bool) -> str:
    if all(entry.is_scoring for entry in night.entries):
        return shared_name(night.names) or night.folder.name
    measured = [entry for entry in night.entries if not entry.is_scoring]
    shared, *others = {recording_name(entry) for entry in measured}
    # Runs have stored dated nights under their first file's name.
    if (
        shared
        and night.names[1:]
        and not (others or measured[0].start or bids.is_named(measured[0].path))
    ):
        return shared
    is_bids = night.entries[0].subject.is_label  # whose folders are named for the modality
    return night.folder.name if is_alone and night.names[1:] and not is_bids else night.names[0]


def _unique_ids(nights: list[_Named]) -> list[str]:
    """Names that several nights share get their folders in front, and failing that a number."""
    ids = [printable(name).strip(".") or "night" for name, _ in nights]
    folders = [[p for p in night.folder.parts[1:] if p != name] for name, night in nights]
    for _ in range(max(map(len, folders), default=0)):
        homes: dict[str, set[tuple[str, ...]]] = {}
        for id_, above in zip(ids, folders, strict=True):
            homes.setdefault(id_.casefold(), set()).add(tuple(above))
        for index, id_ in enumerate(ids):
            if len(homes[id_.casefold()]) > 1 and folders[index]:
                ids[index] = f"{printable(folders[index].pop())}-{id_}"
    taken: set[str] = set()
    for index, id_ in enumerate(ids):
        number = 1
        while ids[index].casefold() in taken:
            number += 1
            ids[index] = f"{id_}-{number}"
        taken.add(ids[index].casefold())
    return ids


def _precedence(entry: Entry) -> tuple[bool, bool, int]:
    """Signals first; of scoring files, the kind that `sleepnet label` writes for correction."""
    is_corrected = entry.format == "edf" and "annotations" in words(entry.name)
    return entry.is_scoring, not is_corrected, [*formats.FORMATS, ""].index(entry.format)
