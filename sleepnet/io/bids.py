"""What a BIDS dataset says of a file: whose it is, its sidecars, and the participant's age.

A recording in any format is a night of the person in its `sub-` label. `_physio.tsv.gz` adds
channels from its `StartTime`, and `_events.tsv` is the scoring, whose codes a sidecar's `Levels`
explain. `participants.tsv` gives `age`, the `ahi` of a person with one session, and `pid` where
several labels are one person; a manifest outranks it. `channels.tsv` is not read, so choose against
a bad channel with `--channel`.
"""

import glob
import json
import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.naming.words import printable
from sleepnet.io.part import Entry
from sleepnet.io.subjects import Subject, digest
from sleepnet.io.text.decoding import read_utf8
from sleepnet.recording import Facts

log = logging.getLogger(__name__)

_SUBJECT = re.compile(r"(?i)sub-([a-z0-9+]+)(?=_[a-z]|\.|$)")
_NAME = re.compile(r"(?i)(sub-[a-z0-9+]+(?:_[a-z]+-[a-z0-9+]+)*)_([a-z]+)")
_ROOT_FILES = ("dataset_description.json", "participants.tsv")
_DEEPEST = 4  # sub-01/ses-1/eeg/file
_YEARS_IN = {"year": 1, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25}


def recording_of(name: str) -> str:
    """What the files of one recording share: a BIDS name without its modality. Else all of it."""
    found = _NAME.fullmatch(name)
    return re.sub(r"_(recording|split|desc)-[^_]+", "", found[1]) if found else name


def is_named(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name.partition(".")[0]))


def with_participant(entry: Entry) -> Entry:
    """The entry with its `sub-` label as its subject, and with what `participants.tsv` says."""
    root = root_of(entry.path)
    # A folder called `sub-sample` is no person, unless it lies in a dataset or among its like.
    folders = (f for f in entry.path.parents[:_DEEPEST] if _SUBJECT.match(f.name))
    folders = (f for f in folders if root or len(list(f.parent.glob("sub-*"))) > 1)
    label = next(filter(None, (_SUBJECT.match(one.name) for one in (entry.path, *folders))), None)
    if label is None:
        return entry
    tables = [table for table in ([root / "participants.tsv"] if root else []) if table.is_file()]
    listed = _participants(tables[0], tables[0].stat().st_mtime_ns) if tables else {}
    facts = listed.get(label[1].lower(), Facts())
    code = digest(f"{_dataset(root)} {facts.person or label[0].lower()}")
    facts = replace(facts, person=None)  # which may be a patient's code
    if root and len(list(root.glob(f"{label[0]}/ses-*"))) > 1:  # an AHI is one night's
        facts = replace(facts, ahi=None)
    subject, companions = Subject(code, is_label=True), (*entry.companions, *tables)
    return replace(entry, subject=subject, facts=facts, companions=companions)


def root_of(path: Path) -> Path | None:
    folders = path.parents[: _DEEPEST + 2]  # derivatives/pipeline lies deeper
    return next((f for f in folders if any((f / name).is_file() for name in _ROOT_FILES)), None)


def _dataset(root: Path | None) -> str:
    """Two datasets each have a `sub-01`. Derivatives have that of the dataset that holds them."""
    return re.split(r"[/\\]derivatives[/\\]", str(root.resolve()))[0] if root else ""


@lru_cache(maxsize=8)
def _participants(table: Path, _version: int) -> dict[str, Facts]:
    """By label. An age of `89+` is 89; a range or a word is none."""
    from sleepnet.io.text.numbers import numbers
    from sleepnet.io.text.table import column_named, find_header, index_of, read_columns

    try:
        data = read_utf8(table, limit=limits.LARGEST_SCORING_BYTES)
        header = find_header(data, lambda names: index_of(names, "participantid") is not None)
        if header is None:
            raise SleepNetError(f"{table}: no column participant_id. Add it.")
        columns = read_columns(table, data, header)
        about_age = _field(_read_json(table.with_suffix(".json")), "age")
    except (SleepNetError, OSError) as error:
        log.warning(f"Participants' ages are not read. {error}")
        return {}
    labels = column_named(columns, "participantid")
    assert labels

    def amounts(pattern: str, factor: float, highest: float) -> list[float | None]:
        if (column := column_named(columns, pattern)) is None:
            return [None] * len(labels.cells)
        values = numbers(replace(column, cells=column.cells.str.strip_chars("+")))[0] * factor
        return [value if 0 <= value <= highest else None for value in values.tolist()]

    told = str(_field(about_age, "units") or _field(about_age, "description")).lower()
    unit = re.search(rf"(?:^|\bin )({'|'.join(_YEARS_IN)})", told)
    ages, ahis = (
        amounts("age(years?)?", _YEARS_IN[unit[1]] if unit else 1, 125),
        amounts("ahi", 1, 300),
    )
    # Some datasets give each night a label of its own, and the person in another column.
    own = column_named(columns, "pid|(person|patient)id")
    persons = [
        None if cell in (None, "n/a") else cell
        for cell in (own.cells if own else [None] * len(ages))
    ]
    return {
        label.lower().removeprefix("sub-"): Facts(person, age, ahi=ahi)
        for label, person, age, ahi in zip(labels.cells, persons, ages, ahis, strict=True)
        if label
    }


def sidecars(path: Path) -> tuple[Path, ...]:
    """The JSON files that describe a file, the most general first, as BIDS inherits them."""
    *entities, suffix = path.name.partition(".")[0].split("_")
    if ".tsv" not in path.name.lower():
        return ()
    root = root_of(path) or path.parent
    folders = [folder for folder in reversed(path.parents) if folder.is_relative_to(root)]
    return tuple(
        file
        for folder in folders
        for file in sorted(
            folder.glob(f"*{glob.escape(suffix)}.json"), key=lambda file: len(file.name)
        )
        if (named := file.stem.split("_"))[-1] == suffix and set(named[:-1]) <= set(entities)
    )


def description(path: Path) -> dict[str, Any]:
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
