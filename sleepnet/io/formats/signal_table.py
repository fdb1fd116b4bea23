"""Tables with a row a moment or a row a beat: the plain CSV forms and home oximeters' exports."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.assembly.grouping import without_part_number
from sleepnet.io.manifest import is_manifest_header
from sleepnet.io.naming.channel_names import sensor_of, sensors_among
from sleepnet.io.naming.units import milliseconds_per_unit
from sleepnet.io.naming.words import words
from sleepnet.io.part import Entry, Part
from sleepnet.io.text.decoding import first_lines, read_ends, read_utf8
from sleepnet.io.text.numbers import numbers, tolerant_numbers
from sleepnet.io.text.rows import Timeline, even_grid, timeline
from sleepnet.io.text.table import DATE, Column, Header, find_header, index_of, read_columns
from sleepnet.io.text.times import Times, read_times
from sleepnet.recording import Beats, Floats, Signal

_TIME = (
    r"(elapsed|clock|local|phone|unix|date)?time(stamp|ofday|utc|s|sec|seconds|ms)?|t|elapsed"
    r"|s|sec|secs|seconds|epoch|(datum)?(uhr)?zeit|(date)?heure|temps|(fecha)?hora|tiempo"
)
_OWN_OUTPUTS = ("minutes.csv", "manifest.csv", "manifest.tsv")


def glance(path: Path) -> Entry | None:
    data = read_ends(path)
    entry = Entry("signal_table", path, path.stem, path.parent)
    header = _header(data)
    if path.name.lower() in _OWN_OUTPUTS:
        return None
    if not (header and sensors_among(header.names)) and _is_stray(path, data):
        return None
    if header is None:
        return entry
    _, times = _times(read_columns(path, data, header))
    if times is None or times.start is None:
        return entry
    first_s, last_s = np.nanmin(times.seconds), np.nanmax(times.seconds)
    return replace(
        entry,
        name=without_part_number(path.stem),
        start=times.start,
        duration_s=float(last_s - first_s),
        sensors=sensors_among(header.names),
    )


def _header(data: bytes) -> Header | None:
    """A row that names time and a sensor; failing that, time and anything, or beats alone."""

    def is_timed(names: list[str]) -> bool:
        is_data = any(re.match(r"[-\d]", name) for name in names)  # as in `Date,2025-03-06`
        return len(names) > 1 and not is_data and index_of(names, f"{_TIME}|{DATE}") is not None

    return (
        find_header(data, lambda names: is_timed(names) and bool(sensors_among(names)))
        or find_header(data, lambda names: is_timed(names) and not is_manifest_header(names))
        or find_header(data, lambda names: len(names) == 1 and sensors_among(names) == {"rr"})
    )


def _is_stray(path: Path, data: bytes) -> bool:
    """A manifest or words are no night. Bare numbers, noise or a sensor's name make a bad one."""
    lines = first_lines(data, 50)
    if path.suffix.lower() == ".txt":
        is_numbers = len(lines) > 20 and not re.search(r"[A-Za-z]{3}", "".join(lines[1:]))
        return not is_numbers and not sensors_among(words(path.stem)[:1])
    cells = re.split(r"[,;\t\n]", "\n".join(lines[1:]))
    wordy = sum(cell.isprintable() and bool(re.search(r"[A-Za-z]{2}", cell)) for cell in cells)
    is_text = "\ufffd".encode() not in data
    is_words = is_text and len(cells) > 3 and wordy > len(cells) / 3
    return is_words or find_header(data, is_manifest_header) is not None


def _times(columns: list[Column]) -> tuple[list[Column], Times | None]:
    """The columns that tell the time, the main one first, and what they tell."""
    names = [column.name for column in columns]
    indices = [index_of(names, pattern) for pattern in (_TIME, DATE)]
    found = [columns[index] for index in indices if index is not None]
    return found, read_times(found[0], dates=found[1] if found[1:] else None) if found else None


