"""The one parser of time columns: seconds, clock times, dates, epochs or spreadsheet days."""

from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta

import numpy as np
import polars as pl

from sleepnet.io.clock import DAY_S, UNDATED, is_dated
from sleepnet.io.naming.units import plain_unit
from sleepnet.io.text.dates import SPREADSHEET_DAY_ZERO, read_dates
from sleepnet.io.text.numbers import numbers
from sleepnet.io.text.table import Column
from sleepnet.recording import Floats

_CLOCK = (
    r"(?i)^(?<before>.*?)T?(?<hour>[0-9]{1,3}):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-5][0-9](?:[.,][0-9]+)?))?\s*(?:(?<half>[ap])\.? ?m\b\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?<sign>[+-])(?<hours>[01][0-9]):?(?<minutes>[0-5][0-9])?$)?"
    r"(?<after>(?:[ ,].*|[a-z].*)?)$"
)
_RESPELLINGS = (
    (r"^(\d{8})[T_ ]?(\d\d)(\d\d)(\d\d)$", "${1} ${2}:${3}:${4}"),
    (r"(^| )(\d\d?)\.(\d\d)\.(\d\d)$", "${1}${2}:${3}:${4}"),
)
_SECONDS_IN = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
_MOST_DATES = 1000


@dataclass(frozen=True, eq=False)
class Times:
    """Seconds from `start`, or from the recording's start if that is None. NaN if unreadable."""

    seconds: Floats
    start: datetime | None = None
    is_wall_clock: bool = False  # so that it may jump when the clocks change


def read_times(column: Column, *, dates: Column | None = None, day_first: bool = False) -> Times:
    """`dates` is a separate column of dates, if the file has one."""
    texts = column.cells
    sample = texts.drop_nulls().head(20)
    if 2 * sample.str.contains(r"\d:\d").sum() <= len(sample):
        if not any(sample.str.contains(pattern).any() for pattern, _ in _RESPELLINGS):
            return _from_numbers(column)
        for pattern, spelling in _RESPELLINGS:
            texts = texts.str.replace(pattern, spelling)
    return _from_clock(texts, None if dates is None else dates.cells, day_first=day_first)


def read_moment(text: str) -> datetime | None:
    return _from_clock(pl.Series([text]), None, day_first=False).start


def in_seconds(column: Column, values: Floats) -> Floats:
    """Lengths of time, by the column's unit; seconds if it has none."""
    return values * _SECONDS_IN.get(plain_unit(column.unit), 1.0)


def from_wall_clock(seconds: Floats, *, day_zero: datetime | None) -> Times:
    """From seconds since a midnight. Without `day_zero`, later midnights are inferred."""
    known = np.flatnonzero(np.isfinite(seconds))
    if not len(known):
        return Times(seconds)
    first = float(seconds[known[0]])
    if day_zero is None:
        seconds = seconds.copy()
        seconds[known] = np.unwrap(seconds[known], period=DAY_S)
    midnight = day_zero or datetime.combine(UNDATED, time())
    start = midnight + timedelta(seconds=first if day_zero else first % DAY_S)
    return Times(seconds - first, start, is_wall_clock=True)


def _from_numbers(column: Column) -> Times:
    values, _ = numbers(column)
    known = values[np.isfinite(values)]
    if not len(known):
        return Times(values)
    middle = np.median(known)
    if middle > 1e8:  # Unix time in s, ms, µs or ns, which does not tell the local time of day
        return Times((values - known.min()) / 1000 ** np.floor(np.log10(middle / 1e8) / 3))
    is_days = len(known) > 1 and not column.unit and np.ptp(known) < 7
    if is_days and 30_000 < middle < 80_000:
        day_zero = datetime.combine(SPREADSHEET_DAY_ZERO, time())
        return from_wall_clock(np.round(values * DAY_S, 2), day_zero=day_zero)
    if is_days and 0 < known[0] < 1 and np.median(np.abs(np.diff(known))) < 1e-4:
        return from_wall_clock(np.round(values * DAY_S, 2), day_zero=None)
    return Times(in_seconds(column, values))


def _from_clock(texts: pl.Series, dates: pl.Series | None, *, day_first: bool) -> Times:
    fields = texts.str.extract_groups(_CLOCK).struct.unnest()

    def number(name: str) -> Floats:
        return fields[name].str.replace(",", ".", literal=True).cast(pl.Float64).to_numpy()

    hour, second = number("hour"), number("second")
    half = fields["half"].str.to_lowercase().fill_null("").to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    # Hours past 23 are elapsed time, unless the cell is minutes and seconds.
    hour = np.where((hour > 24) & np.isnan(second), np.nan, hour)
    seconds = 3600 * hour + 60 * number("minute") + np.nan_to_num(second)
    written = (fields["before"] + " " + fields["after"]).str.strip_chars(" ,-_")
    if dates is not None and not written.str.contains(r"\d").any():
        written = dates.forward_fill().str.replace(r"[ T]\d\d?:.*", "")
    days, is_certain = _days(written, day_first=day_first)
    if days is None:
        return from_wall_clock(seconds, day_zero=None)
    first_day = int(np.nanmin(days))
    seconds += (days - first_day) * DAY_S
    times = from_wall_clock(seconds, day_zero=datetime.fromordinal(first_day))
    if times.start and not is_certain and is_dated(times.start):
        times = replace(times, start=datetime.combine(UNDATED, times.start.time()))
    if fields["sign"].is_null().all():
        return times
    sign = np.where((fields["sign"] == "-").fill_null(False).to_numpy(), -1, 1)
    zone_s = sign * (3600 * np.nan_to_num(number("hours")) + 60 * np.nan_to_num(number("minutes")))
    return Times(times.seconds - (zone_s - zone_s[np.isfinite(seconds).argmax()]), times.start)


def _days(written: pl.Series, *, day_first: bool) -> tuple[Floats | None, bool]:
    """Each row's day as an ordinal, NaN if it is no date. None if the rows have no dates."""
    if 2 * written.str.contains(r"\d").sum() <= written.count():
        return None, False
    distinct = written.drop_nulls().unique(maintain_order=True).head(_MOST_DATES).to_list()
    dates, is_certain = read_dates(distinct, day_first=day_first)
    if not any(dates):
        return None, False
    ordinals = [day and float(day.toordinal()) for day in dates]
    days = written.replace_strict(distinct, ordinals, default=None, return_dtype=pl.Float64)
    return days.to_numpy(), is_certain
