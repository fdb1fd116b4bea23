"""Nights with planted probabilities, and the scoring of them in ONNX and in C."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, softmax

from sleepnet.deploy.c_source import write_c
from sleepnet.deploy.onnx_builder import Builder
from sleepnet.deploy.score.night_vectors import tracks_of
from sleepnet.runtime.engines import further_of
from tests.runtime.tiny_models import tiny_spec

DELAY_S = 5


def spec_with(rules, **changes):
    """Its "airflow" carries the answers, which the planted step gives back."""
    own = {"rules": rules, "step_delay_s": DELAY_S, "own_sensors": True}
    return replace(tiny_spec(("spo2", "pulse", "airflow"), **own), **changes)


def planted_rows(seed, seconds=11_000):
    """Restless readings and answers, with runs of any length and gaps in each sensor."""
    random = np.random.default_rng(seed)

    def wander(smoothing_s, columns=1):
        values = gaussian_filter1d(random.normal(size=(seconds, columns)), smoothing_s, axis=0)
        return values / values.std()

    spo2 = (94 + 2 * wander(6) + 0.4 * wander(1)).round(seed % 2).clip(max=100)
    probability = expit(1.2 * wander(2) + wander(9) + wander(200) - 1)
    kinds, sleep = softmax(2 * wander(3, 4), axis=1), expit(2 * wander(40) + 2)
    rows = np.hstack([spo2, 65 + 5 * wander(9), probability, kinds, sleep, np.zeros((seconds, 2))])
    for columns in (np.s_[:1], np.s_[1:2], np.s_[:]):
        for start in random.integers(seconds, size=12):
            rows[start : start + random.choice([1, 2, 9, 70]), columns] = np.nan
    rows[random.integers(seconds), 0] = 127
    rows[:2, 2] = rows[-2:, 2] = 0.99
    return rows.astype(np.float32)


def inputs_of(rows, spec, age=np.nan):
    inputs = tracks_of(rows, spec) | {"probability": rows[:, 2], "age": np.float32([age])}
    further = further_of(rows[:, 2:8], replace(spec, targets=("events", "kinds", "sleep")))
    return inputs | {target: further[target] for target in spec.targets[1:]}


def planted_c(spec, folder):
    op = Builder()
    samples, state = op.input("samples", [1, spec.width]), op.input("state", [DELAY_S, spec.width])
    rows = state[1 : DELAY_S - 1], state[DELAY_S - 1 :], op.Identity(samples)
    outputs = {"next_state": (op.Concat(*rows, axis=0, out="next_state"), [DELAY_S, spec.width])}
    columns = {"events": (2, 3), "kinds": (3, 7), "sleep": (7, 8)}
    for target in spec.targets:
        first, last = columns[target]
        name = "probability" if target == "events" else target
        outputs[name] = op.Slice(state, [0, first], [1, last], out=name), [1, last - first]
    vectors = dict.fromkeys(("samples", "step_probability", "step_kinds", "step_sleep"), ())
    write_c(folder, op.model("step", outputs), spec, vectors)
    return folder


def timed_c(spec, folder, *, every_s):
    """C whose network finds an event of 20 s each `every_s`, whatever the samples."""
    op, period = Builder(), np.float32([every_s])
    op.input("samples", [1, spec.width])
    state = op.input("state", [3, 1])  # its last row counts the seconds
    count = state[2:] + np.float32([1])
    rows = state[1:2], state[2:], count - op.Floor(count / period) * period
    outputs = {
        "next_state": (op.Concat(*rows, axis=0, out="next_state"), [3, 1]),
        "probability": ((state[2:] < np.float32([20])).to(np.float32), [1, 1]),
    }
    vectors = dict.fromkeys(("samples", "step_probability"), ())
    write_c(folder, op.model("step", outputs), replace(spec, step_delay_s=0), vectors)
