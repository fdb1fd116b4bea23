"""OSCAR's export of details: a CPAP machine's events, among its readings of pressure and leak."""

from collections import Counter
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.assembly.marks import ending_at_onset
from sleepnet.io.clock import DAY_S
from sleepnet.io.file_contents import Entry, FileContents, Mark
from sleepnet.io.formats import with_extent
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import quoted, squeezed
from sleepnet.io.text.decoding import read_ends, read_utf8
from sleepnet.io.text.numbers import strict_numbers
from sleepnet.io.text.table import find_header, read_columns
from sleepnet.io.text.times import read_times
from sleepnet.recording import EventKind

_NAMES = ("datetime", "event", "dataduration")
_READINGS = ("ahi", "rdi", "ps", "ie", "ptb")  # elsewhere these might be events
_MOST_EVENTS_A_NIGHT = 1000


def _is_header(names: list[str]) -> bool:
    return set(_NAMES) <= set(map(squeezed, names))


def glance(path: Path) -> Entry | None:
    if find_header(read_ends(path), _is_header) is None:
        return None
    return with_extent(Entry("oscar", path, path.stem, path.parent, is_scoring=True), read)


def read(entry: Entry) -> FileContents:
    data = read_utf8(entry.path)
    if (header := find_header(data, _is_header)) is None:
        raise SleepNetError(f"{entry.path}: not OSCAR's export of details. Export it again.")
    columns = {squeezed(column.name): column for column in read_columns(entry.path, data, header)}
    counts = Counter(columns["event"].cells.drop_nulls().to_list())
    marked = [name for name, count in counts.items() if _may_be_events(name, count)]
    is_marked = columns["event"].cells.is_in(marked).fill_null(False)
    stamps, names, lengths = (columns[name].where(is_marked) for name in _NAMES)
    times, lengths_s = read_times(stamps), np.nan_to_num(strict_numbers(lengths))
    if len(lost := np.flatnonzero(np.isnan(times.seconds))):
        raise stamps.error(lost[0], "is not a time")
    if len(wrong := np.flatnonzero((lengths_s < 0) | (lengths_s > DAY_S))):
        raise lengths.error(wrong[0], "gives an impossible length")
    marks = map(Mark, times.seconds.tolist(), lengths_s.tolist(), names.cells)
    part = FileContents(start=times.start, marks=[*map(ending_at_onset, marks)], needs_clock=True)
    part.clock, part.scores_breathing = times.clock, bool(counts)
    if left := [one.name for name, one in columns.items() if name not in (*_NAMES, "session", "")]:
        part.unused.append(f"{entry.path.name}: the column(s) {quoted(left)}")
    if others := [name for name in counts if name not in marked]:
        part.warnings.append(
            f"{entry.path.name}: its rows of {quoted(others)} are not read. For the machine's "
            "signals, give the EDF files from its card."
        )
    return part


def _may_be_events(name: str, rows: int) -> bool:
    """Whether a name marks events. An unknown one on very many rows is a measurement instead."""
    meaning = None if squeezed(name) in _READINGS else meaning_of(name)
    return rows <= _MOST_EVENTS_A_NIGHT if meaning is EventKind.OTHER else meaning is not None
