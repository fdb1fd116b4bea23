"""What a PPG, an accelerometer on the chest and an actigraph make of a body."""

import numpy as np

from sleepnet.recording import SENSORS, Floats
from sleepnet.simulate.body import Body
from sleepnet.simulate.chance import smooth, stream, wander
from sleepnet.simulate.heart import beats

_TRANSIT_S = 0.2  # from the heart to the skin


def ppg(body: Body) -> Floats:
    """A pulse that shrinks in arousals, rides on the effort to breathe, and is lost in movement."""
    random, rate = stream(body.seed, "ppg"), SENSORS["ppg"].rate_hz
    time_s, feet_s = np.arange(body.seconds * rate) / rate, beats(body).time_s + _TRANSIT_S
    since_s = time_s - np.append(-10, feet_s)[np.searchsorted(feet_s, time_s)]
    rise = since_s / (0.15 * np.sqrt(60 / body.sleeper.heart_bpm))
    pulse = (rise * np.exp(1 - rise)) ** 2 + 0.25 * np.exp(-((rise - 2.8) ** 2))
    breath = np.cos(body.breath(time_s)) * body.at(body.effort, time_s)
    size = np.exp(0.15 * body.drift("ppg size", 200) - 0.4 * smooth(body.recovery, 5))
    wave = pulse * body.at(size, time_s) * (1 + 0.06 * breath) + 0.12 * breath
    wave += 3 * body.at(body.movement, time_s) * wander(random, len(wave), rate / 3)
    wave += 0.2 * wander(random, len(wave), 30 * rate) + random.normal(0, 0.01, len(wave))
    return random.lognormal(0, 0.6) * wave


def acceleration(body: Body, axis: int) -> Floats:
    """In g, along x to the side, y to the head, or z out of the chest, which each breath tilts."""
    random, rate = stream(body.seed, "acc", axis), SENSORS["acc"].rate_hz
    time_s, roll = np.arange(body.seconds * rate) / rate, _roll(body)
    moved = (body.ventilation + 0.3 * (body.effort - body.ventilation)) * 0.012
    tilt = 0.1 - np.cos(body.breath(time_s)) * body.at(moved, time_s)
    share = (np.sin(roll), None, np.cos(roll))[axis]
    gravity = np.sin(tilt) if share is None else np.cos(tilt) * body.at(share, time_s)
    jolts = 0.12 * body.at(body.movement + 0.1 * body.snort, time_s)
    return gravity + jolts * wander(random, len(time_s), 4) + random.normal(0, 0.002, len(time_s))


def movement(body: Body) -> Floats:
    """Activity counts, which are 0 in most seconds of sleep."""
    random, stirring = stream(body.seed, "counts"), body.movement + 0.03 * body.recovery
    return random.poisson(40 * stirring * random.lognormal(0, 0.5, body.seconds)).astype(float)


def _roll(body: Body) -> Floats:
    """Radians from lying on the back, which is likelier in a spell with many obstructions."""
    random, spell = stream(body.seed, "roll"), body.posture
    blocked = np.bincount(spell, body.obstruction) / np.maximum(np.bincount(spell), 1)
    is_supine = blocked * random.lognormal(0, 0.3, len(blocked)) > body.obstruction.mean()
    sides = random.choice([-np.pi / 2, np.pi / 2], len(blocked))
    return smooth((sides * ~is_supine + random.normal(0, 0.15, len(blocked)))[spell], 3)
