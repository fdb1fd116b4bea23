"""Random streams and the smooth noise that every simulated signal is built from."""

import zlib

import numpy as np
from numpy.random import Generator

from sleepnet.recording import Floats


def stream(seed: int, *purpose: object) -> Generator:
    """A generator for one purpose, so that no draw depends on what else was asked for."""
    return np.random.default_rng([seed, zlib.crc32(" ".join(map(str, purpose)).encode())])


def wander(random: Generator, length: int, period: float) -> Floats:
    """Noise of about unit size that changes over `period` steps."""
    knots = random.standard_normal(int(length / period) + 3)
    position = np.arange(length) / period + random.random()
    index = position.astype(int)
    part = position - index
    return knots[index] + (knots[index + 1] - knots[index]) * part**2 * (3 - 2 * part)


def smooth(values: Floats, width: int) -> Floats:
    """A centred moving mean over an odd number of steps."""
    padded = np.pad(values, width // 2, mode="edge")
    return np.convolve(padded, np.full(width, 1 / width), mode="valid")


def spells(
    random: Generator, seconds: int, *, per_hour: float, lasting_s: tuple[int, int]
) -> Floats:
    """1 during stretches that fall at random, else 0."""
    marks = np.zeros(seconds)
    for start in random.integers(seconds, size=random.poisson(per_hour * seconds / 3600)):
        marks[start : start + random.integers(*lasting_s)] = 1
    return marks
