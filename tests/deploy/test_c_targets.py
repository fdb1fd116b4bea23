"""The C of a model that also tells kinds and sleep."""

import subprocess

import numpy as np
import onnx
import pytest
import torch

from sleepnet.deploy.c_source import write_c
from sleepnet.deploy.graphs import step_graph
from sleepnet.deploy.steps import step_of
from sleepnet.deploy.vectors import stepped
from tests.deploy.host import c_steps, compiled
from tests.deploy.networks import SMALL_TCN, opened, untrained


def test_c_gives_every_target_and_its_check_covers_each(tmp_path):
    settings = SMALL_TCN | {"dilations": [2], "delay_s": 2}
    night, spec, rows = untrained("multichannel_tcn", ("spo2",), seconds=60, **settings)
    night.network.add_targets(targets := ("events", "kinds", "sleep"))
    for weights in night.network.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    step = step_of(night.network.eval())
    as_step = {"graph": "step", "step_delay_s": step.delay_s, "targets": targets}
    graph = opened(tmp_path / "step.onnx", step_graph(step), spec, **as_step)
    answers = stepped(graph, rows)
    assert np.ptp(answers, axis=0).min() > 0.001

    # Each further target is given one wrong answer, which the check must find, and no other.
    answers[20, 4] += 0.01
    answers[30, 5] += 0.01
    vectors = {"samples": rows, "step_probability": answers[:, 0]}
    vectors |= {"step_kinds": answers[:, 1:5], "step_sleep": answers[:, 5]}
    write_c(tmp_path, onnx.load(graph.path), graph.spec, vectors)
    program = compiled(tmp_path, tmp_path / "example.c", tmp_path / "example")
    checked = subprocess.run([program], capture_output=True, text=True, check=False)
    assert (checked.returncode, checked.stdout) == (1, "58 of 60 answers are right\n")
    assert c_steps(tmp_path, tmp_path)(rows) == pytest.approx(answers[:, 0], abs=1e-5)
