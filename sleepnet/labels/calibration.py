"""Set how much a labeller marks so that a night has as many events as its doctor counted.

A count of `events` comes first. An AHI is multiplied by the valid hours, since sleep is not known,
and so asks for too many events from a poor sleeper. Given only a class, the count moves to the
nearest one within it.
"""

import logging

from sleepnet.errors import SleepNetError
from sleepnet.scoring.clinical import age_group, index_range
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)


def doctors_count(night: Night, valid_seconds: int, found: int) -> int:
    """The manifest's count, else its AHI times the valid hours, which stand in for sleep.

    Given only a class, it is the nearest count within that class to the one that was `found`.
    """
    facts, hours = night.facts, valid_seconds / 3600
    if facts.events is not None:
        return facts.events
    if facts.ahi is not None:
        return round(facts.ahi * hours)
    if facts.severity is not None:
        least, most = index_range(facts.severity, age_group(facts.age))
        return round(min(max(found, least * hours), most * hours))
    raise SleepNetError(
        f"{night.id}: labels.calibrate needs its event count or AHI, or its class. Add one to the "
        "manifest, or set labels.calibrate=false."
    )


def warn_if_missed(night: Night, count: int, reached: int) -> None:
    if abs(reached - count) > max(2, count / 5):
        log.warning(f"{night.id}: the nearest that the labels come to {count} events is {reached}.")
