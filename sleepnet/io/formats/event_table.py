"""Tables with one row per event or epoch: BIDS, Noxturnal, RemLogic and `onset_s,duration_s`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from sleepnet.errors import SleepNetError
from sleepnet.io import bids, limits
from sleepnet.io.clock import DAY_S, seconds_between
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.formats import with_extent
from sleepnet.io.formats.event_rows import NAME, STAGE, Spans, name_spans
from sleepnet.io.manifest import is_manifest_header
from sleepnet.io.naming.channel_names import sensors_among
from sleepnet.io.text.decoding import first_lines, read_ends, read_utf8
from sleepnet.io.text.numbers import numbers, strict_numbers
from sleepnet.io.text.table import (
    DATE,
    Column,
    Header,
    column_named,
    find_header,
    index_of,
    is_named,
    read_columns,
    refuse_several_people,
)
from sleepnet.io.text.time_column import TIME
from sleepnet.io.text.times import Times, read_lengths, read_times, seconds_per_unit
from sleepnet.recording import Floats

_WHAT = r"(event|apno?ea)?"
_ONSET = (
    rf"{_WHAT}(start|begin|onset)(time|s|seconds)?|(heurede)?debut|(start|anfangs)zeit|anfang"
    r"|beginn|(horade)?inicio|inizio|开始时间|開始時刻"
)
_END = (
    rf"{_WHAT}(end|stop|finish)(time|s|seconds)?|(heurede)?fin|endzeit|ende"
    r"|(horade)?fin(al(izacion)?)?"
)
_DURATION = (
    rf"{_WHAT}(durations?|dur|len|length)(seconds)?|duree|dauer|duracion|durata|duur|持续时间"
)
_EPOCH = r"epoch(n(umber|o|r)?|index)?|epoche|epoque|epoca"
_EPOCH_S = 30
_LONGEST_USUAL_S = 3600
_SHORTEST_STEP_S = 10  # between rows that mark something; closer rows are samples


def glance(path: Path) -> Entry | None:
    data = read_ends(path)
    if (header := find_header(data, _is_header)) is None or _holds_samples(path, data, header):
        return None
    entry = Entry("event_table", path, path.stem, path.parent, is_scoring=True)
    return with_extent(replace(entry, companions=bids.sidecars(path)), read)


def _is_header(names: list[str]) -> bool:
    def has(*patterns: str) -> bool:
        return index_of(names, "|".join(patterns)) is not None

    if not has(_END, _DURATION):
        is_told = has(NAME, STAGE) or (has(_EPOCH) and has("apno?ea|hypopno?ea"))
        return has(_ONSET, TIME, _EPOCH) and is_told and not sensors_among(names)
    is_other = not has(NAME) and (sensors_among(names) or is_manifest_header(names))
    return has(_ONSET, TIME, _EPOCH) and not is_other


def _holds_samples(path: Path, data: bytes, header: Header) -> bool:
    """Whether the header only heads a summary above the samples, or names a column of notes."""
    below = data.split(b"\n", header.lines)[-1]
    if find_header(below, lambda row: index_of(row, TIME) is not None and bool(sensors_among(row))):
        return True
    if index_of(header.names, f"{_END}|{_DURATION}") is not None:
        return False
    columns = read_columns(path, data, header)
    times = column_named(columns, TIME)
    steps_s = np.abs(np.diff(read_times(times).seconds)) if times else np.empty(0)
    others = (c for c in columns if not is_named(c.name, f"{TIME}|{NAME}|{STAGE}|{_EPOCH}"))
    is_dense = 2 * (steps_s < _SHORTEST_STEP_S).sum() > len(steps_s)
    return is_dense and any(np.isfinite(numbers(column)[0]).any() for column in others)


def read(entry: Entry) -> FileContents:
    data = read_utf8(entry.path, limit=limits.LARGEST_SCORING_BYTES)
    header = find_header(data, _is_header)
    if header is None:
        return read_events(entry, [])
    title = " ".join(first_lines(data, header.lines - 1)) if 1 < header.lines < 5 else ""
    return read_events(entry, read_columns(entry.path, data, header), title=title)


def read_events(entry: Entry, columns: list[Column], *, title: str = "") -> FileContents:
    """Read marks from a table's columns. `title`, the text above them, may say what they mark."""
    if column := column_named(columns, "modellabell?ed"):
        warning = (
            f"{entry.path.name}: its events are a model's, so they are not used. Once a scorer has "
            f"corrected them, delete its column '{column.name}'."
        )
        return FileContents(warnings=[warning])
    refuse_several_people(columns)
    rows = len(columns[0].cells) if columns else 0
    columns, warnings = _rows_that_count(columns)
    onset = column_named(columns, _ONSET) or column_named(columns, TIME)
    end, duration, epoch, dates = (
        column_named(columns, pattern) for pattern in (_END, _DURATION, _EPOCH, DATE)
    )
    end = end or (None if duration else column_named(columns, "offset"))
    if onset:
        onsets = read_times(onset, dates=dates)
    elif onset := epoch:
        counted = strict_numbers(epoch)
        onsets = Times(_EPOCH_S * (counted - (0 not in counted)))
    else:
        raise SleepNetError(
            f"{entry.path}: no header row. Name the columns onset_s,duration_s,event."
        )
    limits.check_count(entry.path, len(onset.cells), limits.MOST_MARKS, "rows")
    if len(lost := np.flatnonzero(np.isnan(onsets.seconds))):
        raise onset.error(lost[0], "is not a time")
    lengths = _lengths(onsets, duration, end)
    if onset is epoch and not lengths.any():
        lengths += _EPOCH_S
    if (
        duration
        and len(lengths)
        and np.median(lengths) > _LONGEST_USUAL_S
        and not seconds_per_unit(duration)
    ):
        overlaps = np.sort(onsets.seconds)[1:] < np.sort(onsets.seconds + lengths)[:-1] - 60
        if overlaps.any():
            remedy = "If it is not in seconds, put its unit in the heading, as in duration_ms."
            raise duration.error(int(lengths.argmax()), "runs past the next rows", remedy)
    if len(wrong := np.flatnonzero((lengths < 0) | (lengths > DAY_S))):
        raise (duration or end or onset).error(wrong[0], "gives an impossible length")
    timing = [onset, end, duration, epoch, dates]
    others = [column for column in columns if column not in timing and column.name]
    headings = " ".join([title, *(column.name for column in timing if column)])
    part = name_spans(Spans(entry.path, onsets, lengths, headings), others)
    part.start, part.origin_s, part.needs_clock = onsets.start, onsets.origin_s, True
    part.clock = onsets.clock
    part.warnings += warnings + [f"{entry.path.name}: {onsets.doubt}."] * bool(onsets.doubt)
    if skipped := rows - len(onset.cells):
        part.unused.append(f"{entry.path.name}: {skipped} row(s), deleted or another scorer's")
    return part


