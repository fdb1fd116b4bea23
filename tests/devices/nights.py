"""Nights of a made-up device, in which only its own sensor shows anything."""

import numpy as np

from sleepnet.recording import Event, Recording, Scoring, Signal

DECLARED = """
sensors:
  temple: {channels: [left, right], unit: uV, rate_hz: 8, range: [-500, 500]}
targets:
  arousals: {marks: [Arousal]}
"""
SECONDS = 1500
PARTS = """
from torch import nn
from torch.nn.functional import avg_pool1d, pad


class Energy(nn.Module):
    def __init__(self, in_channels, rate_hz):
        super().__init__()
        self.rate_hz, self.mix = rate_hz, nn.Conv1d(in_channels, in_channels, 1, groups=in_channels)

    def forward(self, samples):
        power = pad(self.mix(samples) ** 2, (self.rate_hz, 0))
        return (avg_pool1d(power, 2 * self.rate_hz, self.rate_hz) + 1).log()


class Ahead(Energy):
    def forward(self, samples):
        return super().forward(samples - samples.mean(-1, keepdim=True))


class Unpooled(Energy):
    def forward(self, samples):
        return samples


class Remembering(Energy):
    def forward(self, samples):
        return super().forward(samples).cumsum(-1)
"""


def planted(seed):
    """Apneas of 20 s and arousals of 8 s, by their onsets."""
    random = np.random.default_rng(seed)
    return (np.sort(random.choice(23, 10, replace=False)) * 60 + at for at in (70, 101))


def write_night(folder, seed):
    """A file a sensor with jittered Unix times. SpO2 is noise."""
    random, (apneas, arousals) = np.random.default_rng(seed), planted(seed)
    time_s, start_s = np.arange(8 * SECONDS) / 8, 1.7e9 + 86400 * seed

    def within(onsets_s, length_s):
        return ((time_s[:, None] >= onsets_s) & (time_s[:, None] < onsets_s + length_s)).any(axis=1)

    left = 60 * np.sin(np.pi * time_s / 2) * (1 - 0.9 * within(apneas, 20))
    right = random.normal(0, 10, len(time_s)) * (1 + 6 * within(arousals, 8))
    stamps_ms = 1000 * (start_s + time_s) + random.normal(0, 3, len(time_s))
    tables = {
        "temple": ("left,right", [stamps_ms, left, right]),
        "spo2": ("spo2", [start_s + np.arange(SECONDS), random.integers(94, 99, SECONDS)]),
    }
    folder.mkdir(exist_ok=True)
    for name, (header, columns) in tables.items():
        path = folder / f"p{seed}_{name}.csv"
        np.savetxt(path, np.transpose(columns), "%.1f", ",", header=f"time,{header}", comments="")
    rows = [f"{at},20,Apnea" for at in apneas] + [f"{at},8,Arousal" for at in arousals]
    (folder / f"p{seed}_events.csv").write_text("\n".join(["onset_s,duration_s,event", *rows]))


def held(seconds, events=None, **signals):
    """A recording from each sensor's (rate_hz, samples), with any channels on the last axis."""
    channels = [
        Signal(
            f"{name}{at}",
            name,
            rate_hz,
            "",
            one.astype("f"),
            channel=at if np.ndim(x) > 1 else None,
        )
        for name, (rate_hz, x) in signals.items()
        for at, one in enumerate(np.atleast_2d(np.transpose(x)))
    ]
    marks = events and tuple(Event(at, 20) for at in events)
    return Recording("held", seconds, tuple(channels), scoring=Scoring(marks))
