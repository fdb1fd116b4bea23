from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from benchmarks.ecg import beat_agreement, respiration_correlation
from sleepnet.errors import SleepNetError
from sleepnet.recording import Beats, Signal
from sleepnet.signals.beat_series import splined, without_outliers
from sleepnet.signals.beats import find_beats
from sleepnet.signals.edr import derive_respiration, wave_sizes
from sleepnet.simulate import simulate_night

NIGHT = simulate_night(2, hours=0.1, sensors=["ecg", "rr"], age=50)
ECG, TRUE_S = NIGHT.signal("ecg"), NIGHT.beats.time_s


def drawn_ecg(r_sizes, t_sizes):
    """A beat each second, at the half, with waves of the given heights; 200 Hz."""
    phase = np.arange(200) / 200 - 0.5
    r_wave, t_wave = np.exp(-((phase / 0.02) ** 2)), np.exp(-(((phase - 0.25) / 0.06) ** 2))
    samples = (np.outer(r_sizes, r_wave) + np.outer(t_sizes, t_wave)).ravel()
    time_s = np.arange(len(r_sizes)) + 0.5
    return Signal("ECG", "ecg", 200, "mV", samples), Beats(time_s, np.full(len(time_s), 1000.0))


@pytest.mark.parametrize("gain", [1, -1, 1e-3])
def test_beats_are_timed_finer_than_a_sample_whatever_the_polarity_or_gain(gain):
    found = find_beats(replace(ECG, samples=gain * ECG.samples[:], start_s=12.5))
    np.testing.assert_allclose(found.time_s, TRUE_S + 12.5, atol=0.004)
    np.testing.assert_allclose(found.rr_ms[1:], 1000 * np.diff(TRUE_S), atol=6)


@pytest.mark.parametrize("fault", ["invalid", "flat", "noise"])
def test_a_faulty_stretch_has_no_beats_and_no_interval_spans_it(fault):
    samples = ECG.samples[:]
    noise = np.random.default_rng(0).normal(0, 0.3, 10_000)
    samples[10_000:20_000] = {"invalid": np.nan, "flat": 0, "noise": noise}[fault]
    found = find_beats(replace(ECG, samples=samples))
    assert not np.any((found.time_s > 104) & (found.time_s < 196))
    assert np.nanmax(found.rr_ms) < 2000
    clear = TRUE_S[(TRUE_S < 95) | (TRUE_S > 205)]
    assert np.abs(clear[:, None] - found.time_s).min(axis=1).max() < 0.01


def test_a_slow_ecg_is_upsampled_and_a_far_too_slow_one_refused():
    slow = replace(ECG, samples=resample_poly(ECG.samples[:], 1, 2), rate_hz=50)
    np.testing.assert_allclose(find_beats(slow).time_s, TRUE_S, atol=0.015)
    with pytest.raises(SleepNetError, match="too few to find beats"):
        find_beats(replace(ECG, rate_hz=10))


def test_an_ecg_without_signal_gives_no_beats_and_no_respiration():
    empty = replace(ECG, samples=np.full(6000, np.nan))
    beats = find_beats(empty)
    assert len(beats.time_s) == 0
    assert np.isnan(derive_respiration(empty, beats).samples[:]).all()


@pytest.mark.parametrize("breathing_in", ["t", "r"])
def test_respiration_follows_the_t_wave_or_else_the_r_wave(breathing_in):
    breath = 1 + 0.1 * np.sin(2 * np.pi * np.arange(120) / 5)
    unrelated = 1 + 0.1 * np.random.default_rng(0).standard_normal(120)
    sizes = (unrelated, 0.3 * breath) if breathing_in == "t" else (breath, 0.02 * unrelated)
    measured = wave_sizes(*drawn_ecg(*sizes))
    assert np.corrcoef(measured[1:-1], breath[1:-1])[0, 1] > 0.97


def test_outliers_are_judged_against_the_beats_around_them():
    values = np.linspace(600, 1200, 200)
    values[[50, 100]] *= 1.25, 1.15
    cleaned = without_outliers(np.arange(200.0), values, 0.2)
    assert np.flatnonzero(np.isnan(cleaned)).tolist() == [50]


def test_a_spline_bridges_a_dropped_beat_but_not_a_long_gap():
    time_s, clock = np.arange(40.0), np.array([5.5, 15, 30.25])
    values = np.where((time_s == 5) | (np.abs(time_s - 15) < 4), np.nan, 2 * time_s)
    np.testing.assert_allclose(splined(time_s, values, clock), [11, np.nan, 60.5])


@pytest.mark.parametrize("sign", [1, -1])
def test_beats_of_record_100_match_the_cardiologists(real_data, sign):
    _, sensitivity, precision = beat_agreement(
        str(real_data / "formats/wfdb/100"), lead=0, sign=sign
    )
    assert min(sensitivity, precision) >= 0.995


def test_derived_respiration_follows_a_measured_one(real_data):
    assert abs(respiration_correlation(str(real_data / "formats/wfdb/03700181"))) > 0.6
