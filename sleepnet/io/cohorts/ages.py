"""The age at each night, from a cohort's own tables. No other cell is kept or shown."""

import csv
import io
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fnmatch import fnmatch
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io.assembly.source import Source
from sleepnet.io.cohorts.preset import COLUMN, AgeTable, Preset
from sleepnet.io.containers import Unpacked, is_container
from sleepnet.io.formats import refusing_damage
from sleepnet.io.naming.words import quoted, squeezed, words
from sleepnet.io.text.decoding import read_utf8

log = logging.getLogger(__name__)

_IN_A_YEAR = {"years": 1, "months": 12, "days": 365.25}
_OLDEST = 125


class Ages:
    """The age in years at each night of the cohort whose top folder is `root`."""

    def __init__(self, preset: Preset, root: Path) -> None:
        self.root = root
        self.files = {table: _newest(root, table.table) for table in preset.ages}
        self.years: dict[str, float | None] = {}
        for table, path in self.files.items():
            self.years |= _read(path, table) if path else {}

    def of(self, night: str) -> float | None:
        return self.years.get(_key(night))

    def why_not(self, night: str) -> str:
        """The cause and the remedy, for a night that has no age."""
        spellings = {table: COLUMN.sub("*", table.night).lower() for table in self.files}
        fitting = [table for table, spelt in spellings.items() if fnmatch(night.lower(), spelt)]
        if not fitting:
            return "No table of the preset spells such an id. Correct its ages" * bool(self.files)
        table = max(fitting, key=lambda table: len(spellings[table]))
        if path := self.files[table]:
            return f"{path} gives none under '{table.age}'. Add it there"
        return f"{self.root / table.table} is missing. Download it"


def warn_of_missing_ages(sources: Iterable[Source]) -> None:
    """Warn of nights whose age is in neither their cohort's table, a manifest nor a header."""
    nights = defaultdict(list)
    for source in sources:
        if source.why_no_age and source.age is None:
            nights[source.why_no_age, source.assumed_age].append(source.id)
    for (why, assumed), ids in nights.items():
        judged = "an adult's" if assumed is None else f"a child's of {assumed:g}"
        log.warning(
            f"No age for {quoted(ids, most=3)}, so each is judged as {judged}. "
            f"{why}, or give the ages in a manifest."
        )


def children_named(folder: Path, pattern: str) -> list[Path]:
    """A folder's entries that match a glob in any letter case, since mirrors differ in that."""
    children = folder.iterdir() if folder.is_dir() else ()
    return sorted(child for child in children if fnmatch(child.name.lower(), pattern.lower()))


def _newest(root: Path, pattern: str) -> Path | None:
    """The last release of a table, in its own folder or else at the top."""
    found = [root]
    for part in Path(pattern).parts:
        found = [child for folder in found for child in children_named(folder, part)]
    return max(
        filter(Path.is_file, found or children_named(root, Path(pattern).name)),
        key=lambda path: [int(number) for number in re.findall(r"\d+", path.name)],
        default=None,
    )


def _read(path: Path, table: AgeTable) -> dict[str, float | None]:
    """Ages in years by night. `read_columns` would refuse a cohort's thousand columns."""
    from sleepnet.io.text.table import find_header

    columns = [*COLUMN.findall(table.night), table.age]
    wanted = {squeezed(name) for name in columns}
    unpacked = Unpacked(path) if is_container(path) else None
    with refusing_damage(path, "a table"):
        for data in map(read_utf8, unpacked.files if unpacked else [path]):
            if header := find_header(data, lambda names: wanted <= set(map(squeezed, names))):
                break
        else:
            raise SleepNetError(
                f"{path}: no header row with {quoted(columns)}. Download it again, or correct "
                "the preset's ages."
            )
        names = [squeezed(name) for name in header.names]
        places = {name: names.index(squeezed(name)) for name in columns}
        body = b"".join(data.split(b"\n", header.lines)[header.lines :]).decode()
        ages: dict[str, float | None] = {}
        for row in csv.reader(io.StringIO(body, newline=""), delimiter=header.separator):
            if len(row) > max(places.values()):
                night = _key(_spelt(table.night, {name: row[at] for name, at in places.items()}))
                age = _years(row[places[table.age]], table.unit)
                ages[night] = age if ages.get(night, age) == age else None  # rows that disagree
    return ages


def _spelt(template: str, cells: Mapping[str, str]) -> str:
    return COLUMN.sub(lambda found: cells[found[1]].strip().removesuffix(".0"), template)


def _key(night: str) -> str:
    """Normalise a night's id, since a table has 1 where the file's name has 0001."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", " ".join(words(night)))


def _years(cell: str, unit: str) -> float | None:
    try:
        years = float(cell.replace(",", ".").rstrip("+ ")) / _IN_A_YEAR[unit]
    except ValueError:
        return None
    return years if 0 <= years <= _OLDEST else None
