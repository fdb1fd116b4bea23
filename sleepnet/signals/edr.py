"""Respiration derived from an ECG, whose waves grow and shrink as the chest moves.

It follows the T wave, or the R wave in minutes where the T wave is small or has the less clear
rhythm. Its sign depends on the lead. The rule that chooses the wave was designed on record
`03700181`.
"""

import math

import numpy as np

from sleepnet.recording import SENSORS, Beats, Floats, Signal
from sleepnet.signals.beat_series import splined, without_outliers
from sleepnet.signals.beats import BLOCK_S, around, stretches, summit

_TOLERANCE = 0.7
_FEWEST_BEATS = 4
_SILENT_S = -0.09  # from the R peak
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
    totals = np.append(0, np.cumsum(samples))

    def mean_at(offsets_s: Floats, reach_s: float) -> Floats:
        """[offsets, beats] of the mean around each offset from each beat."""
        centres = peaks + np.round(offsets_s * rate_hz).astype(np.intp)[:, None]
        reach = round(reach_s * rate_hz)
        sums = totals.take(centres + reach + 1, mode="clip") - totals.take(
            centres - reach, mode="clip"
        )
        return sums / (2 * reach + 1)

    # The stretch before each QRS is electrically silent, so a line through them is the baseline.
    (silent,) = mean_at(np.array([_SILENT_S]), 0.02)
    half_width = round(0.06 * rate_hz)
    complexes = around(samples, peaks, -half_width, half_width) - silent[:, None]
    usual = complexes.mean(axis=0)
    complexes *= np.sign(usual[np.abs(usual).argmax()])
    tallest = complexes[:, 1:-1].argmax(axis=1) + 1
    rows = np.arange(len(peaks))
    _, r_wave = summit(*(complexes[rows, tallest + step] for step in (-1, 0, 1)))

    search_s = np.linspace(0.14, np.clip(0.55 * np.median(np.diff(time_s)), 0.2, 0.42), 8)
    baseline = np.interp(time_s + search_s[:, None], time_s + _SILENT_S, silent)
    heights = mean_at(search_s, 0.03) - baseline
    t_wave = heights[np.abs(heights.mean(axis=1)).argmax()]
    waves = np.array([r_wave, t_wave])
    ordered = np.sort(waves)
    r_usual, t_usual = ordered[:, len(peaks) // 2]
    if abs(t_usual) <= _LEAST_T_WAVE * abs(r_usual):
        return r_wave
    # Clipped, so that one odd beat does not decide.
    r_rhythm, t_rhythm = _rhythm(waves.clip(ordered[:, 1:2], ordered[:, -2:-1]))
    return t_wave * r_usual / t_usual if t_rhythm >= r_rhythm else r_wave


def _rhythm(series: Floats) -> Floats:
    """For each row, the share of its power that lies near one frequency, as breathing's does."""
    power = np.abs(np.fft.rfft(np.diff(series))) ** 2
    near = power[:, :-2] + power[:, 1:-1] + power[:, 2:]
    return near.max(axis=1, initial=0) / (power.sum(axis=1) + 1e-30)
