"""UCDDB's scoring: `_respevt.txt` in fixed columns and `_stage.txt` with a code each 30 s."""

import re
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.file_contents import Entry, FileContents, Mark
from sleepnet.io.formats import with_extent
from sleepnet.io.text.decoding import first_lines, read_ends, read_lines
from sleepnet.io.text.times import from_wall_clock

_STAGES = {"0": "Wake", "1": "REM", "2": "N1", "3": "N2", "4": "N3", "5": "N4"}
# Between an event's type and its length stands PB or CS, if it is part of periodic breathing.
_ROW = re.compile(r"([0-2]?\d):([0-5]\d):([0-5]\d)\s+(\S+)(?:\s+[A-Za-z/]+)*(?:\s+(\d{1,4})\b)?")


def glance(path: Path) -> Entry | None:
    is_named = path.stem.lower().endswith(("_respevt", "_stage"))
    if (
        not is_named
        and "respiratory event list" not in " ".join(first_lines(read_ends(path), 3)).lower()
    ):
        return None
    return with_extent(Entry("ucddb", path, path.stem, path.parent, is_scoring=True), read)


def read(entry: Entry) -> FileContents:
    lines = [line.strip() for line in read_lines(entry.path)]
    is_stages = entry.path.stem.lower().endswith("_stage")
    return _stages(entry.path, lines) if is_stages else _events(entry.path, lines)


def _stages(path: Path, lines: list[str]) -> FileContents:
    for number, line in enumerate(lines, 1):
        if line and not line.isdigit():
            raise SleepNetError(f"{path}, line {number}: not a stage code. Correct that line.")
    codes = enumerate(line for line in lines if line)
    return FileContents(
        marks=[Mark(30.0 * at, 30.0, _STAGES.get(code, "unscored")) for at, code in codes]
    )


def _events(path: Path, lines: list[str]) -> FileContents:
    rows = []
    for number, line in enumerate(lines, 1):
        if row := _ROW.match(line[:200]):
            rows.append(row)
        elif re.search(r"\d", line):
            raise SleepNetError(f"{path}, line {number}: not a UCDDB event. Correct that line.")
    if not rows and "respiratory event" not in " ".join(lines[:3]).lower():
        raise SleepNetError(f"{path}: not a UCDDB list of events. Copy it again.")
    clock_s = [3600 * int(row[1]) + 60 * int(row[2]) + int(row[3]) for row in rows]
    times = from_wall_clock(np.array(clock_s, float), day_zero=None)
    marks = [
        Mark(onset_s, float(row[5] or 0), row[4])
        for onset_s, row in zip(times.seconds.tolist(), rows, strict=True)
    ]
    return FileContents(
        start=times.start, clock=times.clock, marks=marks, scores_breathing=True, needs_clock=True
    )
