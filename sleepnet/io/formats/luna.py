"""Luna's annotations: `.annot` with a row per interval, and `.eannot` with a label per epoch."""

import csv
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.clock import DAY_S, UNDATED, seconds_between
from sleepnet.io.file_contents import UNNAMED, UNTIL_THE_END, Entry, FileContents, Mark
from sleepnet.io.formats import with_extent
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import printable
from sleepnet.io.text.decoding import first_lines, read_ends, read_lines
from sleepnet.io.text.table import Column
from sleepnet.io.text.times import Times, read_times
from sleepnet.recording import EventKind, Floats

_EPOCH_S = 30
_NUMBER = r"\d{1,9}(?:[.,]\d*)?(?:[eE][-+]?0?\d)?"
_EPOCH = re.compile(rf"(?i)e:([1-9]\d{{0,6}})(?::({_NUMBER}))?(?::({_NUMBER}))?")
_ELAPSED = re.compile(rf"(?:0\+(\d{{1,3}})[:.](\d\d)[:.])?({_NUMBER})")
_DAY = re.compile(r"(?i)^d([1-9]\d?)[- ]")  # the recording starts on day 1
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
    times = _clock(entry, rows)
    onsets, stops = _spans(
        path, rows, dict(zip(_stamps(rows), times.seconds.tolist(), strict=True))
    )
    lengths = np.where(np.isinf(stops), UNTIL_THE_END, stops - onsets)
    if len(wrong := np.flatnonzero(lengths < 0)):
        raise _fault(path, rows[wrong[0]].line, "ends before it starts")
    limits.check_duration(path, np.abs([*onsets, *stops[np.isfinite(stops)]]).max(initial=0))
    marks = [*map(Mark, onsets.tolist(), lengths.tolist(), (row.name for row in rows))]
    return FileContents(start=times.start, clock=times.clock, marks=marks, needs_clock=True)


def _row(path: Path, number: int, line: str) -> _Row:
    """Split a row of three, four, or six or more fields. Its instance may name the event's kind."""
    tried = (next(csv.reader([line[:2000].replace("\r", " ")], delimiter=s)) for s in "\t;|,")
    for fields in (*tried, re.sub(r"(?i) (?=[ap]m\b)", "", line[:2000]).split()):
        fields = [field.strip() for field in fields]
        while fields[3:] and not fields[-1]:
            fields.pop()
        at = {3: 1, 4: 2}.get(len(fields), 3)
        if len(fields) >= 3 and re.match(r"(?i)(e:|d)?\d", fields[at]):
            name, instance = printable(fields[0]), printable(fields[1]) if at > 1 else ""
            is_vague = meaning_of(name) in (EventKind.APNEA, EventKind.OTHER)
            tells = is_vague and meaning_of(instance) not in (None, EventKind.OTHER)
            return _Row(number, instance if tells else name or UNNAMED, fields[at], fields[at + 1])
    raise _fault(path, number, "is not a class with a start and a stop")


def _spans(path: Path, rows: list[_Row], clock_s: dict[str, float]) -> tuple[Floats, Floats]:
    """Each row's start and stop, given the seconds of each clock time."""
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
    return onsets, stops


def _is_clock(text: str) -> bool:
    return (
        not _ELAPSED.fullmatch(text)
        and bool(re.search(r"\d[:.]\d\d[:.]\d\d", text))
        and (not _EPOCH.fullmatch(text))
    )


def _stamps(rows: list[_Row]) -> dict[str, int]:
    """Each clock time as it is written, with its line."""
    return {text: row.line for row in rows for text in (row.start, row.stop) if _is_clock(text)}


def _clock(entry: Entry, rows: list[_Row]) -> Times:
    """The clock times. Among elapsed ones, or with a day's number, they count from the signals'."""
    stamps, origin = _stamps(rows), entry.night_start
    kinds = {text: "day" if _DAY.match(text) else len(re.findall("[-/]", text)) for text in stamps}
    elapsed = next((row for row in rows if row.start not in stamps), None)
    if not stamps:
        return Times(np.empty(0))
    if not elapsed and len(set(kinds.values())) == 1 and not (origin and "day" in kinds.values()):
        return _read_stamps(entry.path, stamps)
    if origin is None:
        remedy = "Give it with signals that have a start time, or write it with WRITE-ANNOTS."
        raise _fault(entry.path, (elapsed or rows[0]).line, "mixes two kinds of time", remedy)
    seconds: dict[str, float] = {}
    for kind in set(kinds.values()):
        own = {text: line for text, line in stamps.items() if kinds[text] == kind}
        times = _read_stamps(entry.path, own)
        assert times.start
        if kind == "day":
            first_s = (times.start - datetime.combine(UNDATED, origin.time())).total_seconds()
        else:
            first_s = seconds_between(origin, times.start, lead_s=0)
        own_s = first_s + times.seconds
        seconds |= dict(zip(own, own_s if kind else own_s % DAY_S, strict=True))
    return Times(np.array([seconds[text] for text in stamps]))


def _read_stamps(path: Path, stamps: dict[str, int]) -> Times:
    dated = (_DAY.sub(lambda day: f"{UNDATED + timedelta(int(day[1]) - 1)} ", x) for x in stamps)
    cells = pl.Series(dated).str.replace(r"(^|[- ])(\d\d?)\.(\d\d)\.(\d\d)", "${1}${2}:${3}:${4}")
    column = Column(path, "time", "", cells, np.array([*stamps.values()]))
    times = read_times(column, day_first=True)
    if len(lost := np.flatnonzero(np.isnan(times.seconds))):
        raise column.error(lost[0], "is not a time")
    return times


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
