"""What every kind of hand-made feature has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sleepnet.features.pieces import cut, join
from sleepnet.recording import Floats, Recording, Sensor
from sleepnet.signals.sampling import sample
from sleepnet.tables import ChosenSensors

_BLOCK_S = 300


@dataclass(frozen=True)
class Extractor(ABC):
    """Turns a recording into a row of features for each `step_s` seconds.

    A row depends on `past_s` seconds before its step and `delay_s` after, or on the whole night if
    `delay_s` is None. A subclass's fields are its settings, which exported files store as JSON.
    """

    sensors: tuple[str, ...]

    name: ClassVar[str]
    steps: ClassVar[tuple[str, ...]]  # in words, for whoever reads an exported file
    step_s: ClassVar[int] = 60
    past_s: ClassVar[int] = 0
    delay_s: ClassVar[int | None] = None
    tolerates_missing: ClassVar[bool] = False

    @property
    def entries(self) -> tuple[Sensor, ...]:
        return ChosenSensors(self.sensors).entries

    @property
    @abstractmethod
    def width(self) -> int:
        """How many features a row has."""

    @abstractmethod
    def rows(self, recording: Recording, start_s: int, stop_s: int) -> Floats:
        """[steps, width] from `start_s`, a multiple of `step_s`. An invalid row starts with NaN."""

    def rate_hz(self, sensor: str) -> int | None:
        """The rate at which a sensor is sampled, or None if its beats are used instead."""
        return 1

    def memory(self) -> "Memory":
        """An empty one, for a new stream."""
        return Memory(self)

    def findings(self, recording: Recording) -> dict[str, Any]:
        """What the method adds to a night's summary."""
        return {}


class Memory:
    """What a stream keeps of the night so far: the last minutes of samples and beats."""

    def __init__(self, extractor: Extractor) -> None:
        self.extractor = extractor
        self.held = Recording("stream", 0)

    def add(self, piece: Recording) -> None:
        self.held = join(self.held, piece)

    def rows(self, start_s: int, stop_s: int) -> Floats:
        return self.extractor.rows(self.held, start_s, stop_s)

    def forget(self, before_s: int) -> None:
        # A further minute, since beats are found in whole minutes of ECG.
        self.keep_samples(before_s - 60)

    def keep_samples(self, from_s: int) -> None:
        self.held = cut(self.held, self.extractor.sensors, from_s, self.held.duration_s)


def loudness(
    recording: Recording, sensor: Sensor | str, start_s: int, stop_s: int, *, rate_hz: int = 1
) -> Floats:
    """A fast sensor's standard deviation, `rate_hz` times a second, for any channels apart."""
    entry = recording.sensor_table[sensor] if isinstance(sensor, str) else sensor
    parts = [np.empty((0, *entry.shape[1:]))]
    for first_s in range(start_s, stop_s, _BLOCK_S):
        samples = sample(recording, sensor, start_s=first_s, stop_s=min(first_s + _BLOCK_S, stop_s))
        parts.append(samples.reshape(len(samples) * rate_hz, *entry.shape).std(axis=1, dtype=float))
    return np.concatenate(parts)


def centred(windows: Floats) -> Floats:
    """Each window less the mean of its valid samples, and 0 where it has none."""
    return np.nan_to_num(windows - valid_mean(windows)[..., None])


def valid_mean(values: Floats) -> Floats:
    """The mean along the last axis, leaving out NaN; 0 if nothing is left."""
    return np.nansum(values, axis=-1) / np.maximum(np.isfinite(values).sum(axis=-1), 1)
