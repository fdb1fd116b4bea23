"""The rows of a DOMINO signal file, with every timestamp checked against the stated rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from sleepnet.io import limits
from sleepnet.io.clock import DAY_S, is_dated
from sleepnet.io.file_contents import FileContents
from sleepnet.io.naming.channel_names import sensor_of
from sleepnet.io.samples import LazySamples
from sleepnet.io.text.decoding import first_lines, read_ends, read_utf8
from sleepnet.io.text.numbers import tolerant_numbers
from sleepnet.io.text.rows import even_grid, timeline
from sleepnet.io.text.table import Column, Header, read_columns
from sleepnet.io.text.times import read_times
from sleepnet.recording import Floats, Signal

_STAMP_PRECISION_S = 0.0015
_BLOCK_BYTES = 2**22


@dataclass(frozen=True)
class Layout:
    """What the header says."""

    path: Path
    header_lines: int
    label: str
    unit: str
    rate_hz: float | None
    length: int | None


def column_of(path: Path, texts: list[str], lines: list[int]) -> Column:
    return Column(path, "time", "", pl.Series(texts, dtype=pl.String), np.array(lines))


def read_signal(layout: Layout) -> FileContents:
    """A file that no sensor is named for, such as an EEG, is parsed only if it is asked for."""
    if sensor_of(layout.label) or not layout.rate_hz:
        return _parse(layout)
    stamps, _ = _columns(layout, read_ends(layout.path))
    times = read_times(stamps, day_first=True)
    seconds = float(np.nanmax(times.seconds, initial=0))
    limits.check_duration(layout.path, seconds)
    length = round(seconds * layout.rate_hz) + 1
    if length != layout.length:
        return _parse(layout)
    parsed = cache(lambda: _parse(layout).signals[0].samples)
    samples = LazySamples(length, lambda first, stop: parsed()[first:stop])
    return FileContents(
        [Signal(layout.label, None, layout.rate_hz, layout.unit, samples)], start=times.start
    )


def _parse(layout: Layout) -> FileContents:
    data, part = read_utf8(layout.path), FileContents()
    lines = layout.header_lines + (layout.length or 0)
    if not data.endswith(b"\n") and data.count(b"\n") + 1 < lines:
        data = data[: data.rfind(b"\n") + 1]  # cut short, perhaps in the middle of a number
    start, values = _regular(layout, data) or (None, None)
    if values is not None and layout.rate_hz:
        part.start, rate_hz, rows = start, layout.rate_hz, len(values)
    else:
        stamps, cells = _columns(layout, data)
        line = timeline(stamps, read_times(stamps, day_first=True), part.warnings)
        numbers = tolerant_numbers(cells, part.warnings)
        grid = even_grid(stamps, line, [numbers], part.warnings)
        part.start, rate_hz, rows = line.start, grid.rate_hz, len(line.rows)
        part.clock, values = line.clock, grid.samples(numbers)
    name = layout.path.name
    if layout.rate_hz and abs(rate_hz - layout.rate_hz) > 0.01 * rate_hz:
        part.warnings.append(
            f"{name}: its header says {layout.rate_hz:g} Hz, but its rows come at {rate_hz:g} Hz."
        )
    if layout.length and rows < layout.length:
        part.warnings.append(f"{name}: has {rows:,} of the {layout.length:,} rows it announces.")
    part.signals.append(Signal(layout.label, None, rate_hz, layout.unit, values))
    return part


def _columns(layout: Layout, data: bytes) -> list[Column]:
    rows = "".join(first_lines(data, layout.header_lines + 10)[layout.header_lines :])
    separator = "\t" if "\t" in rows and ";" not in rows else ";"
    return read_columns(
        layout.path, data, Header(["time", "value"], separator, layout.header_lines)
    )


def _regular(layout: Layout, data: bytes) -> tuple[datetime | None, Floats] | None:
    """Parse an unedited export by its fixed layout, which is fast. None if any row is irregular."""
    first_row = "".join(first_lines(data, layout.header_lines + 1)[layout.header_lines :])
    stamp, separator, value = first_row.partition(";")
    if not layout.rate_hz or not separator:
        return None
    start = read_times(column_of(layout.path, [stamp], [0]), day_first=True).start
    if start is None:
        return None
    has_dates = is_dated(start)
    origin_s = (start - datetime(1970, 1, 1)).total_seconds()
    blocks, rows = [], 0
    for block in _blocks(data, layout.header_lines):
        try:
            seconds, values = _block(block, has_dates=has_dates, decimal_comma="," in value)
        except pl.exceptions.PolarsError:
            return None
        drift_s = seconds - origin_s - np.arange(rows, rows + len(values)) / layout.rate_hz
        drift_s = drift_s if has_dates else (drift_s + 1) % DAY_S - 1
        if not (np.abs(drift_s) <= _STAMP_PRECISION_S).all() or not np.isfinite(values).all():
            return None
        blocks.append(values)
        rows += len(values)
    return (start, np.concatenate(blocks)) if rows > 1 else None


def _blocks(data: bytes, header_lines: int) -> Iterator[bytes]:
    """Whole rows, a few megabytes at a time: as strings they take several times their size."""
    first = 0
    for _ in range(header_lines):
        first = data.index(b"\n", first) + 1
    while first < len(data):
        stop = data.find(b"\n", first + _BLOCK_BYTES) + 1 or len(data)
        yield data[first:stop]
        first = stop


def _block(rows: bytes, *, has_dates: bool, decimal_comma: bool) -> tuple[Floats, Floats]:
    stamps, values = pl.read_csv(
        rows,
        has_header=False,
        separator=";",
        quote_char=None,
        schema={"time": pl.String, "value": pl.Float32},
        decimal_comma=decimal_comma,
    )
    if has_dates:
        moments = stamps.str.to_datetime("%d.%m.%Y %H:%M:%S,%3f", time_unit="ms", cache=False)
        return moments.to_physical().to_numpy() / 1e3, values.to_numpy()
    times = stamps.str.to_time("%H:%M:%S,%3f", cache=False)
    return times.to_physical().to_numpy() / 1e9, values.to_numpy()