def _rows_that_count(columns: list[Column]) -> tuple[list[Column], list[str]]:
    """Drop rows flagged as deleted, and every scorer's but the first. Also return any warning."""
    kept, warnings = pl.repeat(True, len(columns[0].cells) if columns else 0, eager=True), []
    if deleted := column_named(columns, "(is)?(deleted|rejected|excluded)"):
        kept &= ~deleted.cells.str.contains(r"(?i)^(1|true|yes|y)$").fill_null(False)
    scorers = column_named(columns, "(scorer|rater|annotator)(id)?")
    if scorers and (named := scorers.cells.drop_nulls()).n_unique() > 1:
        kept &= (scorers.cells == named[0]).fill_null(True)
        warnings.append(
            f"{scorers.path.name}: of {named.n_unique()} scorers, only the first is read."
        )
    return [column.where(kept) for column in columns], warnings


def _lengths(onsets: Times, duration: Column | None, end: Column | None) -> Floats:
    lengths = read_lengths(duration) if duration else np.full(len(onsets.seconds), np.nan)
    if end and np.isnan(lengths).any():
        ends = read_times(end)
        lag_s = ends.origin_s - onsets.origin_s
        if onsets.start and ends.start:
            lag_s = seconds_between(onsets.start, ends.start)
        lengths = np.where(np.isnan(lengths), lag_s + ends.seconds - onsets.seconds, lengths)
    return np.nan_to_num(lengths)
