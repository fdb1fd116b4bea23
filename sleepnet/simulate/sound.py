"""Breathing, snoring and snorts, at a throat sensor and at a phone beside the bed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from sleepnet.recording import SENSORS, Floats
from sleepnet.simulate.body import Body
from sleepnet.simulate.chance import smooth, spells, stream

BLOCK_S = 30
_ENVELOPE_HZ = 50


@dataclass(frozen=True, eq=False)
class Sound:
    """Samples made a block at a time, since a whole night of audio would fill the memory."""

    body: Body
    sensor: str

    def __len__(self) -> int:
        return self.body.seconds * self._rate

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(len(self))
        if stop <= start:
            return np.zeros(0, np.float32)
        size = BLOCK_S * self._rate
        blocks = [self._block(index) for index in range(start // size, (stop - 1) // size + 1)]
        return np.concatenate(blocks)[start % size :][: stop - start : step]

    @property
    def _rate(self) -> int:
        return SENSORS[self.sensor].rate_hz

    @cached_property
    def _setting(self) -> tuple[float, float, int]:
        """The gain, the steady noise, and the snore's pitch in Hz."""
        random = stream(self.body.seed, self.sensor, "setting")
        gain = np.exp(random.uniform(np.log(0.01), np.log(0.1))) if self.sensor == "audio" else 1
        return float(gain), random.uniform(0.015, 0.06), int(random.integers(45, 100))

    @cached_property
    def _clatter(self) -> Floats:
        """By the second, noise that is not breathing: bedclothes, traffic and doors."""
        body, random = self.body, stream(self.body.seed, "room")
        if self.sensor != "audio":
            return 0.5 * body.movement
        traffic = smooth(spells(random, body.seconds, per_hour=5, lasting_s=(6, 30)), 7)
        knocks = spells(random, body.seconds, per_hour=6, lasting_s=(1, 3))
        return 0.4 * body.movement + 0.15 * traffic + knocks * random.uniform(0, 1, body.seconds)

    def _block(self, index: int) -> Floats:
        body, rate = self.body, self._rate
        random = stream(body.seed, self.sensor, index)
        gain, hum, pitch_hz = self._setting
        time_s = index * BLOCK_S + np.arange(BLOCK_S * _ENVELOPE_HZ) / _ENVELOPE_HZ
        flow = np.sin(body.breath(time_s))
        breathing_in = np.maximum(flow, 0) ** 2
        snort = body.at(body.snort, time_s) * (0.25 + breathing_in)
        rattle = 0.5 * body.at(body.snoring, time_s) * breathing_in + 0.9 * snort
        hiss = 0.09 * body.at(body.ventilation, time_s) * np.abs(flow) + 0.6 * snort
        rumble = hum + body.at(self._clatter, time_s)

        def spread(envelope: Floats) -> Floats:
            return np.repeat(envelope.astype(np.float32), rate // _ENVELOPE_HZ)

        white = random.standard_normal(BLOCK_S * rate + 3, dtype=np.float32)
        dull = (white[3:] + white[2:-1] + white[1:-2] + white[:-3]) / 2
        sound = spread(hiss) * white[:2:-1] + spread(rumble) * dull
        sound += spread(rattle) * _buzz(random, pitch_hz, rate) * (1 + 0.3 * dull)
        return np.clip(gain * sound, -1, 1) if self.sensor == "audio" else sound


def _buzz(random: Generator, pitch_hz: int, rate: int) -> Floats:
    """A block of the palate's vibration: a pitch and those harmonics that the rate can hold."""
    pitch_hz += int(random.integers(-6, 7))
    harmonics = np.arange(1, min(9, (rate // 2 - 1) // pitch_hz + 1))[:, None]
    second = np.sin(2 * np.pi * pitch_hz * harmonics * np.arange(rate) / rate) / harmonics
    return np.tile(second.sum(axis=0).astype(np.float32), BLOCK_S)
