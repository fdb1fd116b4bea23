"""Rows of samples to check, calibrate and time a graph on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sleepnet.recording import Floats, Recording, Sensor, Signal
from sleepnet.runtime.engines import block_seconds, samples_of
from sleepnet.runtime.spec import Spec
from sleepnet.signals.prepared_night import Night
from sleepnet.simulate import simulate_night
from sleepnet.simulate.simulator import can_simulate

# An export should take seconds, whatever the cohort, the sensors and the network.
MOST_NIGHTS = 12
MOST_SAMPLES = 12_000_000
MOST_FLOPS = 3e10


@dataclass(frozen=True)
class Stretch:
    """Whole minutes of a night, or all of it."""

    night: Night
    start_s: int
    stop_s: int


def stretches_of(nights: Sequence[Night], spec: Spec, *, flops_per_hour: int) -> list[Stretch]:
    """Nights picked evenly: whole ones if the limits allow, else the middle of each."""
    if not nights:
        return []
    readable = max(2, MOST_SAMPLES // (spec.width * max(night.seconds for night in nights)))
    count = min(len(nights), MOST_NIGHTS, readable)
    total_s = min(MOST_SAMPLES / spec.width, 3600 * MOST_FLOPS / max(flops_per_hour, 1))
    each_s = 60 * max(10, int(total_s / count / 60))
    stretches = []
    for index in np.linspace(0, len(nights) - 1, count).round().astype(int):
        night = nights[index]
        start_s = max(0, night.seconds - each_s) // 120 * 60
        stretches.append(Stretch(night, start_s, min(start_s + each_s, night.seconds)))
    return stretches


def blocks_of(stretches: Sequence[Stretch], spec: Spec) -> Iterator[Floats]:
    """Their rows a block at a time: from the cache if it holds them, else from the files."""
    step, are_means = block_seconds(spec), spec.width == len(spec.sensors) and not spec.raw_beats
    for stretch in stretches:
        night = stretch.night
        recording = None if are_means else night.recording()
        for start_s in range(stretch.start_s, stretch.stop_s, step):
            stop_s = min(start_s + step, stretch.stop_s)
            if recording:
                yield rows_of(recording, spec, start_s, stop_s)
            else:
                yield np.column_stack(
                    [night.means(one)[start_s:stop_s] for one in spec.sensor_names]
                )


def rows_of(recording: Recording, spec: Spec, start_s: int, stop_s: int) -> Floats:
    """A graph's input, [seconds, width]."""
    return np.hstack(samples_of(recording, spec, start_s, stop_s))


def simulated_night(sensors: Sequence[Sensor], seconds: int) -> Recording:
    """Always the same sleeper, with many events. What an export keeps holds nobody's samples.

    A sensor that the simulator lacks gets noise within its range.
    """
    known = [one.name for one in sensors if can_simulate(one.name)]
    night = simulate_night(0, hours=max(seconds / 3600, 0.25), sensors=known, age=50, ahi=45)
    random, noises = np.random.default_rng(0), []
    for one in (one for one in sensors if one.name not in known):
        lowest = one.lowest if np.isfinite(one.lowest) else min(one.highest, 1) - 2
        highest = one.highest if np.isfinite(one.highest) else lowest + 2
        for at in range(len(one.channels) or 1):
            samples = random.uniform(lowest, highest, night.seconds * one.rate_hz).astype("f")
            noises.append(Signal(one.name, one.name, one.rate_hz, one.unit, samples, channel=at))
    return replace(night, signals=(*night.signals, *noises))


def simulated_rows(spec: Spec, seconds: int) -> Floats:
    """[seconds, width]."""
    night = simulated_night(spec.sensors, 2 * seconds)
    return rows_of(night, spec, night.seconds - seconds, night.seconds)


def with_faults(rows: Floats, spec: Spec) -> Floats:
    """A copy in which the first sensor drops out, then all do, then one value is out of range."""
    rows, tenth, first = rows.copy(), len(rows) // 10, spec.sensors[0]
    rows[2 * tenth : 3 * tenth, : first.width] = np.nan
    rows[5 * tenth : 5 * tenth + 3] = np.nan
    rows[7 * tenth, 0] = first.lowest - 1 if np.isfinite(first.lowest) else np.nan
    return rows
