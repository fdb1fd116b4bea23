"""Events as an EDF+ file of annotations, which a scorer can correct in any EDF viewer."""

import zlib
from collections.abc import Iterable, Sequence
from datetime import datetime, time
from pathlib import Path

from sleepnet.files import atomic
from sleepnet.io.clock import UNDATED
from sleepnet.io.file_contents import Mark
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.recording import Event, EventKind

# These two say that the whole night was scored, even if no event is left in it.
OPENING, CLOSING = "SleepNet scoring starts", "SleepNet scoring ends"
SEEN = "SleepNet scored time"  # lasts as long as the scorers' own recording did
MINUTES = ("SleepNet minute 0", "SleepNet minute 1")  # a normal one, and one of apnea
OWN_MARKS = (OPENING, CLOSING, SEEN, *MINUTES)
# This one ends in a checksum of a model's events, which any correction makes wrong.
UNCORRECTED = "SleepNet uncorrected"
_TYPED = (EventKind.OBSTRUCTIVE, EventKind.CENTRAL, EventKind.MIXED)
_DECIMALS = 4  # of a second; a viewer would otherwise show all of a float's digits


def write_annotations(
    path: Path,
    events: Iterable[Event],
    *,
    start: datetime | None,
    duration_s: float,
    model_labelled: bool = False,
) -> None:
    """Named `<night>.annotations.edf` and put beside its night, it is that night's scoring.

    If it is `model_labelled`, that is so only once someone has changed it.
    """
    import edfio

    if start is None or not 1985 <= start.year <= 2084:  # the years that EDF can hold
        start = datetime.combine(UNDATED, start.time() if start else time())
    lead_s = start.microsecond / 1e6

    def mark(onset_s: float, length_s: float | None, name: str) -> edfio.EdfAnnotation:
        rounded_s = None if length_s is None else round(length_s, _DECIMALS)
        return edfio.EdfAnnotation(round(onset_s + lead_s, _DECIMALS), rounded_s, name)

    marks = [mark(0, None, OPENING), mark(duration_s, None, CLOSING)]
    for event in events:
        marks.append(mark(event.onset_s, event.duration_s, name_of(event.kind)))
    if model_labelled:
        written = [Mark(one.onset, one.duration or 0, one.text) for one in marks]
        marks.append(mark(0, None, _seal(written)))
    file = edfio.Edf(
        [],
        recording=edfio.Recording(startdate=start.date(), equipment_code="SleepNet"),
        starttime=start.time().replace(microsecond=0),
        annotations=marks,
    )
    with atomic(path) as scratch:
        file.write(scratch)


def name_of(kind: EventKind) -> str:
    return (f"{kind} apnea" if kind in _TYPED else kind).capitalize()


def is_uncorrected(marks: Sequence[Mark]) -> bool:
    """Whether a file's events are still a model's, even if a viewer has saved it again."""
    return any(one.name.startswith(UNCORRECTED) and one.name == _seal(marks) for one in marks)


def _seal(marks: Sequence[Mark]) -> str:
    """To a tenth of a second from the first event, since a viewer may round or shift the times."""
    known = set(EventKind) - {EventKind.OTHER}
    events = sorted(one for one in marks if meaning_of(one.name) in known)
    rows = [
        f"{onset_s - events[0].onset_s:.1f} {duration_s:.1f} {meaning_of(name)}"
        for onset_s, duration_s, name in events
    ]
    return f"{UNCORRECTED} {zlib.crc32(' '.join(rows).encode())}"
