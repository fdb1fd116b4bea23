"""Tables with a row an event: Noxturnal's CSV, RemLogic's text, and `onset_s,duration_s`."""

from pathlib import Path

import numpy as np

from sleepnet.io import limits
from sleepnet.io.clock import DAY_S, seconds_between
from sleepnet.io.formats import with_extent
from sleepnet.io.manifest import is_manifest_header
from sleepnet.io.naming.channel_names import sensors_among
from sleepnet.io.naming.words import printable
from sleepnet.io.part import Entry, Mark, Part
from sleepnet.io.text.decoding import read_ends, read_utf8
from sleepnet.io.text.numbers import strict_numbers
from sleepnet.io.text.table import DATE, Column, find_header, index_of, read_columns
from sleepnet.io.text.times import Times, in_seconds, read_times
from sleepnet.recording import Floats

_ONSET = (
    r"(start|begin|onset)(time|s)?|(heurede)?debut|(start|anfangs)zeit|anfang|beginn"
    r"|(horade)?inicio|time|zeit|heure|hora"
)
_END = r"(end|stop)(time|s)?|(heurede)?fin|endzeit|ende|(horade)?fin(al(izacion)?)?"
_DURATION = r"durations?|duree|dauer|duracion"
_NAME = r"event(name|type)?|evenement|ereignis|evento|type|kind|name|label|annotation|description"


def _is_header(names: list[str]) -> bool:
    onset, end, duration, name = (index_of(names, p) for p in (_ONSET, _END, _DURATION, _NAME))
    has_length = end is not None or duration is not None
    is_other = name is None and (sensors_among(names) or is_manifest_header(names))
    return onset is not None and has_length and not is_other


def glance(path: Path) -> Entry | None:
    if find_header(read_ends(path), _is_header) is None:
        return None
    return with_extent(Entry("event_table", path, path.stem, path.parent, is_scoring=True), read)


def read(entry: Entry) -> Part:
    data = read_utf8(entry.path, limit=limits.LARGEST_SCORING_BYTES)
    header = find_header(data, _is_header)
    assert header
    columns = read_columns(entry.path, data, header)
    onset, end, duration, name, dates = (
        None if (index := index_of(header.names, pattern)) is None else columns[index]
        for pattern in (_ONSET, _END, _DURATION, _NAME, DATE)
    )
    assert onset
    limits.check_count(entry.path, len(onset.cells), limits.MOST_MARKS, "rows")
    if not len(onset.cells):
        return Part(scores_breathing=True)
    onsets = read_times(onset, dates=dates)
    if len(lost := np.flatnonzero(np.isnan(onsets.seconds))):
        raise onset.error(lost[0], "is not a time")
    lengths = _lengths(onsets, duration, end)
    if len(wrong := np.flatnonzero((lengths < 0) | (lengths > DAY_S))):
        raise (duration or end or onset).error(wrong[0], "gives an impossible length")
    # A list of bare times could be anything; only one in seconds is taken to list apneas.
    is_apneas = name is None and onsets.start is None
    cells = name.cells if name else ["Apnea" if is_apneas else None] * len(lengths)
    names = [printable(cell or "(no name)") for cell in cells]
    marks = [*map(Mark, onsets.seconds.tolist(), lengths.tolist(), names)]
    return Part(start=onsets.start, marks=marks, scores_breathing=is_apneas, needs_clock=True)


def _lengths(onsets: Times, duration: Column | None, end: Column | None) -> Floats:
    lengths = np.full(len(onsets.seconds), np.nan)
    if duration and duration.cells.str.contains(":").any():
        spans = read_times(duration)
        midnight = spans.start and spans.start.replace(hour=0, minute=0, second=0, microsecond=0)
        if spans.start and midnight:
            lengths = spans.seconds + (spans.start - midnight).total_seconds()
    elif duration:
        lengths = in_seconds(duration, strict_numbers(duration))
    if end and np.isnan(lengths).any():
        ends = read_times(end)
        lag_s = seconds_between(onsets.start, ends.start) if onsets.start and ends.start else 0
        lengths = np.where(np.isnan(lengths), lag_s + ends.seconds - onsets.seconds, lengths)
    return np.nan_to_num(lengths)
