"""Which manifests speak of which nights.

A manifest counts wherever it lies under a path, and in the two folders above. It lists the nights
under its own folder or, if that has none, under the nearest folder that has. Where two list a
night, the nearer one outranks the other.
"""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sleepnet.io.assembly.source import Source
from sleepnet.io.assembly.survey import walk
from sleepnet.io.containers.archives import MANIFESTS, packed_manifests
from sleepnet.io.naming.words import quoted

log = logging.getLogger(__name__)

_FOLDERS_ABOVE = 2


class _Manifest(NamedTuple):
    path: Path
    member: Path | None = None  # its place in an archive
    is_above: bool = False  # then it may be another dataset's

    @property
    def folder(self) -> Path:
        return (self.path.with_suffix("") / self.member if self.member else self.path).parent


def with_manifests(
    sources: Sequence[Source], paths: Sequence[Path | str], chosen: Path | None = None
) -> list[Source]:
    """The nights of `paths` with what their manifests say, or only the `chosen` one."""
    given = [Path(os.path.abspath(Path(path).expanduser())) for path in paths]  # noqa: PTH100
    manifests = [_Manifest(chosen)] if chosen else _manifests(given)
    if not manifests:
        return list(sources)
    from sleepnet.io.manifest import is_manifest, read_manifest, read_traits  # it loads polars

    listed, expected = {one.id: one.listed for one in sources}, dict[str, Path]()
    traits = {one.id: dict[str, str]() for one in sources}
    unlisted = {one.id for one in sources if not one.person}
    for manifest in manifests:
        if manifest.is_above and not is_manifest(manifest.path):
            continue
        nights = sources if chosen else _nearest(manifest.folder, sources)
        if manifest.is_above:  # its row is for the file beside it, if one has the same name
            beside = {file.stem for file in manifest.folder.glob("*.*")}
            nights = [one for one in nights if one.entries[0].name not in beside]
        places = {one.id: _places(one) for one in nights}
        rows = read_manifest(manifest.path, nights=places, member=manifest.member)
        cells = read_traits(manifest.path, nights=places, member=manifest.member)
        for night in places.keys() & rows.keys():
            traits[night] |= cells[night]
            listed[night] = listed[night].updated(rows[night])
        unlisted -= places.keys() & rows.keys()
        expected |= {} if manifest.is_above else dict.fromkeys(places, manifest.path)
    for path in dict.fromkeys(expected.values()):
        if nights_left := sorted(one for one in unlisted if expected.get(one) == path):
            log.warning(
                f"{path} does not list {quoted(nights_left, most=5)}; each counts as one person, "
                "unless its files say whose it is."
            )
    return [
        replace(one, listed=listed[one.id], traits=(*traits[one.id].items(),)) for one in sources
    ]


def _manifests(paths: Sequence[Path]) -> list[_Manifest]:
    """The farthest from the nights first."""
    homes = {path if path.is_dir() else path.parent for path in paths}
    above = {folder for home in homes for folder in home.parents[:_FOLDERS_ABOVE]}
    found = {file: _Manifest(file, is_above=True) for one in above for file in _beside(one)}
    inside = [file for path in paths for file in (walk(path) if path.is_dir() else [path])]
    beside = [file for home in homes for file in _beside(home)]
    found |= {file: _Manifest(file) for file in inside + beside if file.name.lower() in MANIFESTS}
    packed = [_Manifest(file, member) for file in inside for member in packed_manifests(file)]
    by_name = sorted([*found.values(), *packed], key=str, reverse=True)
    return sorted(by_name, key=lambda one: len(one.folder.parts))


def _beside(folder: Path) -> Iterator[Path]:
    return (file for file in folder.glob("[mM]*.*") if file.name.lower() in MANIFESTS)


def _nearest(folder: Path, sources: Sequence[Source]) -> list[Source]:
    for home in (folder, *folder.parents):
        if inside := [one for one in sources if one.entries[0].folder.is_relative_to(home)]:
            return inside
    return []


def _places(source: Source) -> list[Path]:
    """Where each file of a night's signals lies, by its name without a suffix."""
    entries = [one for one in source.entries if not one.is_scoring] or source.entries
    return [entry.folder / entry.name for entry in entries]
