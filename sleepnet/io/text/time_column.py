"""Choose a table's time column: of those that can be parsed, the one that best fits the rows.

- Clock times may have any heading, with the date beside them or in a column of its own. An unknown
  word beside a 12-hour clock is refused, since it may mean PM.
- Numbers are in the heading's unit, or else seconds, Unix time, .NET ticks, Excel's or MATLAB's
  days, or a clock such as `235958`. Steps such as 1,000 with no unit are refused. A first time of
  up to an hour is kept as an offset; any other becomes zero, with a warning.
- Columns from the year or the hour to the second are joined.
- Under a heading with `elapsed`, `01:00:00` is counted from the night's start. So is `12:34`, as
  minutes and seconds, in a column that starts at `00:00` or that cannot be times of day.
- Of several columns, the most even wins, and local time comes before UTC or an upload's.
- Without any, beat intervals are added up.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import polars as pl

from sleepnet.io.clock import Clock, find_clock_change
from sleepnet.io.text.numbers import numbers
from sleepnet.io.text.table import DATE, Column, column_named, is_named
from sleepnet.io.text.times import Times, clock_texts, read_times
from sleepnet.recording import Floats

_WHOSE = r"elapsed|clock|local|phone|unix|epoch|date|sensor|device|system|sample|rel(ative)?|utc"
_UNITS = r"[num]?s|sec|(milli|micro|nano)?seconds|millis|nanos|minutes|hours"
TIME = (
    rf"({_WHOSE})*time(stamp|ofday|utc|elapsed)?({_UNITS})?|(t|ts|elapsed)({_UNITS})?"
    r"|s|sec|secs|seconds|millis|minutes|hours|(datum)?(uhr)?zeit(stempel)?|(date)?heure|temps|(fecha)?hora"
    r"|tiempo|tempo|ora|timp|tijd|tid|aika|czas|cas|ido|zaman|время|时间|時間|時刻"
)
_PARTS = (
    r"year|yr|yyyy|jahr|annee|ano|anno|年", r"month|mon|monat|mois|mes|mese|月",
    r"day|dd|tag|jour|dia|giorno|日", r"hours?|hr|hh|h|stunde|heure|hora|ora|时|時",
    r"minutes?|min|mm|m|minuto|分", r"seconds?|sec|ss|s|sekunde|seconde|se[cg][ou]ndo|秒",
)  # fmt: skip
_PART_RANGES = ((1970, 2100), (1, 12), (1, 31), (0, 23), (0, 59), (0, 59.9999))
_HALF_DAY = r"(?i)^[ap]\.?m\.?$"
# Times that are not when, on the sleeper's own clock, the sample was taken.
_INDIRECT = r"upload|receiv|arriv|creat|insert|updat|modif|export|sync|server|utc|gmt"
_SAMPLE_ROWS = 20_000
_TIE_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class TimeColumn:
    """The chosen column and its times. `used` lists every column that is a time, not a channel."""

    column: Column
    times: Times
    used: list[Column]


def choose_time(
    columns: list[Column], *, chosen: Column | None = None, intervals_s: Floats | None = None
) -> TimeColumn | None:
    """Choose the column whose times are most regular. None if no column holds times.

    A logger may stamp packets by the phone's clock and samples by the sensor's. Then the sensor's
    gives the times, and the phone's the start.

    Args:
        columns: The candidates.
        chosen: The column that the user named, which then wins.
        intervals_s: For a table of beats, each row's interval, which the steps should match.
    """
    if not (found := list(_candidates(columns, chosen))):
        return None
    found.sort(key=_is_indirect)
    used = [column for each in found for column in each.used]
    clock = next((one for one in found if one.times.start and _is_monotonic(one.times)), None)
    if chosen:
        found = [one for one in found if chosen in one.used]
    elif clock:
        found = [one for one in found if _has_same_span(one.times, clock.times)]
    if not _is_indirect(found[0]) and _is_parsed(found[0].times):
        found = [one for one in found if not _is_indirect(one)]
    irregularities = [irregularity(one.times, intervals_s) for one in found]
    good = [
        one
        for one, own in zip(found, irregularities, strict=True)
        if own <= min(irregularities) + _TIE_MARGIN
    ]
    best = min(good, key=lambda one: (one.times.start is None, not _is_parsed(one.times)))
    times = _anchored_to(best.times, clock.times) if clock and not best.times.start else best.times
    return TimeColumn(best.column, times, used)


def _is_indirect(candidate: TimeColumn) -> bool:
    return bool(re.search(_INDIRECT, candidate.column.name, re.IGNORECASE))


def irregularity(times: Times, intervals_s: Floats | None = None) -> float:
    """The share of steps that differ from the median step or, for beats, from `intervals_s`."""
    steps = np.abs(np.diff(times.seconds[:_SAMPLE_ROWS]))
    if not (steps > 0).any():
        return 1.0
    if intervals_s is None:
        usual = np.median(steps[steps > 0])
        return 1 - float(np.mean(np.abs(steps - usual) <= usual / 4))
    intervals_s = intervals_s[:_SAMPLE_ROWS]
    off_s = np.fmin(np.abs(steps - intervals_s[1:]), np.abs(steps - intervals_s[:-1]))
    return 1 - float(np.mean(off_s <= 0.01))


def _candidates(columns: list[Column], chosen: Column | None) -> Iterator[TimeColumn]:
    dates = column_named(columns, DATE) or next(filter(_holds_dates, columns), None)
    half_days = [column for column in columns if _all_match(column, _HALF_DAY)][:1]
    if parts := _named_parts(columns) or _unnamed_parts(columns):
        whole = replace(parts[-1], cells=_joined(parts))
        yield _read(whole, dates if len(parts) < len(_PARTS) else None, half_days, parts)
    for column in columns:
        if column in parts and column is not chosen:
            continue
        if clock_texts(column) is not None:
            yield _read(column, None if column is dates else dates, half_days, [column])
        elif column is chosen or is_named(column.name, TIME) or _is_serial(column):
            yield TimeColumn(column, read_times(column), [column])


def _is_serial(column: Column) -> bool:
    """Whether `epoch` or `date` holds Unix time or a spreadsheet's days, and not a small count."""
    return is_named(column.name, f"epoch|{DATE}") and bool((numbers(column)[0][:1] > 3e4).any())


