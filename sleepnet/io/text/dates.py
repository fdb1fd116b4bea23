"""Parse calendar dates in any usual spelling, without guessing the order of day and month."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

from sleepnet.io.naming.words import words

SPREADSHEET_DAY_ZERO = date(1899, 12, 30)
# English, French, German and Spanish, by their first letters.
_MONTHS = (
    "jan|ene", "feb|fev", "mar[czs]|mar$|mae|mrz", "apr|avr|abr", "ma[yi]", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep", "o[ck]t", "nov", "de[cz]|dic",
)  # fmt: skip
# Weekdays, time zones, and the words that link a date's parts.
_BESIDE_A_DATE = (
    r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|z|utc|gmt|[a-z]{1,3}[sde]t|mes?z"
    r"|at|on|of|st|nd|rd|th|de|a|las?|um|uhr|h|kl|\d+(st|nd|rd|th)?|[\d年月日]+|\d+[\u1100-\u11ff]+"
)


def read_dates(texts: Sequence[str], *, day_first: bool) -> tuple[list[date | None], bool]:
    """Parse the dates of one file.

    Args:
        texts: Dates without times of day.
        day_first: Whether the format says that 01/02/2024 is in February. If it does not, the order
            is the one that makes the file's dates valid and closest together.

    Returns:
        Each date, or None for text that is no date, and whether the order is certain. If it is not,
        only the number of days between the dates can be trusted.
    """
    by_day = [_parse(text, day_first=True) for text in texts]
    by_month = by_day if day_first else [_parse(text, day_first=False) for text in texts]
    if by_day == by_month:
        return by_day, True
    return min(by_day, by_month, key=_misfit), _misfit(by_day) != _misfit(by_month)


def has_other_words(text: str) -> bool:
    """Whether `text` holds a word that is no part of a date."""
    return not all(
        re.fullmatch(_BESIDE_A_DATE, word) or re.search("|".join(_MONTHS), word)
        for word in words(text)
    )


def _misfit(dates: list[date | None]) -> tuple[int, int]:
    """The number of invalid dates, and the days from the first valid one to the last."""
    days = [day.toordinal() for day in dates if day]
    return dates.count(None), max(days, default=0) - min(days, default=0)


def _parse(text: str, *, day_first: bool) -> date | None:
    # dateutil's parser guesses: it swaps day and month, and fills in whatever is missing.
    if re.fullmatch(r"[3-7]\d{4}", text):
        return SPREADSHEET_DAY_ZERO + timedelta(int(text))
    fields = re.findall(r"[0-9]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    names = re.findall(r"[a-z]{3,}", " ".join(words(text)))
    months = [n for name in names for n, start in enumerate(_MONTHS, 1) if re.match(start, name)]
    if months and len(fields) == 2:
        fields, day_first = [fields[0], str(months[-1]), fields[1]], True
    order = "%d %m" if day_first or "." in text else "%m %d"  # no locale writes month.day.year
    for layout in ("%Y %m %d", f"{order} %Y", f"{order} %y"):
        with suppress(ValueError):
            found = datetime.strptime(" ".join(fields), layout).date()
            if "%y" in layout and found.year < 1985:  # EDF's two digits run from 1985 to 2084
                found = found.replace(found.year + 100)
            return found if 1900 <= found.year < 2200 else None
    return None
