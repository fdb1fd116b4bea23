import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sleepnet.errors import SleepNetError
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.stream import Stream
from tests.runtime.tiny_models import DELAY_S, expected_probability, tiny_spec, write_model

SPEC = tiny_spec(("spo2", "airflow"))
RATES = {"spo2": 1, "airflow": 8}


@pytest.fixture(scope="module", params=["night", "step"])
def graph(request, tmp_path_factory):
    spec = tiny_spec(tuple(RATES), graph=request.param)
    return Graph(write_model(tmp_path_factory.mktemp("model") / "lone.onnx", spec))


@st.composite
def stretches(draw):
    """A gap, then some seconds of some sensors, each cut into chunks at places of its own."""
    seconds, pushes = draw(st.integers(1, 25)), draw(st.integers(1, 6))
    cuts = {
        name: sorted(draw(st.integers(0, seconds * RATES[name])) for _ in range(pushes - 1))
        for name in draw(st.sets(st.sampled_from(sorted(RATES)), min_size=1))
    }
    return draw(st.sampled_from([0, 0, 1, 3, 40])), seconds, cuts


@settings(max_examples=100, deadline=None, database=None)
@given(st.lists(stretches(), min_size=1, max_size=6), st.integers(0, 1000))
def test_any_chunks_gaps_and_absences_give_the_whole_nights_probability(graph, plan, seed):
    chance, stream = np.random.default_rng(seed), Stream(graph)
    night, answers, now_s = [], [], 0
    for gap_s, seconds, cuts in plan:
        samples = {name: np.full((seconds, rate), np.nan) for name, rate in RATES.items()}
        for name in cuts:
            samples[name][:] = chance.normal(95 if name == "spo2" else 0, 3, samples[name].shape)
            samples[name][chance.random(samples[name].shape) < 0.03] = np.nan
        night += [np.full((gap_s, SPEC.width), np.nan), np.hstack(list(samples.values()))]
        start_s = now_s + gap_s if gap_s else None
        for chunks in zip(*(np.split(samples[n].ravel(), cuts[n]) for n in cuts), strict=True):
            answers.append(stream.push(dict(zip(cuts, chunks, strict=True)), start_s=start_s))
            start_s = None
        now_s += gap_s + seconds
        assert sum(map(len, answers)) == max(0, now_s - DELAY_S)
    expected = expected_probability(SPEC, np.float32(np.vstack(night)))
    assert_allclose(np.concatenate([*answers, stream.finish()]), expected, atol=1e-5)


def test_a_gap_may_begin_and_end_inside_a_second(graph):
    stream, rows = Stream(graph), np.full((4, 9), np.nan, np.float32)
    rows[0, 1:], rows[1, 1:3], rows[2, 5:], rows[3, 1:] = 1, 1, 2, 2
    answers = [stream.push({"airflow": [1] * 10}), stream.push({"airflow": [2] * 12}, start_s=2.5)]
    found = np.concatenate([*answers, stream.finish()])
    assert np.isnan(found).tolist() == [False, True, True, False]
    assert_allclose(found, expected_probability(SPEC, rows), atol=1e-6)


def test_the_clock_can_be_moved_on_while_every_sensor_is_silent(graph):
    stream = Stream(graph)
    assert len(stream.push({"spo2": 95})) == 0
    answers = stream.push({}, start_s=DELAY_S + 3)
    assert np.isfinite(answers).tolist() == [True, False, False]


def test_an_empty_stream_finishes_with_nothing(graph):
    assert len(Stream(graph).finish()) == 0


def test_memory_does_not_grow_with_the_night(graph):
    stream, chunk = Stream(graph), {"spo2": np.full(10, 95), "airflow": np.ones(80)}
    arrays, held = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)], []
    tracemalloc.start()
    for pushes in (5, 50):
        for _ in range(pushes):
            stream.push(chunk)
        traces = tracemalloc.take_snapshot().filter_traces(arrays).traces
        held.append(sum(trace.size for trace in traces))
    tracemalloc.stop()
    assert 0 < held[1] <= held[0]


@pytest.mark.parametrize(
    ("samples", "start_s", "message"),
    [
        ({"pulse": [60]}, None, "Choose from: spo2, airflow"),
        ({"spo2": ["high"]}, None, "flat list of numbers"),
        ({"spo2": [[95, 60]]}, None, "flat list of numbers"),
        ({"spo2": [95]}, 3, "reached 10 s and cannot go back to 3 s"),
        ({"spo2": [95]}, 1.7e9, "Count seconds from the stream's start"),
        ({"spo2": [95]}, float("nan"), "Count seconds from the stream's start"),
        ({"spo2": [95] * 700, "airflow": []}, None, "airflow at 8 Hz"),
    ],
)
def test_a_wrong_chunk_is_refused_and_leaves_the_stream_as_it_was(graph, samples, start_s, message):
    stream, rows = Stream(graph), np.full((10, 9), np.nan)
    rows[:, 0] = np.arange(88, 98)
    first = stream.push({"spo2": rows[:, 0]})
    with pytest.raises(SleepNetError, match=message):
        stream.push(samples, start_s=start_s)
    assert_allclose(np.r_[first, stream.finish()], expected_probability(SPEC, rows), atol=1e-6)


def test_a_finished_stream_takes_no_more(graph):
    stream = Stream(graph)
    stream.finish()
    with pytest.raises(SleepNetError, match="has finished"):
        stream.push({"spo2": [95]})
