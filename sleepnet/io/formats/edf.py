"""EDF, EDF+ and BDF, including ResMed's files. A slice reads only the records that it needs.

- In a file with gaps (EDF+D), each record lands at its own time, and the gaps are invalid.
- With a record count of -1, 0 or too many, the whole records are read, with a warning.
- Of an impossible or withheld date, only the time of day is used.
- UTF-8 and Latin-1 headers, duplicate labels, inverted ranges and fractional rates are read as
  written.
- Another version than 0 or BDF's is refused. So are channels of one byte a sample, as in
  Löwenstein's `.wmedf`, and a size that fits only records of another length.
- Annotations are the night's scoring, and a file with nothing else is a scoring file.
- A ResMed night's `BRP`, `PLD`, `SAD` or `SA2` and `EVE` files are joined across sessions. An `EVE`
  onset marks the end of an event, so events are moved back by their length.
"""

import mmap
import re
from datetime import timedelta
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.annotations import CLOSING, UNCORRECTED, is_uncorrected
from sleepnet.io.assembly.marks import ending_at_onset
from sleepnet.io.file_contents import Entry, FileContents, Mark
from sleepnet.io.formats.edf_header import Channel, EdfHeader, read_header, read_patient_field
from sleepnet.io.naming.channel_names import sensors_among
from sleepnet.io.naming.words import printable
from sleepnet.io.samples import LazySamples, spread
from sleepnet.io.subjects import age_of, subject_of
from sleepnet.io.text.decoding import decode
from sleepnet.recording import Facts, Floats, Samples, Signal

_SECONDS = rb"\d{1,12}(?:\.\d{0,30})?"
_RECORD_ONSET = re.compile(rb"([+-]%b)\x14" % _SECONDS)
_ANNOTATION = re.compile(
    rb"([+-]%b)(?:\x15(%b)?)?\x14+([^\x00\x14][^\x00]*)" % (_SECONDS, _SECONDS)
)


def glance(path: Path) -> Entry:
    header, patient = read_header(path), read_patient_field(path)
    duration_s = header.records * header.record_s
    if not header.signals:
        duration_s = max((mark.onset_s + mark.duration_s for mark in _marks(header)), default=0)
    return Entry(
        "edf",
        path,
        path.stem,
        path.parent,
        # A viewer may save corrected annotations together with the signals that it showed.
        is_scoring=not header.signals or path.stem.lower().endswith(".annotations"),
        start=header.start,
        duration_s=duration_s,
        sensors=sensors_among([channel.label for channel in header.signals]),
        labels=tuple(channel.label for channel in header.signals),
        subject=subject_of(patient),
        facts=Facts(age=age_of(patient, header.start)),
    )


def read(entry: Entry) -> FileContents:
    header = read_header(entry.path)
    part = FileContents(start=header.start, simulated=header.is_simulated, warnings=header.warnings)
    onsets = _record_onsets(header) if header.signals else np.zeros(1)
    first_s = float(onsets[0])
    if part.start:
        part.start += timedelta(seconds=first_s)
    part.marks = _marks(header, first_s)
    if is_uncorrected(part.marks):
        part.marks = []
        part.warnings.append(
            f"{entry.path.name}: its events are a model's and nobody has corrected them, so they "
            f"are not used. If a scorer found them all right, delete its mark '{UNCORRECTED}'."
        )
    part.marks = [mark for mark in part.marks if not mark.name.startswith(UNCORRECTED)]
    names = {mark.name: mark.onset_s for mark in part.marks}
    part.scores_breathing = header.is_simulated and bool(names)  # an unscored one has no marks
    part.duration_s = max(0, names.get(CLOSING, 0))
    if entry.path.stem.upper().endswith("_EVE"):
        part.marks, part.scores_breathing = [*map(ending_at_onset, part.marks)], True
    if header.signals:
        _add_signals(part, header, onsets - first_s)
    return part


