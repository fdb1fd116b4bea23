"""The notes of a WFDB annotator as marks: by the epoch, in pairs, or each on its own.

The MIT-BIH Polysomnographic Database writes `2 OA` for the 30 s that follow. PhysioNet's 2018
challenge writes a stage where it changes, and an event as `(resp_hypopnea` and `resp_hypopnea)`.

An event of an epoch becomes the 20 s in its middle, so that neighbours stay apart. Such onsets and
lengths are not the scorers', and a warning says so. An unpaired note gets 10 s. Hypoventilation,
partial obstruction and Cheyne-Stokes breathing are listed in a warning and not counted.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.assembly.marks import SHORTEST_EVENT_S
from sleepnet.io.file_contents import UNTIL_THE_END, FileContents, Mark
from sleepnet.io.formats.wfdb_annotations import Annotations
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import quoted
from sleepnet.recording import Event, EventKind, Stage

_EPOCH_S = 30
_EVENT_SHARE = 2 / 3  # a usual apnea's 20 s, which also keeps those of adjacent epochs apart
_LONGEST_OVERLAP_S = 180
_NUMBERED_STAGES = {"1": "N1", "2": "N2", "3": "N3", "4": "N3"}
_NO_STAGE = {"MT": "Movement", "M": "Movement", "U": "Unscored", "?": "Unscored"}
_STAGES = {"W": "Wake", "R": "REM", **_NUMBERED_STAGES, **_NO_STAGE}
_BREATHING = {
    "H": "Hypopnea",
    "HA": "Hypopnea",
    "OA": "Obstructive apnea",
    "X": "Obstructive apnea",
    "CA": "Central apnea",
    "CAA": "Central apnea",
}
_EPOCH_CODES = {**_STAGES, **_BREATHING, "L": "Movement", "LA": "Movement", "A": "Arousal"}
_WITH_AROUSAL = {"HA", "X", "CAA", "LA"}
# Scored, but no part of an AHI. An empty meaning is neither an event nor a name not understood.
_NOT_APNEAS = ("resp_hypoventilation", "resp_partialobstructive", "resp_cheynestokesbreath")
_Note = tuple[float, str]


def add_notes(part: FileContents, annotations: Annotations, record_rate_hz: float | None) -> None:
    """Add an annotator's marks, unless it would score the night's breathing a second time."""
    path = annotations.path
    if not annotations.is_whole:  # the rest of the night would pass for clear
        raise SleepNetError(f"{path}: the scoring is cut short. Copy or download it again.")
    limits.check_count(path, len(annotations.texts), limits.MOST_MARKS, "notes")
    time_s = annotations.times_s(record_rate_hz)
    notes = [(float(time_s[index]), text) for index, text in annotations.texts.items()]
    notes.sort(key=lambda note: note[0])
    is_by_epoch = path.suffix.lower() == ".st" or any(
        text.split()[0] in _NUMBERED_STAGES for _, text in notes if _is_epoch(text)
    )
    epochs = [note for note in notes if is_by_epoch and _is_epoch(note[1])]
    others = [note for note in notes if not (is_by_epoch and _is_epoch(note[1]))]
    limits.check_count(path, sum(len(t.split()) for _, t in epochs), limits.MOST_MARKS, "marks")
    warnings: list[str] = []
    marks = [mark for note in epochs for mark in _in_epoch(*note)]
    if any(mark.name.upper() in _BREATHING for mark in marks):
        warnings.append(
            "apneas are marked only by the 30 s epoch. Each is placed in the middle of its epoch, "
            "20 s long if it is alone there, so onsets and lengths are not the scorers'"
        )
    meanings = {m.name: plain for m in marks if (plain := _EPOCH_CODES.get(m.name.upper()))}
    marks += _paired([note for note in others if _is_start_or_end(note[1])], warnings)
    marks += _single([note for note in others if not _is_start_or_end(note[1])])
    meanings |= _NO_STAGE | dict.fromkeys(_NOT_APNEAS, "")
    if uncounted := Counter(mark.name for mark in marks if mark.name in _NOT_APNEAS):
        warnings.append(
            f"{uncounted.total()} mark(s) are neither apneas nor hypopneas: {quoted(uncounted)}"
        )
    names = {mark.name for mark in marks}
    scores_breathing = any(_is_about_breathing(meanings.get(n) or n) for n in names)
    if scores_breathing and part.scores_breathing:
        part.warnings.append(f"{path.name} is left out, as another annotator scores the apneas.")
        return
    part.marks += marks
    part.meanings |= {name: plain for name, plain in meanings.items() if name in names}
    part.scores_breathing |= scores_breathing
    part.warnings += [f"{path.name}: {warning}." for warning in warnings]


def _is_about_breathing(name: str) -> bool:
    """Whether a mark shows that breathing was scored: whoever marks a RERA marks apneas too."""
    kind = meaning_of(name)
    is_apnea = isinstance(kind, EventKind) and Event(0, 0, kind).is_respiratory
    return is_apnea or name in (*_NOT_APNEAS, "arousal_rera")


def _is_epoch(text: str) -> bool:
    codes = text.upper().split()
    is_staged = codes[0] in _STAGES or isinstance(meaning_of(codes[0]), Stage)
    return (is_staged and max(map(len, codes)) <= 4) or set(codes) <= set(_EPOCH_CODES)


def _in_epoch(time_s: float, text: str) -> Iterator[Mark]:
    onset_s, codes = _on_grid(time_s), text.split()
    events = [code for code in codes if code.upper() in _BREATHING]
    for index, code in enumerate(events):
        slot_s = _EPOCH_S / len(events)
        length_s = slot_s * _EVENT_SHARE
        yield Mark(onset_s + index * slot_s + (slot_s - length_s) / 2, length_s, code)
    yield from (Mark(onset_s, _EPOCH_S, code) for code in codes if code not in events)
    if _WITH_AROUSAL.intersection(text.upper().split()):
        yield Mark(onset_s, _EPOCH_S, "A")


def _on_grid(time_s: float) -> float:
    """Round to an epoch's start within 1 s. Writers avoid sample 0, where definitions go."""
    nearest_s = float(round(time_s / _EPOCH_S) * _EPOCH_S)
    return nearest_s if abs(time_s - nearest_s) <= 1 else time_s


