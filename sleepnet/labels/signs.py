"""The cases that the forest judges, minutes or drops in breathing, and the signs of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sleepnet.evaluation.metrics import ratio
from sleepnet.labels import traces
from sleepnet.recording import SENSORS, Floats, Sensor
from sleepnet.scoring import clinical
from sleepnet.scoring.minutes import by_minute, minute_means
from sleepnet.scoring.spans import Flags, Spans, at_least, join_close, runs, total_within
from sleepnet.signals.prepared_night import Night

Trace = Callable[[Floats], Floats]

BELTS = ("thorax", "abdomen", "rip_sum")
SOUNDS = ("snore", "audio")
_WORN = ("ppg", "acc", "movement")

# The rules of thumb that say how many cases to mark.
_DESATURATION_ALONE = 4
_DESATURATION_AFTER_A_DROP = 3
_DROP_ALONE = 0.5
_HEART_CYCLING_ALONE = 2.1

# A drop is looked at where breathing stays under this share of its baseline.
_REDUCED = 0.7
# The breath amplitude is smoothed, which shortens a drop by about this much.
_BLUR_S = 2
# SpO2 is already falling while the event lasts, so a dip's bulk trails it by less than its low.
_DIP_DELAY_S = 10


@dataclass(frozen=True, eq=False)
class Cases:
    """Each sign is a logarithm that grows with apnea, NaN where its sensor is invalid.

    `judged` says where a rule of thumb applies, and `suspect` where it finds apnea.
    """

    signs: dict[str, Floats]
    judged: Flags
    suspect: Flags


def cases_of(night: Night) -> tuple[Cases, Cases, Spans, Flags]:
    """Its `minute_cases` and `drop_cases`. They depend on no other night, and so are cached."""
    return night.remembered(
        "cases", lambda: (minute_cases(night), *drop_cases(night)), types=[Cases]
    )


def minute_cases(night: Night) -> Cases:
    """Every minute, from the sensors that show an event's aftermath but not its bounds."""
    dip, steep = (
        _undelayed(_track(night, "spo2", trace))
        for trace in (traces.desaturation, traces.steepness)
    )
    deepest, mean_dip = _minute_peaks(dip), _log(minute_means(dip))
    cycling = _around(np.log(traces.heart_cycling(_track(night, "pulse"))), minutes=3)
    signs = {
        "deepest desaturation": _log(deepest),
        "mean desaturation": mean_dip,
        "steepest desaturation": _log(_minute_peaks(steep)),
        "desaturation nearby": _around(mean_dip, minutes=2),
        "heart cycling": cycling,
        "heart surge": _log(_minute_peaks(_track(night, "pulse", traces.surge))),
        "co2 rise": _log(_minute_peaks(_track(night, "co2", traces.rises))),
        "derived breathing": _log(_minute_peaks(1 - _share(night, ("edr",)).clip(0, 1))),
        **{sound: _log(_minute_peaks(_track(night, sound, traces.burst))) for sound in SOUNDS},
        **{name: _log(_minute_peaks(track)) for name, track in _other_tracks(night).items()},
    }
    has_spo2 = np.isfinite(deepest)
    suspect = np.where(
        has_spo2, deepest >= _DESATURATION_ALONE, cycling >= np.log(_HEART_CYCLING_ALONE)
    )
    return Cases(signs, has_spo2 | np.isfinite(cycling), suspect)