def _add_signals(part: FileContents, header: EdfHeader, onsets: Floats) -> None:
    """Add the signals, with each unbroken run of records at its onset and NaN in the gaps."""
    gaps_s = np.diff(onsets) - header.record_s
    slack_s = min(1e-3, header.record_s / 2)
    if (gaps_s < -header.record_s / 2).any():
        raise SleepNetError(f"{header.path}: its records go back in time. Export it again.")
    runs = np.append(0, np.flatnonzero(gaps_s > slack_s) + 1)
    part.duration_s = onsets[runs[-1]] + (header.records - runs[-1]) * header.record_s
    limits.check_duration(header.path, part.duration_s)
    if len(runs) > 1:
        lost_s = gaps_s[gaps_s > slack_s].sum()
        part.warnings.append(f"{header.path.name}: {lost_s:g} s in gaps count as invalid.")
    if not header.records:
        part.warnings.append(f"{header.path.name}: has a header but no samples.")
    for channel in header.signals:
        rate_hz = round(channel.samples / header.record_s, 9)
        load = partial(_load, header, channel)
        samples: Samples = LazySamples(header.records * channel.samples, load)
        if len(runs) > 1:
            places = np.round(onsets[runs] * rate_hz).astype(np.int64)
            samples = spread(samples, firsts=runs * channel.samples, places=places)
        part.signals.append(Signal(channel.label, None, rate_hz, channel.unit, samples))


def _channel_bytes(header: EdfHeader, channel: Channel) -> np.ndarray:
    """A view of the file, of shape [records, the channel's bytes in a record]."""
    try:
        return _mapped_records(header, header.path.stat().st_size)[:, channel.columns]
    except (OSError, ValueError, TypeError):
        raise SleepNetError(f"{header.path}: changed while being read. Try again.") from None


@lru_cache(maxsize=1)  # one for all of a file's channels, and no more, as each holds its file open
def _mapped_records(header: EdfHeader, file_bytes: int) -> np.ndarray:
    """The size is in the cache's key, since reading the map of a file that shrank would crash."""
    with header.path.open("rb", buffering=0) as file:
        data = mmap.mmap(file.fileno(), file_bytes, access=mmap.ACCESS_READ)
    return np.ndarray((header.records, header.record_bytes), np.uint8, data, header.data_offset)


def _load(header: EdfHeader, channel: Channel, first: int, stop: int) -> Floats:
    """Physical values of a channel's samples from `first` up to `stop`."""
    rows = _channel_bytes(header, channel)[first // channel.samples : -(-stop // channel.samples)]
    if header.sample_bytes == 2:
        values = rows.view("<i2").ravel() * np.float32(channel.gain)
    else:
        # Each sample, with the byte before it, is a 32-bit integer 256 times too large.
        digital = np.ndarray(rows.size // 3, "<i4", b"\x00" + rows.tobytes(), strides=(3,)) >> 8
        values = digital * channel.gain
    values += channel.offset
    return values[first % channel.samples :][: stop - first]


def _record_onsets(header: EdfHeader) -> Floats:
    """When each record starts, in seconds; of a continuous file, only the first."""
    if not header.annotation_channels or not header.records:
        return np.zeros(1)
    rows = _channel_bytes(header, header.annotation_channels[0])
    rows = rows if header.is_discontinuous else rows[:1]
    stamps = [_RECORD_ONSET.match(row[:48].tobytes()) for row in rows]
    if header.is_discontinuous and not all(stamps):
        raise SleepNetError(
            f"{header.path}: record {stamps.index(None) + 1} has no time, so the gaps cannot be "
            "placed. Export it again."
        )
    onsets = np.array([float(stamp[1]) if stamp else 0.0 for stamp in stamps])
    limits.check_duration(header.path, np.abs(onsets).max())
    return onsets


def _marks(header: EdfHeader, first_s: float = 0.0) -> list[Mark]:
    """The annotations that have a text, with onsets counted from `first_s`."""
    marks: list[Mark] = []
    for channel in header.annotation_channels:
        rows = np.zeros((header.records, channel.samples * header.sample_bytes + 1), np.uint8)
        rows[:, :-1] = _channel_bytes(header, channel)  # the zero keeps a text in its record
        for found in _ANNOTATION.finditer(rows.tobytes()):
            onset, duration, names = found.groups()
            for name in _names(names):
                marks.append(Mark(float(onset) - first_s, float(duration or 0), name))
            limits.check_count(header.path, len(marks), limits.MOST_MARKS, "annotations")
    return marks


@lru_cache(maxsize=256)
def _names(text: bytes) -> tuple[str, ...]:
    return tuple(name for field in text.split(b"\x14") if (name := printable(decode(field))))
