"""Respiration derived from an ECG, whose waves grow and shrink as the chest moves."""

import math

import numpy as np

from sleepnet.recording import SENSORS, Beats, Floats, Signal
from sleepnet.signals.beat_series import splined, without_outliers
from sleepnet.signals.beats import BLOCK_S, around, stretches, summit

_TOLERANCE = 0.7
_FEWEST_BEATS = 4
_LEAST_T_WAVE = 0.1  # of the R wave


def derive_respiration(ecg: Signal, beats: Beats) -> Signal:
    """The size of the waves, splined between beats. Its sign on a breath in depends on the lead."""
    sensor = SENSORS["edr"]
    first = math.ceil(ecg.start_s * sensor.rate_hz)
    clock = np.arange(first, math.ceil(ecg.end_s * sensor.rate_hz)) / sensor.rate_hz
    samples = splined(beats.time_s, wave_sizes(ecg, beats), clock).astype(np.float32)
    return Signal("EDR", "edr", sensor.rate_hz, sensor.unit, samples, first / sensor.rate_hz)


def wave_sizes(ecg: Signal, beats: Beats) -> Floats:
    """For each beat, the size of its T wave, else of its R wave; NaN for outliers.

    After Bsoul, Minn and Tamil (2011), who do not say when a T wave is good enough. Here it is, for
    a minute at a time, if it has a tenth of the R wave's height and as clear a rhythm. It is scaled
    to that minute's R wave, so that the series does not jump when the choice changes.
    """
    sizes = np.full(len(beats.time_s), np.nan)
    for block_start_s, start_s, samples in stretches(ecg):
        whole_s = (start_s + 0.15, start_s + len(samples) / ecg.rate_hz - 0.5)
        near = np.arange(*np.searchsorted(beats.time_s, whole_s))
        if len(near) >= _FEWEST_BEATS:
            time_s = beats.time_s[near]
            own = (time_s >= block_start_s) & (time_s < block_start_s + BLOCK_S)
            sizes[near[own]] = _measure(samples, time_s - start_s, ecg.rate_hz)[own]
    return without_outliers(beats.time_s, sizes, _TOLERANCE)


def _measure(samples: Floats, time_s: Floats, rate_hz: float) -> Floats:
    peaks = np.round(time_s * rate_hz).astype(np.intp)

    def between(first_s: float, last_s: float) -> Floats:
        return around(samples, peaks, round(first_s * rate_hz), round(last_s * rate_hz))

    # The stretch before each QRS is electrically silent, so a line through them is the baseline.
    silent = between(-0.11, -0.07).mean(axis=1)
    complexes = between(-0.06, 0.06) - silent[:, None]
    usual = np.median(complexes, axis=0)
    complexes *= np.sign(usual[np.abs(usual).argmax()])
    tallest = complexes[:, 1:-1].argmax(axis=1) + 1
    rows = np.arange(len(peaks))
    _, r_wave = summit(*(complexes[rows, tallest + step] for step in (-1, 0, 1)))

    search_s = np.linspace(0.14, np.clip(0.55 * np.median(np.diff(time_s)), 0.2, 0.42), 8)
    heights = np.array(
        [
            between(at_s - 0.03, at_s + 0.03).mean(axis=1)
            - np.interp(time_s + at_s, time_s - 0.09, silent)
            for at_s in search_s
        ]
    )
    t_wave = heights[np.abs(np.median(heights, axis=1)).argmax()]
    r_usual, t_usual = np.median(r_wave), np.median(t_wave)
    if abs(t_usual) <= _LEAST_T_WAVE * abs(r_usual):
        return r_wave
    t_wave = t_wave * r_usual / t_usual
    return t_wave if _rhythm(t_wave) >= _rhythm(r_wave) else r_wave


def _rhythm(sizes: Floats) -> float:
    """The share of a series' power that lies near one frequency, as breathing's does."""
    changes = np.diff(np.clip(sizes, *np.percentile(sizes, (2, 98))))
    power = np.abs(np.fft.rfft(changes)) ** 2
    return float(np.convolve(power, np.ones(3)).max() / (power.sum() + 1e-30))
