"""The manifest: a table of what is known about each night."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, takewhile
from pathlib import Path, PureWindowsPath

from sleepnet.errors import SleepNetError
from sleepnet.io import formats, limits
from sleepnet.io.containers import CONTAINERS, Unpacked, is_container
from sleepnet.io.containers.archives import packed_manifests
from sleepnet.io.fact_columns import (
    PERSON,
    age_columns,
    ages_in_a_year,
    ambiguous,
    may_be_fact,
    person_columns,
)
from sleepnet.io.naming.words import plain_id, printable, quoted
from sleepnet.io.text.decoding import is_unicode, read_utf8
from sleepnet.io.text.numbers import strict_numbers
from sleepnet.io.text.table import Column, column_named, find_header, index_of, read_columns
from sleepnet.recording import Facts

log = logging.getLogger(__name__)

# By each night's id, where its files lie, without their suffixes.
Nights = Mapping[str, Sequence[Path]]

_NIGHT = r"(night|record(ing)?|file|study)(id|name)?|nuit|nacht|noche"
_FIGURES = {
    "events": r"(n|num|numberof|respiratory)?events?(count)?",
    "ahi": r"ahi|iah|rei",
    "severity": r"(ahi|osa)?severity(class)?|(ahi|osa)class",
}
_IDENTIFYING = (
    r"(first|last|sur|family|given|full|middle|vor|nach)?name|nom|initials?|id|code|mrn|ssn|.*path"
    r"|.*(birth|dob|born|geb|address|street|postcode|zip|phone(no|number)|mail|insur|nhs).*"
    r"|(tele)?phone|date.*|.*date|(comment|note|remark)s?|(medical|hospital)?(record|case)(no|number)"
)
_TRAITS = r"age|sex|gender|bmi|ahi"
_HIGHEST = {"age": 125, "events": 20_000, "ahi": 300}
_MISSING = ("", "-", "--", "?", "na", "n/a", "#n/a", "unknown")
_SEVERITY = re.compile(r"normal|mild|moderate|severe|[<>]\d{1,3}(\.\d+)?")
_HEALTHY = re.compile(r"^(none|healthy|control)$")
_SIGNS = str.maketrans("≤≥,", "<>.")


def is_manifest_header(names: list[str]) -> bool:
    has_facts = index_of(names, "|".join([PERSON, *_FIGURES.values()])) is not None
    return (has_facts or any(map(ages_in_a_year, names))) and _night_index(names) is not None


def lists_people(data: bytes) -> bool:
    """Whether a table has one row per person or night, like a manifest."""

    def is_header(names: list[str]) -> bool:
        has_trait = len(names) > 1 and index_of(names, _TRAITS) is not None
        return has_trait or is_manifest_header(names)

    return find_header(data, is_header) is not None


def _night_index(names: list[str]) -> int | None:
    index = index_of(names, _NIGHT)
    return index_of(names, "id") if index is None else index


def read_manifest(
    path: Path, *, nights: Nights | None = None, member: Path | None = None
) -> dict[str, Facts]:
    """Read each night's facts, by id. A row that matches one of `nights` takes that night's id.

    `member` is the manifest's place in an archive. By default it is the uppermost.
    """
    if not (columns := _columns(path, member)):
        raise SleepNetError(
            f"{path}: no header row. Name a column night, and any of person, age, "
            f"{', '.join(_FIGURES)}."
        )
    names = columns.pop(_night_index([one.name for one in columns]) or 0)
    blank = [None] * len(names.cells)
    people, ages = _people(person_columns(columns)), _ages(age_columns(columns))
    count, ahi, severity = (column_named(columns, pattern) for pattern in _FIGURES.values())
    counts = _counts(count) if count else blank
    ahis = _amounts(ahi, "ahi") if ahi else blank
    classes = _severities(severity) if severity else blank
    rows = zip(people or blank, ages or blank, counts, ahis, classes, strict=True)
    manifest: dict[str, Facts] = {}
    for row, (night, told) in enumerate(zip(_ids(names, nights or {}), rows, strict=True)):
        if manifest.setdefault(night, facts := Facts(*told)) != facts:
            remedy = "Keep one row a night, and give two people's files a folder each."
            raise names.error(row, "is listed twice with different values", remedy)
    return manifest


def read_traits(path: Path, *, nights: Nights, member: Path | None) -> dict[str, dict[str, str]]:
    """By id, a night's cells in the columns that neither name anyone nor hold a fact."""
    columns = _columns(path, member)
    names = columns.pop(_night_index([one.name for one in columns]) or 0)
    facts = "|".join([PERSON, _NIGHT, _IDENTIFYING, *_FIGURES.values()])
    kept = [
        x
        for x in columns
        if x.name and index_of([x.name], facts) is None and not ages_in_a_year(x.name)
    ]
    cells = {printable(one.name): [printable(cell or "") for cell in one.cells] for one in kept}
    return {
        night: {name: own[row] for name, own in cells.items() if own[row].lower() not in _MISSING}
        for row, night in enumerate(_ids(names, nights))
    }


