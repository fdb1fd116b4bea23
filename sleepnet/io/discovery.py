"""Find the nights in files and folders."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io import formats
from sleepnet.io.grouping import Group, group_signals
from sleepnet.io.pairing import pair, shared_name
from sleepnet.io.part import Entry
from sleepnet.io.source import Source
from sleepnet.io.words import printable, words

_KINDS = "EDF, BDF, WFDB, DOMINO text, CSV with a time column, WAV, FLAC and scoring files"
_OWN_FOLDERS = ({"summary.json", "minutes.csv"}, {"run.json"}, {"report.html", "runs.csv"})
_SCORING_SUFFIXES = (".edf", ".csv", ".txt", ".xml", ".rml")
_CROWDED = 100
_Glance = Callable[[Path], Entry | None]


def discover(*paths: Path | str) -> list[Source]:
    """The nights in files and folders of any depth, each with an id of its own.

    A file of signals brings the other files of its night with it; a scoring file stands alone.
    """
    glance = cache(formats.glance)
    found: dict[frozenset[Entry], tuple[str, Group]] = {}
    for path in (Path(os.path.abspath(Path(path).expanduser())) for path in paths):  # noqa: PTH100
        if not path.exists():
            raise SleepNetError(f"{path}: no such file or folder. Check the path.")
        for name, night in _in_folder(path, glance) if path.is_dir() else [_of_file(path, glance)]:
            found.setdefault(frozenset(night.entries), (name, night))
    ids = _unique_ids(list(found.values()))
    return [
        Source(id_, tuple(sorted(night.entries, key=_precedence)), tuple(night.notes))
        for id_, (_, night) in zip(ids, found.values(), strict=True)
    ]


def _in_folder(folder: Path, glance: _Glance) -> list[tuple[str, Group]]:
    nights = _nights([*map(glance, _walk(folder, set()))], across_devices=True)
    if not nights:
        raise SleepNetError(f"{folder}: no recordings in this folder. SleepNet reads {_KINDS}.")
    nights.sort(key=lambda night: (night.folder, night.names))
    neighbours = Counter(night.folder for night in nights)
    return [(_name(night, is_alone=neighbours[night.folder] == 1), night) for night in nights]


def _of_file(path: Path, glance: _Glance) -> tuple[str, Group]:
    entry = glance(path) if path.is_file() else None
    if entry is None:
        cause = "the file is empty" if path.stat().st_size == 0 else "not a recording"
        raise SleepNetError(f"{path}: {cause}. SleepNet reads {_KINDS}.")
    if entry.is_scoring:
        return path.stem, Group([entry])
    nights = _nights([entry, *map(glance, _neighbours(entry))], across_devices=False)
    return entry.name, next(night for night in nights if entry in night.entries)


def _nights(glances: list[Entry | None], *, across_devices: bool) -> list[Group]:
    entries = sorted({entry for entry in glances if entry}, key=lambda entry: entry.path)
    nights = group_signals((e for e in entries if not e.is_scoring), across_devices=across_devices)
    return pair(nights, (entry for entry in entries if entry.is_scoring))


def _walk(folder: Path, visited: set[Path], *, depth: int = 64) -> Iterator[Path]:
    """Files, except hidden ones and those in folders that SleepNet wrote."""
    children = sorted(child for child in folder.iterdir() if not child.name.startswith((".", "~$")))
    names = {child.name for child in children}
    visited.add(folder.resolve())
    if any(marks <= names for marks in _OWN_FOLDERS):
        return
    for child in children:
        if not child.is_dir():
            if child.is_file() or not child.exists():  # a broken link is reported when it is read
                yield child
        elif depth and child.name != "__MACOSX" and child.resolve() not in visited:
            yield from _walk(child, visited, depth=depth - 1)


def _neighbours(entry: Entry) -> list[Path]:
    """The files that could belong with one that the user named."""
    is_folder_night = entry.name == entry.folder.name
    files = list(_walk(entry.folder, set(), depth=int(is_folder_night)))
    suffixes = (*_SCORING_SUFFIXES, entry.path.suffix.lower())
    is_small = is_folder_night or len(files) <= _CROWDED
    stem = entry.name.casefold()
    return [
        file
        for file in files
        if file.name.casefold().startswith(stem) or (is_small and file.suffix.lower() in suffixes)
    ]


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
