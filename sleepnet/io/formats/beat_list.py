"""A beat interval on each line and nothing else, in ms or seconds, as HRV apps export them.

Nine in ten must lie between 240 and 3,000 ms. Numbers that resemble SpO2 or a smooth waveform are
not taken for beats, unless the file's name says `rr`, `ibi` or `hrv`. The start is a timestamp in
the name. Pauses cannot be seen. A few lines of words at the end are left out, and at the start too
if the name says what the file is.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.clock import stamp_in
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.naming.channel_names import sensors_among
from sleepnet.io.naming.words import words
from sleepnet.io.text.decoding import first_lines, read_ends, read_utf8
from sleepnet.recording import SENSORS, Beats, Floats

# After a number of milliseconds, a comma separates columns or thousands.
_INTERVAL = re.compile(r"\"?(\d{1,6}(?:\.\d+)?(?:e[-+]?0\d)?|[0-3],\d+|\d{3,4},\d)\"?[,;\t]*", re.I)
_REMARK = re.compile(r"sep=|#(?!N/A|\S+[!?]$)")  # but not a spreadsheet's error
_SAYS_SO = {"rr", "rri", "ibi", "nn", "nni", "hrv", "ppi", "intervals"}
_OTHER_SIGNAL = re.compile(r"eda|gsr|acc(el.*)?|temp(erature)?|ppg|bvp|pleth|e[emo]g|spo|sao")
_FEWEST, _MOST_WORDY = 10, 5
_MOST_BYTES = 2**24  # a week of beats


def glance(path: Path) -> Entry | None:
    lines = [line for line in first_lines(read_ends(path), 2000)[:-1] if _holds_data(line)]
    inside, named = _between_words(lines), words(re.sub(r"\d+", " ", path.name))
    values = np.array([_number(line) for line in lines[inside]])
    if len(values) < _FEWEST or np.isnan(values).mean() > 0.05:
        return None
    # A title may be a heading, which tells what the numbers are.
    if inside.start and (_SAYS_SO.isdisjoint(named) or sensors_among(lines[: inside.start])):
        return None
    rr_ms = _in_milliseconds(values[np.isfinite(values)])
    is_other = sensors_among(named) - {"rr", "pulse"} or any(map(_OTHER_SIGNAL.fullmatch, named))
    is_doubtful = is_other or _resemble_samples(rr_ms)
    if not _are_plausible(rr_ms) or (is_doubtful and _SAYS_SO.isdisjoint(named)):
        return None
    entry = Entry("beat_list", path, path.stem, path.parent, sensors=frozenset(["rr"]))
    if start := stamp_in(path.stem):
        entry = replace(entry, start=start, duration_s=read(entry).duration_s)
    return entry


def read(entry: Entry) -> FileContents:
    every = enumerate(read_utf8(entry.path, limit=_MOST_BYTES).decode().split("\n"), 1)
    numbers, lines = zip(*((n, x.strip()) for n, x in every if _holds_data(x.strip())), strict=True)
    inside = _between_words(lines)
    values = np.array([_number(line) for line in lines[inside]])
    if len(wrong := np.flatnonzero(np.isnan(values))):  # leaving it out would shift later beats
        number = numbers[inside][wrong[0]]
        raise SleepNetError(f"{entry.path}, line {number}: not a beat interval. Correct that line.")
    left_out = [*numbers[: inside.start], *numbers[inside.stop :]]
    rr_ms = _in_milliseconds(values)
    rr_ms = rr_ms[rr_ms > 0]
    time_s = np.cumsum(rr_ms) / 1000
    limits.check_duration(entry.path, time_s[-1])
    return FileContents(
        beats=Beats(time_s, rr_ms),
        start=entry.start,
        duration_s=float(time_s[-1]),
        warnings=[
            f"{entry.path.name} has no header. It is read as beat intervals, and timed by adding "
            "them up, so a pause in the recording is not seen.",
            *(f"{entry.path.name}: left out line {n}, which is no interval." for n in left_out),
        ],
    )


def _between_words(lines: Sequence[str]) -> slice:
    """The lines without a title and a footer, of up to `_MOST_WORDY` lines each."""

    def wordy(edge: Sequence[str]) -> int:
        return len([*takewhile(lambda line: np.isnan(_number(line)), edge[:_MOST_WORDY])])

    return slice(wordy(lines), len(lines) - wordy(lines[::-1]))


def _holds_data(line: str) -> bool:
    return bool(line.strip(',;\t"')) and not _REMARK.match(line)


def _number(line: str) -> float:
    found = _INTERVAL.fullmatch(line.strip())
    return float(found[1].replace(",", ".")) if found else np.nan


def _in_milliseconds(values: Floats) -> Floats:
    """Among milliseconds, 1,024 or 1.024 has a thousands mark."""
    is_seconds = (values < 10) & ((np.median(values) < 10) | (values % 1 > 0))
    return np.round(np.where(is_seconds, 1000 * values, values), 6)


def _are_plausible(rr_ms: Floats) -> bool:
    inside = (SENSORS["rr"].lowest <= rr_ms) & (rr_ms <= SENSORS["rr"].highest)
    return bool(inside.mean() >= 0.9 and 300 <= np.median(rr_ms) <= 2000)


def _resemble_samples(rr_ms: Floats) -> bool:
    """SpO2 as a fraction, or a converter's counts, can lie in the range of intervals too."""
    is_saturation = rr_ms.max() <= 1000 and not (rr_ms % 10).any()
    steps = np.diff(rr_ms)
    is_smooth = steps[1:] @ steps[:-1] > 0.6 * (steps @ steps)
    return bool(is_saturation or (is_smooth and np.ptp(rr_ms) > np.median(rr_ms) / 4))
