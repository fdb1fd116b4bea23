from dataclasses import replace

import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.features import variability
from sleepnet.features.medassist import (
    FEATURES,
    REDUCED_FEATURES,
    RR_FEATURES,
    MedAssist,
    clean_intervals,
)
from sleepnet.recording import Beats, Recording, Signal
from sleepnet.simulate import simulate_night

# Differences: +60, -20, -80, none across the dropped beat, +30.
MINUTE = np.array([[800, 860, 840, 760, np.nan, 900, 930, np.nan]])


def beats_of(rr_ms):
    return Beats(np.cumsum(rr_ms) / 1000 + 0.01, np.asarray(rr_ms, dtype=float))


def last_minute(recording, sensors=("rr",)):
    extractor = MedAssist(sensors)
    return dict(zip(extractor.names, extractor.rows(recording, 300, 360)[0], strict=True))


def sine(hz, points):
    return np.sqrt(2) * np.sin(2 * np.pi * hz * np.arange(points) / 2)[None]


def test_there_are_111_63_and_19_features():
    assert [len(set(names)) for names in (FEATURES, RR_FEATURES, REDUCED_FEATURES)] == [111, 63, 19]
    assert set(REDUCED_FEATURES) < set(FEATURES)


def test_impossible_and_outlying_intervals_are_dropped():
    rr_ms = np.full(100, 1000)
    rr_ms[[10, 30, 60, 90]] = 350, 2100, 1250, 1150
    assert np.flatnonzero(np.isnan(clean_intervals(beats_of(rr_ms)))).tolist() == [10, 30, 60]


def test_successive_differences_match_a_hand_calculation():
    found = {name: value[0] for name, value in variability.successive_differences(MINUTE).items()}
    assert found == pytest.approx(
        {
            "nn50_shorter": 1,
            "nn50_longer": 1,
            "pnn50_shorter": 1 / 6,
            "pnn50_longer": 1 / 6,
            "sdsd": np.sqrt((11_300 - 4 * 2.5**2) / 3),
            "rmssd": np.sqrt(11_300 / 4),
        }
    )


def test_serial_correlations_of_a_ramp():
    ramp = np.array([[1.0, 2, 3, 4, 5, np.nan]])
    found = [variability.serial_correlation(ramp, lag)[0] for lag in (1, 2, 3)]
    assert found == pytest.approx([4 / 10, -1 / 10, -4 / 10])


def test_turning_points_are_counted_and_are_two_thirds_of_noise():
    assert variability.turning_share(MINUTE)[0] == 1 / 2
    noise = np.random.default_rng(0).random((1, 20_000))
    assert variability.turning_share(noise)[0] == pytest.approx(2 / 3, abs=0.01)


def test_the_allan_factor_of_known_counts_and_of_a_poisson_process():
    counts_4_2_6 = np.array([1, 2, 3, 4, 11, 12, 21, 22, 23, 24, 25, 26.0])
    assert variability.allan_factor(counts_4_2_6, np.zeros(1), 30, 10)[0] == (4 + 16) / 2 / 8
    poisson = np.cumsum(np.random.default_rng(0).exponential(size=60_000))
    assert variability.allan_factor(poisson, np.zeros(1), 50_000, 5)[0] == pytest.approx(
        1, abs=0.05
    )


@pytest.mark.parametrize(("level", "band"), [(2, "hf"), (4, "lf"), (7, "vlf")])
def test_a_sine_lands_in_the_wavelet_level_of_its_octave(level, band):
    variances = variability.detail_variances(sine(1.5 / 2**level, 512), 9)
    # An orthogonal transform keeps the unit variance, spread over 512 / 2**level coefficients.
    assert sum(value[0] / 2**at for at, value in variances.items()) == pytest.approx(1, abs=0.16)
    assert variances[level][0] / 2**level > 0.8
    by_band = variability.variance_by_band(variances)
    assert max(by_band, key=lambda name: by_band[name][0]) == band


@pytest.mark.parametrize(("point", "band"), [(3, "vlf"), (12, "lf"), (30, "hf")])
def test_a_sine_has_all_its_power_at_one_point_and_in_one_band(point, band):
    power = variability.spectrum(sine(point / 128, 256))
    np.testing.assert_allclose(power[0], np.arange(129) == point, atol=1e-12)
    assert variability.power_by_band(power)[band][0] == pytest.approx(1)


def test_a_minute_of_alternating_beats_has_its_analytic_features():
    found = last_minute(Recording("night", 420, beats=beats_of([950, 1050] * 210)))
    expected = {
        "rr_mean": 1000,
        "rr_sd": np.log(50 * np.sqrt(60 / 59)),
        "rr_rmssd": np.log(100),
        "rr_correlation_1": -59 / 60,
        "rr_turning": 1,
        "rr_allan_10": 0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.003)


def test_derived_respiration_has_the_mean_spread_and_frequency_that_were_planted():
    beats = Beats(np.arange(420) + 0.5, np.full(420, 1000.0))
    heights = 2 + 0.2 * np.sin(2 * np.pi * beats.time_s / 8)
    samples = np.outer(heights, np.exp(-(((np.arange(100) - 50) / 2) ** 2))).ravel()
    night = Recording("night", 420, (Signal("ECG", "ecg", 100, "mV", samples),), beats)
    found = last_minute(night, ("rr", "edr"))
    assert found["edr_mean"] == pytest.approx(2, abs=0.02)
    assert np.exp(found["edr_sd"]) == pytest.approx(0.2 / np.sqrt(2), rel=0.03)
    for name in ("edr_spectrum_16", "edr_power_lf"):
        assert np.exp(found[name]) == pytest.approx(0.2**2 / 2, rel=0.03)


def test_minutes_without_beats_are_invalid_and_those_without_ecg_keep_their_rr_features():
    night = simulate_night(0, hours=0.1, sensors=["rr"])
    kept = (night.beats.time_s < 120) | (night.beats.time_s > 175)
    night = replace(night, beats=Beats(night.beats.time_s[kept], night.beats.rr_ms[kept]))
    rows = MedAssist(("rr", "edr")).rows(night, 0, 360)
    assert np.isfinite(rows).sum(axis=1).tolist() == [63, 63, 0, 63, 63, 63]


def test_an_evenly_sampled_rr_is_refused():
    night = Recording("night", 60, (Signal("rr", "rr", 1, "ms", np.full(60, 900.0)),))
    with pytest.raises(SleepNetError, match="needs each beat"):
        MedAssist(("rr",)).rows(night, 0, 60)
