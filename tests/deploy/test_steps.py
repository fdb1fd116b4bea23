from collections import deque

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from sleepnet.deploy.steps import step_of
from sleepnet.deploy.steps.delay_lines import DelayLines, Line
from sleepnet.deploy.steps.general import GeneralStep
from sleepnet.recording import SENSORS
from tests.deploy.networks import HOPPING_TCN, SMALL_TCN, THESIS, flushed, in_torch, untrained

TCN = "multichannel_tcn"
GRU = {"_target_": "examples.gru.GRU"}


@torch.no_grad()
def streamed(step, rows):
    state, outputs = step.start(), []
    for row in torch.from_numpy(flushed(rows, step.delay_s)):
        probability, state = step(row[None], state)
        outputs.append(probability.item())
    return np.array(outputs[step.delay_s :])


@pytest.mark.parametrize(
    ("name", "sensors", "options"),
    [
        (TCN, tuple(SENSORS), SMALL_TCN),
        (TCN, THESIS, {"averaged": True}),
        (TCN, ("spo2", "pulse"), SMALL_TCN | {"standby": ["pulse"]}),
        (TCN, ("rr",), SMALL_TCN | {"branch_s": 1, "dilations": [1], "delay_s": 0}),
        (TCN, ("spo2", "co2"), SMALL_TCN | {"dilations": [], "delay_s": 2}),
        (TCN, ("spo2",), SMALL_TCN | {"baseline_s": 1}),
        (TCN, ("rr", "spo2", "airflow"), HOPPING_TCN),
        (TCN, ("spo2",), SMALL_TCN | {"hop_s": 7, "delay_s": 0, "baseline_s": 1}),
        (TCN, ("spo2",), SMALL_TCN | {"hop_s": 3, "dilations": [], "delay_s": 2}),
        ("feedforward", ("spo2", "ecg"), {}),
        ("cnn", ("spo2",), {}),
        ("cnn", THESIS, {}),
        ("multichannel_cnn", ("audio", "pulse"), {}),
    ],
)
def test_a_step_gives_what_the_whole_night_does(name, sensors, options):
    night, _, rows = untrained(name, sensors, **options)
    expected = in_torch(night, rows)
    assert np.ptp(expected) > 0.01
    assert streamed(step_of(night.network), rows) == pytest.approx(expected, abs=1e-5)


def test_a_network_without_a_step_of_its_own_streams_with_no_added_delay():
    night, _, rows = untrained(TCN, ("airflow", "spo2"), seconds=80, **SMALL_TCN)
    step = GeneralStep(night.network)
    assert step.delay_s == SMALL_TCN["delay_s"]
    assert streamed(step, rows) == pytest.approx(in_torch(night, rows), abs=1e-5)


@pytest.mark.parametrize(
    ("past_s", "hop_s", "delay_s"), [(6, 5, 3), (0, 7, 0), (4, 1, 2), (0, 1, 0), (3, 2, 11)]
)
def test_a_recurrent_network_streams_on_the_nights_grid(past_s, hop_s, delay_s):
    reach = {"past_s": past_s, "hop_s": hop_s, "delay_s": delay_s, "baseline_s": 9}
    night, _, rows = untrained("custom", ("airflow", "spo2"), seconds=83, module=GRU, **reach)
    step, expected = step_of(night.network), in_torch(night, rows)
    assert step.delay_s == night.delay_s == delay_s + hop_s - 1 and np.ptp(expected) > 0.01
    assert streamed(step, rows) == pytest.approx(expected, abs=1e-5)


def test_pipelining_adds_a_second_for_each_layer():
    night, _, _ = untrained(TCN, ("spo2",), **SMALL_TCN)
    assert step_of(night.network).delay_s == 12 + 4


def test_with_a_hop_each_line_keeps_only_the_columns_that_are_read():
    step = step_of(untrained(TCN, ("spo2",), **HOPPING_TCN)[0].network)
    # Levels, baseline and tracks each second; layers that look 2, 6 and 12 s apart; two logits.
    lines = [(stage.line.length, sum(stage.due)) for stage in step.stages]
    assert lines == [(1, 6), (20, 6), (4, 6), (3, 3), (3, 1), (5, 1), (2, 1)]
    assert step.delay_s == 13 + 6


def test_a_wild_sample_is_forgotten_once_it_is_out_of_reach():
    night, _, rows = untrained(TCN, ("airflow", "pulse"), **SMALL_TCN)
    step, wild = step_of(night.network), rows.copy()
    wild[10], wild[11] = 1e15, np.inf
    after = 12 + night.past_s
    calm, upset = streamed(step, rows), streamed(step, wild)
    assert np.isfinite(upset).all()
    assert np.abs(upset - calm)[:after].max() > 0.01
    assert np.array_equal(upset[after:], calm[after:])


@settings(max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 20), st.integers(2, 30)), min_size=1, max_size=4))
def test_delay_lines_remember_what_queues_do(shapes):
    lines = [Line(width, length) for width, length in shapes]
    table = DelayLines(lines)
    queues = {line: deque(torch.zeros(line.length, 1, line.width), line.length) for line in lines}
    readers = {line: table.taps({line: line.ages()}) for line in lines}
    state = torch.zeros(table.shape)
    for _ in range(40):
        for line in lines:
            queues[line].append(torch.rand(1, line.width))
        state = table(state, [p for line in lines for p in table.entry(line, queues[line][-1])])
        for line in lines:
            remembered = readers[line](state).view(line.length, -1)[:, : line.width]
            assert torch.equal(remembered, torch.cat(list(queues[line])))
