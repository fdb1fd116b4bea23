"""A WFDB annotation file, in the MIT format of the manual page annot(5).

`wfdb.rdann` is not used. It drops every note at sample 0, such as a night's first sleep stage,
loops forever on a `## ` note that it does not know, and cannot tell that a file was cut short.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.naming.words import printable
from sleepnet.io.text.decoding import decode
from sleepnet.recording import Floats

NORMAL, ATRIAL_PREMATURE, NOTE = 1, 8, 22  # shown as N, A and "
BEATS = (*range(1, 14), 25, 30, 34, 35, 38, 41)
LARGEST_BYTES = 2**22
_LAST_CODE, _SKIP, _TEXT = 49, 59, 63
_RESOLUTION = re.compile(r"## time resolution: *(\d+\.?\d*(?:e[-+]?\d+)?)")


@dataclass(frozen=True, eq=False)
class Annotations:
    """One annotator's file. `ticks` and `codes` have an entry for each annotation."""

    path: Path
    ticks: np.ndarray
    codes: np.ndarray
    texts: dict[int, str]  # by the annotation's index
    rate_hz: float | None  # of the ticks, if the file states it
    is_whole: bool  # whether the file has its end mark

    @property
    def has_beats(self) -> bool:
        return bool(np.isin(self.codes, BEATS).any())

    @property
    def has_notes(self) -> bool:
        """Notes among beats are remarks on the ECG, and do not count."""
        return any(self.codes[index] == NOTE for index in self.texts) and not self.has_beats

    def times_s(self, record_rate_hz: float | None) -> Floats:
        """Seconds from the record's start, by the file's own rate if it states one."""
        if not (rate_hz := self.rate_hz or record_rate_hz):
            raise SleepNetError(
                f"{self.path}: its rate is in {self.path.stem}.hea. Put that file beside it."
            )
        limits.check_duration(self.path, int(self.ticks.max(initial=0)) / rate_hz)
        return self.ticks / rate_hz


def read_annotations(path: Path) -> Annotations:
    """Each 16-bit word holds a 6-bit code and a 10-bit value, and a word of 0 ends the file."""
    limits.check_count(path, path.stat().st_size, LARGEST_BYTES, "bytes of annotations")
    data = path.read_bytes()
    words = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    ticks: list[int] = []
    codes: list[int] = []
    texts: dict[int, str] = {}
    tick = at = 0
    while at < len(words) and words[at]:
        code, value = divmod(words[at], 1024)
        at += 1
        if code <= _LAST_CODE:
            tick += value
            ticks.append(tick)
            codes.append(code)
        elif code == _SKIP:  # a signed 32-bit interval, its high word first
            skipped = data[2 * at + 2 : 2 * at + 4] + data[2 * at : 2 * at + 2]
            tick += int.from_bytes(skipped, "little", signed=True)
            at += 2
        elif code == _TEXT and codes:
            text = data[2 * at : 2 * at + value].partition(b"\x00")[0]
            texts[len(codes) - 1] = printable(decode(text))
            at += (value + 1) // 2
        elif code < _SKIP:
            raise _damaged(path)
    if min(ticks, default=0) < 0 or any(words[at:]):
        raise _damaged(path)
    rate_hz = _take_definitions(texts)
    texts = {index: text for index, text in texts.items() if text}
    return Annotations(
        path, np.array(ticks, np.int64), np.array(codes, np.int8), texts, rate_hz, at < len(words)
    )


def _take_definitions(texts: dict[int, str]) -> float | None:
    """Remove the notes that describe the file itself, and return the rate that they state."""
    rate_hz, is_in_table = None, False
    for index, text in list(texts.items()):
        if text.startswith("## "):
            is_in_table = text == "## annotation type definitions"
            if stated := _RESOLUTION.match(text):
                rate_hz = float(stated[1])
        elif not is_in_table:
            break
        del texts[index]
    return rate_hz


def _damaged(path: Path) -> SleepNetError:
    return SleepNetError(f"{path}: not readable as WFDB annotations. Copy or export it again.")