def read(entry: Entry) -> Part:
    data = read_utf8(entry.path)
    if (header := _header(data)) is None:
        raise SleepNetError(
            f"{entry.path}: no header row with a time column and a sensor. "
            "Name the columns as in time_s,spo2,pulse or time_s,rr_ms."
        )
    part = Part()
    columns = read_columns(entry.path, data, header)
    clocks, times = _times(columns)
    series = _series([c for c in columns if c.name and c not in clocks], part.warnings)
    intervals = next(
        (c for c in series if (sensor_of(c.name, unit=c.unit) or [""])[0] == "rr"), None
    )
    rr_ms = _milliseconds(intervals, series[intervals], part.warnings) if intervals else None
    if times is None:
        assert intervals and rr_ms is not None
        clocks, times = [intervals], Times(np.nancumsum(rr_ms) / 1000)
    line = timeline(clocks[0], times, part.warnings)
    part.start = line.start
    if not series:
        raise SleepNetError(f"{entry.path}: no column of numbers beside the time. Export it again.")
    if intervals and rr_ms is not None and (beats := _beats(line, rr_ms[line.rows])):
        part.beats = beats
        del series[intervals]
    if series:
        grid = even_grid(clocks[0], line, list(series.values()), part.warnings)
        part.signals = [
            Signal(column.name, None, grid.rate_hz, column.unit, grid.samples(values), grid.start_s)
            for column, values in series.items()
        ]
    return part


def _series(columns: list[Column], warnings: list[str]) -> dict[Column, Floats]:
    """The columns that are channels: those named for a sensor, and any other of numbers."""
    series = {}
    for column in columns:
        if sensor_of(column.name):
            series[column] = tolerant_numbers(column, warnings)
        else:
            values, faults = numbers(column)
            if np.isfinite(values).sum() > len(faults):
                series[column] = values
    return series


def _milliseconds(column: Column, values: Floats, warnings: list[str]) -> Floats:
    factor, doubt = milliseconds_per_unit(values, column.unit)
    if doubt:
        warnings.append(f"'{column.name}' {doubt}.")
    return np.where(values > 0, values * factor, np.nan)


def _beats(line: Timeline, rr_ms: Floats) -> Beats | None:
    """The rows as beats, or None if they are evenly spaced samples of the interval."""
    is_new = np.append(True, (np.diff(line.seconds) > 0) | (np.abs(np.diff(rr_ms)) > 0))
    time_s, rr_ms = line.seconds[is_new], rr_ms[is_new]
    steps_ms = 1000 * np.diff(time_s)
    if np.isfinite(rr_ms).sum() < 3:
        return Beats(time_s, rr_ms)
    ending, opening = (np.nanmedian(np.abs(steps_ms - rr)) for rr in (rr_ms[1:], rr_ms[:-1]))
    is_even = np.median(np.abs(steps_ms - np.median(steps_ms))) < 0.01
    keeps_pace = abs(np.mean(np.minimum(steps_ms, 3000)) / np.nanmean(rr_ms) - 1) < 0.05
    if min(ending, opening) <= 2:
        if opening + 2 < ending:  # a row gives the interval that starts at its time
            time_s = np.maximum.accumulate(time_s + np.nan_to_num(rr_ms) / 1000)
    elif is_even and not keeps_pace:
        return None
    elif not (time_s % 1).any():
        time_s = _finer(time_s, rr_ms)
    return Beats(time_s, rr_ms)


def _finer(whole_s: Floats, rr_ms: Floats) -> Floats:
    """Beat times from the intervals, held to stamps that are only whole seconds."""
    summed_s = np.nancumsum(rr_ms) / 1000
    lag_s, lags = whole_s[0] + 0.5 - summed_s[0], np.empty(len(whole_s))
    for index, lowest in enumerate((whole_s - summed_s).tolist()):
        lags[index] = lag_s = min(max(lag_s, lowest), lowest + 1)
    return np.maximum.accumulate(summed_s + lags)
