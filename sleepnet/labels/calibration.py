"""Set how much a labeller marks so that a night has as many events as its doctor counted."""

import logging

from sleepnet.errors import SleepNetError
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)


def doctors_count(night: Night, valid_seconds: int) -> int:
    """The manifest's count, else its AHI times the valid hours, which stand in for sleep."""
    if night.facts.events is not None:
        return night.facts.events
    if night.facts.ahi is not None:
        return round(night.facts.ahi * valid_seconds / 3600)
    raise SleepNetError(
        f"{night.id}: labels.calibrate needs its event count or AHI. Add one to the manifest, "
        "or set labels.calibrate=false."
    )


def warn_if_missed(night: Night, count: int, reached: int) -> None:
    if abs(reached - count) > max(2, count / 5):
        log.warning(f"{night.id}: the nearest that the labels come to {count} events is {reached}.")