def is_manifest(path: Path) -> bool:
    """Whether a file of that name is a table of nights at all."""
    try:
        return bool(_columns(path, None))
    except (SleepNetError, OSError):
        return False


def _columns(path: Path, member: Path | None) -> list[Column]:
    if not path.is_file():
        raise SleepNetError(f"{path}: no such manifest. Check the path.")
    if is_container(path):
        unpacked = Unpacked(path, [member] if member else packed_manifests(path)[:1] or None)
        with unpacked.naming_the_container():
            file = next(iter(unpacked.files), unpacked.folder)
            return [replace(one, path=unpacked.shown(file)) for one in _columns(file, None)]
    data = read_utf8(path, limit=limits.LARGEST_SCORING_BYTES)
    header = find_header(data, is_manifest_header) or find_header(data, _may_be_header)
    return read_columns(path, data, header) if header else []


def _may_be_header(names: list[str]) -> bool:
    """Whether a header has a night column and ambiguous facts, which are then refused by name."""
    at = _night_index(names)
    return at is not None and any(map(may_be_fact, names[:at] + names[at + 1 :]))


def _ids(names: Column, nights: Nights) -> list[str]:
    """Each row's night id. A row may give the id, or the name or path of a file or folder."""
    alike = defaultdict[str, list[tuple[str, Path]]](list)
    for night, places in nights.items():
        for place in (Path(night), *places):
            alike[plain_id(place.name)].append((night, place))
        for home in (place.parent for place in places):
            alike[f"{plain_id(home.name)}/"].append((night, home))
    ids = []
    for row, cell in enumerate(names.cells):
        if cell is None:
            raise names.error(row, "names no night")
        *folders, file = PureWindowsPath(cell).parts or [cell]
        name, there = _without_suffixes(file), names.path.parent.joinpath(*folders)
        in_folder = alike[f"{plain_id(name)}/"]
        named = alike[plain_id(name)] or in_folder * (len(dict(in_folder)) == 1)
        if folders and there.is_dir():  # then a namesake elsewhere is another night
            named = [one for one in named if one[1].resolve().is_relative_to(there.resolve())]
            name = cell
        else:
            named = alike[plain_id(cell)] or named
        exact = [one for one in (cell, name) if one in nights]
        meant = exact[:1] or _closest_nights(named, folders)
        if meant[1:]:
            problem = f"may be any of {quoted(meant, most=3)}"
            raise names.error(row, problem, "Write one of those ids, or the file's path.")
        if not meant and not _is_western(name) and _is_in_a_code_page(names.path):
            raise names.error(row, "is in an unknown code page", "Save the file as UTF-8.")
        ids.append(meant[0] if meant else printable(name))
    return ids


