"""The marks of a night's files, made into one scoring on the night's clock.

If several files score the same stretch, one is used and a warning names it: first
`<id>.annotations.edf`, then another separate file, then the annotations inside the recording. Files
that mark different kinds of event at different times add up.

A respiratory event of no length is given 10 s.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sleepnet.io.file_contents import Mark
from sleepnet.io.naming.event_choice import Meaning
from sleepnet.io.naming.event_names import is_unscored_epoch, meaning_of
from sleepnet.io.naming.words import quoted
from sleepnet.recording import UNSCORED, Epochs, Event, EventKind, Stage

SHORTEST_EVENT_S = 10.0
_EPOCH_S = 30


@dataclass(frozen=True, eq=False)
class Sheet:
    """One file's marks on the night's clock, and the stretch that the file says it covers."""

    name: str
    marks: list[Mark]
    meanings: dict[str, Meaning]  # of each mark's name
    scores_breathing: bool
    covers: tuple[float, float] | None
    claimed: frozenset[str] = frozenset()  # the names that a declared target or the like uses


CodeOf = Callable[[Sheet, str], int | None]  # the class of a sheet's marks of some name


@dataclass(frozen=True, eq=False)
class _Share:
    """A sheet's events of one group."""

    sheet: Sheet
    events: list[Event]

    @property
    def span(self) -> tuple[float, float]:
        first = min((event.onset_s for event in self.events), default=0.0)
        return self.sheet.covers or (first, max((e.end_s for e in self.events), default=0.0))

    def repeats(self, other: "_Share") -> bool:
        """Whether both score one stretch. A list of apneas and one of hypopneas add up."""
        (first, last), (low, high) = self.span, other.span
        if max(first, low) + 1 >= min(last, high):
            return False
        kinds = [{event.kind for event in one.events} for one in (self, other)]
        if self.sheet.covers or other.sheet.covers or kinds[0] & kinds[1]:
            return True
        both = sorted((*self.events, *other.events), key=lambda event: event.onset_s)
        return any(later.onset_s + 1 < earlier.end_s for earlier, later in pairwise(both))


def ending_at_onset(mark: Mark) -> Mark:
    """A CPAP machine stamps an event when it is over, and gives some hypopneas no length."""
    length_s = mark.duration_s or SHORTEST_EVENT_S
    return Mark(mark.onset_s - length_s, length_s, mark.name)


def events_of(
    sheets: Sequence[Sheet], duration_s: float, warnings: list[str], unused: list[str]
) -> tuple[Event, ...] | None:
    """The night's events, or None if nobody scored its breathing. Earlier sheets outrank later."""
    chosen: list[Event] = []
    taken: dict[str, list[_Share]] = {}
    for sheet in sheets:
        groups: dict[str, list[Event]] = {"respiratory": []} if sheet.scores_breathing else {}
        for event in _events(sheet, duration_s, warnings):
            groups.setdefault("respiratory" if event.is_respiratory else event.kind, []).append(
                event
            )
        for group, events in groups.items():
            share = _Share(sheet, events)
            rival = next(filter(share.repeats, taken.setdefault(group, [])), None)
            if rival is None or group == EventKind.OTHER:
                taken[group].append(share)
                chosen += events
            elif events and group == "respiratory":
                warnings.append(f"Apneas are taken from {rival.sheet.name}, not from {sheet.name}.")
            elif events:
                unused.append(f"{sheet.name}: its {group}s, which {rival.sheet.name} also scores")
    if "respiratory" not in taken:
        kinds = Counter(event.kind for event in chosen if event.kind is not EventKind.OTHER)
        used = {sheet.meanings[name] for sheet in sheets for name in sheet.claimed}
        unused += [
            f"{n} {kind}(s), since no file scores apneas"
            for kind, n in kinds.items()
            if kind not in used
        ]
        return None
    return tuple(sorted(chosen, key=lambda event: (event.onset_s, event.duration_s)))


def _events(sheet: Sheet, duration_s: float, warnings: list[str]) -> list[Event]:
    events, unknown = [], Counter[str]()
    for onset_s, length_s, name in sheet.marks:
        if isinstance(kind := sheet.meanings[name], EventKind):
            events.append(Event(onset_s, length_s, kind))
            unknown[name] += kind is EventKind.OTHER
    if unknown := +unknown:
        warnings.append(
            f"{sheet.name}: {unknown.total()} mark(s) are not counted as apneas, because their "
            f"names are not understood: {_shown(unknown)}. Say what they mean with --event "
            "KIND=NAME, or data.event_names."
        )
    events = list(dict.fromkeys(events))
    if instants := sum(event.is_respiratory and not event.duration_s for event in events):
        warnings.append(f"{sheet.name}: {instants} event(s) have no length and are given 10 s.")
        # In such a file, a mark that is not understood may be an apnea without a length too.
        events = [
            replace(event, duration_s=event.duration_s or SHORTEST_EVENT_S)
            if event.is_respiratory or event.kind is EventKind.OTHER
            else event
            for event in events
        ]
    inside = [event for event in events if event.end_s >= 0 and event.onset_s <= duration_s]
    if outside := sum(e.is_respiratory for e in events) - sum(e.is_respiratory for e in inside):
        warnings.append(f"{sheet.name}: left out {outside} event(s) outside the recording.")
    return [e if e.onset_s >= 0 else Event(0.0, e.end_s, e.kind) for e in inside]


