"""What each file is, with the files inside a container, and reading one wherever it lies."""

import filecmp
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io import bids, formats
from sleepnet.io.assembly.unread import NO_SENSOR, is_description, might_hold_data, unread_entry
from sleepnet.io.containers import ARCHIVES, Unpacked, is_container
from sleepnet.io.devices import device_file
from sleepnet.io.file_contents import Entry, FileContents, Packed
from sleepnet.io.samples import LazySamples
from sleepnet.outputs import outputs_in
from sleepnet.recording import Floats, Samples

_SYSTEM_FOLDERS = ("__MACOSX", "lost+found", "$RECYCLE.BIN", "System Volume Information")
_DEEPEST = 64
ALIGNED = "alignment"  # the one output that is a dataset, with scorers' marks


def walk(
    folder: Path,
    *,
    depth: int = _DEEPEST,
    visited: set[Path] | None = None,
    written: frozenset[Path] = frozenset(),
) -> Iterator[Path]:
    """Files, except hidden ones and those that SleepNet wrote: its marks are no scorer's."""
    children = sorted(child for child in folder.iterdir() if not child.name.startswith((".", "~$")))
    visited = visited or set()
    visited.add(folder.resolve())
    hidden = (output for output in outputs_in(folder) if output.name != ALIGNED)
    written = written.union(*(output.files() for output in hidden))
    for child in (child for child in children if child not in written):
        if not child.is_dir():
            if child.is_file() or not child.exists():  # a broken link is reported when it is read
                yield child
        elif depth and child.name not in _SYSTEM_FOLDERS and child.resolve() not in visited:
            yield from walk(child, depth=depth - 1, visited=visited, written=written)


def entries_of(path: Path, *, in_archive: bool = False) -> list[Entry]:
    """One for a file, any number for a container, and none for what holds no data."""
    if is_description(path) or ((known := device_file(path)) and known.device.holds_no_data):
        return []
    if known and known.device.refusal:
        return [replace(unread_entry(path, f"{known.device.refusal}."), format="")]
    if entry := formats.glance(path):
        return [bids.with_participant(entry)]
    if is_container(path) and not (in_archive and path.suffix.lower() in ARCHIVES):
        try:
            return _entries_within(Unpacked(path))
        except SleepNetError as error:
            return [unread_entry(path, str(error).removeprefix(f"{path}: "))]
    return [unread_entry(path)] if might_hold_data(path) else []


def without_companions(entries: Iterable[Entry]) -> list[Entry]:
    """Each entry once, and none for a file that another entry reads."""
    distinct = list(dict.fromkeys(entries))
    read = {path for one in distinct if not one.unread for path in (one.path, *one.companions)}
    return [entry for entry in distinct if not (entry.unread and entry.path in read)]


def _entries_within(unpacked: Unpacked) -> list[Entry]:
    """A zip archive counts as a folder. Other containers' files count as lying in their place."""
    container = unpacked.container
    found = (entry for file in walk(unpacked.folder) for entry in entries_of(file, in_archive=True))
    inner = without_companions(found)
    home = container.with_suffix("") if unpacked.is_folder else container.parent
    sensors = [sensor for entry in inner for sensor in entry.sensors]
    # A workbook's sheets are one night, unless they record the same thing.
    is_one_night = container.suffix.lower() not in ARCHIVES and len(sensors) == len(set(sensors))
    entries = []
    for entry in inner:
        folder = home / entry.folder.relative_to(unpacked.folder)
        name = folder.name if entry.name == entry.folder.name and unpacked.is_folder else entry.name
        outer = replace(
            entry,
            path=unpacked.shown(entry.path),
            name=container.stem if is_one_night and inner[1:] else name,
            folder=folder,
            companions=(),
            packed=Packed(
                container, _moved(entry, unpacked.folder, Path()), _twin(entry, unpacked)
            ),
        )
        if is_one_night and sensors and entry.format == "signal_table" and not entry.sensors:
            outer = replace(outer, unread=entry.unread or NO_SENSOR)  # a sheet of results, say
        has_own_dataset = (bids.root_of(entry.path) or container).is_relative_to(unpacked.folder)
        entries.append(outer if has_own_dataset else bids.with_participant(outer))
    unpacked.scratch.delete()
    return entries


def _twin(entry: Entry, unpacked: Unpacked) -> Path | None:
    file, container = entry.files[0], unpacked.container
    member = file.relative_to(unpacked.folder)
    copies = (container.parent / member, container.with_suffix("") / member)
    return next((c for c in copies if c.is_file() and filecmp.cmp(file, c, shallow=False)), None)


def _moved(entry: Entry, old: Path, new: Path) -> Entry:
    def move(path: Path) -> Path:
        return new / path.relative_to(old)

    return replace(
        entry,
        path=move(entry.path),
        folder=move(entry.folder),
        companions=tuple(move(path) for path in entry.companions if path.is_relative_to(old)),
        packed=entry.packed and replace(entry.packed, container=move(entry.packed.container)),
    )


def read_part(entry: Entry) -> FileContents:
    if entry.unread and not (entry.channels and entry.format):  # --channel rescues any table
        raise SleepNetError(f"{entry.path}: {entry.unread}")
    if entry.packed is None:
        return formats.read(entry)
    unpacked = Unpacked(entry.packed.container, entry.packed.entry.files)
    inner = _moved(entry.packed.entry, Path(), unpacked.folder)
    inner = replace(inner, channels=entry.channels, night_start=entry.night_start)
    with unpacked.naming_the_container():
        part = read_part(inner)
    part.warnings = [*map(unpacked.retold, part.warnings)]
    part.unused = [*map(unpacked.retold, part.unused)]
    # Samples that stay in their file keep it from being deleted.
    part.signals = [
        replace(one, samples=LazySamples(len(one.samples), partial(_load, unpacked, one.samples)))
        if isinstance(one.samples, LazySamples)
        else one
        for one in part.signals
    ]
    return part


def _load(unpacked: Unpacked, samples: Samples, first: int, stop: int) -> Floats:
    with unpacked.naming_the_container():
        return samples[first:stop]
