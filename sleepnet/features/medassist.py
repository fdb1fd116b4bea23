"""The features of Apnea MedAssist (Bsoul, Minn and Tamil, 2011), a row a minute.

The paper takes nine wavelet levels of one minute at 2 Hz, which has too few samples. Here the
wavelets see the last 256 seconds and the spectrum the last 128, which fills its 256 points.

Beats are found by sleepecg, kept if they are 0.4 to 2 s long and within 20% of the 41-beat mean,
and give 63 features. Respiration derived from the ECG adds 48, for the published 111, which have
been run on whole nights of simulated ECG only. A model trained with an ECG holds a second machine
for minutes that have beat times alone. The default `gamma` follows the features' variance, because
the published 0.5 fails on a few hundred minutes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.errors import SleepNetError
from sleepnet.features import variability
from sleepnet.features.extractor import Extractor, centred, valid_mean
from sleepnet.features.variability import BANDS_HZ, KEPT_POINTS, SERIES_HZ, SPECTRUM_POINTS
from sleepnet.recording import Beats, Floats, Recording
from sleepnet.signals.beat_series import splined, without_outliers
from sleepnet.signals.edr import wave_sizes
from sleepnet.signals.sampling import beats_of, sensors_offered

_RR_RANGE_MS = (400, 2000)
_RR_TOLERANCE = 0.2
_LAGS = range(1, 6)
_ALLAN_S = (5, 10, 15, 30)
_WAVELET_POINTS = 512
_DEEPEST_LEVEL = {"rr": 8, "edr": 9}
_FEWEST_BEATS = 15
# Added before taking logarithms, far below what a heart does: in ms and in mV.
_FLOOR = {"rr": 0.1, "edr": 1e-4}


def _frequency_names(series: str) -> list[str]:
    return [
        *(f"{series}_level_{level}" for level in range(2, _DEEPEST_LEVEL[series] + 1)),
        *(f"{series}_wavelet_{band}" for band in BANDS_HZ),
        *(f"{series}_spectrum_{point}" for point in range(KEPT_POINTS)),
        *(f"{series}_power_{band}" for band in BANDS_HZ),
    ]


RR_FEATURES = (
    *("rr_mean", "rr_sd", "rr_nn50_shorter", "rr_nn50_longer"),
    *("rr_pnn50_shorter", "rr_pnn50_longer", "rr_sdsd", "rr_rmssd"),
    *(f"rr_correlation_{lag}" for lag in _LAGS),
    *(f"rr_allan_{count_s}" for count_s in _ALLAN_S),
    "rr_turning",
    *_frequency_names("rr"),
)
FEATURES = (*RR_FEATURES, "edr_mean", "edr_sd", *_frequency_names("edr"))
REDUCED_FEATURES = (
    *("rr_sd", "rr_allan_10", "rr_allan_15", "rr_turning", "rr_wavelet_lf", "rr_wavelet_vlf"),
    *(f"rr_level_{level}" for level in range(4, 9)),
    *(f"edr_level_{level}" for level in range(2, 10)),
)


@dataclass(frozen=True)
class MedAssist(Extractor):
    """`sensors` is rr, or rr and edr. The EDR columns are NaN in minutes without an ECG."""

    name = "medassist"
    steps = ("beats", "cleaned RR intervals", "derived respiration", "features of each minute")
    past_s = 310
    delay_s = 70  # the next block of ECG, whose beats the cleaning compares with
    tolerates_missing = True

    def __post_init__(self) -> None:
        if self.sensors not in (("rr",), ("rr", "edr")):
            raise ValueError("medassist takes rr, or rr and edr")

    @property
    def names(self) -> tuple[str, ...]:
        return FEATURES if "edr" in self.sensors else RR_FEATURES

    @property
    def width(self) -> int:
        return len(self.names)

    def rate_hz(self, sensor: str) -> None:
        return None

    def rows(self, recording: Recording, start_s: int, stop_s: int) -> Floats:
        starts_s = np.arange(start_s, stop_s, 60.0)
        if (beats := beats_of(recording)) is None:
            if recording.signal("rr") is not None:
                raise SleepNetError(
                    f"{recording.id}: medassist needs each beat, not an evenly sampled rr. "
                    "Give an ECG, beat annotations or a CSV of time_s,rr_ms."
                )
            return np.full((len(starts_s), self.width), np.nan)
        columns = _rr_columns(beats, starts_s)
        if "edr" in self.sensors:
            ecg = recording.signal("ecg")
            sizes = wave_sizes(ecg, beats) if ecg else np.full(len(beats.time_s), np.nan)
            columns |= _edr_columns(beats.time_s, sizes, starts_s)
        return np.column_stack([columns[name] for name in self.names])

    def findings(self, recording: Recording) -> dict[str, Any]:
        with_ecg = "edr" in self.sensors and "edr" in sensors_offered(recording)
        source = "beat times and derived respiration" if with_ecg else "beat times alone"
        count = len(FEATURES if with_ecg else RR_FEATURES)
        return {"medassist": {"features": count, "from": source}}


def clean_intervals(beats: Beats) -> Floats:
    """NaN for intervals outside 0.4 to 2 s, or over 20% from the 41-beat moving mean."""
    possible = (beats.rr_ms >= _RR_RANGE_MS[0]) & (beats.rr_ms <= _RR_RANGE_MS[1])
    return without_outliers(beats.time_s, np.where(possible, beats.rr_ms, np.nan), _RR_TOLERANCE)


def _rr_columns(beats: Beats, starts_s: Floats) -> dict[str, Floats]:
    cleaned = clean_intervals(beats)
    rr_ms = _by_minute(beats.time_s, cleaned, starts_s)
    columns = variability.successive_differences(rr_ms)
    for name in ("sdsd", "rmssd"):
        columns[name] = np.log(columns[name] + _FLOOR["rr"])
    for lag in _LAGS:
        columns[f"correlation_{lag}"] = variability.serial_correlation(rr_ms, lag)
    for count_s in _ALLAN_S:
        factor = variability.allan_factor(beats.time_s, starts_s, 60, count_s)
        columns[f"allan_{count_s}"] = np.sqrt(factor)
    columns["turning"] = variability.turning_share(rr_ms)
    return _named("rr", columns | _shared_columns("rr", beats.time_s, cleaned, starts_s), rr_ms)


def _edr_columns(time_s: Floats, sizes: Floats, starts_s: Floats) -> dict[str, Floats]:
    columns = _shared_columns("edr", time_s, sizes, starts_s)
    return _named("edr", columns, _by_minute(time_s, sizes, starts_s))


def _shared_columns(
    series: str, time_s: Floats, values: Floats, starts_s: Floats
) -> dict[str, Floats]:
    """The mean, the SD, the wavelet variances and the spectrum of either series."""
    ticks = np.arange(60 * SERIES_HZ - _WAVELET_POINTS, len(starts_s) * 60 * SERIES_HZ)
    even = splined(time_s, values, starts_s[0] + ticks / SERIES_HZ)
    windows = sliding_window_view(even, _WAVELET_POINTS)[:: 60 * SERIES_HZ]
    variances = variability.detail_variances(centred(windows), _DEEPEST_LEVEL[series])
    power = variability.spectrum(centred(windows[:, -SPECTRUM_POINTS:]))
    by_band = variability.variance_by_band(variances)
    powers = {
        **{f"level_{level}": variance for level, variance in variances.items()},
        **{f"wavelet_{band}": total for band, total in by_band.items()},
        **{f"spectrum_{point}": power[:, point] for point in range(KEPT_POINTS)},
        **{f"power_{band}": total for band, total in variability.power_by_band(power).items()},
    }
    minutes, floor = _by_minute(time_s, values, starts_s), _FLOOR[series]
    return {
        "mean": valid_mean(minutes),
        "sd": np.log(variability.spread(minutes) + floor),
        **{name: np.log(column + floor**2) for name, column in powers.items()},
    }


def _by_minute(time_s: Floats, values: Floats, starts_s: Floats) -> Floats:
    """The values of each minute's beats as a row, padded with NaN."""
    first, last = np.searchsorted(time_s, [starts_s, starts_s + 60])
    index = first[:, None] + np.arange(max((last - first).max(), _FEWEST_BEATS))
    return np.append(values, np.nan)[np.where(index < last[:, None], index, -1)]


def _named(series: str, columns: dict[str, Floats], minutes: Floats) -> dict[str, Floats]:
    enough = np.isfinite(minutes).sum(axis=1) >= _FEWEST_BEATS
    return {f"{series}_{name}": np.where(enough, each, np.nan) for name, each in columns.items()}
