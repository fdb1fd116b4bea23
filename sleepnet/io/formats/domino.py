"""SOMNOmedics DOMINO text exports: one folder per night, one file per signal or kind of scoring.

`Signal Type` names the sensor, and failing that the file's name does. So a file called `Thorac`
whose type is `Sum RIPs-Reference` is `rip_sum`. Where the timestamps disagree with the stated rate,
the timestamps count. Event lists and the sleep profile are the night's scoring; DOMINO's other
results are named as not read.
"""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.clock import DAY_S, is_dated, seconds_between
from sleepnet.io.file_contents import Entry, FileContents, Mark
from sleepnet.io.formats.domino_signal import Layout, column_of, read_signal
from sleepnet.io.naming.channel_names import sensor_of, sensors_among
from sleepnet.io.naming.words import printable, squeezed
from sleepnet.io.text.decoding import first_lines, read_ends, read_lines
from sleepnet.io.text.times import Times, read_moment, read_times

_SUBFOLDERS = ("rawdata", "analyseddata", "analyzeddata", "rohdaten", "analysedaten")
_ANALYSES = ("impuls", "discret", "analog")
_FIELD = re.compile(r"\"?([A-Za-z][A-Za-z ]*?)\s*:\s*(.*?)[\s;,\"]*")
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d+)?"
_ROW = re.compile(rf"\"?[\d./\- ]*?T?{_CLOCK}[^;\t]*[;\t]")
_EVENT = re.compile(rf"(.*?{_CLOCK})\s*[-–]\s*(?:\S+ )?({_CLOCK})\s*;[^;]*;([^;]+)(?:;.*)?")
_EPOCH = re.compile(rf"(.*?{_CLOCK})\s*;([^;]*)(?:;.*)?")


@dataclass(frozen=True)
class _Head:
    fields: dict[str, str]
    lines: int  # before the first row

    def get(self, name: str) -> str:
        return printable(self.fields.get(name, ""))


def glance(path: Path) -> Entry | None:
    lines = first_lines(read_ends(path), 40)
    head = _head(lines)
    folder = path.parent.parent if squeezed(path.parent.name) in _SUBFOLDERS else path.parent
    entry = Entry("domino", path, folder.name, folder)
    if not {"signaltype", "signalid"} & set(head.fields):
        return None
    start = read_moment(head.get("starttime"))
    if "samplerate" in head.fields:
        layout = _layout(path, head)
        duration_s = (layout.length or 0) / layout.rate_hz if layout.rate_hz else 0.0
        return replace(
            entry, start=start, duration_s=duration_s, sensors=sensors_among([layout.label])
        )
    if "signalid" not in head.fields and head.get("signaltype").lower() not in _ANALYSES:
        return replace(entry, start=start)  # a signal whose header is cut short
    if _is_profile(head) or head.get("signaltype").lower() not in ("discret", "analog"):
        return replace(entry, start=start, is_scoring=True)
    return None  # body position, trends and other results of DOMINO's analysis


def read(entry: Entry) -> FileContents:
    head = _head(first_lines(read_ends(entry.path), 40))
    if entry.is_scoring:
        return _scoring(entry, head)
    part = read_signal(_layout(entry.path, head))
    if part.start and entry.start and not is_dated(part.start):
        part.start = entry.start + timedelta(seconds=seconds_between(entry.start, part.start))
    return part


def _head(lines: list[str]) -> _Head:
    fields, count = {}, 0
    for number, line in enumerate(lines, 1):
        if _ROW.match(line[:100]):
            break
        if field := _FIELD.fullmatch(line[:300]):
            fields[squeezed(field[1])], count = field[2], number
    return _Head(fields, count)


def _is_profile(head: _Head) -> bool:
    names = f"{head.get('signalid')} {head.get('eventslist')}"
    return head.get("signaltype").lower() == "discret" and bool(
        re.search(r"(?i)profil|\brem\b", names)
    )


def _label(path: Path, head: _Head) -> str:
    """The signal type; the file's name, without its date, if only that names a sensor."""
    name = printable(re.split(r" - |[-_ ]+\d{2}", path.stem)[0])
    kind = head.get("signaltype")
    return kind if sensor_of(kind) or (kind and not sensor_of(name)) else name


def _layout(path: Path, head: _Head) -> Layout:
    rate = re.match(r"\d{1,6}([.,]\d+)?", head.get("samplerate"))
    length = re.fullmatch(r"\d{1,15}", head.get("length"))
    rate_hz = float(rate[0].replace(",", ".")) if rate else None
    label, unit = _label(path, head), head.get("unit")
    return Layout(
        path, head.lines, label, unit, rate_hz or None, int(length[0]) if length else None
    )


def _scoring(entry: Entry, head: _Head) -> FileContents:
    path, is_profile = entry.path, _is_profile(head)
    rows, lines = [], []
    for number, line in enumerate(read_lines(path)[head.lines :], head.lines + 1):
        if row := (_EPOCH if is_profile else _EVENT).fullmatch(
            line[:300].strip('"').replace("\t", ";")
        ):
            rows.append(row.groups())
            lines.append(number)
        elif re.search(r"\d", line):
            raise SleepNetError(
                f"{path}, line {number}: not a DOMINO {'epoch' if is_profile else 'event'}. "
                "Correct that line, or export the file again."
            )
    is_flow = "flow" in f"{head.get('signalid')} {path.stem}".lower()
    part = FileContents(start=entry.start, scores_breathing=is_flow and not is_profile)
    part.meanings = {"A": "Artefact"}
    if not rows:
        return part
    onsets = _times(path, [row[0] for row in rows], lines)
    assert onsets.start
    if is_profile:
        epoch = re.match(r"[1-9]\d{0,2}", head.get("rate"))
        lengths = np.full(len(rows), float(epoch[0]) if epoch else 30.0)
    else:  # from the two times, which are more exact than the length beside them
        ends = _times(path, [row[1] for row in rows], lines)
        assert ends.start
        first_s = seconds_between(onsets.start, ends.start)
        lengths = np.round(first_s + ends.seconds - onsets.seconds, 3) % DAY_S
        if lengths.max() > DAY_S / 2:
            number = lines[lengths.argmax()]
            raise SleepNetError(f"{path}, line {number}: ends before it starts. Correct that line.")
    part.start, lead_s = _origin(entry.start, onsets.start)
    part.clock, part.needs_clock = onsets.clock, entry.start is None
    part.marks = [
        Mark(lead_s + onset_s, length_s, printable(row[-1]))
        for onset_s, length_s, row in zip(
            onsets.seconds.tolist(), lengths.tolist(), rows, strict=True
        )
    ]
    return part


def _times(path: Path, texts: list[str], lines: list[int]) -> Times:
    column = column_of(path, texts, lines)
    times = read_times(column, day_first=True)
    if len(lost := np.flatnonzero(np.isnan(times.seconds))):
        raise column.error(lost[0], "is not a time")
    return times


def _origin(stated: datetime | None, first_row: datetime) -> tuple[datetime, float]:
    """The file's start and the seconds to its first row. The rows' date is the surer one."""
    if stated is None:
        return first_row, 0.0
    lead_s = ((first_row - stated).total_seconds() + 60) % DAY_S - 60
    return first_row - timedelta(seconds=lead_s) if is_dated(first_row) else stated, lead_s
