import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from sleepnet.errors import SleepNetError
from sleepnet.features.medassist import MedAssist
from sleepnet.features.pieces import cut
from sleepnet.features.pipeline import FeatureStream, Pipeline
from sleepnet.features.sound_rule import SoundRule
from sleepnet.features.spectral_screen import SpectralScreen
from sleepnet.features.spectrogram import Spectrogram
from sleepnet.features.windows import Windows
from sleepnet.simulate import simulate_night


def every_feature(rows):
    return np.nanmean(np.arcsinh(rows), axis=1)


@pytest.mark.parametrize(
    ("extractor", "measured"),
    [
        (Windows(("pulse", "rip_sum")), ["rr", "thorax", "abdomen"]),
        (MedAssist(("rr",)), ["rr"]),
        (MedAssist(("rr", "edr")), ["ecg"]),
        (Spectrogram(("ecg",)), ["ecg"]),
        (SoundRule(("snore",)), ["snore"]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_stream_gives_what_the_whole_night_gives(extractor, measured):
    night = simulate_night(1, hours=0.21, sensors=measured, ahi=50)
    pipeline = Pipeline.from_dict(json.loads(json.dumps(Pipeline(extractor).to_dict())))
    whole = Pipeline(extractor).probability(night, every_feature)
    assert len(whole) == night.seconds and np.nanstd(whole) > 0.01
    np.testing.assert_allclose(pipeline.replay(night, every_feature), whole, atol=1e-3)


def test_the_sound_rule_follows_a_phones_audio_without_holding_it():
    night = simulate_night(1, hours=0.125, sensors=["audio"], ahi=60)
    audio = night.signal("audio")
    samples = resample_poly(audio.samples[: len(audio.samples)], 4, 1).astype(np.float32)
    night = replace(night, signals=(replace(audio, samples=samples, rate_hz=4 * audio.rate_hz),))
    pipeline = Pipeline(SoundRule(("audio",)))
    whole = pipeline.probability(night, every_feature)
    assert np.ptp(whole) > 1

    stream = FeatureStream(pipeline, every_feature)
    tracemalloc.start()
    parts = [
        stream.push(cut(night, ["audio"], start_s, start_s + 2.5))
        for start_s in np.arange(0, night.seconds, 2.5)
    ]
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    np.testing.assert_allclose(np.concatenate([*parts, stream.finish()]), whole, atol=1e-4)
    assert held_bytes < samples.nbytes / 10


def test_medassist_decides_each_minute_70_seconds_after_it_ends():
    night = simulate_night(0, hours=0.1, sensors=["rr"])
    stream = FeatureStream(Pipeline(MedAssist(("rr",))), every_feature)
    decided = {
        end: len(stream.push(cut(night, ["rr"], end - 10, end))) for end in range(10, 260, 10)
    }
    assert {end: seconds for end, seconds in decided.items() if seconds} == {
        130: 60,
        190: 60,
        250: 60,
    }


def test_a_piece_that_never_came_is_invalid_and_one_sent_twice_is_refused():
    night = simulate_night(0, hours=0.1, sensors=["spo2"])
    stream = FeatureStream(Pipeline(Windows(("spo2",))), every_feature)
    parts = [stream.push(cut(night, ["spo2"], *span)) for span in ((0, 20), (30, 60))]
    assert np.flatnonzero(np.isnan(np.concatenate(parts))).tolist() == list(range(20, 30))
    with pytest.raises(SleepNetError, match="Push each sample once"):
        stream.push(cut(night, ["spo2"], 50, 70))


def test_a_whole_night_method_cannot_stream():
    with pytest.raises(SleepNetError, match="whole night"):
        FeatureStream(Pipeline(SpectralScreen(("rr",))), every_feature)


@pytest.mark.parametrize(
    "settings", [{"sensors": ["spo2", "rr"]}, {"sensors": ["rr"], "surprise": 1}, {}, None]
)
def test_damaged_settings_are_refused(settings):
    with pytest.raises(SleepNetError, match="damaged"):
        Pipeline.from_dict({"features": "medassist", "settings": settings})
