"""Turn timestamped rows into evenly spaced samples, despite gaps, repeats and clock changes."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.clock import HOUR_S, Clock, find_clock_change, is_dated
from sleepnet.io.text.table import Column
from sleepnet.io.text.times import Times
from sleepnet.recording import Floats

_LATEST_FIRST_ROW_S = HOUR_S
_COARSEST_STAMP_S = 600
_LONGEST_HOLD_S = 10  # for which a reading stands where rows come more slowly than elsewhere
_BLOCK_ROWS = 32  # over which a rate is judged


@dataclass(frozen=True, eq=False)
class Timeline:
    """The indices of the usable rows in order of time, and each one's seconds from `start`."""

    rows: np.ndarray
    seconds: Floats
    start: datetime | None
    origin_s: float = 0.0  # without a `start`, the time column's value at 0 s
    clock: Clock = field(default_factory=Clock)

    def where(self, kept: np.ndarray) -> "Timeline":
        """Only the rows that a mask over the table's rows keeps."""
        return replace(self, rows=self.rows[kept[self.rows]], seconds=self.seconds[kept[self.rows]])

    def is_sparse(self, values: Floats) -> bool:
        """Whether a column is filled only every so many rows, as a slower sensor's is."""
        filled = np.flatnonzero(np.isfinite(values[self.rows]))
        if len(filled) < 10 or np.mean(np.diff(filled) == 1) > 0.1:
            return False
        return bool(np.median(np.diff(self.seconds[filled])) <= _LONGEST_HOLD_S)


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced samples, and the table's row that each one takes."""

    rate_hz: float
    start_s: float
    rows: np.ndarray  # the row of each sample, -1 where there is none

    def samples(self, values: Floats) -> Floats:
        """Map a column, `[rows]`, to `[samples]`, with NaN in the gaps."""
        return np.append(values, np.nan).astype(np.float32)[self.rows]


def timeline(column: Column, times: Times, warnings: list[str]) -> Timeline:
    """Sort the rows by time, drop those without one, and undo changes of summer time."""
    rows = np.flatnonzero(np.isfinite(times.seconds))
    if len(lost := np.flatnonzero(np.isnan(times.seconds))):
        if len(lost) > max(3, 0.01 * len(rows)) or not len(rows):
            remedy = "Write times as seconds, as 22:30:00 or as 2025-03-06 22:30:00."
            raise column.error(lost[0], "is not a time", remedy)
        warnings.append(  # not quoted, since such a row may be a footer that names the patient
            f"{column.path.name}: left out {len(lost)} row(s) without a readable time, "
            f"first at line {column.lines[lost[0]]}."
        )
    if len(rows) < 2:
        raise SleepNetError(f"{column.path}: has {len(rows)} row(s) of data. Export it again.")
    if np.sign(np.diff(times.seconds[rows])).sum() < 0:  # newest first
        rows = rows[::-1]
    seconds = times.seconds[rows]
    limits.check_duration(column.path, float(np.ptp(seconds)))
    warnings += [f"{column.path.name}: {times.doubt}."] * bool(times.doubt)
    clock = times.clock
    if times.start and clock.is_wall:
        if found := find_clock_change(seconds, times.start):
            after, change = found
            seconds[after:] -= change.jump_s
            clock = replace(clock, change=change)
            warnings.append(
                f"{column.path.name}: the clock jumps an hour "
                f"{'forward' if change.jump_s > 0 else 'back'} to "
                f"{change.at + timedelta(seconds=change.jump_s):%H:%M}; read as a change of summer "
                "time, with no gap."
            )
        _refuse_12_hour_jumps(column, rows, seconds)
    if (steps := np.diff(seconds)).min() < 0:
        if times.start and not is_dated(times.start) and steps.min() < -2 * HOUR_S:
            remedy = "Use a 24-hour clock, or add dates."
            raise column.error(rows[steps.argmin() + 1], "goes back in time", remedy)
        order = np.argsort(seconds, kind="stable")
        rows, seconds = rows[order], seconds[order]
        warnings.append(f"{column.path.name}: sorted rows that were out of order.")
    first_s = float(seconds[0])
    if times.start:
        start = times.start + timedelta(seconds=first_s)
        return Timeline(rows, seconds - first_s, start, clock=clock)
    if not 0 <= first_s <= _LATEST_FIRST_ROW_S:
        warnings.append(f"{column.path.name}: time is counted from its first row, {first_s:g} s.")
        return Timeline(rows, seconds - first_s, None, times.origin_s + first_s)
    return Timeline(rows, seconds, None, times.origin_s)


def _refuse_12_hour_jumps(column: Column, rows: np.ndarray, seconds: Floats) -> None:
    """Refuse a jump of 12 or 24 hours, which means that AM and PM or the date are missing."""
    steps = np.diff(seconds)
    half_days = np.round(steps / (12 * HOUR_S))
    usual_s = np.median(np.abs(steps[steps != 0])) if steps.any() else 0
    if usual_s > _COARSEST_STAMP_S:
        return
    is_continuous = np.abs(steps - half_days * 12 * HOUR_S) <= usual_s + 2
    if len(jumps := np.flatnonzero(np.isin(np.abs(half_days), (1, 2)) & is_continuous)):
        problem = f"jumps by {12 * half_days[jumps[0]]:+.0f} hours"
        raise column.error(rows[jumps[0] + 1], problem, "Use a 24-hour clock, with the dates.")


