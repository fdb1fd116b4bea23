from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sleepnet.deploy import int8, timing
from sleepnet.deploy.budget import Budget
from sleepnet.deploy.classifier import repeated
from sleepnet.deploy.inputs import MOST_NIGHTS, MOST_SAMPLES, Stretch, stretches_of
from sleepnet.recording import SENSORS, Beats, Epochs, Recording, Scoring, Signal
from sleepnet.runtime.spec import Spec
from tests.datamodules.nights import bare_night


def spec_of(sensor):
    return Spec(model="m", model_id="m", sensors=(SENSORS[sensor],), past_s=0, delay_s=0)


def alarm_below(limit):
    """Stands in for a graph."""

    def run(samples):
        return [np.where(samples[..., 0] < limit, 0.9, 0.1)]

    return SimpleNamespace(spec=spec_of("spo2"), run=run)


def test_int8_is_compared_with_the_scorers_minute_by_minute():
    spo2 = np.repeat(np.float32([70, 96, 96, 85, 89, np.nan, 96, 85]), 60)
    labels = Epochs(np.int8([1, 0, 0, 1, 1, 1, 0, -1]), 60)
    recording = Recording("n", 480, (Signal("SpO2", "spo2", 1, "%", spo2),))
    night = replace(
        bare_night("n", values=spo2), scoring=Scoring(minutes=labels), recording=lambda: recording
    )
    found = int8.compare(alarm_below(90), alarm_below(87), [Stretch(night, 60, 480)])
    assert (found["minutes"], found["reference"]) == (6, "scorers")
    assert found["same_decisions"] == pytest.approx(5 / 6)
    assert found["fp32"] == {"accuracy": 1, "kappa": 1}
    assert found["int8"] == pytest.approx({"accuracy": 4 / 5, "kappa": (0.8 - 0.56) / 0.44})
    assert "WORSE against the scorers" in int8.verdict(found, speed_up=2, size_ratio=0.3)
    assert "about as good" in int8.verdict(
        found | {"int8": found["fp32"]}, speed_up=2, size_ratio=0.3
    )
    unscored = int8.verdict(found | {"reference": None}, speed_up=2, size_ratio=0.3)
    assert "DIFFERS" in unscored
    assert "accuracy" not in unscored
    as_good = found | {"int8": found["fp32"]}
    assert int8.pays(as_good, 2)
    assert not any([int8.pays(as_good, 1.05), int8.pays(found, 2), int8.pays(None, 2)])


@pytest.mark.parametrize(
    ("speed_up", "size_ratio", "words"),
    [
        (0.5, 0.3, "SLOWER than fp32 on this machine, taking 2.0 times as long"),
        (1.02, 1.1, "no faster than fp32 on this machine and NO SMALLER"),
        (1.6, 0.3, "1.6 times as fast as fp32 on this machine and 30% of its size"),
    ],
)
def test_the_verdict_is_plain_about_speed_and_size(speed_up, size_ratio, words):
    assert words in int8.verdict(None, speed_up=speed_up, size_ratio=size_ratio)


def test_a_large_cohort_is_checked_on_a_bounded_share():
    nights = [bare_night(str(number), values=np.zeros(28_800)) for number in range(100)]
    whole = stretches_of(nights, spec_of("spo2"), flops_per_hour=10**7)
    assert [(one.start_s, one.stop_s) for one in whole] == [(0, 28_800)] * MOST_NIGHTS
    assert (whole[0].night.id, whole[-1].night.id) == ("0", "99")
    parts = stretches_of(nights, spec_of("audio"), flops_per_hour=10**7)
    assert 0 < sum(one.stop_s - one.start_s for one in parts) * 4000 <= MOST_SAMPLES
    assert all(one.start_s > 0 and one.start_s % 60 == 0 for one in parts)


def test_a_method_that_needs_the_whole_night_breaks_any_delay_budget():
    result = {"decision_ms": None, "night_ms": 900, "size_bytes": 40_000}
    budget = Budget(file="model.onnx", latency_ms=100, size_kb=40, delay_s=10_000)
    assert budget.broken_by(result, delay_s=None) == [
        "model.onnx takes 900 ms for a decision, over budget.latency_ms=100.",
        "model.onnx waits for the whole night, over budget.delay_s=10000.",
    ]


def test_a_slow_first_call_is_not_timed(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def call():
        clock.now += 0.002 if clock.now else 1.0

    times = timing.time_calls({"call": call}, seconds=0.25)["call"]
    assert times == pytest.approx(2)
    assert 125 <= len(times) <= 130


def test_a_repeated_stretch_reads_like_a_tiled_array():
    samples = np.arange(10, dtype=np.float32)
    beats = Beats(np.array([1.0, 4.0]), np.array([900.0, 800.0]))
    night = repeated(Recording("n", 5, (Signal("a", "co2", 2, "mmHg", samples),), beats), 3)
    for span in (slice(None), slice(7, 24), slice(10, 20), slice(25, 99), slice(4, 4)):
        assert np.array_equal(night.signals[0].samples[span], np.tile(samples, 3)[span])
    assert night.beats.time_s.tolist() == [1, 4, 6, 9, 11, 14]
