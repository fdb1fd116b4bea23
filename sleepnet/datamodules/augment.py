"""Make a batch look as if it came from other people and other devices."""

import numpy as np
from numpy.random import Generator

from sleepnet.recording import Floats, Sensor
from sleepnet.signals.front_ends import FrontEnds

SENSOR_INTERRUPTED = 0.15
LONGEST_INTERRUPTION_S = 180
LOUDEST_NOISE = 1.2  # a standard deviation, in points or beats a minute


def augment(
    levels: Floats, front_ends: FrontEnds, random: Generator, *, dropout: float, poor: bool = True
) -> None:
    """Alter [batch, seconds, levels] in place. `dropout` is a sensor's chance of being absent.

    A third of the oximeters average over up to 10 s. If they are `poor`, half do over up to 16 s,
    and a sixth are noisy.
    """
    present = np.zeros((len(levels), len(front_ends.sensors)), bool)
    owners = np.repeat(range(len(front_ends.parts)), [x.stored_width for x in front_ends.parts])
    for owner, part in enumerate(front_ends.parts):
        first, sensor = int(owners.searchsorted(owner)), part.sensor
        if part in front_ends.learned:
            samples = levels[..., first : first + part.stored_width]
            present[:, owner] = np.isfinite(samples[..., 0]).any(axis=1)
            _vary_samples(samples, sensor, random)
            continue
        for column, level in enumerate(part.levels, first):
            values = np.ascontiguousarray(levels[..., column])
            present[:, owner] |= np.isfinite(values).any(axis=1)
            if level.relative:
                # Nasal pressure grows with the square of the flow, a thermistor with less than it.
                values = _power(values, _factors(random, len(values), 0.15))
            else:
                mean = _mean_of(values)
                values = (values - mean) * _factors(random, len(values), sensor.variation[1])
                values += mean * _factors(random, len(values), sensor.variation[0])
            if sensor.from_oximeter:
                _as_home_oximeter(values, random, poor)
            levels[..., column] = values.clip(level.lowest, level.highest)
    _remove_sensors(levels, owners, present, random, dropout)


def _mean_of(values: Floats) -> Floats:
    """Of each example's valid seconds."""
    valid = np.isfinite(values)
    total = np.where(valid, values, 0).sum(axis=1, keepdims=True)
    return total / np.maximum(valid.sum(axis=1, keepdims=True, dtype=np.float32), 1)


def _vary_samples(samples: Floats, sensor: Sensor, random: Generator) -> None:
    """Change the gain of each channel of [batch, seconds, width] about its mean."""
    count = len(sensor.channels) or 1
    for channel in (samples[..., at::count] for at in range(count)):
        mean = _mean_of(channel[..., :1])
        channel -= mean
        channel *= _factors(random, len(channel), sensor.variation[1])[..., None]
        channel += mean
    samples.clip(sensor.lowest, sensor.highest, out=samples)


def _factors(random: Generator, count: int, spread: float) -> Floats:
    return np.exp(spread * random.standard_normal((count, 1), np.float32))


def _power(values: Floats, exponents: Floats) -> Floats:
    """Without AVX-512, numpy's own takes twice as long."""
    with np.errstate(divide="ignore"):
        return np.exp(np.log(values) * exponents)


def _as_home_oximeter(values: Floats, random: Generator, poor: bool) -> None:
    """Examples come in no order, so the first ones are a random choice."""
    third, seconds = len(values) // 3, values.shape[1]
    averaged, longest_s = (len(values) // 2, 16) if poor else (third, 10)
    width = int(random.integers(2, longest_s + 1))
    delayed = (values[:averaged, lag : seconds - width + 1 + lag] for lag in range(width))
    values[:averaged, width - 1 :] = sum(delayed) / width
    if poor:
        noisy = values[::6]
        spreads = random.uniform(0, LOUDEST_NOISE, (len(noisy), 1))
        noisy += spreads * random.standard_normal(noisy.shape, np.float32)
    hold = int(random.choice([2, 4, 4]))
    held = slice(third // 2, third + third // 2)
    values[held] = values[held, ::hold].repeat(hold, axis=1)[:, :seconds]
    values[: 2 * third].round(out=values[: 2 * third])


def _remove_sensors(
    levels: Floats, owners: np.ndarray, present: np.ndarray, random: Generator, dropout: float
) -> None:
    chance = random.random(present.shape)
    absent = chance < dropout
    # With many sensors, chance alone would never leave just one.
    alone = random.random(len(levels)) < dropout * (present.sum(axis=1) > 2)
    absent[alone] = True
    absent[np.arange(len(levels)), np.where(present, chance, -1).argmax(axis=1)] = False
    for example, sensor in np.argwhere(absent):
        levels[example, :, owners == sensor] = np.nan
    for example, sensor in np.argwhere(random.random(present.shape) < SENSOR_INTERRUPTED):
        start = random.integers(levels.shape[1])
        stop = start + int(LONGEST_INTERRUPTION_S ** random.random())
        levels[example, start:stop, owners == sensor] = np.nan
