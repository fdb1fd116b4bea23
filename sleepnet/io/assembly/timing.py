"""Where each file of a night lies on the night's clock, which no change of summer time moves.

Clock times are aligned across midnight, and by the time of day if either side has no date. Unix
times align with each other. Scoring that does not overlap its night, or has only clock times while
the signals have none, is left out with a warning.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from sleepnet.io.assembly.pairing import is_named_after
from sleepnet.io.clock import (
    DAY_S,
    EARLIEST_UNIX_S,
    HOUR_S,
    ClockChange,
    find_clock_change,
    is_dated,
    seconds_between,
    within_a_day,
)
from sleepnet.io.file_contents import UNTIL_THE_END, Entry, FileContents, Mark
from sleepnet.io.naming.series import in_order, part_number, series_of

_SAME_START_S = 60
Part = tuple[Entry, FileContents]


class Placed(NamedTuple):
    entry: Entry
    part: FileContents
    offset_s: float  # from the night's start to the part's

    @property
    def first_s(self) -> float:
        return self.offset_s + min((signal.start_s for signal in self.part.signals), default=0.0)

    @property
    def own_start(self) -> tuple[datetime | None, int]:
        """When its file says that it starts."""
        return self.part.start, round(self.part.origin_s + self.first_s - self.offset_s)

    @property
    def end_s(self) -> float:
        part = self.part
        ends = [part.duration_s, *(signal.end_s for signal in part.signals)]
        ends += [] if part.beats is None else part.beats.time_s[-1:].tolist()
        marks = part.marks if self.entry.is_scoring else ()
        ends += [m.onset_s + m.duration_s for m in marks if m.duration_s != UNTIL_THE_END]
        return self.offset_s + float(max(ends))


class NightClock:
    """A night's start and length, with its files `placed`, and its `scoring` files that can be.

    A night without signals is placed by its scoring.
    """

    def __init__(self, parts: Sequence[Part], warnings: list[str]) -> None:
        self.warnings = warnings
        self.zone_s = _zone_s([part for entry, part in parts if not entry.is_scoring])
        parts = [(entry, _in_zone(part, self.zone_s)) for entry, part in parts]
        measured = [(entry, part) for entry, part in parts if not entry.is_scoring]
        self.start = _earliest([part.start for _, part in measured or parts if part.start])
        self.change = _change([part for _, part in measured], [part for _, part in parts])
        self.placed = self._one_after_another(self._by_own_times(measured or parts))
        self.duration_s = max(one.end_s for one in self.placed)
        scoring = (self._scoring(*one) for one in parts if measured and one[0].is_scoring)
        self.scoring = [one for one in scoring if one]

    def _by_own_times(self, parts: Sequence[Part]) -> list[Placed]:
        unix = [part.origin_s for _, part in parts if part.origin_s > EARLIEST_UNIX_S]
        placed = []
        for entry, part in parts:
            if self.start and part.start:
                wall_s = seconds_between(self.start, part.start, lead_s=1)
                placed.append(self._steadied(Placed(entry, part, wall_s)))
                continue
            is_unix = part.origin_s > EARLIEST_UNIX_S
            placed.append(Placed(entry, part, part.origin_s - min(unix) if is_unix else 0.0))
            if not part.simulated and (self.start or (unix and not is_unix)):
                self.warnings.append(
                    f"{entry.path.name} has no clock time, and is taken to start with the night."
                )
        return placed

    def _one_after_another(self, placed: list[Placed]) -> list[Placed]:
        """A file goes on from the one before by its seconds or, as a numbered part, at its end."""
        last: dict[object, Placed] = {}
        for at in sorted(range(len(placed)), key=lambda at: in_order(placed[at].entry.path.name)):
            one = placed[at]
            key = one.entry.format, one.entry.sensors, series_of(one.entry.name)
            if (earlier := last.get(key)) and not one.entry.is_scoring:
                later_s = one.part.origin_s - earlier.part.origin_s
                if one.part.start is None and abs(later_s) < EARLIEST_UNIX_S:
                    one = one._replace(offset_s=earlier.offset_s + later_s)
                numbers = [part_number(each.entry.path.name) for each in (earlier, one)]
                if numbers[0] != numbers[1] and one.own_start == earlier.own_start:
                    one = one._replace(offset_s=earlier.end_s)
                    self.warnings.append(
                        f"{one.entry.path.name} has no times of its own, and is taken to follow "
                        f"{earlier.entry.path.name} without a pause."
                    )
            placed[at] = last[key] = one
        return placed

    def _scoring(self, entry: Entry, part: FileContents) -> Placed | None:
        name, own = entry.path.name, Placed(entry, part, 0.0)
        if part.start is None:
            return self._unclocked(own)
        if self.start is None:
            outcome = "left out" if part.needs_clock else "taken to start with the night"
            self.warnings.append(
                f"{name} has clock times and the signals have none, so it is {outcome}."
            )
            return None if part.needs_clock else own
        lead_s = max(HOUR_S, (DAY_S - self.duration_s) / 2)
        wall_s = seconds_between(self.start, part.start, lead_s=lead_s)
        found = self._steadied(own._replace(offset_s=wall_s))
        onsets_s = [mark.onset_s for mark in found.part.marks] if part.needs_clock else []
        first_s = found.offset_s + min(onsets_s, default=0.0)
        if found.end_s >= -_SAME_START_S and first_s <= self.duration_s:
            return found
        if abs(within_a_day(wall_s)) <= _SAME_START_S:
            self.warnings.append(
                f"{name} has another date than the signals; aligned by the time of day."
            )
            return self._steadied(own._replace(offset_s=within_a_day(wall_s)))
        self.warnings.append(
            f"{name} starts {wall_s / HOUR_S:+.1f} h from the signals and does not overlap them, "
            "so it is left out. Check that it is this night's."
        )
        return None

    def _unclocked(self, own: Placed) -> Placed | None:
        """It counts from its own file of signals, which may not be the first, or by its numbers."""
        signals = self.placed[signals_of(own.entry, [one.entry for one in self.placed])]
        from_signals_s = own.part.origin_s - signals.part.origin_s
        first_s = from_signals_s + min((mark.onset_s for mark in own.part.marks), default=0.0)
        if -_SAME_START_S <= first_s + signals.offset_s <= self.duration_s:
            return own._replace(offset_s=signals.offset_s + from_signals_s)
        if not own.part.origin_s:
            return own._replace(offset_s=signals.offset_s)
        self.warnings.append(
            f"{own.entry.path.name} has Unix times and the signals have none like them, so it is "
            "left out. Give its onsets in seconds from the night's start."
        )
        return None

    def _steadied(self, one: Placed) -> Placed:
        """From times by the wall clock to seconds that have passed."""
        clock = one.part.clock
        if not (self.start and self.change) or None not in (self.zone_s, clock.utc_offset_s):
            return one
        at_s = seconds_between(self.start, self.change.at, lead_s=HOUR_S)
        jump_s = self.change.jump_s
        if at_s <= 0:
            return one
        if clock.is_wall and one.entry.is_scoring:
            marks = self._steady_marks(one, at_s - one.offset_s, jump_s)
            return one._replace(part=replace(one.part, marks=marks))
        # A table that starts in the hour that comes twice, and shows no jump, starts in the second.
        would_show = clock.is_wall or clock.utc_offset_s is not None
        is_second = would_show and not clock.change and at_s + jump_s <= one.offset_s
        is_after = one.offset_s >= at_s or (jump_s < 0 and is_second and one.end_s > at_s)
        return one._replace(offset_s=one.offset_s - jump_s * is_after)

    def _steady_marks(self, one: Placed, at_s: float, jump_s: float) -> list[Mark]:
        """`at_s` is the change's time among the marks' own."""
        onsets_s = np.array([mark.onset_s for mark in one.part.marks])
        if ((at_s + 1 < onsets_s) & (onsets_s < at_s + jump_s - 1)).any():
            return one.part.marks  # they lie in the hour that was skipped, so their clock ran on
        is_after = onsets_s >= at_s
        twice = np.flatnonzero((at_s + jump_s <= onsets_s) & (onsets_s < at_s))
        for row in twice:  # the second time begins where the list goes back
            goes_on = row - 1 in twice and (is_after[row - 1] or onsets_s[row] < onsets_s[row - 1])
            is_after[row] = goes_on or one.offset_s + onsets_s[row] < -_SAME_START_S
        if len(twice) and not is_after[twice].any():
            self.warnings.append(
                f"{one.entry.path.name}: {len(twice)} mark(s) lie in the hour that comes twice, "
                "and are taken to be in the first. To be sure, give their times with UTC offsets."
            )
        steady = []
        for mark, is_later in zip(one.part.marks, is_after.tolist(), strict=True):
            onset_s, length_s, name = mark
            has_the_jump = onset_s < at_s < onset_s + length_s and 0 < length_s - jump_s < 300
            steady.append(Mark(onset_s - jump_s * is_later, length_s - jump_s * has_the_jump, name))
        return steady


def signals_of(scoring: Entry, entries: Sequence[Entry]) -> int:
    """The index of the file that a scoring counts from: the first of its name and part number."""

    def rank(at: int) -> tuple[object, ...]:
        one = entries[at]
        is_other_part = part_number(one.path.name) != part_number(scoring.path.name)
        first = one.start or datetime.max, one.origin_s, in_order(one.path.name)
        return not is_named_after(scoring, one), is_other_part, *first

    return min(range(len(entries)), key=rank)


def _earliest(starts: list[datetime]) -> datetime | None:
    if not starts:
        return None
    dated = max(starts, key=is_dated)
    return dated + timedelta(seconds=min(seconds_between(dated, one) for one in starts))


def _zone_s(parts: list[FileContents]) -> float | None:
    """The UTC offset of the earliest that states one, and is local if any is."""
    zoned = (
        (not zone_s, part.start - timedelta(seconds=zone_s), zone_s)
        for part in parts
        if part.start and (zone_s := part.clock.utc_offset_s) is not None
    )
    return min(zoned, default=[None])[-1]


def _in_zone(part: FileContents, zone_s: float | None) -> FileContents:
    if part.start is None or zone_s is None or part.clock.utc_offset_s is None:
        return part
    return replace(part, start=part.start + timedelta(seconds=zone_s - part.clock.utc_offset_s))


def _change(measured: list[FileContents], parts: list[FileContents]) -> ClockChange | None:
    """As the signals show it or, if their clock runs on as an EDF's does, a list of epochs."""
    changes = [part.clock.change for part in measured]
    for part in parts:
        onsets_s = np.array([mark.onset_s for mark in part.marks])
        if part.start and part.clock.is_wall and len(steps := np.diff(onsets_s)) > 20:
            is_epochs = np.mean(steps == np.median(steps)) > 0.5
            found = find_clock_change(onsets_s, part.start) if is_epochs else None
            changes.append(found and found[1])
    return next(filter(None, changes), None)
