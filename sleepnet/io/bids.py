"""What a BIDS dataset says of a file: whose it is, its sidecars, and the participant's age.

A recording in any format is a night of the person in its `sub-` label. `_physio.tsv.gz` adds
channels from its `StartTime`, and `_events.tsv` is the scoring, whose codes a sidecar's `Levels`
explain. `participants.tsv` gives `age`, the `ahi` of a person with one session, and `pid` where
several labels are one person. A session's row in `sessions.tsv` outranks that, and a manifest both.
`channels.tsv` is not read, so choose against a bad channel with `--channel`.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.file_contents import Entry
from sleepnet.io.naming.words import printable, squeezed
from sleepnet.io.subjects import Subject, digest
from sleepnet.io.text.decoding import read_utf8
from sleepnet.recording import ADULT_AGE, Facts

_SUBJECT = re.compile(r"(?i)sub-([a-z0-9+]+)(?=_[a-z]|\.|$)")
_SESSION = re.compile(r"(?i)(?<![a-z])ses-([a-z0-9+]+)")
_NAME = re.compile(r"(?i)(sub-[a-z0-9+]+(?:_[a-z]+-[a-z0-9+]+)*)_([a-z]+)")
_ROOT_FILES = ("dataset_description.json", "participants.tsv")
_DEEPEST = 4  # sub-01/ses-1/eeg/file


def recording_of(name: str) -> str:
    """A BIDS name without its modality, which one recording's files share. Others are unchanged."""
    found = _NAME.fullmatch(name)
    return re.sub(r"_(recording|split|desc)-[^_]+", "", found[1]) if found else name


def is_named(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name.partition(".")[0]))


def with_participant(entry: Entry) -> Entry:
    """The entry with its `sub-` label as its subject, and with what the dataset's tables say."""
    root = root_of(entry.path)
    # A folder called `sub-sample` is no person, unless it lies in a dataset or among its like.
    folders = (f for f in entry.path.parents[:_DEEPEST] if _SUBJECT.match(f.name))
    folders = (f for f in folders if root or len(list(f.parent.glob("sub-*"))) > 1)
    label = next(filter(None, (_SUBJECT.match(one.name) for one in (entry.path, *folders))), None)
    if label is None:
        return entry
    sessions = _SESSION.findall("/".join(entry.path.parts[-_DEEPEST:]).lower())
    home = next((f for f in entry.path.parents[:_DEEPEST] if f.name == label[0]), entry.path.parent)
    tables = [root / "participants.tsv", root / "sessions.tsv"] if root else []
    tables = [one for one in (*tables, home / f"{label[0]}_sessions.tsv") if one.is_file()]
    name, facts = label[1].lower(), entry.facts
    for table in tables:
        rows = _rows(table, table.stat().st_mtime_ns)
        of_person = rows.get((name, ""), Facts())
        if root and len(list(root.glob(f"{label[0]}/ses-*"))) > 1:  # an AHI is one night's
            of_person = replace(of_person, ahi=None)
        facts = facts.updated(of_person)
        for who, when in product(("", name), sessions[-1:]):
            facts = facts.updated(rows.get((who, when)))
    code = digest(f"{_dataset(root)} {facts.person or label[0].lower()}")
    facts = replace(facts, person=None)  # which may be a patient's code
    subject, companions = Subject(code, is_label=True), (*entry.companions, *tables)
    return replace(entry, subject=subject, facts=facts, companions=companions)


def root_of(path: Path) -> Path | None:
    folders = path.parents[: _DEEPEST + 2]  # derivatives/pipeline lies deeper
    return next((f for f in folders if any((f / name).is_file() for name in _ROOT_FILES)), None)


def _dataset(root: Path | None) -> str:
    """A key that tells two datasets' `sub-01` apart. Derivatives share their dataset's key."""
    return re.split(r"[/\\]derivatives[/\\]", str(root.resolve()))[0] if root else ""


