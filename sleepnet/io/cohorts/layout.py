"""Find a cohort's nights by its files' names alone, since anonymised clocks are all alike."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path, PurePath

from sleepnet.errors import SleepNetError
from sleepnet.io.assembly import unread
from sleepnet.io.assembly.discovery import unlisted_nights
from sleepnet.io.assembly.listing import with_manifests
from sleepnet.io.assembly.source import Source
from sleepnet.io.assembly.survey import entries_of, walk, without_companions
from sleepnet.io.cohorts.ages import Ages, children_named, warn_of_missing_ages
from sleepnet.io.cohorts.preset import Preset, load_preset
from sleepnet.io.naming.words import printable, quoted
from sleepnet.recording import Facts

log = logging.getLogger(__name__)

Cohorts = str | Path | Sequence[str | Path] | None


def find_nights(
    paths: Sequence[Path], cohort: Cohorts, manifest: Path | None = None
) -> list[Source]:
    """Find nights as `discover` does, but by a cohort's preset in each path that it fits."""
    found = cohort_nights(paths, cohort)
    others = unlisted_nights(*(path for path in paths if path not in found))
    nights: dict[str, Source] = {}
    for source in (*(source for sources in found.values() for source in sources), *others):
        if nights.setdefault(source.id, source).files != source.files:
            raise SleepNetError(f"Two of the paths have a night {source.id}. Give one at a time.")
    return _listed(list(nights.values()), paths, manifest)


def nights_by_path(
    paths: Sequence[Path], cohort: Cohorts, manifest: Path | None = None
) -> list[list[Source]]:
    """Like `find_nights`, but each path is a separate dataset, with its own ids."""
    found = cohort_nights(paths, cohort)
    return [_listed(found.get(path) or unlisted_nights(path), [path], manifest) for path in paths]


def _listed(sources: list[Source], paths: Sequence[Path], manifest: Path | None) -> list[Source]:
    sources = with_manifests(sources, paths, manifest)
    warn_of_missing_ages(sources)
    return sources


def cohort_nights(paths: Sequence[Path], cohort: Cohorts) -> dict[Path, list[Source]]:
    """The nights of each path that holds one of the cohorts. A preset that fits none is refused."""
    names = [cohort] if isinstance(cohort, str | Path) else cohort or ()
    found: dict[Path, list[Source]] = {}
    folder_at = cache(_Folder)  # so that naming every file costs little more
    for preset in map(load_preset, dict.fromkeys(names)):
        before = len(found)
        for path in (path for path in dict.fromkeys(paths) if path not in found):
            given = Path(os.path.abspath(path.expanduser()))  # noqa: PTH100
            if not given.exists():
                raise SleepNetError(f"{given}: no such file or folder. Check the path.")
            if sources := folder_at(preset, *_home(preset, given)).nights_in(given):
                found[path] = sources
        if len(found) == before:
            raise SleepNetError(
                f"{', '.join(map(str, paths[:3]))}: no file is named as a night of {preset.name} "
                f"({preset.night}). Give the cohort's folder, unpacked, or leave the preset out."
            )
    if found and (others := [str(path) for path in paths if path not in found]):
        log.warning(f"Read without a preset, since none fits: {', '.join(others[:3])}.")
    return found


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
        tables = [PurePath(one.table) for one in preset.ages]
        beside_tables = (f"{table.parent}/*" for table in tables if table.parent.name)
        silent = [*preset.passed_over, *beside_tables, *(table.name for table in tables)]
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
        if (age := self.ages.of(night)) is None:
            why = self.ages.why_not(night)
            return replace(source, why_no_age=why, assumed_age=preset.assumed_age)
        return replace(source, listed=Facts(age=age))


def _matches(path: PurePath, patterns: Iterable[str]) -> bool:
    lowered = PurePath(str(path).lower())
    return any(lowered.match(pattern.lower()) for pattern in patterns if pattern)