def _is_start_or_end(text: str) -> bool:
    """Such as `(resp_hypopnea` or `resp_hypopnea)`."""
    return bool(re.fullmatch(r"\([^()]+|[^()]+\)", text))


def _paired(notes: list[_Note], warnings: list[str]) -> list[Mark]:
    """An end closes the latest start of its name, so that a lost note spoils no other event."""
    waiting: dict[str, list[float]] = defaultdict(list)
    onsets: dict[str, list[float]] = defaultdict(list)
    ends: dict[str, list[float]] = defaultdict(list)
    lone = []
    for time_s, text in notes:
        name = text.strip("() ")
        opened, closed = waiting[name], ends[name]
        if text.startswith("("):
            opened.append(time_s)
            continue
        # A start from before the last end is an overlap if it is recent, and else lost its own end.
        earliest_s = min(closed[-1], time_s - _LONGEST_OVERLAP_S) if closed else -math.inf
        if opened and opened[-1] >= earliest_s:
            onsets[name].append(opened.pop())
            closed.append(time_s)
        else:
            lone.append(Mark(time_s - SHORTEST_EVENT_S, SHORTEST_EVENT_S, name))
    lone += [Mark(t, SHORTEST_EVENT_S, name) for name, times in waiting.items() for t in times]
    if lone:
        warnings.append(f"{len(lone)} event(s) lack a start or an end, and are given 10 s")
    return lone + [
        Mark(onset_s, end_s - onset_s, name)
        for name in onsets
        for onset_s, end_s in zip(sorted(onsets[name]), ends[name], strict=True)
    ]


def _single(notes: list[_Note]) -> list[Mark]:
    """A stage lasts until the next, and any other note has no length."""
    marks, next_s = [], None
    for time_s, text in reversed(notes):
        if text in _NO_STAGE or isinstance(meaning_of(text), Stage):
            onset_s = _on_grid(time_s)
            if onset_s != next_s:
                length_s = UNTIL_THE_END if next_s is None else next_s - onset_s
                marks.append(Mark(onset_s, length_s, text))
            next_s = onset_s
        else:
            marks.append(Mark(time_s, 0.0, text))
    return marks[::-1]
