"""The seconds in which a slow sensor cannot show an apnea, whatever its rows claim.

A healthy sleeper's whole-number SpO2 stands still for many minutes, so stillness alone proves
little. What gives a slow device away is that it changes only by the clock, or only in jumps.

A signal is coarse if:

- its rows are over 10 s apart, or it changes at most four times an hour for two hours;
- nine in ten changes keep to a clock slower than 10 s, or they are as slow but irregular and a
  fifth of them jump by three steps of its resolution;
- straight lines between points 20 to 600 s apart fit it to within rounding, and three times better
  than lines between other points;
- it holds one value for two hours.

One coarse hour is set aside alone; with two, so is the whole night. Where SpO2 varies by only a
point or two, readings that are repeated at irregular times, or interpolated and rounded, can go
unnoticed. The heart's `rhythm` is judged too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sleepnet.recording import SENSORS, Floats, Sensor
from sleepnet.scoring.clinical import ADULT_SHORTEST_EVENT_S
from sleepnet.scoring.doubts import HOUR_S, doubt
from sleepnet.scoring.readings import Readings
from sleepnet.scoring.rhythm import find_rhythm_faults
from sleepnet.scoring.spans import Flags

SLOWEST_S = int(ADULT_SHORTEST_EVENT_S)  # a whole event fits between readings further apart

STUCK_S = 2 * HOUR_S
LONGEST_MEAN_HOLD_S = 900
LEAST_CHANGE = 1e-3
FEWEST_CHANGES = 20
FLICKER = 1.001
MOST = 0.9
JUMP_STEPS, JUMP_SHARE = 2.5, 0.2
INTERPOLATED_S = (600, 300, 120, 60, 30, 20)
# Rounding both a line and its two ends leaves 5/36 of the rounding step's square.
ROUNDING_ERROR = 0.16


@dataclass(frozen=True, eq=False)
class Fault:
    """The `seconds` that a sensor loses, for a `reason` of `REASONS`.

    If that is "coarse", its readings there are `every_s` apart.
    """

    reason: str
    seconds: Flags
    every_s: int | None = None

    @classmethod
    def coarse(cls, every_s: int | None, seconds: Flags) -> "Fault":
        return cls("coarse" if every_s else "stuck", seconds, every_s)

    def described(self, sensor: Sensor) -> dict[str, Any]:
        """An entry of the summary's `signal_quality`."""
        return doubt(self.reason, sensor, part=int(self.seconds.sum()), every=self.every_s or 0)


