"""The nights in a recording that holds more than one night's time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from sleepnet.recording import Beats, Epochs, Recording, Sensor
from sleepnet.scoring.doubts import HOUR_S, LONGEST_NIGHT_H, hours_of_day, is_several_nights
from sleepnet.scoring.spans import Flags, covered, join_close, runs, total_within
from sleepnet.scoring.summary import LEAST_HOURS, not_awake_seconds
from sleepnet.signals.readings import readings_of

LONGEST_BREAK_H = 4  # within a night
BEDTIME_H, RISING_H = 23, 7


def nights_in(recording: Recording, sensors: Sequence[Sensor]) -> list[tuple[int, Recording]]:
    """Each night, with the second of the recording at which it begins. Most have just themselves.

    Nights are parted by four hours awake, or without any of the `sensors`. A stretch that is still
    too long for one night is cut to 23:00 to 07:00 each day, if the recording has a clock.
    """
    if recording.seconds <= LONGEST_NIGHT_H * HOUR_S:
        return [(0, recording)]
    readings = readings_of(recording, sensors)
    counted = np.any([np.isfinite(readings.track(one.name)) for one in sensors], axis=0)
    if (asleep := not_awake_seconds(recording.scoring.stages, recording.seconds)) is not None:
        counted &= asleep
    found = list(_nightly(counted, recording.start)) if is_several_nights(counted) else []
    nights = []
    for number, (first, stop, by_clock) in enumerate(found, 1):
        first -= first % 60  # so that its minutes are the recording's
        night = replace(_between(recording, first, stop), cut_by_clock=by_clock)
        if len(found) > 1:
            facts = replace(night.facts, events=None, ahi=None, severity=None)
            night = replace(night, id=f"{night.id}_night{number}", facts=facts)
        nights.append((first, night))
    return nights or [(0, recording)]


def _nightly(counted: Flags, start: datetime | None) -> Iterator[tuple[int, int, bool]]:
    """Each night's first second and its end, and whether the clock gave those."""
    for stretch in join_close(runs(counted), LONGEST_BREAK_H * HOUR_S):
        inside, by_clock = covered(stretch[None], len(counted)), False
        if start and (by_clock := is_several_nights(counted & inside)):
            hours = hours_of_day(np.arange(len(counted)), start)
            inside &= (hours >= BEDTIME_H) | (hours < RISING_H)
        spans = runs(inside)
        for first, stop in spans[total_within(spans, counted) >= LEAST_HOURS * HOUR_S]:
            yield int(first), int(stop), by_clock


def _between(recording: Recording, first: int, stop: int) -> Recording:
    """The same samples on a clock that begins at `first`."""

    def moved(epochs: Epochs) -> Epochs:
        return replace(epochs, start_s=epochs.start_s - first)

    scoring, beats, start = recording.scoring, recording.beats, recording.start
    events = scoring.events and tuple(
        replace(one, onset_s=one.onset_s - first)
        for one in scoring.events
        if first <= one.onset_s < stop
    )
    start = start and start + timedelta(seconds=first)
    clock = f" ({start:%H:%M} to {start + timedelta(seconds=stop - first):%H:%M})" if start else ""
    warning = (
        f"The recording is longer than a night. Its hours {first / HOUR_S:.1f} to "
        f"{stop / HOUR_S:.1f}{clock} are scored as one."
    )
    return replace(
        recording,
        duration_s=stop - first,
        start=start,
        signals=tuple(replace(one, start_s=one.start_s - first) for one in recording.signals),
        beats=beats and Beats(beats.time_s - first, beats.rr_ms),
        scoring=replace(
            scoring,
            events=events,
            minutes=scoring.minutes and moved(scoring.minutes),
            stages=scoring.stages and moved(scoring.stages),
            targets={name: moved(own) for name, own in scoring.targets.items()},
            span_s=scoring.span_s and (scoring.span_s[0] - first, scoring.span_s[1] - first),
        ),
        other_marks=tuple((at - first, long, name) for at, long, name in recording.other_marks),
        warnings=(*recording.warnings, warning),
    )
