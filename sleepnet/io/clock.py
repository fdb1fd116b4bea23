"""Arithmetic on clock times whose date may be unknown."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from sleepnet.recording import Floats

HOUR_S, DAY_S = 3600, 86_400
EARLIEST_UNIX_S = 1e8  # a larger number of seconds is Unix time or the like, and not elapsed time
UNDATED = date(1985, 1, 1)  # as in EDF, this date stands for an unknown one
STAMP = re.compile(
    r"(?<!\d)(20\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_ T]?(\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)"
)


class ClockChange(NamedTuple):
    """A change of summer time: on reaching the whole hour `at`, the clock jumps by `jump_s`."""

    at: datetime
    jump_s: float


@dataclass(frozen=True)
class Clock:
    """How a file keeps time.

    Attributes:
        is_wall: Its seconds are as a wall clock showed them, and so jump when the clocks change.
        utc_offset_s: That of its start, if it states one.
        change: One that it went through, and that has been taken out of its seconds.
    """

    is_wall: bool = False
    utc_offset_s: float | None = None
    change: ClockChange | None = None


def find_clock_change(seconds: Floats, start: datetime) -> tuple[int, ClockChange] | None:
    """A jump of an hour onto a whole hour of the night, and the first of `seconds` after it."""
    steps = np.diff(seconds)
    for index in np.flatnonzero(np.abs(np.abs(steps) - HOUR_S) <= 60)[:100]:
        after = start + timedelta(seconds=seconds[index + 1])
        in_season = after.weekday() == 6 and after.month in (3, 4, 9, 10)
        is_a_pause = 0 < steps[index] < HOUR_S or (
            steps[index] > 0 and is_dated(after) and not in_season
        )
        if after.minute == 0 and after.hour <= 4 and not is_a_pause:
            jump_s = float(np.copysign(HOUR_S, steps[index]))
            at = whole_hour(after) - timedelta(seconds=jump_s)
            return int(index) + 1, ClockChange(at, jump_s)
    return None


def whole_hour(moment: datetime) -> datetime:
    return moment.replace(minute=0, second=0, microsecond=0)


def is_dated(moment: datetime) -> bool:
    """Whether the date is real, and not `UNDATED` or a day next to it."""
    return abs((moment.date() - UNDATED).days) > 1


def seconds_between(origin: datetime, moment: datetime, *, lead_s: float = DAY_S / 2) -> float:
    """Seconds from `origin` to `moment`. If a date is unknown, they wrap as in `within_a_day`."""
    seconds = (moment - origin).total_seconds()
    return seconds if is_dated(origin) and is_dated(moment) else within_a_day(seconds, lead_s)


def within_a_day(seconds: float, lead_s: float = DAY_S / 2) -> float:
    """Add or subtract whole days, to give a result from `-lead_s` to a day later."""
    return (seconds + lead_s) % DAY_S - lead_s


def stamp_in(name: str) -> datetime | None:
    """The timestamp in a file name such as `sleep_20250306_222056`, or None."""
    try:
        return datetime.fromisoformat("{}{}{}T{}{}{}".format(*STAMP.findall(name)[0]))
    except (IndexError, ValueError):
        return None