def even_grid(column: Column, line: Timeline, values: list[Floats], warnings: list[str]) -> Grid:
    """Estimate the sampling rate, and give each sample the row nearest to it in time.

    If the rate changes part way, the grid has the highest, and the slower rows are held.
    `values` are the table's channels, each `[rows]`. They tell a repeated row from a new sample
    with the same coarse timestamp.
    """
    rows, seconds = _without_repeats(column, line, values, warnings)
    steps = np.diff(seconds)
    period_s = _shortest_period_s(steps)
    limits.check_count(column.path, 1 / period_s, limits.HIGHEST_RATE_HZ, "rows a second")
    rate_hz = _nominal_rate(1 / period_s)
    position = (seconds - seconds[0]) * rate_hz
    held_until = position + _holds_s(steps, period_s) * rate_hz
    length = max(round(position[-1]) + 1, round(held_until[-1]))
    limits.check_count(column.path, length - len(rows), limits.MOST_MISSING_ROWS, "missing rows")
    limits.check_count(column.path, length * len(values), limits.MOST_CELLS, "cells")
    wanted = np.arange(length)
    taken = np.searchsorted((position[1:] + position[:-1]) / 2, wanted)
    between = np.flatnonzero(np.abs(position[taken] - wanted) >= 0.75)
    before = np.searchsorted(position, between) - 1
    taken[between] = np.where(between < held_until[before], before, -1)
    if missing := int((taken < 0).sum()):
        warnings.append(
            f"{column.path.name}: {missing / rate_hz:g} s have no rows and count as invalid."
        )
    if (spare := len(rows) - 1 - np.count_nonzero(np.diff(taken[taken >= 0]))) > 0.05 * len(rows):
        warnings.append(
            f"{column.path.name}: left out {spare} row(s) that come faster than {rate_hz:g} Hz."
        )
    return Grid(rate_hz, float(seconds[0]), np.append(rows, -1)[taken])


def _shortest_period_s(steps: Floats) -> float:
    """The usual step or, if rows come faster for a minute or a tenth of the time, theirs."""
    usual = np.quantile(steps, 0.5, method="lower")
    period_s = float(steps[np.abs(steps - usual) <= 0.5 * usual].mean())
    means = steps[: len(steps) // _BLOCK_ROWS * _BLOCK_ROWS].reshape(-1, _BLOCK_ROWS).mean(axis=1)
    while _BLOCK_ROWS * (faster := means[means < period_s / 1.1]).sum() > min(60, steps.sum() / 10):
        period_s = float(np.median(faster))
    return max(period_s, 1e-9)


def _holds_s(steps: Floats, period_s: float) -> Floats:
    """How long each row stands: until the next if that is usual around it, and else not at all."""
    if steps.max() <= 1.5 * period_s:
        return np.zeros(len(steps) + 1)
    usual = pl.Series(steps).rolling_median(_BLOCK_ROWS - 1, min_samples=1, center=True).to_numpy()
    steps, usual = np.append(steps, usual[-1]), np.append(usual, usual[-1])
    holds = np.where(steps <= 1.5 * usual, steps, usual * (usual > 1.5 * period_s))
    return holds * (usual <= _LONGEST_HOLD_S)


def _without_repeats(
    column: Column, line: Timeline, values: list[Floats], warnings: list[str]
) -> tuple[np.ndarray, Floats]:
    """The rows and their seconds, with repeats dropped or spread over their shared timestamp."""
    ticks, firsts, counts = np.unique(line.seconds, return_index=True, return_counts=True)
    if len(ticks) < 2:
        raise column.error(line.rows[0], "is the time of every row", "Export it with its times.")
    repeats = np.flatnonzero(np.diff(line.seconds) == 0)
    differ = np.zeros(len(repeats), bool)
    for series in values:
        one, other = series[line.rows[repeats]], series[line.rows[repeats + 1]]
        differ |= (one != other) & ~(np.isnan(one) & np.isnan(other))
    in_file_order = (np.abs(np.diff(line.rows)[repeats]) == 1).all()
    if np.median(counts) > 1 and differ.any() and in_file_order:
        # Times coarser than the rows, as when a spreadsheet drops the seconds.
        if np.median(np.diff(ticks)) > _COARSEST_STAMP_S:
            raise column.error(line.rows[0], "is the time of many rows", "Export it with seconds.")
        each = np.maximum(counts, np.median(counts))
        place = np.arange(len(line.rows)) - np.repeat(firsts, counts)
        spread = place * np.median(np.diff(ticks)) / np.repeat(each, counts)
        spread[: counts[0]] += (1 - counts[0] / each[0]) * np.median(np.diff(ticks))
        warnings.append(f"{column.path.name}: rows that share a time are spread evenly over it.")
        return line.rows, np.sort(line.seconds + spread)
    if differ.sum() > max(3, 0.01 * len(line.rows)) and not in_file_order:
        problem = "comes twice with different values"
        raise column.error(line.rows[repeats[differ][0] + 1], problem, "Keep one night a file.")
    if len(repeats):
        warnings.append(f"{column.path.name}: left out {len(repeats)} row(s) that repeat a time.")
    return line.rows[firsts], ticks


def _nominal_rate(rate_hz: float) -> float:
    """Snap a rate measured from rounded timestamps to a round rate or period within 0.2%."""
    for nominal in (round(rate_hz), 1 / max(1, round(1 / rate_hz)), round(rate_hz, 1)):
        if abs(nominal - rate_hz) < 2e-3 * rate_hz:
            return float(nominal)
    return float(rate_hz)
