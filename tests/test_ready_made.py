"""The shipped models, on nights that they never saw."""

import json
from dataclasses import replace

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.deploy.score.night_vectors import answer_of, differences
from sleepnet.files import packaged
from sleepnet.recording import Beats
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.evaluate import evaluate_model
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.stream import Stream
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night
from tests.deploy.host import c_night, device_answers
from tests.runtime.tiny_models import recording_of

OPEN_DATA = {"hugcdn2014-oxi", "apnea-ecg", "apnea-ecg-breathing", "shenzhen", "ucddb-beats"}
NAMES = ("oximetry", "heartbeat", "wearable")


@pytest.mark.parametrize("name", NAMES)
def test_it_learned_only_from_data_that_may_be_shipped(name):
    trained_on = Detector(name).spec.trained_on
    assert set(trained_on.databases) <= OPEN_DATA
    assert (trained_on.reference, trained_on.simulated) == ("scorers", False)


@pytest.mark.parametrize("name", NAMES)
def test_it_tells_a_severe_night_from_a_healthy_one_streamed_or_whole(name):
    healthy, severe = (
        simulate_night(1, hours=2, sensors=["spo2", "rr"], age=50, ahi=ahi) for ahi in (0, 60)
    )
    whole, streamed = (sleepnet.detect(severe, model=name, stream=on) for on in (False, True))
    assert (
        np.mean(whole.minutes == 1)
        > np.mean(sleepnet.detect(healthy, model=name).minutes == 1) + 0.3
    )
    np.testing.assert_allclose(streamed.probability, whole.probability, atol=1e-4)


def test_wearable_keeps_to_its_budgets():
    folder = packaged("exports") / "wearable"
    latency = json.loads((folder / "latency.json").read_text())
    assert latency["parameters"] <= 5000 and latency["flops_per_hour"] <= 5e6
    assert 4 * np.prod(Graph(folder / "step.onnx").shape_of("state")) <= 4000
    assert (folder / "model.int8.onnx").stat().st_size <= 40_000


def test_wearables_files_give_pythons_events_and_index_on_a_real_night(real_data, tmp_path):
    [path] = (real_data / "formats/oximeter").glob("O2Ring*")
    night, detector = sleepnet.read(path)[0], Detector("wearable")
    expected = answer_of(detector.score(night))
    assert len(expected["events"]) > 50 and expected["index_interval"][1] > 5
    in_c = c_night(packaged("exports") / "wearable" / "c", tmp_path)
    for form, found in device_answers(detector, night, in_c).items():
        assert differences(found, expected) == [], form


def test_oximetry_scores_the_real_ring_night(real_data, tmp_path):
    [night] = (real_data / "formats/oximeter").glob("O2Ring*")
    assert main(["predict", str(night), "--model", "oximetry", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / night.stem / "summary.json").read_text())
    assert summary["scored_minutes"] == pytest.approx(7818 * 4 / 60, abs=1)
    assert summary["index_name"] == "REI" and summary["severity"] != "cannot say"


def test_oximetry_carries_over_to_another_hospital(domino):
    assert evaluate_model("oximetry", [domino])["minutes"]["roc_auc"] > 0.7


def test_a_real_oximeters_pulse_changes_nothing_beside_its_spo2(real_data):
    [path] = (real_data / "formats/oximeter").glob("O2Ring*")
    both, alone = (
        sleepnet.detect(sleepnet.read(path, channels=channels)[0], model="oximetry").summary
        for channels in (None, {"pulse": "none"})
    )
    assert both["index"] == pytest.approx(alone["index"], abs=0.2)


def test_oximetry_does_not_miss_the_pulse(tmp_path):
    night = simulate_night(1, hours=0.25, sensors=["spo2"], age=50)
    sleepnet.detect(night, model="oximetry", out=tmp_path)
    assert json.loads((tmp_path / night.id / "summary.json").read_text())["warnings"] == []


def test_oximetry_grades_no_night_from_a_watchs_heart_rate(real_data):
    [night] = sleepnet.read(real_data / "apple-watch" / "w1066528.csv")
    summary = sleepnet.detect(night, model="oximetry").summary
    assert (summary["severity"], summary["index"]) == ("cannot say", None)
    assert summary["signal_quality"][0]["text"].startswith("SpO2 covers 0 min of")


@pytest.mark.parametrize("name", ["oximetry", "wearable"])
@pytest.mark.parametrize("depth", [4, 7, 12])
def test_one_dip_is_one_event_and_the_index_and_minutes_follow_the_events(name, depth):
    random = np.random.default_rng(depth)
    lows = np.arange(100, 9000, 120) + random.integers(-10, 10, 75)
    times = np.column_stack([lows - random.integers(15, 40, 75), lows, lows + 12]).ravel()
    spo2 = np.interp(np.arange(9100), times, np.resize([96, 96 - depth, 96], len(times)))
    flicker = np.cumsum(random.random(len(spo2)) < 0.05) % 2
    score = sleepnet.detect(recording_of(spo2=spo2.round() - flicker), model=name)
    ends = np.array([one.end_s for one in score.events])
    by_dip = (np.abs(ends - (lows[:, None] - 15)) < 20).sum(axis=1)
    assert by_dip.max() == 1 and by_dip.sum() >= 72
    assert len(ends) < 1.25 * 75  # among dips, a flicker can pass for a mild event
    assert score.summary["index"] == pytest.approx(score.summary["events_per_hour"], rel=0.2)
    middles = [int(one.onset_s + one.end_s) // 120 for one in score.events]
    assert score.minutes[middles].all() and score.minutes.sum() <= 2 * len(middles)


def test_an_app_may_stream_intervals_as_they_were_measured():
    night = simulate_night(1, hours=0.5, sensors=["rr"], age=50, ahi=40)
    times = np.delete(night.beats.time_s, slice(None, None, 50))
    faulty = replace(night, beats=Beats(times[1:], 1000 * np.diff(times)))
    stream = Stream("heartbeat")
    raw = sample(faulty, "rr", raw_beats=True)[:, 0]
    streamed = np.append(stream.push({"rr": raw}), stream.finish())
    whole, faultless = (
        sleepnet.detect(one, model="heartbeat").probability for one in (faulty, night)
    )
    np.testing.assert_allclose(streamed, whole, atol=1e-4)
    assert np.nanmean(np.abs(streamed - faultless)) < 0.05
