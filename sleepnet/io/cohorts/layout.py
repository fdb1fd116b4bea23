"""Find a dataset's nights by its preset.

With a pattern for the ids, only the files' names count, since anonymised clocks are all alike.
"""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, reduce
from pathlib import Path, PurePath
from typing import Any

from sleepnet.errors import SleepNetError
from sleepnet.io.assembly import unread
from sleepnet.io.assembly.discovery import unlisted_nights
from sleepnet.io.assembly.listing import with_manifests
from sleepnet.io.assembly.source import Source
from sleepnet.io.assembly.survey import entries_of, walk, without_companions
from sleepnet.io.cohorts.ages import Ages, children_named, warn_of_missing_ages
from sleepnet.io.cohorts.preset import Preset, load_preset, own_file_of
from sleepnet.io.naming.channel_choice import TIME_CHANNEL, named_channels
from sleepnet.io.naming.words import printable, quoted
from sleepnet.recording import Facts
from sleepnet.tables import Tables

log = logging.getLogger(__name__)

Cohorts = str | Path | Sequence[str | Path] | None


def discover(*paths: Path | str) -> list[Source]:
    """The nights in files and folders of any depth, each with an id of its own.

    A file of signals brings the other files of its night with it; a scoring file stands alone.
    A file that may hold data but is not read is named in its night's warnings, or else logged.
    What manifests say of a night becomes its facts, and a dataset.yaml is followed.
    """
    return find_nights([*map(Path, paths)], None)


def find_nights(
    paths: Sequence[Path],
    cohort: Cohorts,
    manifest: Path | None = None,
    *,
    channels: Mapping[str, Any] | None = None,
    tables: Tables = Tables(),  # noqa: B008 (frozen)
) -> list[Source]:
    """Find nights as `discover` does, but by a cohort's preset in each path that it fits.

    Files join their nights by the `channels` that the user named, and by a model's `tables`.
    """
    nights: dict[str, Source] = {}
    for _, sources in _found(paths, cohort, channels, tables, together=True):
        for source in sources:
            if nights.setdefault(source.id, source).files != source.files:
                raise SleepNetError(
                    f"Two of the paths have a night {source.id}. Give one at a time."
                )
    return _listed(list(nights.values()), paths, manifest)


def nights_by_path(
    paths: Sequence[Path],
    cohort: Cohorts,
    manifest: Path | None,
    *,
    channels: Mapping[str, Any] | None,
    tables: Tables,
) -> list[list[Source]]:
    """Like `find_nights`, but each path is a separate dataset, with its own ids."""
    found = dict(_found(paths, cohort, channels, tables, together=False))
    return [_listed(found[path], [path], manifest) for path in paths]


def tables_of(paths: Sequence[Path], cohort: Cohorts) -> Tables:
    """What the cohorts and the paths' dataset.yaml files declare. No night is read."""
    own = filter(None, dict.fromkeys(own_file_of(_absolute(path)) for path in paths))
    presets = [*map(load_preset, _names(cohort)), *(load_preset(own_file=file) for file in own)]
    return reduce(Tables.read_with, (preset.tables for preset in presets), Tables())


def _listed(sources: list[Source], paths: Sequence[Path], manifest: Path | None) -> list[Source]:
    sources = with_manifests(sources, paths, manifest)
    warn_of_missing_ages(sources)
    return sources


def _names(cohort: Cohorts) -> list[str | Path]:
    return [cohort] if isinstance(cohort, str | Path) else [*dict.fromkeys(cohort or ())]


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path.expanduser()))  # noqa: PTH100


def _found(
    paths: Sequence[Path],
    cohort: Cohorts,
    channels: Mapping[str, Any] | None,
    tables: Tables,
    *,
    together: bool,
) -> Iterator[tuple[Path, list[Source]]]:
    """Each path's nights. If `together`, those of one preset get their ids at once."""
    preset_of = cache(lambda name, file: load_preset(name, file) if name or file else None)
    folder_at = cache(_Folder)  # so that naming every file costs little more
    by_clock = defaultdict[tuple[Preset | None, Path | None], list[Path]](list)
    unfitted, plain, found = _names(cohort), [], []
    for path in dict.fromkeys(paths):
        if not (given := _absolute(path)).exists():
            raise SleepNetError(f"{given}: no such file or folder. Check the path.")
        own_file = own_file_of(given)
        for name in [*_names(cohort), None]:
            if not ((preset := preset_of(name, own_file)) and preset.night):
                by_clock[preset, None if together else path].append(path)
                plain += [str(path)] * (name is None)
            elif sources := folder_at(preset, *_home(preset, given)).nights_in(given):
                found.append((path, sources))
            elif name is None:
                raise _unfitting([path], preset)
            else:
                continue
            unfitted = [one for one in unfitted if one != name]
            break
        if inner := not own_file and given.is_dir() and next(given.glob("*/dataset.y*ml"), None):
            log.warning(f"Not read: {inner}. To follow it, give its own folder as a path.")
    if unfitted:
        raise _unfitting(paths, load_preset(unfitted[0]))
    if plain and _names(cohort):
        log.warning(f"Read without a preset, since none fits: {', '.join(plain[:3])}.")
    for (preset, _), own in by_clock.items():
        found.append((own[0], _by_clock(own, preset, channels, tables)))
    for path, sources in found:
        preset = sources[0].preset
        merged = tables.read_with(preset.tables) if preset else tables
        yield path, [replace(one, tables=merged) for one in sources]


