"""Parse a column of times: seconds, clock times, dates, Unix time or a spreadsheet's days."""

from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta

import numpy as np
import polars as pl

from sleepnet.io.clock import (
    DAY_S,
    EARLIEST_UNIX_S,
    HOUR_S,
    UNDATED,
    Clock,
    ClockChange,
    is_dated,
    whole_hour,
)
from sleepnet.io.naming.units import plain_unit
from sleepnet.io.naming.words import words
from sleepnet.io.text.dates import SPREADSHEET_DAY_ZERO, has_other_words, read_dates
from sleepnet.io.text.numbers import numbers, strict_numbers
from sleepnet.io.text.table import Column
from sleepnet.recording import Floats

_CLOCK = (
    r"(?i)^(?<before>.*?)T?(?<hour>[0-9]{1,3}):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-5][0-9](?:[.,][0-9]+)?))?"
    r"\s*(?<utc>Z|UTC|GMT)?(?:(?<sign>[+-])(?<hours>[01][0-9]):?(?<minutes>[0-5][0-9])?$)?"
    r"(?<after>(?:[ ,].*|\pL.*)?)$"
)
# Locales put these before the time, after it or after the date.
_MORNING = r"(?i)(^|\PL)(a\.? ?m|vorm|öö|π\.?μ|ص)\b\.?|上午|凌晨|早上|午前|오전"
_AFTERNOON = r"(?i)(^|\PL)(p\.? ?m|nachm|ös|μ\.?μ|م)\b\.?|下午|中午|晚上|午後|오후"
_RESPELLINGS = (
    (r"(\d:\d\d:\d\d):(\d{3})$", "${1}.${2}"),
    (r"^(\d{8})[T_ ]?(\d\d)(\d\d)(\d\d)$", "${1} ${2}:${3}:${4}"),
    (r"(^| )(\d\d?)\.(\d\d)\.(\d\d)$", "${1}${2}:${3}:${4}"),
    (r"(\d\d?) ?[时時시] ?(\d\d) ?[分분] ?(\d\d) ?[秒초]", " ${1}:${2}:${3}"),
)
_SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_SPELLED = {"nanos": "ns", "nanoseconds": "ns", "μs": "us", "micros": "us", "microseconds": "us"}
_SPELLED |= {"millis": "ms", "mins": "min", "minutes": "min", "hr": "h", "hrs": "h", "hours": "h"}
_DAYS = r"^(?<days>\d+) days?,? "  # as pandas writes a length
_LENGTH = rf"(?:{_DAYS}|^)(?:(?<hours>\d+):)?(?<minutes>\d+):(?<seconds>[0-5]\d(?:[.,]\d+)?)$"
_NO_TIME_OF_DAY = r"^((2[5-9]|[3-9]\d|\d{3,}):\d\d|\d+:\d\d[.,]\d+)$"
_ELAPSED = {"elapsed", "relative"}
_DOTNET_TICKS = (6.3e17, 6.6e17)
_SERIAL_DAYS = {(30_000, 80_000): 0, (724_000, 774_000): 693_960}  # a spreadsheet's, and MATLAB's
_MOST_DATES = 1000


@dataclass(frozen=True, eq=False)
class Times:
    """Seconds from `start`, or from the recording's start if that is None. NaN if unreadable."""

    seconds: Floats
    start: datetime | None = None
    clock: Clock = field(default_factory=Clock)
    origin_s: float = 0.0  # what was taken off the file's own numbers, such as a Unix time
    doubt: str = ""  # a choice between two readings, of which the user should know


def read_times(column: Column, *, dates: Column | None = None, day_first: bool = False) -> Times:
    """Parse a column of times, whether they are numbers or clock times.

    Args:
        column: The times. A number's unit comes from the heading, or else from its magnitude.
        dates: A separate column of dates, if the file has one.
        day_first: Whether the format says that 01/02/2024 is in February.
    """
    if (texts := clock_texts(column)) is None:
        return _from_numbers(column)
    is_elapsed = _ELAPSED & set(words(column.name)) or texts.head(5).str.contains(_DAYS).any()
    if is_elapsed and not np.isnan(seconds := _lengths_s(column.cells)).all():
        return Times(seconds)
    if dates is None and (times := _from_minutes(column)):
        return times
    return _from_clock(texts, None if dates is None else dates.cells, day_first=day_first)


def clock_texts(column: Column) -> pl.Series | None:
    """The cells with their times respelled as `h:mm:ss`, or None if they are not clock times."""
    sample = column.cells.drop_nulls().head(20)
    for pattern, spelling in _RESPELLINGS:
        if 2 * sample.str.contains(pattern).sum() > len(sample):
            return column.cells.str.replace(pattern, spelling)
    return column.cells if 2 * sample.str.contains(r"\d:\d").sum() > len(sample) else None


