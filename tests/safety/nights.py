"""Oximeters' nights with planted dips, as EDF and as tables."""

import numpy as np

from tests.io.builders import channel, edf, write


def saturation(seed, seconds=1200, *, every_s=100):
    """Whole points near 96, with a dip of 8 each `every_s`, from 40 to 70 s into the period."""
    time = np.arange(seconds)
    dips = np.clip(np.sin(np.pi * (time % every_s - 40) / 30), 0, 1) * (time % every_s < 70)
    dips *= time % every_s > 40
    return np.round(96 - 8 * dips + 0.4 * np.random.default_rng(seed).normal(size=seconds))


def edf_night(path, seed, seconds=1200, *, every_s=100, **header):
    samples = saturation(seed, seconds, every_s=every_s)
    return edf(path, [channel("SpO2", samples, unit="%")], **header)


def table_night(path, samples):
    rows = "".join(f"{second},{value:g}\n" for second, value in enumerate(samples))
    return write(path, "time_s,spo2\n" + rows)


def scored_night(path, seed, seconds=1200, **header):
    """With a scorer's event before each dip, in a table beside it."""
    rows = "".join(f"{onset},20,Obstructive apnea\n" for onset in range(20, seconds - 70, 100))
    write(path.with_name(f"{path.stem}_events.csv"), "onset_s,duration_s,event\n" + rows)
    return edf_night(path, seed, seconds, **header)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