class SignalQuality:
    """Which of a night's readings a model may use, and where the rest cannot show an apnea.

    The model's slow sensors are judged, and an essential one always, for the night's own figures.

    Attributes:
        faults: What was found, with its sensor.
        set_aside: By sensor, the seconds that the model is to run without.
        blind: The seconds that get no probability, [seconds].
    """

    def __init__(
        self, readings: Readings, sensors: Sequence[Sensor], *, tolerates_missing: bool
    ) -> None:
        self._readings = readings
        judged = {one.name: one for one in SENSORS.values() if one.essential}
        judged |= {one.name: one for one in sensors if one.slow}
        for name in judged.keys() - readings.faults.keys():
            readings.faults[name] = _find_faults(readings, judged[name])
        self.faults: list[tuple[Sensor, Fault]] = [
            (sensor, fault) for name, sensor in judged.items() for fault in readings.faults[name]
        ]
        self._lost: dict[str, Flags] = {}
        for sensor, fault in self.faults:
            self._lost[sensor.name] = fault.seconds | self._lost.get(sensor.name, np.False_)
        lost = {one.name: self._lost[one.name] for one in sensors if one.name in self._lost}
        self.set_aside = lost if tolerates_missing else {}
        self.blind = np.any([np.zeros(readings.seconds, bool), *lost.values()], axis=0)
        if not self.set_aside:
            return
        if any(one.is_fast and one.name in readings.sensors for one in sensors):
            self.blind[:] = False
            return
        self.blind &= ~np.any([readings.valid(one.name, lost) for one in sensors], axis=0)
        for sensor in sensors:
            self.blind |= sensor.essential & lost.get(sensor.name, np.False_)

    def usable(self, sensor: str) -> Floats:
        """A sensor's value a second, NaN also where it has a fault."""
        track = self._readings.track(sensor)
        return np.where(self._lost[sensor], np.nan, track) if sensor in self._lost else track

    def masked(self, probabilities: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each target's [seconds] or [seconds, classes], NaN in the blind seconds."""
        return {name: np.where(self.blind, np.nan, one.T).T for name, one in probabilities.items()}

    def described(self) -> list[dict[str, Any]]:
        """The first entries of the summary's `signal_quality`."""
        return [fault.described(sensor) for sensor, fault in self.faults]

    def coarse_signals(self) -> list[dict[str, Any]]:
        """The summary's list of that name."""
        return [
            {
                "sensor": sensor.name,
                "every_s": fault.every_s,
                "hours": round(int(fault.seconds.sum()) / HOUR_S, 2),
                "text": fault.described(sensor)["text"],
            }
            for sensor, fault in self.faults
            if fault.reason in ("coarse", "stuck")
        ]


def _find_faults(readings: Readings, sensor: Sensor) -> list[Fault]:
    coarse = find_coarse(readings.track(sensor.name), row_s=readings.row_s.get(sensor.name, 1))
    faults = [coarse] if coarse else []
    if sensor.name == "rr" and "rr" in readings.sensors:
        rr = readings.raw_beats() if readings.raw_beats else readings.track("rr")
        rhythm = find_rhythm_faults(np.where(coarse.seconds, np.nan, rr) if coarse else rr)
        faults += [Fault(*found) for found in rhythm.items()]
    return faults


def find_coarse(track: Floats, *, row_s: float = 1.0) -> Fault | None:
    """Judge a value a second, NaN where invalid, that came from rows `row_s` apart.

    The night is judged as a whole, then for stuck stretches and hour by hour.
    """
    track = np.asarray(track, dtype=float)
    valid = np.isfinite(track)
    if not valid.any():
        return None
    if round(row_s) > SLOWEST_S:
        return Fault.coarse(round(row_s), valid)
    changes, _ = _changes(track)
    if valid.sum() >= max(STUCK_S, LONGEST_MEAN_HOLD_S * len(changes)):
        return Fault.coarse(round(valid.sum() / len(changes)) if len(changes) else None, valid)
    if every_s := _held_s(track) or _interpolated_s(track):
        return Fault.coarse(every_s, valid)

    holds = np.cumsum(np.bincount(changes, minlength=len(track)))
    seconds = np.bincount(holds, valid)[holds] >= STUCK_S
    for start in range(0, len(track), HOUR_S):
        hour = slice(start, start + HOUR_S)
        if found_s := _held_s(track[hour]) or _interpolated_s(track[hour]):
            # The busy hours betray a slow device first. The quiet ones alone would look normal.
            if every_s:
                return Fault.coarse(max(every_s, found_s), valid)
            every_s, seconds[hour] = found_s, True
    return Fault.coarse(every_s, seconds & valid) if seconds.any() else None


def _changes(track: Floats) -> tuple[np.ndarray, Floats]:
    """The seconds that differ from the last valid one, and by how much."""
    at = np.flatnonzero(np.isfinite(track))
    sizes = np.abs(np.diff(track[at]))
    return at[1:][sizes > LEAST_CHANGE], sizes[sizes > LEAST_CHANGE]


def _held_s(track: Floats) -> int | None:
    """The time between readings, if each is repeated for too long."""
    changes, sizes = _changes(track)
    # Hundreds of readings within one point leave no room for desaturations, however far apart.
    if len(changes) and np.nanmax(track) - np.nanmin(track) <= FLICKER:
        return None
    # A reading that arrives within a second changes that second's mean, and then the next one's.
    follows = np.diff(changes, prepend=-2) == 1
    gaps = np.diff(changes[~follows | np.roll(follows, 1)])
    if len(gaps) < FEWEST_CHANGES or (gaps > SLOWEST_S).mean() < MOST:
        return None
    short_s = int(np.sort(gaps)[len(gaps) // 10])
    for period_s in range(min(short_s + 1, LONGEST_MEAN_HOLD_S), SLOWEST_S, -1):
        readings = np.maximum(1, np.floor(gaps / period_s + 0.5))
        if (np.abs(gaps - readings * period_s) <= max(1, period_s / 15)).mean() >= MOST:
            return round(gaps.sum() / readings.sum())
    # A sensor that is read often passes through the values on its way.
    jumps = (sizes > JUMP_STEPS * sizes.min()).mean() >= JUMP_SHARE
    return round(float(np.median(gaps))) if jumps else None


def _interpolated_s(track: Floats) -> int | None:
    """The time between readings, if the track is straight lines from each to the next.

    The lines must fit as well as rounding allows, and far better than lines between other seconds.
    """
    values = track[np.isfinite(track)]
    if len(_changes(track)[0]) < FEWEST_CHANGES:
        return None
    is_rounded_to = (
        step for step in (1, 0.1) if np.abs(values - step * (values / step).round()).max() < 1e-3
    )
    allowed = ROUNDING_ERROR * next(is_rounded_to, 0.02) ** 2
    for period_s in INTERPOLATED_S:
        if len(values) < FEWEST_CHANGES * period_s:
            continue
        # Over a shorter reach, the steps that rounding leaves would outweigh the bends.
        reach_s = period_s // 2
        bends = track[: -2 * reach_s] - 2 * track[reach_s:-reach_s] + track[2 * reach_s :]
        phases = np.arange(reach_s, len(track) - reach_s) % period_s
        phase = int(np.bincount(phases, np.nan_to_num(bends) ** 2).round(6).argmax())
        misfit = _misfit(track, period_s, phase)
        if misfit <= allowed and 3 * misfit < _misfit(track, period_s, phase + reach_s):
            return period_s
    return None


def _misfit(track: Floats, period_s: int, first: int) -> float:
    """The mean square distance from straight lines between every `period_s`-th second.

    It is NaN if gaps leave too few of those lines to tell.
    """
    knots = np.arange(first, len(track), period_s)
    seconds = np.arange(first, knots[-1])
    errors = track[seconds] - np.interp(seconds, knots, track[knots])
    is_enough = 2 * np.isfinite(errors).sum() >= max(FEWEST_CHANGES * period_s, HOUR_S)
    return float(np.nanmean(errors**2)) if is_enough else np.nan
