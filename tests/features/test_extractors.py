from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram

from sleepnet.features.sound_rule import SoundRule, snort_contrast
from sleepnet.features.spectral_screen import SpectralScreen
from sleepnet.features.spectrogram import Spectrogram
from sleepnet.features.windows import Windows
from sleepnet.recording import SENSORS, Recording, Signal
from sleepnet.simulate import simulate_night


def night_of(**tracks):
    signals = [Signal(name, name, 1, SENSORS[name].unit, values) for name, values in tracks.items()]
    return Recording("night", len(signals[0].samples), tuple(signals))


def test_a_window_is_eleven_centred_seconds_of_each_sensor_in_turn():
    spo2, pulse = np.arange(70.0, 100), np.arange(40.0, 70)
    spo2[20] = np.nan
    rows = Windows(("spo2", "pulse")).rows(night_of(spo2=spo2, pulse=pulse), 0, 30)
    assert rows[10].tolist() == [*range(75, 86), *range(45, 56)]
    assert rows[0, :11].tolist() == [72.5] * 5 + [70, 71, 72, 73, 74, 75]
    assert np.flatnonzero(np.isnan(rows).any(axis=1)).tolist() == [20]


def test_a_minutes_spectra_are_those_of_scipy():
    rr = np.random.default_rng(0).normal(900, 40, 240).astype(np.float32)
    spectra = Spectrogram(("rr",)).rows(night_of(rr=rr), 60, 120).reshape(6, 31)
    windows = np.array([rr[first : first + 60] for first in range(35, 95, 10)], dtype=float)
    _, expected = periodogram(windows, window=np.hamming(60), return_onesided=False)
    np.testing.assert_allclose(spectra, np.log(expected[:, :31] + 0.01), atol=1e-6)


def test_an_ecg_spectrogram_stops_at_25_hz_and_ignores_the_gain():
    night, extractor = simulate_night(0, hours=0.05, sensors=["ecg"]), Spectrogram(("ecg",))
    ecg = night.signal("ecg")
    louder = replace(night, signals=(replace(ecg, samples=8 * ecg.samples[:]),))
    rows = extractor.rows(night, 0, 180)
    assert rows.shape == (3, 6 * (25 * 60 + 1)) == (3, extractor.width)
    np.testing.assert_allclose(extractor.rows(louder, 0, 180), rows, atol=1e-4)


@pytest.mark.parametrize(
    ("swing_hz", "verdict"), [(0.02, "apnea"), (0.012, "apnea"), (0.06, "normal")]
)
def test_the_screen_finds_a_swing_in_its_band_and_no_other(swing_hz, verdict):
    drift = np.cumsum(np.random.default_rng(0).normal(0, 1, 7200))
    night = night_of(rr=900 + drift + 60 * np.sin(2 * np.pi * swing_hz * np.arange(7200)))
    found = SpectralScreen(("rr",), most_discarded=0.02).findings(night)["spectral_screen"]
    assert found["verdict"] == verdict
    if verdict == "apnea":
        assert found["peak_hz"] == pytest.approx(swing_hz, abs=0.002)


def test_flattening_prefers_the_apnea_cycle_to_a_larger_slow_drift():
    # Powers of 40² and 30² become 40² × 0.008 = 12.8 and 30² × 0.025 = 22.5.
    turns = 2 * np.pi * np.arange(7200)
    night = night_of(rr=900 + 40 * np.sin(0.008 * turns) + 30 * np.sin(0.025 * turns))
    screens = (SpectralScreen(("rr",), flattened=flattened) for flattened in (False, True))
    found = [screen.findings(night)["spectral_screen"]["peak_hz"] for screen in screens]
    assert found == pytest.approx([0.008, 0.025], abs=0.002)


def test_the_screen_cannot_say_from_five_minutes():
    night, screen = night_of(rr=np.full(300, 900.0)), SpectralScreen(("rr",))
    assert screen.findings(night) == {"spectral_screen": {"verdict": "cannot say"}}
    assert np.isnan(screen.rows(night, 0, 300)).all()


@pytest.mark.parametrize(
    ("quiet_s", "snort_db", "marked"),
    [(20, -20, True), (5, -20, False), (100, -20, False), (20, -42, False)],
)
def test_only_a_pause_of_the_right_length_that_ends_in_a_snort_is_marked(quiet_s, snort_db, marked):
    decibels = np.tile([-40.0, -60, -45, -60, -41], 120)
    decibels[300 : 300 + quiet_s], decibels[300 + quiet_s] = -60, snort_db
    expected = np.zeros(600)
    expected[300 : 300 + quiet_s] = 40 * marked
    np.testing.assert_array_equal(snort_contrast(decibels), expected)


def test_the_sound_rule_gives_the_same_at_any_gain():
    night, rule = simulate_night(1, hours=0.1, sensors=["audio"], ahi=60), SoundRule(("audio",))
    audio = night.signal("audio")
    faint = replace(night, signals=(replace(audio, samples=audio.samples[:] / 300),))
    rows = rule.rows(night, 0, 360)
    assert rows.max() > 10
    np.testing.assert_allclose(rule.rows(faint, 0, 360), rows, atol=1e-3)