@lru_cache(maxsize=8)
def _rows(table: Path, _version: int) -> dict[tuple[str, str], Facts]:
    """A table's facts by participant and session label. A label that it lacks is empty."""
    from sleepnet.io.fact_columns import ages_in_a_year
    from sleepnet.io.text.numbers import numbers
    from sleepnet.io.text.table import column_named, find_header, index_of, read_columns

    key = "session_id" if "sessions" in table.name else "participant_id"
    data = read_utf8(table, limit=limits.LARGEST_SCORING_BYTES)
    header = find_header(data, lambda names: index_of(names, squeezed(key)) is not None)
    if header is None:
        raise SleepNetError(f"{table}: no column {key}, so its ages cannot be read. Add it.")
    columns = read_columns(table, data, header)
    blank = [None] * len(columns[0].cells)

    def cells(pattern: str) -> list[str | None]:
        column = column_named(columns, pattern)
        return [None if cell == "n/a" else cell for cell in (column.cells if column else blank)]

    ages: Sequence[float | None] = blank
    if age := next((one for one in columns if ages_in_a_year(one.name)), None):
        about = _field(description(table), age.name)
        told = str(_field(about, "units") or _field(about, "description")).lower()
        unit = re.search(r"(?:^|\bin )(year|month|week|day)", told)
        per_year = ages_in_a_year(f"age {unit[1]}" if unit else age.name) or 1
        ages = [_age(cell or "", per_year) for cell in age.cells]
    ahi = column_named(columns, "ahi")
    ahis = [one if 0 <= one <= 300 else None for one in numbers(ahi)[0].tolist()] if ahi else blank
    # Some datasets give each night a label of its own, and the person in another column.
    persons = cells("pid|(person|patient)id")
    labels = (
        [re.sub("^(sub|ses)-", "", (cell or "").lower()) for cell in cells(pattern)]
        for pattern in ("participantid", "sessionid")
    )
    return {
        (who, when): Facts(person, age, ahi=ahi)
        for who, when, person, age, ahi in zip(*labels, persons, ages, ahis, strict=True)
    }


def _age(cell: str, per_year: float) -> float | None:
    """`89+` is 89, and a range within childhood is its middle. Any other range or word is none."""
    number = r"(\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)"
    if not (found := re.fullmatch(rf"{number}\+?(?: ?[-–] ?{number})?", cell)):
        return None
    least, most = (float((one or found[1]).replace(",", ".")) / per_year for one in found.groups())
    return (least + most) / 2 if most < (ADULT_AGE if found[2] else 125) else None


def namesakes(path: Path) -> list[Path]:
    """The JSON files of a table's kind, such as `events`, beside it and above. Nearest last."""
    if ".tsv" not in path.name.lower():
        return []
    root, kind = root_of(path) or path.parent, _entities(path)[-1]
    folders = [folder for folder in reversed(path.parents) if folder.is_relative_to(root)]
    return [
        file
        for folder in folders
        for file in sorted(folder.glob("*.[jJ][sS][oO][nN]"), key=lambda file: len(file.name))
        if _entities(file)[-1] == kind
    ]


def sidecars(path: Path) -> tuple[Path, ...]:
    """The JSON files that describe a file, the most general first, as BIDS inherits them."""
    return tuple(one for one in namesakes(path) if set(_entities(one)) <= set(_entities(path)))


def _entities(path: Path) -> list[str]:
    """Without case, since BIDS allows no two labels that differ only in that."""
    return path.name.partition(".")[0].lower().split("_")


def description(path: Path) -> dict[str, Any]:
    """A file's sidecars, merged so that the most specific wins."""
    return {key: value for file in sidecars(path) for key, value in _read_json(file).items()}


def levels(path: Path, column: str) -> dict[str, str]:
    """What the sidecars say that each code in a column means."""
    told = _field(description(path), column, "levels")
    return {
        code: printable(str(_field(meaning, "description") or meaning))
        for code, meaning in (told.items() if isinstance(told, Mapping) else ())
    }


def _field(content: Any, *keys: str) -> Any:
    for key in keys:
        fields = content.items() if isinstance(content, Mapping) else ()
        content = next((value for name, value in fields if name.lower() == key.lower()), None)
    return content


def _read_json(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    try:
        content = json.loads(read_utf8(path, limit=2**20))
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise SleepNetError(f"{path}: not a JSON object. Correct it, or move it away.")
    return content