def _unfitting(paths: Sequence[Path], preset: Preset) -> SleepNetError:
    return SleepNetError(
        f"{', '.join(map(str, paths[:3]))}: no file is named as a night of {preset.name} "
        f"({preset.night}). Give the cohort's folder, unpacked, or leave the preset out."
    )


def _by_clock(
    paths: Sequence[Path], preset: Preset | None, channels: Mapping[str, Any] | None, tables: Tables
) -> list[Source]:
    """The nights of paths without a pattern for their ids."""
    own = preset or Preset()
    tables = tables.read_with(own.tables)
    named = {sensor: text.split(",") for sensor, text in named_channels(channels, tables).items()}
    declared = {one.name: one.labels for one in tables.declared_sensors}
    choices = [*own.channels.items(), *declared.items(), *named.items()]
    labels = {label: sensor for sensor, own in choices for label in own if sensor != TIME_CHANNEL}
    top = _absolute(paths[0])
    inside = [
        next(iter(children_named(one, own.folder)), one) if own.folder else one for one in paths
    ]
    silent = _silent(own)
    sources = unlisted_nights(
        *inside, labels=labels, is_passed_over=lambda file: _matches(file, silent)
    )
    if preset is None:
        return sources
    ages = Ages(preset, (own_file_of(top) or top / "_").parent)
    return [_with_age(replace(_without_spares(one, own), preset=own), ages) for one in sources]


def _without_spares(source: Source, preset: Preset) -> Source:
    kept = [one for one in source.entries if not _matches(one.path, preset.spare_scoring)]
    return replace(source, entries=tuple(kept)) if any(one.is_scoring for one in kept) else source


def _with_age(source: Source, ages: Ages) -> Source:
    if (age := ages.of(source.id)) is not None:
        return replace(source, listed=Facts(age=age))
    assumed_age = source.preset.assumed_age if source.preset else None
    return replace(source, why_no_age=ages.why_not(source.id), assumed_age=assumed_age)


def _silent(preset: Preset) -> list[str]:
    """The patterns of files that are no part of a night."""
    tables = [PurePath(one.table) for one in preset.ages]
    beside_tables = (f"{table.parent}/*" for table in tables if table.parent.name)
    return [*preset.passed_over, *beside_tables, *(table.name for table in tables)]


def _home(preset: Preset, given: Path) -> tuple[Path, bool]:
    """The folder in which a path's nights have all their files, and whether to look below it."""
    if preset.folder:
        above = (
            one for one in (given, *given.parents) if one.name.lower() == preset.folder.lower()
        )
        for folder in filter(Path.is_dir, (*children_named(given, preset.folder), *above)):
            return folder, True
    if preset.night_in(given.parent.name):  # a folder a night
        return given.parent.parent, True
    is_one_night = given.is_file() or preset.night_in(given.name)
    return (given.parent if is_one_night else given), given.is_dir()


class _Folder:
    """The files of a cohort's nights, by id."""

    def __init__(self, preset: Preset, home: Path, is_deep: bool) -> None:
        self.preset, self.home = preset, home
        self.files = defaultdict[str, list[Path]](list)
        self.strays: list[Path] = []
        silent = _silent(preset)
        for file in walk(home) if is_deep else walk(home, depth=0):
            inside = file.relative_to(home)
            if not _matches(inside, silent) and not unread.is_description(file):
                named = next(filter(None, map(preset.night_in, reversed(inside.parts))), None)
                (self.files[named[0]] if named else self.strays).append(file)

    @cached_property
    def ages(self) -> Ages:
        is_named = self.home.name.lower() == (self.preset.folder or "/").lower()
        return Ages(self.preset, self.home.parent if is_named else self.home)

    def nights_in(self, given: Path) -> list[Source]:
        def is_given(file: Path) -> bool:
            return file.parts[: len(given.parts)] == given.parts

        ids = [night for night, files in sorted(self.files.items()) if any(map(is_given, files))]
        sources = [source for night in ids if (source := self._source(night))]
        strays = (one for one in self.strays if is_given(one) and unread.might_hold_data(one))
        if sources and (names := [str(file.relative_to(self.home)) for file in strays]):
            log.warning(
                f"Not read: {quoted(names, most=5)}: not named as a night of {self.preset.name}. "
                "Rename such files, or read them without the preset."
            )
        return sources

    def _source(self, night: str) -> Source | None:
        preset, files = self.preset, self.files[night]
        if twin := next((b for a in files for b in files if a.name == b.name and a < b), None):
            raise SleepNetError(f"{twin}: {night} has two files of this name. Keep one.")
        spares = [file for file in files if _matches(file, preset.spare_scoring)]
        entries = [entry for file in files if file not in spares for entry in entries_of(file)]
        if not any(entry.is_scoring for entry in entries):
            entries += [entry for file in spares for entry in entries_of(file)]
        entries = without_companions(entries)
        # Signals first; then a corrected EDF+ scoring, which outranks the cohort's.
        entries.sort(key=lambda entry: (entry.is_scoring, entry.format != "edf"))
        read = tuple(entry for entry in entries if not entry.unread)
        reports = unread.reports(entry for entry in entries if entry.unread)
        if not read:
            for report in reports:
                log.warning(report)
            return None
        source = Source(printable(night), read, unread=tuple(reports), preset=preset)
        return _with_age(source, self.ages)


def _matches(path: PurePath, patterns: Iterable[str]) -> bool:
    lowered = PurePath(str(path).lower())
    return any(lowered.match(pattern.lower()) for pattern in patterns if pattern)
