"""Clinical conventions that depend on age. An unknown age is taken as an adult's."""

import math
from bisect import bisect_right

from sleepnet.recording import ADULT_AGE

ADULT_SHORTEST_EVENT_S = 10.0
SEVERITIES = ("normal", "mild", "moderate", "severe")
SEVERITY_LIMITS = {"adult": (5, 15, 30), "child": (1, 5, 10)}
CANNOT_SAY = "cannot say"

# A child's event lasts two breaths. These are typical rates in sleep, by the age they hold until.
BREATHS_A_MINUTE = ((1, 30), (6, 24), (13, 20), (ADULT_AGE, 15))


def is_child(age: float | None) -> bool:
    return age is not None and age < ADULT_AGE


def age_group(age: float | None) -> str:
    return "child" if is_child(age) else "adult"


def shortest_event_s(age: float | None) -> float:
    for until_age, breaths in BREATHS_A_MINUTE:
        if age is not None and age < until_age:
            return 2 * 60 / breaths
    return ADULT_SHORTEST_EVENT_S


def severity(index: float | None, group: str) -> str:
    """`group` is "adult" or "child"."""
    if index is None:
        return CANNOT_SAY
    return SEVERITIES[bisect_right(SEVERITY_LIMITS[group], index)]


def index_range(told: str, group: str) -> tuple[float, float]:
    """The indices that a class, or a bound such as ">25", allows."""
    if told in SEVERITIES:
        limits, place = (0, *SEVERITY_LIMITS[group], math.inf), SEVERITIES.index(told)
        return limits[place], limits[place + 1]
    return (0, float(told[1:])) if told[0] == "<" else (float(told[1:]), math.inf)
