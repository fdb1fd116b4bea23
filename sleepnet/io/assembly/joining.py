"""The files of a night, made into one recording."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from sleepnet.io import limits
from sleepnet.io.annotations import CLOSING, OPENING
from sleepnet.io.assembly.marks import Sheet, events_of, other_marks, stages_of, unused_marks
from sleepnet.io.assembly.same_sleeper import require_one_sleeper
from sleepnet.io.assembly.target_marks import (
    is_claimed,
    labels_for,
    minutes_of,
    span_of_scoring,
    supine_of,
)
from sleepnet.io.assembly.timing import NightClock, Part, Placed
from sleepnet.io.naming.channel_choice import Channel, ChannelChoice, assign_sensors, without_sparse
from sleepnet.io.naming.channel_names import sensor_of, split_unit
from sleepnet.io.naming.event_choice import Meaning, name_key
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import squeezed
from sleepnet.recording import Beats, EventKind, Facts, Floats, Recording, Scoring, Signal, Stage
from sleepnet.targets import Target

_NEGLIGIBLE_S = 10  # of overlap between two files


def join(
    night: str,
    parts: Sequence[Part],
    choice: ChannelChoice,
    chosen: Mapping[str, Meaning],
    *,
    always_scored: bool = False,
) -> Recording:
    """One recording. Earlier parts outrank later ones.

    `chosen` holds the meanings that the user gave to names of marks. With `always_scored`, a night
    that has stages of sleep is scored for breathing and for all spans.
    """
    path, warnings = parts[0][0].path, [one for _, part in parts for one in part.warnings]
    unused = [one for _, part in parts for one in part.unused]
    clock = NightClock(parts, warnings)
    limits.check_duration(path, clock.duration_s)
    targets = choice.tables.declared_targets
    sheets = [
        _sheet(one, chosen, targets, always_scored) for one in (*clock.scoring, *clock.placed)
    ]
    is_scored = always_scored and any(sheet.scores_breathing for sheet in sheets)
    labels = {
        one.name: labels_for(one, sheets, clock.duration_s, is_scored=is_scored) for one in targets
    }
    minutes = (
        replace(part.minutes, start_s=offset_s + part.minutes.start_s)
        for _, part, offset_s in clock.placed
        if part.minutes is not None
    )
    on_clock = [
        (entry, [replace(one, start_s=one.start_s + offset_s) for one in part.signals])
        for entry, part, offset_s in sorted(clock.placed, key=lambda one: one.first_s)
    ]
    require_one_sleeper(on_clock)
    channels = _channels(((entry.path.name, own) for entry, own in on_clock), warnings)
    limits.check_count(path, len(channels), limits.MOST_CHANNELS, "channels")
    signals = assign_sensors(night, channels, choice, warnings)
    if "supine" not in (*choice.named, *(one.sensor for one in signals)):
        signals += filter(None, [supine_of(sheets, clock.duration_s)])
    recording = Recording(
        id=night,
        duration_s=clock.duration_s,
        signals=tuple(signals),
        beats=_beats(clock.placed, warnings),
        scoring=Scoring(
            events_of(sheets, clock.duration_s, warnings, unused),
            next(minutes, None) or minutes_of(sheets),
            stages_of(sheets, clock.duration_s, unused),
            targets={name: own for name, own in labels.items() if own is not None},
            span_s=span_of_scoring(sheets),
        ),
        facts=reduce(Facts.updated, (f for e, p in reversed(parts) for f in (e.facts, p.facts))),
        start=clock.start,
        simulated=any(part.simulated for _, part in parts),
        unused=(*unused, *unused_marks(sheets)),
        declared=choice.tables.declared_sensors,
        other_marks=tuple(mark for sheet in sheets for mark in other_marks(sheet)),
    )
    return replace(without_sparse(recording, choice, warnings), warnings=tuple(warnings))


def _sheet(
    placed: Placed, chosen: Mapping[str, Meaning], targets: Sequence[Target], always_scored: bool
) -> Sheet:
    entry, part, offset_s = placed
    marks = [mark._replace(onset_s=mark.onset_s + offset_s) for mark in part.marks]
    meanings = {
        name: chosen.get(name_key(name), meaning_of(part.meanings.get(name, name)))
        for name in {mark.name for mark in marks}
    }
    claimed = frozenset(name for name in meanings if is_claimed(name, meanings[name], targets))
    meanings |= {name: None for name in claimed if meanings[name] is EventKind.OTHER}
    has_sleep = any(isinstance(one, Stage) and one for one in meanings.values())
    is_scored = part.scores_breathing or bool({OPENING, CLOSING} & meanings.keys())
    covers = (offset_s, offset_s + part.duration_s) if part.duration_s else None
    is_scored |= always_scored and has_sleep
    return Sheet(entry.path.name, marks, meanings, is_scored, covers, claimed)


def _channels(by_file: Iterable[tuple[str, list[Signal]]], warnings: list[str]) -> list[Channel]:
    """A channel goes on in a later file's of the same label, or else of the same sensor."""
    channels: list[Channel] = []
    for name, signals in by_file:
        free, left = list(channels), list(signals)
        for goes_on in (_has_same_label, _has_same_sensor):
            for later in list(left):
                ended = (one for one in free if _ends_first(one[-1], later))
                if channel := next((one for one in ended if goes_on(one[-1], later)), None):
                    warnings += _doubts(name, channel[-1], later)
                    channel.append(later)
                    free.remove(channel)
                    left.remove(later)
        channels += [[signal] for signal in left]
    return channels