def _shown(names: Counter[str]) -> str:
    """The commonest first. A technician's sentence may name the patient."""
    short = (name if len(name.split()) <= 5 else "(a note)" for name, _ in names.most_common())
    return quoted(dict.fromkeys(short), most=40)


def unused_marks(sheets: Sequence[Sheet]) -> list[str]:
    """For each sheet, its marks that are neither an event nor a stage."""
    unused = [{x for x in one.meanings if one.meanings[x] is None} - one.claimed for one in sheets]
    counted = [
        (sheet, Counter(mark.name for mark in sheet.marks if mark.name in names))
        for sheet, names in zip(sheets, unused, strict=True)
    ]
    return [f"{one.name}: {own.total()} mark(s) named {_shown(own)}" for one, own in counted if own]


def other_marks(sheet: Sheet) -> list[Mark]:
    """Those that are no apnea, hypopnea or stage, under a name that keeps their meaning.

    A remark of no length is left out, since it may name the patient.
    """
    names = {
        name: str(meaning) if meaning and meaning_of(name) is not meaning else name
        for name, meaning in sheet.meanings.items()
        if meaning in (None, EventKind.AROUSAL, EventKind.DESATURATION, EventKind.OTHER)
    }
    marks = (mark for mark in sheet.marks if mark.name in names)
    return [
        mark._replace(name=names[mark.name])
        for mark in marks
        if mark.duration_s or mark.name in sheet.claimed or sheet.meanings[mark.name]
    ]


def stage_of(sheet: Sheet, name: str) -> Stage | None:
    return meaning if isinstance(meaning := sheet.meanings[name], Stage) else None


def stages_of(
    sheets: Sequence[Sheet], duration_s: float, unused: list[str], code_of: CodeOf = stage_of
) -> Epochs | None:
    """Stages, or other classes, each 30 s; or by the second if the marks keep to no such grid."""
    spans: list[tuple[float, float, int]] = []
    for sheet in sheets:
        every = _stage_spans(sheet, {name: code_of(sheet, name) for name in sheet.meanings})
        own = [span for span in every if span[1] > 0 and span[0] < duration_s]
        if len(own) < len(every):
            unused.append(f"{sheet.name}: {len(every) - len(own)} stage(s) outside the recording")
        if own and any(own[0][0] < (first + last) / 2 < own[-1][1] for first, last, _ in spans):
            unused.append(f"{sheet.name}: its stages, where another file also has them")
        spans = own + spans
    if not spans:
        return None
    onsets = np.array([onset_s for onset_s, _, _ in spans])
    start_s = float(onsets.min())
    start_s = start_s if start_s > -_EPOCH_S else -(-start_s % _EPOCH_S)
    off_grid = np.abs((onsets - start_s + 1) % _EPOCH_S - 1) >= 1
    epoch_s = 1 if off_grid.any() else _EPOCH_S
    end_s = min(duration_s, max(end_s for _, end_s, _ in spans))
    values = np.full(math.ceil((end_s - start_s) / epoch_s - 1e-6), UNSCORED, np.int8)
    for onset_s, stop_s, stage in spans:
        first, stop = (round((moment - start_s) / epoch_s) for moment in (onset_s, stop_s))
        values[max(0, first) : stop] = stage
    return Epochs(values, epoch_s, start_s)


def _stage_spans(sheet: Sheet, codes: dict[str, int | None]) -> list[tuple[float, float, int]]:
    """A stage without a length lasts one epoch, if the sheet lists each.

    If it lists only the changes, a stage lasts until the next, or until an unscored epoch.
    """
    staged = sorted((*one[:2], s) for one in sheet.marks if (s := codes[one.name]) is not None)
    steps_s = [b[0] - a[0] for a, b in pairwise(staged) if a[2] == b[2] and b[0] > a[0]]
    lists_each = 2 * len(steps_s) >= len(staged) > 0 and np.median(steps_s) <= 2 * _EPOCH_S
    longest_s = float(np.median(steps_s)) if lists_each else math.inf
    # A movement or an artefact within an epoch leaves its stage as it is.
    unscored = (
        onset_s
        for onset_s, length_s, name in (sheet.marks if staged else ())
        if is_unscored_epoch(name) and not length_s and (onset_s - staged[0][0] + 1) % _EPOCH_S < 2
    )
    ends = sorted([*(onset_s for onset_s, _, _ in staged), *unscored])

    def end_of(onset_s: float) -> float:
        at = bisect_right(ends, onset_s)
        until_s = ends[at] if at < len(ends) else onset_s + _EPOCH_S
        return until_s if until_s < onset_s + longest_s + 1 else onset_s + longest_s

    return [
        (onset_s, onset_s + length_s if length_s else end_of(onset_s), stage)
        for onset_s, length_s, stage in staged
    ]