def _read(
    clock: Column, dates: Column | None, half_days: list[Column], used: list[Column]
) -> TimeColumn:
    for half_day in half_days:
        clock = replace(clock, cells=clock.cells + " " + half_day.cells)
    used = [*used, *half_days, *([dates] if dates else [])]
    return TimeColumn(clock, read_times(clock, dates=dates), used)


def _holds_dates(column: Column) -> bool:
    """Whether an unknown column holds the night's dates. A constant one may be a birth date."""
    is_dates = _all_match(column, r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}( 00:00:00)?$")
    changes = is_dates and column.cells.drop_nulls().n_unique()
    return 1 < changes <= 8 or (changes == 1 and is_named(column.name, "data"))


def _all_match(column: Column, pattern: str) -> bool:
    sample = column.cells.head(20).drop_nulls()
    return len(sample) > 0 and sample.str.contains(pattern).all()


def _named_parts(columns: list[Column]) -> list[Column]:
    """Columns from the year to the second, or else from the hour."""
    clock = [column_named(columns, pattern) for pattern in _PARTS[3:]]
    calendar = [column_named(columns, pattern) for pattern in _PARTS[:3]]
    parts = [part for part in (calendar * all(calendar) + clock) if part]
    return parts if all(clock) and _are_in_range(parts[-3:]) else []


def _unnamed_parts(columns: list[Column]) -> list[Column]:
    """Six columns that can only be a date and a time, since the first is a year."""
    for first, column in enumerate(columns[: 1 - len(_PARTS)]):
        parts = columns[first : first + len(_PARTS)]
        if _all_match(column, r"^(19|20)\d\d$") and _are_in_range(parts):
            return parts
    return []


def _are_in_range(parts: list[Column]) -> bool:
    for part, (low, high) in zip(parts, _PART_RANGES[-len(parts) :], strict=True):
        values = numbers(part)[0][:_SAMPLE_ROWS]
        if not len(values) or np.mean((low <= values) & (values <= high)) < 0.9:
            return False
    return True


def _joined(parts: list[Column]) -> pl.Series:
    """Join the parts as `2025-03-14 23:00:04.5`. A spreadsheet may have made 4 into 4.0."""
    padded = (
        part.cells.str.replace(r"[.,]0*$", "").str.replace(r"^(\d([.,]|$))", "0${1}")
        for part in parts
    )
    century = "20" * (len(parts) > 3 and _all_match(parts[0], r"^\d\d$"))
    layout = century + "{}-{}-{} " * (len(parts) > 3) + "{}:{}:{}"
    return pl.select(pl.format(layout, *map(pl.lit, padded))).to_series()


def _is_parsed(times: Times) -> bool:
    lost, rows = int(np.isnan(times.seconds).sum()), len(times.seconds)
    return lost < rows and lost <= max(3, 0.01 * rows)


def _is_monotonic(times: Times) -> bool:
    """Whether the times move one way, unlike a bedtime or a pace, which look like clock times."""
    if not _is_parsed(times):
        return False
    steps = np.diff(times.seconds[np.isfinite(times.seconds)])
    fewer, more = sorted((int((steps > 0).sum()), int((steps < 0).sum())))
    return more > max(1, 10 * fewer)


def _has_same_span(times: Times, clock: Times) -> bool:
    """Whether `times` spans what the clock does. If not, its unit is wrong or it skips pauses."""
    if times.start or not _is_parsed(times):
        return True
    own_s, clock_s = (np.nanmax(one.seconds) - np.nanmin(one.seconds) for one in (times, clock))
    is_summer_time = abs(abs(own_s - clock_s) - 3600) <= 60
    return bool(not clock_s or abs(own_s - clock_s) <= 60 + 0.01 * clock_s or is_summer_time)


def _anchored_to(times: Times, clock: Times) -> Times:
    """Give elapsed times the start that `clock` implies.

    A timestamp in whole seconds or minutes comes before its sample, and a packet's after it.
    """
    assert clock.start
    leads_s = (clock.seconds - times.seconds)[np.abs(clock.seconds) <= 120]
    if not len(leads_s := leads_s[np.isfinite(leads_s)]):
        return times
    is_truncated = not clock.start.microsecond and not np.nan_to_num(clock.seconds % 1).any()
    lead_s = float(leads_s.max() if is_truncated else leads_s.min())
    change = clock.clock.change
    if clock.clock.is_wall and (found := find_clock_change(clock.seconds, clock.start)):
        change = found[1]
    own = Clock(utc_offset_s=clock.clock.utc_offset_s, change=change)
    return Times(times.seconds, clock.start + timedelta(seconds=lead_s), own)
