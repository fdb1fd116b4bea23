"""Heartbeats from one ECG lead of either polarity, or from any wave by its own detector."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sleepnet.errors import SleepNetError
from sleepnet.recording import Beats, Floats, Signal

# The ECG is taken a minute of the recording's clock at a time, with a margin to each side. So
# memory is bounded, an artefact cannot blind the detector for long, and a stream finds the same.
BLOCK_S = 60
MARGIN_S = 10
_LOWEST_RATE_HZ = 40
_DETECTOR_RATE_HZ = 100
_SHORTEST_STRETCH_S = 3
_FLAT_S = 1.5
_LEAST_LIKENESS = 0.7

Indices = NDArray[np.intp]
# From samples and their rate to each beat's time in seconds, and whether it is to be trusted.
Detect = Callable[[Floats, float], tuple[Floats, NDArray[np.bool_]]]


def find_beats(
    ecg: Signal, detect: Detect | None = None, lowest_hz: int = _LOWEST_RATE_HZ
) -> Beats:
    """Find beats, timed to a fraction of a sample, by default with sleepecg's Pan-Tompkins.

    Invalid and flat stretches have none, and nor has noise in which no shape repeats. An interval
    that spans such a stretch is NaN.
    """
    if ecg.rate_hz < lowest_hz:
        raise SleepNetError(
            f"Channel '{ecg.label}' has {ecg.rate_hz:g} samples a second, too few to find beats. "
            f"Record it at {lowest_hz if detect else _DETECTOR_RATE_HZ} Hz or more."
        )
    times: list[Floats] = [np.empty(0)]
    intervals: list[Floats] = [np.empty(0)]
    for block_start_s, start_s, samples in stretches(ecg):
        offsets, trusted = (detect or _detect)(samples, ecg.rate_hz)
        time_s = start_s + offsets
        rr_ms = 1000 * np.diff(np.where(trusted, time_s, np.nan), prepend=np.nan)
        kept = trusted & (time_s >= block_start_s) & (time_s < block_start_s + BLOCK_S)
        times.append(time_s[kept])
        intervals.append(rr_ms[kept])
    time_s, rr_ms = np.concatenate(times), np.concatenate(intervals)
    # A beat on the border of two blocks can be claimed by both.
    single = np.diff(time_s, prepend=-np.inf) > 0.1
    return Beats(time_s[single], rr_ms[single])


def stretches(ecg: Signal) -> Iterator[tuple[float, float, Floats]]:
    """Each block's unbroken runs of signal, margins included: block start, run start, samples."""
    for block in range(math.floor(ecg.start_s / BLOCK_S), math.ceil(ecg.end_s / BLOCK_S)):
        bounds_s = np.array([block * BLOCK_S - MARGIN_S, (block + 1) * BLOCK_S + MARGIN_S])
        first, last = np.ceil((bounds_s - ecg.start_s) * ecg.rate_hz - 1e-6).astype(int).tolist()
        first = max(first, 0)
        samples = np.asarray(ecg.samples[first : min(last, len(ecg.samples))], dtype=float)
        live = np.isfinite(samples)
        with np.errstate(invalid="ignore"):
            unchanged = np.diff(samples) == 0
        for start, stop in _runs(unchanged, _FLAT_S * ecg.rate_hz):
            live[start : stop + 1] = False
        for start, stop in _runs(live, _SHORTEST_STRETCH_S * ecg.rate_hz):
            yield block * BLOCK_S, ecg.start_s + (first + start) / ecg.rate_hz, samples[start:stop]


def around(samples: Floats, centres: Indices, first: int, last: int) -> Floats:
    """A row for each centre, of the samples from `first` to `last` after it."""
    return samples.take(centres[:, None] + np.arange(first, last + 1), mode="clip")


def summit(before: Floats, peak: Floats, after: Floats) -> tuple[Floats, Floats]:
    """The offset in samples and the height of the parabola through three points."""
    curve = np.minimum(before - 2 * peak + after, -1e-12)
    offset = np.clip(0.5 * (before - after) / curve, -0.5, 0.5)
    return offset, peak + 0.25 * (after - before) * offset


def _runs(flags: NDArray[np.bool_], shortest: float) -> list[list[int]]:
    padded = np.concatenate(([False], flags, [False]))
    bounds = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
    return bounds[bounds[:, 1] - bounds[:, 0] >= shortest].tolist()


@cache
def _band_pass(rate_hz: float) -> Floats:
    from scipy.signal import butter

    return butter(2, (3, 30), "bandpass", output="sos", fs=rate_hz)


def _detect(samples: Floats, rate_hz: float) -> tuple[Floats, NDArray[np.bool_]]:
    """Seconds from the first sample to each beat, and whether each is to be trusted."""
    from scipy.ndimage import median_filter
    from scipy.signal import resample_poly, sosfiltfilt
    from sleepecg import detect_heartbeats

    if rate_hz < _DETECTOR_RATE_HZ:
        factor = math.ceil(_DETECTOR_RATE_HZ / rate_hz)
        samples, rate_hz = resample_poly(samples, factor, 1, padtype="line"), rate_hz * factor
    wave = sosfiltfilt(_band_pass(rate_hz), samples)
    # The detector looks for upward peaks, so turn the side with the taller ones up.
    seconds = wave[: len(wave) // int(rate_hz) * int(rate_hz)].reshape(-1, int(rate_hz))
    upright = 1 if np.median(seconds.max(axis=1) + seconds.min(axis=1)) >= 0 else -1
    wave *= upright
    found = detect_heartbeats(upright * samples, rate_hz)
    if len(found) < 2:
        return np.empty(0), np.empty(0, dtype=bool)

    reach = round(0.06 * rate_hz)
    peaks = np.unique(found - reach + around(wave, found, -reach, reach).argmax(axis=1))
    offset, _ = summit(*around(wave, peaks, -1, 1).T)

    shapes = around(wave, peaks, -4 * reach, 4 * reach)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-12
    usual = np.median(shapes, axis=0)
    likeness = shapes @ usual / (np.linalg.norm(usual) + 1e-12)
    # Judged with its neighbours, so that a lone ectopic beat is kept.
    trusted = median_filter(likeness, 7, mode="mirror") >= _LEAST_LIKENESS
    return (peaks + offset) / rate_hz, trusted
