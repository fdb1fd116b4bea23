import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sleepnet.errors import SleepNetError
from sleepnet.recording import Facts, Recording, Signal
from sleepnet.runtime.detector import Detector
from tests.runtime.tiny_models import (
    expected_probability,
    oximeter_rows,
    recording_of,
    tiny_spec,
    write_export,
    write_model,
)


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("graph", ["night", "step"])
@pytest.mark.parametrize("seconds", [1, 3, 3700])
def test_a_lone_file_gives_the_probability_of_the_whole_night(tmp_path, seconds, graph, stream):
    rows = oximeter_rows(seconds)
    detector = Detector(write_model(tmp_path / "lone.onnx", tiny_spec(graph=graph)))
    found = detector.probability(recording_of(spo2=rows[:, 0], pulse=rows[:, 1]), stream=stream)
    assert_allclose(found, expected_probability(tiny_spec(), rows), atol=1e-6)


def test_a_tolerant_model_goes_on_without_a_sensor(tmp_path):
    rows = oximeter_rows(600)
    rows[:, 1] = np.nan
    detector, night = Detector(write_export(tmp_path)), recording_of(spo2=rows[:, 0])
    assert detector.missing_sensors(night) == ("pulse",)
    assert_allclose(detector.probability(night), expected_probability(tiny_spec(), rows), atol=1e-6)


@pytest.mark.parametrize(
    ("tolerant", "sensor", "message"),
    [(False, "spo2", "needs pulse, .* of spo2"), (True, "co2", "needs spo2 or pulse, .* of co2")],
)
def test_a_night_without_what_the_model_needs_is_refused(tmp_path, tolerant, sensor, message):
    detector = Detector(write_export(tmp_path, tiny_spec(tolerates_missing=tolerant)))
    with pytest.raises(SleepNetError, match=message):
        detector.probability(recording_of(**{sensor: np.full(100, 95)}))


class Hum:
    """An hour of sound that exists only a slice at a time."""

    def __len__(self):
        return 3600 * 4000

    def __getitem__(self, span):
        return np.full(len(range(*span.indices(len(self)))), 0.1, np.float32)


def test_a_longer_night_of_audio_needs_no_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("sleepnet.runtime.engines._BLOCK_SAMPLES", 80_000)
    detector = Detector(write_export(tmp_path, tiny_spec(("audio",))))
    peaks = []
    for seconds in (100, 500):
        night = Recording("night", seconds, (Signal("sound", "audio", 4000, "full scale", Hum()),))
        tracemalloc.start()
        assert len(detector.probability(night)) == seconds
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_the_age_given_outranks_the_recordings_own(tmp_path):
    night = replace(recording_of(spo2=np.full(100, 97)), facts=Facts(age=6))
    detector = Detector(write_export(tmp_path))
    assert detector.score(night).summary["severity_rules"] == "child"
    assert detector.score(night, age=40).summary["severity_rules"] == "adult"


def test_a_capnogram_is_summarised_by_its_end_tidal_peaks(tmp_path):
    breaths = np.tile([0] * 12 + [55] * 4, 150)  # 600 s, above 50 mmHg for a quarter of each breath
    night = recording_of(spo2=np.full(600, 97), co2=breaths)
    co2 = Detector(write_export(tmp_path)).score(night).summary["co2"]
    assert (co2["highest"], co2["percent_above_50"]) == (55, 100)
