"""Events as an EDF+ file of annotations, which a scorer can correct in any EDF viewer."""

from collections.abc import Iterable
from datetime import datetime, time
from pathlib import Path

from sleepnet.files import atomic
from sleepnet.io.clock import UNDATED
from sleepnet.recording import Event, EventKind

# These two say that the whole night was scored, even if no event is left in it.
OPENING, CLOSING = "SleepNet scoring starts", "SleepNet scoring ends"
_TYPED = (EventKind.OBSTRUCTIVE, EventKind.CENTRAL, EventKind.MIXED)


def write_annotations(
    path: Path, events: Iterable[Event], *, start: datetime | None, duration_s: float
) -> None:
    """Named `<night>.annotations.edf` and put beside its night, it is that night's scoring."""
    import pyedflib

    if start is None or not 1985 <= start.year <= 2084:  # the years that EDF can hold
        start = datetime.combine(UNDATED, start.time() if start else time())
    lead_s = start.microsecond / 1e6
    marks = [(0.0, -1.0, OPENING)]
    for event in events:
        name = f"{event.kind} apnea" if event.kind in _TYPED else event.kind
        marks.append((event.onset_s, event.duration_s, name.capitalize()))
    marks.append((duration_s, -1.0, CLOSING))
    with atomic(path) as scratch, pyedflib.EdfWriter(str(scratch), 0) as writer:
        writer.setStartdatetime(start.replace(microsecond=0))
        writer.setEquipment("SleepNet")
        for onset_s, length_s, name in marks:
            writer.writeAnnotation(onset_s + lead_s, length_s, name)
