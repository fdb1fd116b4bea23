"""Measures of how heartbeats vary, for many minutes at once. A row is a minute."""

import numpy as np

from sleepnet.features.extractor import centred, valid_mean
from sleepnet.recording import Floats

SERIES_HZ = 2
BANDS_HZ = {"vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
SPECTRUM_POINTS = 256
KEPT_POINTS = 32
_NN50_MS = 50


def spread(values: Floats) -> Floats:
    """The standard deviation of each row's valid values."""
    count = np.isfinite(values).sum(axis=1)
    return np.sqrt((centred(values) ** 2).sum(axis=1) / np.maximum(count - 1, 1))


def successive_differences(rr_ms: Floats) -> dict[str, Floats]:
    """Rows are padded with NaN, and no difference is taken across a dropped beat."""
    change = np.diff(rr_ms, axis=1)
    beats = np.maximum(np.isfinite(rr_ms).sum(axis=1), 1)
    shorter, longer = (change < -_NN50_MS).sum(axis=1), (change > _NN50_MS).sum(axis=1)
    return {
        "nn50_shorter": shorter,
        "nn50_longer": longer,
        "pnn50_shorter": shorter / beats,
        "pnn50_longer": longer / beats,
        "sdsd": spread(change),
        "rmssd": np.sqrt(valid_mean(change**2)),
    }


def serial_correlation(rr_ms: Floats, lag: int) -> Floats:
    deviation = centred(rr_ms)
    shared = (deviation[:, lag:] * deviation[:, :-lag]).sum(axis=1)
    return shared / np.maximum((deviation**2).sum(axis=1), 1e-9)


def turning_share(rr_ms: Floats) -> Floats:
    """The share of intervals that are longer, or shorter, than both of their neighbours."""
    change = np.diff(rr_ms, axis=1)
    product = change[:, 1:] * change[:, :-1]
    return valid_mean(np.where(np.isnan(product), np.nan, product < 0))


def allan_factor(time_s: Floats, starts_s: Floats, length_s: int, count_s: int) -> Floats:
    """The mean squared change between neighbouring counts of beats, over twice the mean count."""
    edges = starts_s[:, None] + np.arange(0, length_s + 1, count_s)
    counts = np.diff(np.searchsorted(time_s, edges), axis=1)
    return (np.diff(counts, axis=1) ** 2).mean(axis=1) / np.maximum(2 * counts.mean(axis=1), 1e-9)


def detail_variances(series: Floats, deepest: int) -> dict[int, Floats]:
    """The mean square of the db4 detail coefficients at levels 2 to `deepest`."""
    import pywt

    variances = {}
    for level in range(1, deepest + 1):
        series, detail = pywt.dwt(series, "db4", mode="periodization", axis=1)
        variances[level] = (detail**2).mean(axis=1)
    del variances[1]
    return variances


def variance_by_band(variances: dict[int, Floats]) -> dict[str, Floats]:
    """Sum the levels whose octave has its middle in each band; VLF takes all below it too."""
    middle_hz = {level: SERIES_HZ / 2 ** (level + 0.5) for level in variances}
    bands = BANDS_HZ | {"vlf": (0, BANDS_HZ["vlf"][1])}
    return {
        band: np.sum([variances[at] for at, hz in middle_hz.items() if low <= hz < high], axis=0)
        for band, (low, high) in bands.items()
    }


def spectrum(series: Floats) -> Floats:
    """The one-sided power at each frequency of a 256-point transform. It sums to the variance."""
    power = np.abs(np.fft.rfft(series, SPECTRUM_POINTS, axis=1)) ** 2
    power[:, 1:-1] *= 2
    return power / (SPECTRUM_POINTS * series.shape[1])


def power_by_band(power: Floats) -> dict[str, Floats]:
    hz = np.fft.rfftfreq(SPECTRUM_POINTS, 1 / SERIES_HZ)
    return {
        band: power[:, (low <= hz) & (hz < high)].sum(axis=1)
        for band, (low, high) in BANDS_HZ.items()
    }