def read_moment(text: str) -> datetime | None:
    """Parse one clock time, with or without a date. None if it is not one."""
    return _from_clock(pl.Series([text]), None, day_first=False).start


def read_lengths(column: Column) -> Floats:
    """Parse durations into seconds, from numbers in the column's unit or from `[h:]m:ss`."""
    if not column.cells.str.contains(":").any():
        return strict_numbers(column) * (seconds_per_unit(column) or 1.0)
    seconds = _lengths_s(column.cells)
    has_digits = column.cells.str.contains(r"\d").fill_null(False).to_numpy()
    if len(faults := np.flatnonzero(has_digits & np.isnan(seconds))):
        raise column.error(faults[0], "is not a length of time")
    return seconds


def _lengths_s(texts: pl.Series) -> Floats:
    days, hours, minutes, seconds = (
        field.str.replace(",", ".", literal=True).cast(pl.Float64).to_numpy()
        for field in texts.str.extract_groups(_LENGTH).struct.unnest()
    )
    return DAY_S * np.nan_to_num(days) + 3600 * np.nan_to_num(hours) + 60 * minutes + seconds


def seconds_per_unit(column: Column) -> float | None:
    """The seconds in the unit that the column's heading states, or None if it states none."""
    unit = plain_unit(column.unit or "".join(words(column.name)[-1:]))
    return _SECONDS_IN.get(_SPELLED.get(unit, unit))


def from_wall_clock(seconds: Floats, *, day_zero: datetime | None) -> Times:
    """Convert seconds since midnight on `day_zero`. Without a date, unwrap them past midnight."""
    known = np.flatnonzero(np.isfinite(seconds))
    if not len(known):
        return Times(seconds)
    first = float(seconds[known[0]])
    if day_zero is None:
        seconds = seconds.copy()
        seconds[known] = np.unwrap(seconds[known], period=DAY_S)
    midnight = day_zero or datetime.combine(UNDATED, time())
    start = midnight + timedelta(seconds=first if day_zero else first % DAY_S)
    return Times(seconds - first, start, Clock(is_wall=True))


def _from_numbers(column: Column) -> Times:
    values, _ = numbers(column)
    known = values[np.isfinite(values)]
    if not len(known):
        return Times(values)
    middle, unit_s = np.median(known), seconds_per_unit(column)
    if middle > EARLIEST_UNIX_S:  # which does not tell the local time of day
        is_ticks = _DOTNET_TICKS[0] < middle < _DOTNET_TICKS[1]
        each = 1e7 if is_ticks else 1000 ** np.floor(np.log10(middle / EARLIEST_UNIX_S) / 3)
        each = 1 / unit_s if unit_s else each
        return Times((values - known.min()) / each, origin_s=float(known.min() / each))
    if not unit_s and _are_digits_of_a_clock(known):
        seconds = values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100
        return from_wall_clock(seconds, day_zero=None)
    is_days = len(known) > 1 and not unit_s and np.ptp(known) < 7
    for (low, high), ahead in _SERIAL_DAYS.items():
        if is_days and low < middle < high:
            day_zero = datetime.combine(SPREADSHEET_DAY_ZERO, time())
            return from_wall_clock(np.round((values - ahead) * DAY_S, 2), day_zero=day_zero)
    if is_days and 0 < known[0] < 1 and np.median(np.abs(np.diff(known))) < 1e-4:
        return from_wall_clock(np.round(values * DAY_S, 2), day_zero=None)
    return Times(values * (unit_s or 1.0))


def _are_digits_of_a_clock(values: Floats) -> bool:
    """Whether the numbers are HHMMSS, as 235959. A count of seconds would not skip 60 to 99."""
    is_valid = (values >= 0) & (values < 240_000) & (values % 100 < 60) & (values % 10_000 < 6000)
    steps = np.diff(values)
    if len(steps) < 20 or not is_valid.all() or np.ptp(values) <= 200:
        return False
    return bool(0 <= np.median(steps) <= 30 and np.mean(steps == np.median(steps)) > 0.4)


