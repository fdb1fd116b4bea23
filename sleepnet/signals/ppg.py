"""Heartbeats and breathing from a photoplethysmogram (PPG) of either polarity.

A beat is timed at the steepest point of its upstroke. It is trusted if it and its neighbours have
the usual shape and size of their minute, so that movement and a loose sensor give no beats.
NeuroKit2's detector is not used, since it would bring pandas, matplotlib and scikit-learn into the
light install.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sleepnet.recording import SENSORS, Beats, Floats, Signal
from sleepnet.signals.beat_series import splined
from sleepnet.signals.beats import BLOCK_S, around, stretches, summit

_SHORTEST_INTERVAL_S = 0.28
_LEAST_SLOPE = 0.35  # of the steepest nearby; the dicrotic wave's is less
_LEAST_LIKENESS, _CLEAN_LIKENESS = 0.86, 0.96
_LARGEST = 3.0  # times the usual beat
_FEWEST_BEATS = 4


@cache
def _band_pass(rate_hz: float) -> Floats:
    from scipy.signal import butter

    return butter(2, (0.5, min(8, 0.45 * rate_hz)), "bandpass", output="sos", fs=rate_hz)


def detect_pulses(samples: Floats, rate_hz: float) -> tuple[Floats, NDArray[np.bool_]]:
    """Seconds from the first sample to each beat, and whether each is to be trusted."""
    from scipy.ndimage import maximum_filter1d, median_filter
    from scipy.signal import find_peaks, sosfiltfilt

    wave = sosfiltfilt(_band_pass(rate_hz), samples)
    slope = np.gradient(wave)
    # The pulse rises faster than it falls, whichever way the device counts.
    slope *= np.sign(np.mean(slope.clip(*np.percentile(slope, (1, 99))) ** 3))
    half_s = int(rate_hz / 2)
    steepest = median_filter(maximum_filter1d(slope, 4 * half_s)[::half_s], 9, mode="mirror")
    least = _LEAST_SLOPE * steepest.repeat(half_s)[: len(slope)]
    peaks, _ = find_peaks(slope, height=least, distance=max(_SHORTEST_INTERVAL_S * rate_hz, 1))
    if len(peaks) < _FEWEST_BEATS:
        return np.empty(0), np.empty(0, bool)

    interval = np.median(np.diff(peaks))
    shapes = around(wave, peaks, -int(0.3 * interval), int(0.6 * interval))
    shapes -= shapes.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(shapes, axis=1) + 1e-30
    usual = np.median(shapes / sizes[:, None], axis=0)
    likeness = shapes @ usual / sizes / (np.linalg.norm(usual) + 1e-30)
    # Judged with its neighbours, so that a lone early beat is kept.
    likeness = median_filter(likeness, 5, mode="mirror")
    is_clean = likeness >= _CLEAN_LIKENESS
    if 4 * is_clean.sum() < len(peaks):  # slow noise also has a usual shape, but no exact one
        return np.empty(0), np.empty(0, bool)
    is_jolted = maximum_filter1d(sizes, 3) > _LARGEST * np.median(sizes[is_clean])
    offset, _ = summit(*around(slope, peaks, -1, 1).T)
    return (peaks + offset) / rate_hz, (likeness >= _LEAST_LIKENESS) & ~is_jolted


def derive_breathing(ppg: Signal, beats: Beats) -> Signal:
    """The wave's baseline under each trusted beat, in pulse heights, less its slow drift."""
    sensor = SENSORS["ppg_breathing"]
    first = math.ceil(ppg.start_s * sensor.rate_hz)
    clock = np.arange(first, math.ceil(ppg.end_s * sensor.rate_hz)) / sensor.rate_hz
    levels = np.full(len(beats.time_s), np.nan)
    for block_start_s, start_s, samples in stretches(ppg):
        end_s = start_s + len(samples) / ppg.rate_hz
        near = np.arange(*np.searchsorted(beats.time_s, (start_s + 0.5, end_s - 0.5)))
        if len(near) >= _FEWEST_BEATS:
            time_s = beats.time_s[near]
            own = (time_s >= block_start_s) & (time_s < block_start_s + BLOCK_S)
            levels[near[own]] = _modulation(samples, time_s - start_s, ppg.rate_hz)[own]
    values = splined(beats.time_s, levels, clock).astype(np.float32)
    return Signal(
        sensor.title, sensor.name, sensor.rate_hz, sensor.unit, values, first / sensor.rate_hz
    )


def _modulation(samples: Floats, time_s: Floats, rate_hz: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    interval_s = float(np.median(np.diff(time_s)))
    reach = max(int(interval_s * rate_hz / 2), 1)
    waves = around(samples, np.round(time_s * rate_hz).astype(np.intp), -reach, reach)
    heights = np.ptp(waves, axis=1)
    levels = waves.mean(axis=1) / (np.median(heights) + 1e-30)
    return levels - gaussian_filter1d(levels, 2 / interval_s, mode="nearest")


class PulseSpectrum:
    """The tables by which `WINDOW_S` seconds of PPG give a pulse, and show whether it is steady.

    Their products take NumPy's arrays and torch's alike, so the graph and scoring share them.
    """

    WINDOW_S = 6
    LEAST_PERIODICITY = 0.6

    def __init__(self, rate_hz: int) -> None:
        self.bins_hz = np.arange(0.6, 6, 0.1)
        taper = np.hanning(self.WINDOW_S * rate_hz + 2)[1:-1]
        from_middle_s = (np.arange(len(taper)) - (len(taper) - 1) / 2) / rate_hz
        phase = 2 * np.pi * np.outer(from_middle_s, self.bins_hz)
        waves = taper[:, None] * np.hstack([np.cos(phase), np.sin(phase)])
        self.basis = (waves - taper[:, None] * waves.sum(axis=0) / taper.sum()) / taper.sum()
        # The autocorrelation at 35 to 180 beats a minute, less the taper's own and the least.
        lags_s, own = np.arange(0.33, 1.7, 0.03), np.correlate(taper, taper, "full")
        of_taper = (
            np.interp(len(taper) - 1 + lags_s * rate_hz, np.arange(len(own)), own) / own.max()
        )
        margins = np.cos(2 * np.pi * np.outer(self.bins_hz, lags_s)) / of_taper
        self.margins = np.tile(self.bins_hz[:, None] * (margins - self.LEAST_PERIODICITY), (2, 1))

    def is_steady(self, seconds: Floats) -> NDArray[np.bool_]:
        """For each row of [seconds, rate_hz] from the `WINDOW_S`-th on, whether a pulse repeats."""
        rows = np.lib.stride_tricks.sliding_window_view(seconds, self.WINDOW_S, axis=0)
        windows = rows.transpose(0, 2, 1).reshape(len(rows), -1)
        spectrum = (windows - windows[:, :1]) @ self.basis
        return (spectrum**2 @ self.margins).max(axis=1) > 0