def _closest_nights(named: list[tuple[str, Path]], folders: list[str]) -> list[str]:
    """The nights whose places end in most of these folders, and of those the uppermost."""

    def fit(place: Path) -> tuple[int, int]:
        pairs = zip(reversed(place.parent.parts), reversed(folders), strict=False)
        shared = takewhile(lambda pair: plain_id(pair[0]) == plain_id(pair[1]), pairs)
        return len(list(shared)), -len(place.parts)

    best = max((fit(place) for _, place in named), default=None)
    return sorted({night for night, place in named if fit(place) == best})


def _without_suffixes(name: str) -> str:
    """`edfs/p1.edf.gz` names the night p1."""
    suffix = Path(name).suffix.lower()
    if suffix in CONTAINERS or any(suffix in each for each in formats.FORMATS.values()):
        stem = re.split(r"[/\\]", name.rpartition(".")[0])[-1]
        return _without_suffixes(stem) if suffix == ".gz" else stem
    return name


def _is_in_a_code_page(path: Path) -> bool:
    return path.is_file() and not is_container(path) and not is_unicode(path)


def _is_western(name: str) -> bool:
    """Whether a name looks Western. Another code page gives symbols, or only accented letters."""
    is_latin = re.fullmatch(r"[ -~À-ÖØ-öø-ž]*", name) and re.search(r"[A-Za-z]", name)
    return name.isascii() or bool(is_latin)


def _people(columns: list[Column]) -> list[str | None]:
    """Each row's person. Several columns must agree on which nights are one person's."""
    found = [_names(column) for column in columns]
    for (one, mine), (other, theirs) in combinations(zip(columns, found, strict=True), 2):
        pairs = {pair for pair in zip(mine, theirs, strict=True) if None not in pair}
        if any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True)):
            raise ambiguous([one, other], "person")
    return found[0] if found else []


def _names(column: Column) -> list[str | None]:
    """Give `P1` and `p1.` one spelling, so that one person cannot be on both sides of a split."""
    spellings: dict[str, str] = {}
    names = (printable(name or "") for name in column.cells)
    return [
        None if name.lower() in _MISSING else spellings.setdefault(plain_id(name), name)
        for name in names
    ]


def _ages(columns: list[Column]) -> list[float | None]:
    """Each row's age in years. Several columns must agree to within a year."""
    found = [_amounts(one, "age", per_unit=ages_in_a_year(one.name) or 1) for one in columns]
    rows = [[age for age in row if age is not None] for row in zip(*found, strict=True)]
    if any(max(row) - min(row) >= 1 for row in rows if row):
        raise ambiguous(columns, "age")
    return [row[0] if row else None for row in rows]


def _severities(column: Column) -> list[str | None]:
    """Each row's severity. A column of other words may grade something else, so it is ignored."""
    cells = [re.sub(r"[\s=]", "", cell or "").lower().translate(_SIGNS) for cell in column.cells]
    cells = [_HEALTHY.sub("normal", cell) for cell in cells]
    if strange := [one for one in cells if one not in _MISSING and not _SEVERITY.fullmatch(one)]:
        log.warning(
            f"{column.path}: '{printable(strange[0])}' is no class, so '{column.name}' is not "
            "used. Write normal, mild, moderate, severe, or a bound on the AHI such as >25."
        )
    return [None if strange or cell in _MISSING else cell for cell in cells]


def _counts(column: Column) -> list[int | None]:
    return [None if count is None else int(count) for count in _amounts(column, "events")]


def _amounts(column: Column, fact: str, *, per_unit: float = 1) -> list[float | None]:
    values = (strict_numbers(column) / per_unit).tolist()
    for row, value in enumerate(values):
        if value < 0 or value > _HIGHEST[fact] or (fact == "events" and value % 1 > 0):
            raise column.error(row, f"is not possible under '{column.name}'")
    return [None if math.isnan(value) else value for value in values]
