"""What the numbers in files' names say: parts of one recording, or one file after another."""

import re

from sleepnet.io.clock import DAY_S, STAMP, stamp_in

_PART = r"(?i)(?<=.)(?:\s*\[(\d+)\]|[-_. ]*(?<![a-z])(?:part|teil)[-_ ]?(\d+))"
_BEFORE_A_PERSONS_NUMBER = (
    r"(?i)(.*[\W_])?(p|pt|pat[a-z]*|par[a-z]*nt|person|s|su[bj][a-z]*|id|bed|case)[\W_]*"
)


def without_part_number(stem: str, *, has_clock: bool) -> str:
    """`night_part2` is a part of `night`. So is `night[002]`, if a clock can confirm it."""
    return re.sub(rf"{_PART}$", "", stem) if has_clock or stem[-1:] != "]" else stem


def part_number(name: str) -> int | None:
    found = re.search(_PART, name)
    return int((found[1] or found[2])[:9]) if found else None


def series_of(name: str) -> str:
    """`rec_` for `rec_2`. A number that may be a person's stays, as in `patient_2`."""
    series = name.rstrip("0123456789")
    return name if re.fullmatch(_BEFORE_A_PERSONS_NUMBER, series or "id") else series


def may_be_of_one_night(name: str, other: str) -> bool:
    """Whether two names differ only in timestamps within a day, or in nearby last numbers."""
    if (mine := stamp_in(name)) and (theirs := stamp_in(other)):
        is_near = abs((mine - theirs).total_seconds()) < DAY_S
        return is_near and STAMP.sub("", name) == STAMP.sub("", other)
    series = series_of(name)
    numbers = [one[len(series) :][:9] for one in (name, other)]
    return (
        series == series_of(other) and all(numbers) and abs(int(numbers[0]) - int(numbers[1])) < 9
    )


def in_order(name: str) -> list[str]:
    """A key by which `part10` comes after `part9`."""
    return [text.zfill(20) if text.isdigit() else text for text in re.split(r"(\d+)", name)]