def _from_minutes(column: Column) -> Times | None:
    """Read `12:34` as minutes and seconds if it cannot be a time of day, or starts at `00:00`."""
    cells = column.cells.drop_nulls()
    if not cells.head(2).str.contains(r"^\d+:\d\d([.,]\d+)?$").all():
        return None
    heading, first_s = column.name.lower(), _lengths_s(cells.head(2))
    is_certain = "mm:ss" in heading or cells.str.contains(_NO_TIME_OF_DAY).any()
    if not is_certain and ("h:mm" in heading or not first_s[0] == 0 < first_s[-1]):
        return None
    seconds = _lengths_s(column.cells)
    known = np.isfinite(seconds)
    wraps = np.diff(seconds[known], prepend=0) < 60 - HOUR_S  # a spreadsheet hides the hours
    seconds[known] += HOUR_S * np.cumsum(wraps)
    doubt = (
        f"'{column.name}' is read as minutes and seconds. If it is hours and minutes, put (hh:mm) "
        "in its heading"
    )
    return Times(seconds, doubt="" if is_certain else doubt)


def _from_clock(texts: pl.Series, dates: pl.Series | None, *, day_first: bool) -> Times:
    """Parse clock times. polars parses a known layout only, and dateutil one cell at a time."""
    # Some programs write a moment at midnight as its date alone.
    is_midnight = pl.lit(texts.shift(-1)).str.starts_with(pl.lit(texts + " 00:")).fill_null(False)
    texts = (texts + " 00:00:00").zip_with(pl.select(is_midnight).to_series(), texts)
    fields = texts.str.extract_groups(_CLOCK).struct.unnest()

    def number(name: str) -> Floats:
        return fields[name].str.replace(",", ".", literal=True).cast(pl.Float64).to_numpy()

    written = fields["before"] + " " + fields["after"]
    hour, second = number("hour"), number("second")
    hour, written = _in_24_hours(hour, written)
    seconds = 3600 * hour + 60 * number("minute") + np.nan_to_num(second)
    if dates is not None and not written.str.contains(r"\d").any():
        written = dates.forward_fill().str.replace(r"[ T]\d\d?:.*", "")
    days, is_certain = _days(written, day_first=day_first)
    if days is None:
        return from_wall_clock(seconds, day_zero=None)
    if np.nanmin(days) == np.nanmax(days):  # some devices write the evening's date all night
        days = days + np.cumsum(np.diff(seconds, prepend=0) < 60 - DAY_S)
    first_day = int(np.nanmin(days))
    seconds += (days - first_day) * DAY_S
    times = from_wall_clock(seconds, day_zero=datetime.fromordinal(first_day))
    if times.start and not is_certain and is_dated(times.start):
        times = replace(times, start=datetime.combine(UNDATED, times.start.time()))
    if times.start is None or (fields["sign"].is_null() & fields["utc"].is_null()).all():
        return times
    sign = np.where((fields["sign"] == "-").fill_null(False).to_numpy(), -1, 1)
    zone_s = sign * (3600 * np.nan_to_num(number("hours")) + 60 * np.nan_to_num(number("minutes")))
    return _in_one_zone(times.seconds, times.start, zone_s)


def _in_one_zone(seconds: Floats, start: datetime, zone_s: Floats) -> Times:
    """Bring every row to the earliest one's offset from UTC."""
    own_s = float(zone_s[np.nanargmin(seconds - zone_s)])
    steady, change = seconds - (zone_s - own_s), None
    if len(later := np.flatnonzero((zone_s != own_s) & np.isfinite(steady))):
        first = later[steady[later].argmin()]
        at = whole_hour(start + timedelta(seconds=steady[first]))
        change = ClockChange(at, float(zone_s[first]) - own_s)
    return Times(steady, start, Clock(utc_offset_s=own_s, change=change))


def _in_24_hours(hour: Floats, written: pl.Series) -> tuple[Floats, pl.Series]:
    """Return the hours from 0 to 23, and the text beside them without its AM or PM.

    On what may be a 12-hour clock, an unknown word may mean PM, so it leaves the hour unknown.
    """
    distinct = written.drop_nulls().unique(maintain_order=True).head(_MOST_DATES)
    rests = distinct.str.replace(_MORNING, "${1} ").str.replace(_AFTERNOON, "${1} ")
    rests = rests.str.strip_chars(" ,-_")

    def among(chosen: pl.Series) -> np.ndarray:
        return written.is_in(distinct.filter(chosen).implode()).fill_null(False).to_numpy()

    is_morning, is_afternoon = (among(distinct.str.contains(p)) for p in (_MORNING, _AFTERNOON))
    is_marked = is_morning | is_afternoon
    if not ((hour == 0) | (hour > 12)).any():
        has_strange = among(pl.Series([has_other_words(rest) for rest in rests], dtype=pl.Boolean))
        hour = np.where(has_strange & ~is_marked, np.nan, hour)
    hour = np.where(is_marked & (hour <= 12), hour % 12 + 12 * is_afternoon, hour)
    return hour, written.replace(distinct, rests)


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
