"""What the oximeter, the capnograph, the cannula and the belts make of a body."""

import numpy as np

from sleepnet.recording import SENSORS, Floats
from sleepnet.simulate.body import Body
from sleepnet.simulate.chance import smooth, spells, stream, wander


def spo2(body: Body) -> Floats:
    """Whole percent, averaged over a few seconds, with false dips when the hand moves."""
    random = stream(body.seed, "spo2")
    false_dips = 4 * smooth(body.movement, 7) * np.abs(wander(random, body.seconds, 20))
    reading = smooth(body.saturation + random.normal(0, 0.4, body.seconds), 5) - false_dips
    return np.clip(reading, 50, 100).round() + _dropouts(body, "oximeter", per_hour=0.8)


def pulse(body: Body) -> Floats:
    random = stream(body.seed, "pulse")
    error = (1 + 12 * body.movement) * random.standard_normal(body.seconds)
    late = body.at(smooth(body.heart_bpm + error, 5), np.arange(body.seconds) - 2.0)
    return np.clip(late, 30, 220).round() + _dropouts(body, "oximeter", per_hour=0.8)


def co2(body: Body) -> Floats:
    """A capnogram: the lungs' CO2 on each breath out, and none while no air moves."""
    time_s = _clock(body, "co2")
    breathing_out = np.clip(0.5 - 2.5 * np.sin(body.breath(time_s)), 0, 1)
    reaching = np.clip((body.ventilation - 0.08) / 0.25, 0, 1)
    reading = breathing_out * body.at(body.co2_mmhg * reaching, time_s)
    reading += stream(body.seed, "co2").normal(0.4, 0.3, len(time_s))
    return reading + np.repeat(_dropouts(body, "co2", per_hour=0.3), SENSORS["co2"].rate_hz)


def airflow(body: Body) -> Floats:
    time_s = _clock(body, "airflow")
    phase = body.breath(time_s)
    wave = np.sin(phase) + 0.15 * np.sin(2 * phase)
    # Breathing through the mouth passes the cannula by, and looks like a hypopnea.
    by_mouth = spells(stream(body.seed, "mouth"), body.seconds, per_hour=1.5, lasting_s=(15, 200))
    size = body.ventilation * (1 - 0.55 * smooth(by_mouth, 5))
    size **= body.sleeper.confounders.flow_exponent
    return _uncalibrated(body, "airflow", wave * body.at(size, time_s))


def thorax(body: Body) -> Floats:
    return _uncalibrated(body, "thorax", _volume(body) / 2 - _paradox(body))


def abdomen(body: Body) -> Floats:
    return _uncalibrated(body, "abdomen", _volume(body) / 2 + _paradox(body))


def rip_sum(body: Body) -> Floats:
    """The belts are never quite balanced, so a little of their opposed movement is left."""
    time_s = _clock(body, "rip_sum")
    left = body.sleeper.confounders.belt_imbalance * (body.effort - body.ventilation)
    strain = -np.cos(body.breath(time_s)) * body.at(left, time_s)
    return _uncalibrated(body, "rip_sum", _volume(body) + 0.3 * _paradox(body) + strain)


def _volume(body: Body) -> Floats:
    time_s = _clock(body, "rip_sum")
    return -np.cos(body.breath(time_s)) * body.at(body.ventilation, time_s)


def _paradox(body: Body) -> Floats:
    """Against a blocked airway the abdomen swells as the chest sinks."""
    time_s = _clock(body, "rip_sum")
    wasted = (body.effort - body.ventilation) * body.obstruction
    return -0.4 * np.cos(body.breath(time_s) + 0.6) * body.at(wasted, time_s)


def _uncalibrated(body: Body, sensor: str, wave: Floats) -> Floats:
    """Add noise and movement, under a gain that differs by person and shifts with posture."""
    random, rate = stream(body.seed, sensor), SENSORS[sensor].rate_hz
    time_s = _clock(body, sensor)
    jolts = 1.5 * body.at(body.movement, time_s) * wander(random, len(wave), rate * 0.7)
    hiss = random.normal(0, random.uniform(0.015, 0.04), len(wave))
    baseline = 0.08 * wander(random, len(wave), rate * 40)
    gain = np.exp(random.normal(0, 0.6) + 0.25 * wander(random, len(wave), rate * 1500))
    lost = np.repeat(_dropouts(body, sensor, per_hour=0.15), rate)
    slipping = np.exp(random.uniform(0.03, 0.18) * wander(random, len(wave), rate * 15))
    confounders = body.sleeper.confounders
    steps = random.lognormal(0, confounders.gain_step, body.posture[-1] + 1)
    reading = np.repeat(steps[body.posture], rate) * (slipping * wave + jolts) + hiss + baseline
    return gain * reading.clip(-confounders.full_scale, confounders.full_scale) + lost


def _clock(body: Body, sensor: str) -> Floats:
    rate = SENSORS[sensor].rate_hz
    return np.arange(body.seconds * rate) / rate


def _dropouts(body: Body, probe: str, *, per_hour: float) -> Floats:
    """NaN in the seconds when a probe is off, else 0."""
    random = stream(body.seed, probe, "dropouts")
    longest = int(np.clip(body.seconds // 40, 6, 150))
    return np.where(
        spells(random, body.seconds, per_hour=per_hour, lasting_s=(5, longest)), np.nan, 0
    )
