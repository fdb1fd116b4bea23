"""Heartbeats, and the ECG that they draw."""

import numpy as np

from sleepnet.recording import SENSORS, Beats, Floats
from sleepnet.simulate.body import FINE_HZ, Body
from sleepnet.simulate.chance import stream, wander

# The P, Q, R, S and T waves: seconds from the R peak, width in seconds, height in mV.
_WAVES = (
    (-0.16, 0.025, 0.12),
    (-0.03, 0.01, -0.1),
    (0.0, 0.012, 1.0),
    (0.032, 0.011, -0.22),
    (0.25, 0.045, 0.28),
)


def beats(body: Body) -> Beats:
    """The heart quickens on each breath in, and now and then a beat comes early."""
    random = stream(body.seed, "beats")
    clock = np.arange(body.seconds * FINE_HZ + 1) / FINE_HZ
    with_breath = body.at(body.effort, clock) * np.sin(body.breath(clock))
    bpm = body.at(body.heart_bpm, clock) * np.exp(body.sleeper.sinus_arrhythmia * with_breath)
    count = np.cumsum(np.minimum(bpm, 190)) / (60 * FINE_HZ)
    time_s = np.interp(np.arange(1, count[-1] - 0.5), count, clock)
    time_s += random.normal(0, 0.003, len(time_s))
    early = random.random(len(time_s)) < random.uniform(0, 0.002)
    time_s -= 0.3 * early * np.diff(time_s, prepend=time_s[:1])
    return Beats(time_s, 1000 * np.diff(time_s, prepend=np.nan))


def ecg(body: Body) -> Floats:
    """One lead, whose waves grow and shrink as the chest moves."""
    random, rate = stream(body.seed, "ecg"), SENSORS["ecg"].rate_hz
    length, time_s = body.seconds * rate, beats(body).time_s
    chest = -np.cos(body.breath(time_s)) * body.at((body.effort + body.ventilation) / 2, time_s)
    size = 1 + random.uniform(0.05, 0.14) * chest + random.normal(0, 0.012, len(time_s))
    stretch = np.sqrt(60 / body.sleeper.heart_bpm)
    trace = np.zeros(length)
    for offset_s, width_s, height in _WAVES:
        centre = (time_s + offset_s * stretch)[:, None] * rate
        reach = int(4 * width_s * rate)
        index = centre.round().astype(int) + np.arange(-reach, reach + 1)
        shape = np.exp(-0.5 * ((index - centre) / (width_s * rate)) ** 2)
        inside = (index >= 0) & (index < length)
        trace += np.bincount(index[inside], (height * size[:, None] * shape)[inside], length)
    muscle = np.repeat(0.012 + 0.06 * body.movement, rate) * random.standard_normal(length)
    clock = np.arange(body.seconds * FINE_HZ)
    slow = (0.06 + 0.3 * np.repeat(body.movement, FINE_HZ)) * wander(random, len(clock), 6)
    baseline = np.interp(np.arange(length) * FINE_HZ / rate, clock, slow)
    return random.uniform(0.7, 1.6) * trace + muscle + baseline
