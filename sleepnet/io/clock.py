"""Arithmetic on clock times whose date may be unknown."""

import re
from datetime import date, datetime

DAY_S = 86_400
UNDATED = date(1985, 1, 1)  # as in EDF, this date stands for an unknown one
STAMP = re.compile(
    r"(?<!\d)(20\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_ T]?(\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)"
)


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
