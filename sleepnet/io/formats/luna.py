"""Luna's annotations: `.annot` with a row per interval, and `.eannot` with a label per epoch."""

import csv
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.file_contents import UNNAMED, UNTIL_THE_END, Entry, FileContents, Mark
from sleepnet.io.formats import with_extent
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import printable
from sleepnet.io.text.decoding import first_lines, read_ends, read_lines
from sleepnet.io.text.table import Column
from sleepnet.io.text.times import read_times
from sleepnet.recording import EventKind, Floats

_EPOCH_S = 30
_NUMBER = r"\d{1,9}(?:[.,]\d*)?(?:[eE][-+]?0?\d)?"
_EPOCH = re.compile(rf"(?i)e:([1-9]\d{{0,6}})(?::({_NUMBER}))?(?::({_NUMBER}))?")
_ELAPSED = re.compile(rf"(?:0\+(\d{{1,3}})[:.](\d\d)[:.])?({_NUMBER})")
_WITHOUT_TIMES = re.compile(r"(?i)^\W*(start_hms|duration_hms|duration_sec|epoch_sec)\b")
_HEADER = re.compile(r"(?i)\W*class\W+(instance\W+)?(channel\W+)?start\W+stop\b")


@dataclass(frozen=True)
class _Row:
    line: int
    name: str
    start: str
    stop: str


def glance(path: Path) -> Entry | None:
    is_named = path.suffix.lower() in (".annot", ".eannot")
    if not is_named and not any(map(_is_full_header, first_lines(read_ends(path), 200))):
        return None
    name = re.sub(r"(?i)\.(edf|rec)$", "", path.stem)
    return with_extent(Entry("luna", path, name, path.parent, is_scoring=True), read)


def _is_full_header(line: str) -> bool:
    return bool((header := _HEADER.match(line)) and header[1])


def read(entry: Entry) -> FileContents:
    path = entry.path
    lines = [(n, line) for n, line in enumerate(read_lines(path), 1) if line.strip(' \t,;"')]
    if path.suffix.lower() == ".eannot":
        labels = enumerate(printable(line) for _, line in lines)
        return FileContents(marks=[Mark(at * _EPOCH_S, _EPOCH_S, label) for at, label in labels])
    first = next((n for n, line in lines if _HEADER.match(line)), 0)
    rows = [
        _row(path, number, line)
        for number, line in lines
        if not _WITHOUT_TIMES.search(line)
        if number > first and not line.lstrip('"').startswith("#") and not _HEADER.match(line)
    ]
    start, onsets, stops = _spans(path, rows)
    lengths = np.where(np.isinf(stops), UNTIL_THE_END, stops - onsets)
    if len(wrong := np.flatnonzero(lengths < 0)):
        raise _fault(path, rows[wrong[0]].line, "ends before it starts")
    limits.check_duration(path, np.abs([*onsets, *stops[np.isfinite(stops)]]).max(initial=0))
    marks = [*map(Mark, onsets.tolist(), lengths.tolist(), (row.name for row in rows))]
    return FileContents(start=start, marks=marks, needs_clock=True)


def _row(path: Path, number: int, line: str) -> _Row:
    """Split a row of three, four, or six or more fields. Its instance may name the event's kind."""
    tried = (next(csv.reader([line[:2000].replace("\r", " ")], delimiter=s)) for s in "\t;|,")
    for fields in (*tried, re.sub(r"(?i) (?=[ap]m\b)", "", line[:2000]).split()):
        fields = [field.strip() for field in fields]
        while fields[3:] and not fields[-1]:
            fields.pop()
        at = {3: 1, 4: 2}.get(len(fields), 3)
        if len(fields) >= 3 and re.match(r"(?i)(e:)?\d", fields[at]):
            name, instance = printable(fields[0]), printable(fields[1]) if at > 1 else ""
            is_vague = meaning_of(name) in (EventKind.APNEA, EventKind.OTHER)
            tells = is_vague and meaning_of(instance) not in (None, EventKind.OTHER)
            return _Row(number, instance if tells else name or UNNAMED, fields[at], fields[at + 1])
    raise _fault(path, number, "is not a class with a start and a stop")


def _spans(path: Path, rows: list[_Row]) -> tuple[datetime | None, Floats, Floats]:
    """The first clock time, if there are any, and each row's seconds from it or from the start."""
    stamps = [(row.line, text) for row in rows for text in (row.start, row.stop) if _is_clock(text)]
    if stamps and (other := next((row for row in rows if not _is_clock(row.start)), None)):
        remedy = "Write it again with Luna's WRITE-ANNOTS."
        raise _fault(path, other.line, "has elapsed time among clock times", remedy)
    start, clock_s = _clock(path, stamps)
    onsets, stops = np.empty(len(rows)), np.empty(len(rows))
    for at, row in enumerate(rows):
        onsets[at], stops[at] = _span(path, row.line, row.start, clock_s)
        if re.fullmatch(rf"\+{_NUMBER}", row.stop):
            stops[at] = onsets[at] + _float(row.stop)
        elif row.stop == "...":
            stops[at] = np.inf
        elif row.stop != ".":
            stops[at] = _span(path, row.line, row.stop, clock_s)[1]
    stops[:-1] = np.where(np.isinf(stops[:-1]), onsets[1:], stops[:-1])
    return start, onsets, stops


def _is_clock(text: str) -> bool:
    return (
        not _ELAPSED.fullmatch(text)
        and bool(re.search(r"\d[:.]\d\d[:.]\d\d", text))
        and (not _EPOCH.fullmatch(text))
    )


def _clock(path: Path, stamps: list[tuple[int, str]]) -> tuple[datetime | None, dict[str, float]]:
    if not stamps:
        return None, {}
    lines, texts = zip(*stamps, strict=True)
    cells = pl.Series(texts).str.replace(r"(^|[- ])(\d\d?)\.(\d\d)\.(\d\d)", "${1}${2}:${3}:${4}")
    column = Column(path, "time", "", cells, np.array(lines))
    times = read_times(column, day_first=True)
    if len(lost := np.flatnonzero(np.isnan(times.seconds))):
        raise column.error(lost[0], "is not a time")
    return times.start, dict(zip(texts, times.seconds.tolist(), strict=True))


def _span(path: Path, line: int, text: str, clock_s: dict[str, float]) -> tuple[float, float]:
    """An epoch's start and end, or a moment twice."""
    if text in clock_s:
        return clock_s[text], clock_s[text]
    if epoch := _EPOCH.fullmatch(text):
        length_s = _float(epoch[2]) if epoch[2] else _EPOCH_S
        onset_s = (int(epoch[1]) - 1) * (_float(epoch[3]) if epoch[3] else length_s)
        return onset_s, onset_s + length_s
    if elapsed := _ELAPSED.fullmatch(text):
        hours, minutes, seconds = map(_float, elapsed.groups("0"))
        return (3600 * hours + 60 * minutes + seconds,) * 2
    raise _fault(path, line, "has a time that is not one of Luna's")


def _float(text: str) -> float:
    return float(text.replace(",", "."))


def _fault(path: Path, line: int, problem: str, remedy: str = "Correct it.") -> SleepNetError:
    return SleepNetError(f"{path}, line {line}: {problem}. {remedy}")
