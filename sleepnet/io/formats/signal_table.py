"""Tables with one row per sample or per beat: plain CSV, and oximeters' and loggers' exports.

Without a header row, the columns are called `column 1`, `column 2` and so on. A table with several
people in it is refused. So is SpO2 or pulse at over 512 Hz, as a fault in the times, unless a
faster sensor or a voltage has the same rate. A column of marks among the samples is named in a
warning, and is not read as scoring.

Polar Sensor Logger's `ECG`, `HR`, `RR` and `PPI` files are one night. The phone stamps whole
packets, so ECG is timed by the sensor's clock, and beats by their intervals. The quality flags of
`PPI` are not used.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.assembly.grouping import without_part_number
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.manifest import lists_people
from sleepnet.io.naming.channel_choice import TIME_CHANNEL
from sleepnet.io.naming.channel_names import sensor_of, sensors_among
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.units import milliseconds_per_unit
from sleepnet.io.naming.words import quoted, squeezed, words
from sleepnet.io.text.beat_rows import beats_of
from sleepnet.io.text.decoding import first_lines, read_ends, read_utf8
from sleepnet.io.text.numbers import numbers, tolerant_numbers
from sleepnet.io.text.rows import even_grid, timeline
from sleepnet.io.text.table import (
    DATE,
    Column,
    Header,
    find_header,
    header_above_values,
    index_of,
    is_named,
    read_columns,
    refuse_several_people,
    with_tabs_for_spaces,
)
from sleepnet.io.text.time_column import TIME, TimeColumn, choose_time, irregularity
from sleepnet.io.text.times import Times, seconds_per_unit
from sleepnet.recording import EventKind, Floats, Signal

_RATE = re.compile(r"(?i)(?=.*[1-9])(\d*\.?\d+) ?hz")


def glance(path: Path) -> Entry | None:
    data = with_tabs_for_spaces(read_ends(path))
    header = _header(data)
    entry = Entry("signal_table", path, path.stem, path.parent)
    sensors = sensors_among(header.names) if header else frozenset()
    is_other = not sensors and _is_not_a_recording(path, data)
    try:
        clock = choose_time(read_columns(path, data, header)) if header else None
    except SleepNetError:
        clock = None  # the fault is reported when the file is read
    if is_other and not (
        clock and irregularity(clock.times) < 0.2 and len(clock.times.seconds) > 20
    ):
        return None
    if clock is None or clock.times.start is None:
        return replace(entry, sensors=sensors)
    return replace(
        entry,
        name=without_part_number(path.stem),
        start=clock.times.start,
        duration_s=float(np.nanmax(clock.times.seconds) - np.nanmin(clock.times.seconds)),
        sensors=sensors,
    )


def _header(data: bytes) -> Header | None:
    """A row that names time and a sensor; failing that, whichever stands above the values."""

    def is_timed(names: list[str]) -> bool:
        is_data = any(re.match(r"[-\d]", name) for name in names)  # as in `Date,2025-03-06`
        return len(names) > 1 and not is_data and index_of(names, f"{TIME}|{DATE}") is not None

    return (
        find_header(data, lambda names: is_timed(names) and bool(sensors_among(names)))
        or header_above_values(data)
        or find_header(data, lambda names: is_timed(names) or sensors_among(names) == {"rr"})
    )


def _is_not_a_recording(path: Path, data: bytes) -> bool:
    """Whether a file is prose, stages or a list of people, rather than a damaged recording."""
    lines = first_lines(data, 50)
    if len(lines) > 20 and all(re.fullmatch(r"-?\d?|\D\w{0,4}", line) for line in lines[1:]):
        return True  # a stage on each line
    if path.suffix.lower() not in (".csv", ".tsv"):
        is_numbers = len(lines) > 20 and not re.search(r"[A-Za-z]{3}", "".join(lines[1:]))
        return not is_numbers and not sensors_among(words(path.stem)[:1])
    cells = re.split(r"[,;\t\n]", re.sub(r"(?i)\b(true|false)\b", "0", "\n".join(lines[1:])))
    wordy = sum(cell.isprintable() and bool(re.search(r"[A-Za-z]{2}", cell)) for cell in cells)
    is_words = wordy > len(cells) / 5 or (any(lines) and not re.search(rb"\d", data))
    is_words &= "\ufffd".encode() not in data
    return is_words or lists_people(data)


def read(entry: Entry) -> FileContents:
    data, part = with_tabs_for_spaces(read_utf8(entry.path)), FileContents()
    if (header := _header(data)) is None:
        raise _no_time_column(entry.path)
    columns = read_columns(entry.path, data, header)
    refuse_several_people(columns)
    chosen = _chosen(columns, dict(entry.channels))
    intervals = chosen.get("rr") or next((c for c in columns if _sensor(c) == "rr"), None)
    rr_ms = _milliseconds(intervals, part.warnings) if intervals else None
    clock = choose_time(
        [column for column in columns if not _sensor(column) or column is chosen.get(TIME_CHANNEL)],
        chosen=chosen.get(TIME_CHANNEL),
        intervals_s=None if rr_ms is None else rr_ms / 1000,
    )
    if rate := _RATE.fullmatch(dict(entry.channels).get(TIME_CHANNEL, "")):
        clock = TimeColumn(
            columns[0], Times((columns[0].lines - columns[0].lines[:1]) / float(rate[1])), []
        )
        part.chosen.add(TIME_CHANNEL)
    if clock is None and intervals and rr_ms is not None:
        clock = _times_from_intervals(columns, intervals, rr_ms, is_chosen="rr" in chosen)
    if clock is None:
        raise _no_time_column(entry.path)
    line = timeline(clock.column, clock.times, part.warnings)
    part.start, part.origin_s = line.start, line.origin_s
    if intervals and rr_ms is not None and (beats := beats_of(line, rr_ms[line.rows])):
        if (early_s := -beats.time_s[0]) > 0:  # beats come before their packet's stamp
            beats = replace(beats, time_s=beats.time_s + early_s)
            part.start = line.start and line.start - timedelta(seconds=early_s)
        part.beats = beats
        columns.remove(intervals)
        if len(beats.time_s) == len(line.rows):
            line = replace(line, seconds=beats.time_s)
    series = _channels([c for c in columns if c not in clock.used], chosen.values(), part.warnings)
    if not series and not part.beats:
        raise SleepNetError(f"{entry.path}: no column of numbers beside the time. Export it again.")
    if series:
        grid = even_grid(clock.column, line, list(series.values()), part.warnings)
        if not rate:
            _check_unit(clock, grid.rate_hz, sensors_among(header.names))
        part.signals = [
            Signal(column.name, None, grid.rate_hz, column.unit, grid.samples(values), grid.start_s)
            for column, values in series.items()
        ]
    if marked := [column.name for column in columns if _holds_scoring(column)]:
        part.warnings.append(
            f"{entry.path.name}: {quoted(marked)} is not read as scoring. Save it as "
            f"{entry.name}_events.csv, with onset_s,duration_s,event."
        )
    if not (part.beats or chosen.keys() - {TIME_CHANNEL} or sensors_among(header.names)):
        part.warnings.append(
            f"{entry.path.name}: no column names a sensor. Say which is which with "
            "--channel SENSOR=LABEL."
        )
    part.chosen |= {sensor for sensor, column in chosen.items() if column not in series}
    return part


def _no_time_column(path: Path) -> SleepNetError:
    return SleepNetError(
        f"{path}: no header row with a time column and a sensor. Name the columns as in "
        "time_s,spo2,pulse or time_s,rr_ms, or give --channel time=LABEL or time=1Hz."
    )


def _check_unit(clock: TimeColumn, rate_hz: float, sensors: frozenset[str]) -> None:
    """Refuse times without a unit whose steps look like milliseconds, not seconds."""
    if clock.times.start or seconds_per_unit(clock.column):
        return
    if 1 / rate_hz in (250, 500, 1000, 2000, 4000) or (rate_hz <= 1 and sensors == {"ecg"}):
        raise SleepNetError(
            f"{clock.column.path}: '{clock.column.name}' steps by {1 / rate_hz:g}, which is "
            "unlikely to be seconds. Put its unit in its heading, as in time_ms."
        )


def _holds_scoring(column: Column) -> bool:
    """Whether a column holds events or stages, by its heading or by the names in it."""
    sample = column.cells.drop_nulls().head(5000).unique().head(20).to_list()
    meanings = map(meaning_of, [column.name, *(cell for cell in sample if len(cell) > 4)])
    is_marks = any(isinstance(one, EventKind) and one is not EventKind.OTHER for one in meanings)
    return not _sensor(column) and (is_marks or is_named(column.name, r"(sleep)?stage|hypnogram"))


def _chosen(columns: list[Column], channels: Mapping[str, str]) -> dict[str, Column]:
    """The columns that the user named with `--channel`, by sensor."""
    by_name = {squeezed(column.name): column for column in reversed(columns) if column.name}
    labels = {sensor: squeezed(label) for sensor, label in channels.items()}
    return {sensor: by_name[label] for sensor, label in labels.items() if label in by_name}


def _sensor(column: Column) -> str | None:
    match = sensor_of(column.name, unit=column.unit)
    return match[0] if match else None


def _times_from_intervals(
    columns: list[Column], intervals: Column, rr_ms: Floats, *, is_chosen: bool
) -> TimeColumn | None:
    """Time beats by adding up their intervals, unless other columns suggest evenly spaced rows."""
    others = [column for column in columns if column is not intervals and column.cells.count()]
    steps = [np.diff(numbers(column)[0]) for column in others]
    may_be_time = any((each > 0).all() and (each != 1).any() for each in steps)
    if not is_chosen and (may_be_time or any(map(_sensor, others))):
        return None
    return TimeColumn(intervals, Times(np.nancumsum(rr_ms) / 1000), others)


def _channels(
    columns: list[Column], chosen: Iterable[Column], warnings: list[str]
) -> dict[Column, Floats]:
    """The columns that are channels: those named for a sensor, and any other of numbers."""
    series, wanted = {}, list(chosen)
    for column in (column for column in columns if column.name):
        if sensor_of(column.name) or column in wanted:
            series[column] = tolerant_numbers(column, warnings)
        else:
            values, faults = numbers(column)
            if np.isfinite(values).sum() > len(faults):
                series[column] = values
    return series


def _milliseconds(column: Column, warnings: list[str]) -> Floats:
    values = tolerant_numbers(column, warnings)
    factor, doubt = milliseconds_per_unit(values, column.unit)
    if doubt:
        warnings.append(f"'{column.name}' {doubt}.")
    return np.where(values > 0, values * factor, np.nan)
