"""A recording's value a second from each sensor, as scoring takes it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from sleepnet.recording import SENSORS, Floats, Recording, Sensor, Signal
from sleepnet.scoring.readings import Readings, is_pulse_wave, over_a_breath, per_second
from sleepnet.scoring.spans import Flags
from sleepnet.signals.ppg import PulseSpectrum
from sleepnet.signals.sampling import sample, sensors_offered

_BLOCK_S = 1800


class PulseReadings:
    """Takes a PPG's [seconds, width] in turn, and gives means, NaN where no pulse repeats."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor, self.spectrum = sensor, PulseSpectrum(sensor.rate_hz)
        self.past: Floats = np.full((PulseSpectrum.WINDOW_S - 1, sensor.width), np.nan)

    def __call__(self, samples: Floats) -> Floats:
        seconds = np.concatenate([self.past, self.sensor.plausible(samples)])
        self.past = seconds[len(samples) :]
        return np.where(self.spectrum.is_steady(seconds), per_second(self.sensor, samples), np.nan)


def readings_of(recording: Recording, described: Sequence[Sensor] = ()) -> Readings:
    """Each sensor is sampled when first read. An export's are `described` beside the table's."""
    table = {sensor.name: sensor for sensor in described} | recording.sensor_table
    table |= {sensor.name: sensor for sensor in described if is_pulse_wave(sensor)}

    @cache
    def read(name: str) -> Floats:
        if is_pulse_wave(sensor := table[name]):
            wave, starts = PulseReadings(sensor), range(0, recording.seconds, _BLOCK_S)
            blocks = (sample(recording, sensor, start_s=at, stop_s=at + _BLOCK_S) for at in starts)
            return np.concatenate([*map(wave, blocks)])[: recording.seconds]
        samples = sample(recording, sensor, rate_hz=None if sensor.end_tidal_s else 1)
        return over_a_breath(sensor, per_second(sensor, samples))

    return Readings(
        seconds=recording.seconds,
        sensors=sensors_offered(recording, described),
        read=read,
        row_s=row_intervals(recording),
        stages=recording.scoring.stages,
        age=recording.facts.age,
        raw_beats=partial(raw_beats, recording),
        start=recording.start,
        cut_by_clock=recording.cut_by_clock,
    )


def raw_beats(recording: Recording) -> Floats:
    """The interval between beats in ms, [seconds], with its missed and ectopic beats left in."""
    return per_second(SENSORS["rr"], sample(recording, "rr", raw_beats=True))


def row_intervals(recording: Recording) -> dict[str, float]:
    """By sensor, the seconds between its samples as they were recorded."""
    return {one.sensor: 1 / one.rate_hz for one in recording.signals if one.sensor and one.rate_hz}


def without_seconds(recording: Recording, set_aside: Mapping[str, Flags]) -> Recording:
    """The recording with some seconds of its slow sensors made invalid."""
    if not set_aside:
        return recording
    kept = [signal for signal in recording.signals if signal.sensor not in set_aside]
    for name, seconds in set_aside.items():
        track = sample(recording, name, rate_hz=1)[:, 0]
        kept.append(Signal(name, name, 1, "", np.where(seconds, np.nan, track)))
    return replace(recording, signals=tuple(kept))
