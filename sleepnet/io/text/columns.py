"""A table's columns as beats and signals, each at its own rate."""

import re
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.file_contents import FileContents
from sleepnet.io.naming.channel_names import sensor_of
from sleepnet.io.naming.units import milliseconds_per_unit
from sleepnet.io.naming.words import quoted, squeezed
from sleepnet.io.text.beat_rows import beats_of, has_row_per_beat
from sleepnet.io.text.numbers import numbers, tolerant_numbers
from sleepnet.io.text.rows import Timeline, even_grid
from sleepnet.io.text.table import Column
from sleepnet.recording import Floats, Signal

# Loggers call the intervals so, and also statistics of them.
_VARIABILITY = re.compile(r"(hrv|heartratevariability)(ms|s)?")


def sensor_in(column: Column) -> str | None:
    match = sensor_of(column.name, unit=column.unit)
    return match[0] if match else None


def intervals_among(columns: list[Column], chosen: Mapping[str, Column]) -> Column | None:
    """The column of beat intervals: the user's, or the first that is named for them."""
    free = (column for column in columns if column not in chosen.values())
    return chosen.get("rr") or next((one for one in free if sensor_in(one) == "rr"), None)


def milliseconds(column: Column, warnings: list[str]) -> Floats:
    values = tolerant_numbers(column, warnings)
    factor, doubt = milliseconds_per_unit(values, column.unit)
    if doubt:
        warnings.append(f"'{column.name}' {doubt}.")
    return np.where(values > 0, values * factor, np.nan)


def read_readings(
    time: Column,
    line: Timeline,
    columns: list[Column],
    chosen: Mapping[str, Column],
    part: FileContents,
    *,
    is_long: bool,
) -> None:
    """Add the beats and signals to `part`, and name every other column as unused.

    Args:
        time: The column of times, for messages.
        line: The rows' times.
        columns: The others.
        chosen: Those that the user or the device named, by sensor.
        part: Where they go.
        is_long: Whether each column has rows of its own, however few.
    """
    part.start, part.origin_s, part.clock = line.start, line.origin_s, line.clock
    columns = [column for column in columns if column.name]
    beats = intervals_among(columns, chosen) or next(
        (one for one in columns if _holds_beats(one, line)), None
    )
    if beats and (timed := _add_beats(beats, line, part, is_long=is_long)):
        line, columns = timed, [column for column in columns if column is not beats]
        part.chosen |= {"rr"} & chosen.keys()
    named = [column for column in columns if sensor_of(column.name) or column in chosen.values()]
    series, unused = {}, []
    for column in columns:
        values, faults = numbers(column)
        if column in named:
            series[column] = tolerant_numbers(column, part.warnings) if len(faults) else values
        elif np.isfinite(values).sum() > len(faults):
            series[column] = values
        elif column.cells.count():
            unused.append(column.name)
    sparse = [one for one, values in series.items() if is_long or line.is_sparse(values)]
    filled = {column: np.isfinite(values) for column, values in series.items()}
    groups = [([one], line.where(filled[one])) for one in sparse]
    if dense := [column for column in series if column not in sparse]:
        # Where sensors' rows are merged, a slower one's rows are no gaps in the others.
        is_own = np.any([filled[one] for one in dense], axis=0)
        is_others = np.any([filled[one] for one in sparse], axis=0) & ~is_own
        groups.append((dense, line.where(~is_others) if is_own.any() else line))
    signals = {}
    for group, own in groups:
        is_needed, grid = group is dense or group[0] in named, None
        if len(own.rows) > 1:
            # A step count or the like, whose rows keep to no rate, must not spoil the night.
            with nullcontext() if is_needed else suppress(SleepNetError):
                doubts = part.warnings if is_needed else []
                grid = even_grid(time, own, [series[one] for one in group], doubts)
        if grid is None:
            unused += [one.name for one in group]
            continue
        for one in group:
            samples = grid.samples(series[one])
            signals[one] = Signal(one.name, None, grid.rate_hz, one.unit, samples, grid.start_s)
    part.signals = [signals[column] for column in series if column in signals]
    if unused:
        part.unused.append(f"{time.path.name}: {quoted(unused)}, with too few numbers")


def _holds_beats(column: Column, line: Timeline) -> bool:
    """Whether a column called HRV has a row for each beat, and so holds their intervals."""
    if not _VARIABILITY.fullmatch(squeezed(column.name)):
        return False
    rr_ms = milliseconds(column, [])
    own = line.where(np.isfinite(rr_ms))
    return len(own.rows) > 2 and has_row_per_beat(own.seconds, rr_ms[own.rows])


def _add_beats(
    column: Column, line: Timeline, part: FileContents, *, is_long: bool
) -> Timeline | None:
    """Return the rows' times as the beats refine them, or None if the column is a signal."""
    rr_ms = milliseconds(column, part.warnings)
    is_sparse = is_long or line.is_sparse(rr_ms)
    own = line.where(np.isfinite(rr_ms)) if is_sparse else line
    if not np.isfinite(rr_ms[own.rows]).any() or not (beats := beats_of(own, rr_ms[own.rows])):
        return None
    early_s = max(0.0, -float(beats.time_s[0]))  # beats come before their packet's stamp
    part.beats = replace(beats, time_s=beats.time_s + early_s)
    part.start = line.start and line.start - timedelta(seconds=early_s)
    part.origin_s -= early_s * bool(part.origin_s)
    is_a_row_each = len(beats.time_s) == len(line.rows)
    return replace(line, seconds=early_s + (beats.time_s if is_a_row_each else line.seconds))
