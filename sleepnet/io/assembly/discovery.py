"""Find the nights in files and folders."""

import os
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io import formats
from sleepnet.io.assembly.grouping import Group, group_signals
from sleepnet.io.assembly.pairing import pair, shared_name
from sleepnet.io.assembly.source import Source
from sleepnet.io.naming.words import printable, words
from sleepnet.io.part import Entry

_KINDS = "EDF, BDF, WFDB, DOMINO text, CSV with a time column, WAV, FLAC and scoring files"
_SYSTEM_FOLDERS = ("__MACOSX", "lost+found", "$RECYCLE.BIN", "System Volume Information")
_SCORING_SUFFIXES = (".edf", ".csv", ".txt", ".xml", ".rml")
_MOST_NEIGHBOURS, _MOST_TABLES = 200, 8


def discover(*paths: Path | str) -> list[Source]:
    """The nights in files and folders of any depth, each with an id of its own.

    A file of signals brings the other files of its night with it; a scoring file stands alone.
    """
    search = _Search()
    found: dict[frozenset[Entry], tuple[str, Group]] = {}
    for path in (Path(os.path.abspath(Path(path).expanduser())) for path in paths):  # noqa: PTH100
        if not path.exists():
            raise SleepNetError(f"{path}: no such file or folder. Check the path.")
        for name, night in search.in_folder(path) if path.is_dir() else [search.of_file(path)]:
            found.setdefault(frozenset(night.entries), (name, night))
    ids = _unique_ids(list(found.values()))
    return [
        Source(id_, tuple(sorted(night.entries, key=_precedence)), tuple(night.notes))
        for id_, (_, night) in zip(ids, found.values(), strict=True)
    ]


class _Search:
    """Remembers what it has seen, so that naming every file of a folder costs little more."""

    def __init__(self) -> None:
        self.glance = cache(formats.glance)
        self.listing = cache(lambda folder, depth: list(_walk(folder, set(), depth=depth)))
        self.nights = cache(self._nights)

    def in_folder(self, folder: Path) -> list[tuple[str, Group]]:
        nights = self.nights(frozenset(self.listing(folder, 64)), across_devices=True)
        if not nights:
            raise SleepNetError(f"{folder}: no recordings in this folder. SleepNet reads {_KINDS}.")
        counts = Counter(night.folder for night in nights)
        ordered = sorted(nights, key=lambda night: (night.folder, night.names))
        return [(_name(night, is_alone=counts[night.folder] == 1), night) for night in ordered]

    def of_file(self, path: Path) -> tuple[str, Group]:
        entry = self.glance(path) if path.is_file() else None
        if entry is None:
            cause = "the file is empty" if path.stat().st_size == 0 else "not a recording"
            raise SleepNetError(f"{path}: {cause}. SleepNet reads {_KINDS}.")
        if entry.is_scoring:
            return path.stem, Group([entry])
        nights = self.nights(frozenset([path, *self._neighbours(entry)]), across_devices=False)
        return entry.name, next(night for night in nights if entry in night.entries)

    def _nights(self, files: frozenset[Path], *, across_devices: bool) -> list[Group]:
        entries = dict.fromkeys(entry for file in sorted(files) if (entry := self.glance(file)))
        signals = (entry for entry in entries if not entry.is_scoring)
        nights = group_signals(signals, across_devices=across_devices)
        return pair(nights, (entry for entry in entries if entry.is_scoring))

    def _neighbours(self, entry: Entry) -> list[Path]:
        """The files that could belong with a named one: in a crowded folder, only its namesakes."""
        if entry.name == entry.folder.name:
            return self.listing(entry.folder, int(entry.path.parent != entry.folder))
        files = self.listing(entry.folder, 0)
        stem = entry.name.casefold()
        namesakes = [file for file in files if file.name.casefold().startswith(stem)]
        if len(files) > _MOST_NEIGHBOURS:
            return namesakes
        suffixes = (*_SCORING_SUFFIXES, entry.path.suffix.lower())
        others = [file for file in files if file.suffix.lower() in suffixes]
        tables = sum(file.suffix.lower() in (".csv", ".txt") for file in others)
        return namesakes + others * (tables <= _MOST_TABLES)


def _walk(folder: Path, visited: set[Path], *, depth: int) -> Iterator[Path]:
    """Files, except hidden ones and those that SleepNet wrote."""
    children = sorted(child for child in folder.iterdir() if not child.name.startswith((".", "~$")))
    names = {child.name for child in children}
    visited.add(folder.resolve())
    if {"run.json", "config.yaml"} <= names or {"report.html", "runs.csv"} <= names:
        return
    if {"summary.json", "minutes.csv"} <= names:  # a model's marks must not pass for a scorer's
        outputs = ("events.csv", ".annotations.edf")
        children = [child for child in children if not child.name.endswith(outputs)]
    for child in children:
        if not child.is_dir():
            if child.is_file() or not child.exists():  # a broken link is reported when it is read
                yield child
        elif depth and child.name not in _SYSTEM_FOLDERS and child.resolve() not in visited:
            yield from _walk(child, visited, depth=depth - 1)


def _name(night: Group, *, is_alone: bool) -> str:
    if all(entry.is_scoring for entry in night.entries):
        return shared_name(night.names) or night.folder.name
    return night.folder.name if is_alone and len(night.names) > 1 else night.names[0]


def _unique_ids(nights: list[tuple[str, Group]]) -> list[str]:
    """Names that several nights share get their folders in front, and failing that a number."""
    ids = [printable(name).strip(".") or "night" for name, _ in nights]
    folders = [[p for p in night.folder.parts[1:] if p != name] for name, night in nights]
    for _ in range(max(map(len, folders), default=0)):
        homes: dict[str, set[Path]] = {}
        for id_, (_, night) in zip(ids, nights, strict=True):
            homes.setdefault(id_.casefold(), set()).add(night.folder)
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
    return entry.is_scoring, not is_corrected, list(formats.FORMATS).index(entry.format)
