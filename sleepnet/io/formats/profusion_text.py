"""Compumedics Profusion's export of scored events, which has no header row."""

import re
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.formats import with_extent
from sleepnet.io.formats.event_table import read_events
from sleepnet.io.text.decoding import first_lines, read_ends, read_utf8
from sleepnet.io.text.table import Header, read_columns

_NAMES = ["time", "epoch", "stage", "event", "duration"]
_ROW = re.compile(
    r"\d\d?:\d\d:\d\d[^,;\t|]*(?:,\d+(?=[;\t]))?([,;\t|]) ?\d+\1.{0,20}?\1.+?\1 ?\d+:\d\d"
)


def glance(path: Path) -> Entry | None:
    if _header(read_ends(path)) is None:
        return None
    return with_extent(Entry("profusion_text", path, path.stem, path.parent, is_scoring=True), read)


def _header(data: bytes) -> Header | None:
    """A stand-in header for the first row of events. None if other data comes before that row."""
    lines = first_lines(data, 20)
    for above, line in enumerate(lines):
        if row := _ROW.match(line[:300].replace('"', "")):
            spare = max(each.count(row[1]) for each in lines) + 1 - len(_NAMES)
            return Header(_NAMES + [""] * spare, row[1], above)
        if re.match(r"\"?\d", line):
            break
    return None


def read(entry: Entry) -> FileContents:
    data = read_utf8(entry.path, limit=limits.LARGEST_SCORING_BYTES)
    if (header := _header(data)) is None:
        raise SleepNetError(f"{entry.path}: not Profusion's list of events. Export it again.")
    return read_events(entry, read_columns(entry.path, data, header))