def drop_cases(night: Night) -> tuple[Cases, Spans, Flags]:
    """Every drop in airflow and effort, its bounds, and the seconds in which breathing is valid."""
    own = [x.name for x in _own_sensors(night) if x.front_end == "breathing"]
    airflow, effort = _share(night, ("airflow",)), _share(night, (*BELTS, *own))
    breathing = _mean_of([airflow, effort])
    spans = join_close(runs(breathing < _REDUCED), _BLUR_S) + np.array([-_BLUR_S, _BLUR_S]) / 2
    spans = at_least(spans.clip(0, night.seconds), clinical.shortest_event_s(night.facts.age))
    # A drop that runs into invalid signal is a sensor coming off.
    spans = spans[total_within(spans, np.isnan(breathing)) == 0]

    def depth(share: Floats) -> Floats:
        inner = spans + np.array([_BLUR_S, -_BLUR_S]) / 2
        valid = total_within(inner, np.isfinite(share))
        return 1 - ratio(total_within(inner, np.nan_to_num(share)), valid).clip(0, 1)

    def peak_after(sensor: str, trace: Trace, first_s: int, last_s: int) -> Floats:
        track = _track(night, sensor, trace) if len(spans) else np.empty(0)
        windows = (track[max(end + first_s, 0) : end + last_s] for end in spans[:, 1].astype(int))
        return np.array([np.fmax.reduce(window, initial=np.nan) for window in windows])

    def peak_around(track: Floats) -> Floats:
        windows = (track[onset : end + 15] for onset, end in spans.astype(int))
        return np.array([np.fmax.reduce(window, initial=np.nan) for window in windows])

    desaturation = peak_after("spo2", traces.desaturation, 5, 30)
    signs = {
        "airflow drop": _log(depth(airflow)),
        "effort drop": _log(depth(effort)),
        "length": np.log(spans[:, 1] - spans[:, 0]),
        "desaturation": _log(desaturation),
        "heart surge": _log(peak_after("pulse", traces.surge, 0, 15)),
        "co2 rise": _log(peak_after("co2", traces.rises, 0, 15)),
        **{sound: _log(peak_after(sound, traces.burst, -3, 6)) for sound in SOUNDS},
        **{name: _log(peak_around(track)) for name, track in _other_tracks(night).items()},
    }
    suspect = (depth(breathing) >= _DROP_ALONE) | (desaturation >= _DESATURATION_AFTER_A_DROP)
    return Cases(signs, np.ones(len(spans), bool), suspect), spans, np.isfinite(breathing)


def _own_sensors(night: Night) -> list[Sensor]:
    return [sensor for name, sensor in night.tables.sensors.items() if name not in SENSORS]


def _other_tracks(night: Night) -> dict[str, Floats]:
    """The rises and falls of each sensor that has no rule of thumb. The forest weighs them."""
    tracks = {}
    for name in (*_WORN, *(sensor.name for sensor in _own_sensors(night))):
        absent = np.full((2, night.seconds), np.nan)
        found = (
            traces.departures(night.levels(name).astype(float)) if name in night.sensors else absent
        )
        tracks[f"{name} rise"], tracks[f"{name} fall"] = found
    return tracks


def _track(night: Night, sensor: str, trace: Trace = np.asarray) -> Floats:
    if sensor not in night.sensors:
        return np.full(night.seconds, np.nan)
    return trace(night.levels(sensor)[:, 0].astype(float))


def _undelayed(dip: Floats) -> Floats:
    """Valid wherever SpO2 itself was, so that a minute is judged whatever follows it."""
    return np.where(np.isfinite(dip), np.nan_to_num(traces.earlier(dip, _DIP_DELAY_S)), np.nan)


def _share(night: Night, sensors: Sequence[str]) -> Floats:
    return _mean_of([_track(night, sensor, traces.share_of_baseline) for sensor in sensors])


def _mean_of(rows: Sequence[Floats]) -> Floats:
    return ratio(np.nansum(rows, axis=0), np.isfinite(rows).sum(axis=0))


def _minute_peaks(track: Floats) -> Floats:
    return np.fmax.reduce(by_minute(track), axis=1)


def _log(size: Floats) -> Floats:
    """The offset keeps differences too small to measure from looking large."""
    return np.log(size + 0.3)


def _around(sign: Floats, *, minutes: float) -> Floats:
    """Events come in runs: a Gaussian mean over the valid minutes nearby."""
    valid = np.isfinite(sign)
    total, weight = (
        ndimage.gaussian_filter1d(np.where(valid, values, 0.0), minutes, mode="constant")
        for values in (sign, 1.0)
    )
    return ratio(total, weight * valid)
