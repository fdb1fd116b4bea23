"""The parts of a night, placed on one clock."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import reduce

import numpy as np

from sleepnet.io import limits
from sleepnet.io.assembly.marks import Sheet, events_of, stages_of
from sleepnet.io.assembly.pairing import is_named_after
from sleepnet.io.assembly.same_sleeper import require_one_sleeper
from sleepnet.io.clock import DAY_S, is_dated, seconds_between, within_a_day
from sleepnet.io.file_contents import UNTIL_THE_END, Entry, FileContents
from sleepnet.io.naming.event_choice import Meaning, name_key
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.samples import spliced
from sleepnet.recording import Beats, Facts, Recording, Scoring, Signal

_SAME_START_S = 60
_Placed = tuple[Entry, FileContents, float]  # with the seconds from the night's start to the part's


def join(
    night: str, parts: Sequence[tuple[Entry, FileContents]], chosen: Mapping[str, Meaning]
) -> Recording:
    """One recording, whose channels have no sensors yet. Earlier parts outrank later ones.

    `chosen` holds the meanings that the user gave to names of marks.
    """
    warnings = [warning for _, part in parts for warning in part.warnings]
    measured = [(entry, part) for entry, part in parts if not entry.is_scoring]
    start, placed = _place(measured or parts, warnings)
    duration_s = max(offset_s + _length_s(entry, part) for entry, part, offset_s in placed)
    limits.check_duration(parts[0][0].path, duration_s)
    scored = []
    for entry, part in ((entry, part) for entry, part in parts if measured and entry.is_scoring):
        if part.start is None:
            offset_s = _unclocked_offset_s(entry, part, placed, warnings)
        else:
            offset_s = _scoring_offset_s(entry, part, start, duration_s, warnings)
        scored += [] if offset_s is None else [(entry, part, offset_s)]
    sheets = [_sheet(*each, chosen) for each in (*scored, *placed)]
    minutes = (
        replace(part.minutes, start_s=offset_s + part.minutes.start_s)
        for _, part, offset_s in placed
        if part.minutes is not None
    )
    on_clock = [
        (entry, [replace(one, start_s=one.start_s + offset_s) for one in part.signals])
        for entry, part, offset_s in sorted(placed, key=lambda each: each[2])
    ]
    require_one_sleeper(on_clock)
    signals = _signals(own for _, own in on_clock)
    limits.check_count(parts[0][0].path, len(signals), limits.MOST_CHANNELS, "channels")
    return Recording(
        id=night,
        duration_s=duration_s,
        signals=tuple(signals),
        beats=_beats(placed),
        scoring=Scoring(
            events_of(sheets, duration_s, warnings),
            next(minutes, None),
            stages_of(sheets, duration_s),
        ),
        facts=reduce(Facts.updated, (f for e, p in reversed(parts) for f in (e.facts, p.facts))),
        start=start,
        simulated=any(part.simulated for _, part in parts),
        warnings=tuple(warnings),
    )


def _place(
    parts: Sequence[tuple[Entry, FileContents]], warnings: list[str]
) -> tuple[datetime | None, list[_Placed]]:
    starts = sorted((part.start for _, part in parts if part.start), key=is_dated, reverse=True)
    if not starts:
        return None, [(entry, part, 0.0) for entry, part in parts]
    start = starts[0] + timedelta(seconds=min(seconds_between(starts[0], s) for s in starts))
    warnings += [
        f"{entry.path.name} has no clock time, and is taken to start with the night."
        for entry, part in parts
        if part.start is None and not part.simulated
    ]
    return start, [
        (entry, part, seconds_between(start, part.start, lead_s=1) if part.start else 0.0)
        for entry, part in parts
    ]


def _length_s(entry: Entry, part: FileContents) -> float:
    ends = [part.duration_s, *(signal.end_s for signal in part.signals)]
    if part.beats is not None:
        ends += part.beats.time_s[-1:].tolist()
    if entry.is_scoring:
        ends += [
            mark.onset_s + mark.duration_s
            for mark in part.marks
            if mark.duration_s != UNTIL_THE_END
        ]
    return float(max(ends))


def _scoring_offset_s(
    entry: Entry, part: FileContents, start: datetime | None, duration_s: float, warnings: list[str]
) -> float | None:
    """Where a scoring file starts in the night, or None if it cannot be placed."""
    name = entry.path.name
    assert part.start
    if start is None:
        outcome = "left out" if part.needs_clock else "taken to start with the night"
        warnings.append(f"{name} has clock times and the signals have none, so it is {outcome}.")
        return None if part.needs_clock else 0.0
    offset_s = seconds_between(start, part.start, lead_s=max(3600, (DAY_S - duration_s) / 2))
    if -_length_s(entry, part) - _SAME_START_S <= offset_s <= duration_s:
        return offset_s
    if abs(within_a_day(offset_s)) <= _SAME_START_S:
        warnings.append(f"{name} has another date than the signals; aligned by the time of day.")
        return within_a_day(offset_s)
    warnings.append(
        f"{name} starts {offset_s / 3600:+.1f} h from the signals and does not overlap them, "
        "so it is left out. Check that it is this night's."
    )
    return None


def _unclocked_offset_s(
    scoring: Entry, part: FileContents, placed: list[_Placed], warnings: list[str]
) -> float | None:
    """It counts from its own file of signals, which may not be the first, or by its numbers."""
    namesakes = [each for each in placed if is_named_after(scoring, each[0])]
    entry, signals, at_s = min(namesakes or placed, key=lambda each: each[2])
    first_s = part.origin_s + min((mark.onset_s for mark in part.marks), default=0.0)
    if -_SAME_START_S <= first_s - signals.origin_s <= _length_s(entry, signals):
        return at_s + part.origin_s - signals.origin_s
    if not part.origin_s:
        return at_s
    warnings.append(
        f"{scoring.path.name} has Unix times and the signals have none like them, so it is left "
        "out. Give its onsets in seconds from the night's start."
    )
    return None


def _sheet(
    entry: Entry, part: FileContents, offset_s: float, chosen: Mapping[str, Meaning]
) -> Sheet:
    marks = [mark._replace(onset_s=mark.onset_s + offset_s) for mark in part.marks]
    meanings = {
        name: chosen.get(name_key(name), meaning_of(part.meanings.get(name, name)))
        for name in {mark.name for mark in marks}
    }
    covers = (offset_s, offset_s + part.duration_s) if part.duration_s else None
    return Sheet(entry.path.name, marks, meanings, part.scores_breathing, covers)


def _signals(by_file: Iterable[list[Signal]]) -> list[Signal]:
    """Every channel; one that goes on in a later file is continued, with the gap invalid."""
    chains: list[list[Signal]] = []
    for signals in by_file:
        free = list(chains)
        for signal in signals:
            chain = next((chain for chain in free if _continues(chain[-1], signal)), None)
            if chain is None:
                chains.append([signal])
            else:
                chain.append(signal)
                free.remove(chain)
    return [_spliced(chain) for chain in chains]


def _continues(earlier: Signal, later: Signal) -> bool:
    is_same = (earlier.label, earlier.rate_hz, earlier.unit) == (
        later.label,
        later.rate_hz,
        later.unit,
    )
    return is_same and later.start_s > earlier.start_s and later.end_s > earlier.end_s


def _spliced(chain: list[Signal]) -> Signal:
    first = chain[0]
    stretches = [(round((s.start_s - first.start_s) * s.rate_hz), s.samples) for s in chain]
    return replace(first, samples=spliced(stretches))


def _beats(placed: list[_Placed]) -> Beats | None:
    times, intervals, last_s = [], [], -np.inf
    for _, part, offset_s in sorted(placed, key=lambda each: each[2]):
        if part.beats is not None and (later := part.beats.time_s + offset_s > last_s).any():
            times.append(part.beats.time_s[later] + offset_s)
            intervals.append(part.beats.rr_ms[later])
            last_s = times[-1][-1]
    return Beats(np.concatenate(times), np.concatenate(intervals)) if times else None