def _ends_first(earlier: Signal, later: Signal) -> bool:
    return later.start_s > earlier.start_s and later.end_s > earlier.end_s


def _has_same_label(earlier: Signal, later: Signal) -> bool:
    """A sensor's units are converted, and any other channel's must be the same."""
    mine, theirs = (squeezed(split_unit(one.label)[0]) for one in (earlier, later))
    return mine == theirs and (earlier.unit == later.unit or bool(_sensor(later)))


def _has_same_sensor(earlier: Signal, later: Signal) -> bool:
    """Two that mostly ran together are two devices', between which the user can choose."""
    is_mostly_later = later.end_s - earlier.end_s > earlier.end_s - later.start_s
    return is_mostly_later and _sensor(later) is not None and _sensor(earlier) == _sensor(later)


def _sensor(signal: Signal) -> str | None:
    match = sensor_of(signal.label, unit=signal.unit, rate_hz=signal.rate_hz)
    return match[0] if match else None


def _doubts(name: str, earlier: Signal, later: Signal) -> list[str]:
    doubts = []
    if (shared_s := earlier.end_s - later.start_s) > _NEGLIGIBLE_S + 1 / earlier.rate_hz:
        doubts.append(f"{name}: left out its first {shared_s:.0f} s, which an earlier file covers.")
    if not _has_same_label(earlier, later):
        doubts.append(f"'{earlier.label}' is taken to go on as '{later.label}' in {name}.")
    return doubts


def _beats(placed: list[Placed], warnings: list[str]) -> Beats | None:
    """Where several files list beats at once, those of the longest list count."""
    lists = [(entry, part.beats, offset_s) for entry, part, offset_s in placed if part.beats]
    times, intervals = list[Floats](), list[Floats]()
    for entry, beats, offset_s in sorted(lists, key=lambda each: -len(each[1].time_s)):
        time_s = beats.time_s + offset_s
        is_new = np.all([(time_s < one[0]) | (time_s > one[-1]) for one in times], axis=0)
        is_new = np.broadcast_to(is_new, time_s.shape)
        if (shared := int((~is_new).sum())) > _NEGLIGIBLE_S:
            warnings.append(f"{entry.path.name}: left out {shared} beats that another file covers.")
        if is_new.any():
            times.append(time_s[is_new])
            intervals.append(beats.rr_ms[is_new])
    if not times:
        return None
    order = np.argsort(time_s := np.concatenate(times), kind="stable")
    return Beats(time_s[order], np.concatenate(intervals)[order])
