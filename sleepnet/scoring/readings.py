"""A night as scoring sees it: one value a second from each sensor."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.recording import Epochs, Floats, Sensor
from sleepnet.scoring.spans import Flags


@dataclass(frozen=True, eq=False, kw_only=True)
class Readings:
    """What a night's answer rests on, apart from the model's probabilities.

    Attributes:
        seconds: The night's length.
        sensors: Those with any valid sample.
        read: Gives one of those sensors' value a second, [seconds], NaN where invalid.
        row_s: By sensor, the seconds between the rows of its file. Absent is 1.
        stages: The scorers' sleep stages.
        age: In years.
        raw_beats: Gives the intervals between beats as they were measured, if `read` mends them.
        start: The clock time of the first second.
        cut_by_clock: As in `Recording`.
        faults: What `SignalQuality` has found so far, by sensor, so that each is judged once.
    """

    seconds: int
    sensors: Collection[str]
    read: Callable[[str], Floats]
    row_s: Mapping[str, float] = field(default_factory=dict)
    stages: Epochs | None = None
    age: float | None = None
    raw_beats: Callable[[], Floats] | None = None
    start: datetime | None = None
    cut_by_clock: bool = False
    faults: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_tracks(cls, tracks: Mapping[str, Floats], **facts: Any) -> "Readings":
        """From each sensor's value a second, all of one length."""
        present = [name for name, track in tracks.items() if np.isfinite(track).any()]
        seconds = len(next(iter(tracks.values())))
        return cls(seconds=seconds, sensors=present, read=tracks.__getitem__, **facts)

    def track(self, sensor: str) -> Floats:
        """Any sensor's value a second: all NaN if the night lacks it."""
        if sensor in self.sensors:
            return self.read(sensor)
        return np.full(self.seconds, np.nan, np.float32)

    def valid(self, sensor: str, set_aside: Mapping[str, Flags]) -> Flags:
        """The seconds in which a sensor has a value that is not `set_aside`."""
        return np.isfinite(self.track(sensor)) & ~set_aside.get(sensor, np.False_)


def is_pulse_wave(sensor: Sensor) -> bool:
    """Whether its value is also invalid where no pulse repeats, though its samples are valid."""
    return sensor.front_end == "ppg"


def per_second(sensor: Sensor, samples: Floats) -> Floats:
    """From [seconds, width] to each second's mean, or peak if end-tidal. NaN if any is invalid."""
    samples = sensor.plausible(samples)
    return samples.max(axis=1) if sensor.end_tidal_s else samples.mean(axis=1)


def over_a_breath(sensor: Sensor, seconds: Floats) -> Floats:
    """An end-tidal sensor's peak over the breath that ends with each second. Others' as it is."""
    if not (sensor.end_tidal_s and len(seconds)):
        return seconds
    padded = np.pad(seconds, (sensor.end_tidal_s - 1, 0), constant_values=np.nan)
    return sliding_window_view(padded, sensor.end_tidal_s).max(axis=1)
