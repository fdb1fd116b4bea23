"""Untrained networks whose answers depend on all of their input."""

from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
import torch

from sleepnet.deploy import cost, export
from sleepnet.deploy.inputs import simulated_rows, with_faults
from sleepnet.models.network import WholeNight
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.spec import Spec
from sleepnet.runtime.stamping import write_graph
from tests.parts import network

THESIS = ("spo2", "rip_sum", "co2", "pulse", "snore")
SMALL_TCN = {"channels": 7, "branch_s": 4, "dilations": [2, 5, 9], "delay_s": 12, "baseline_s": 20}
HOPPING_TCN = SMALL_TCN | {"dilations": [2, 6, 12], "delay_s": 13, "hop_s": 6}


def untrained(name, sensors, *, seconds=150, targets=("events",), **settings):
    """The whole-night network, its description, and simulated rows with faults in them."""
    torch.manual_seed(0)
    built = network(name, sensors, **settings)
    built.add_targets(targets)
    night = WholeNight(built).eval()
    front_ends = night.network.front_ends
    spec = Spec(
        model=name,
        model_id="untrained",
        sensors=tuple(replace(part.sensor, rate_hz=part.rate_hz) for part in front_ends.parts),
        past_s=night.past_s,
        delay_s=night.delay_s,
        hop_s=night.network.hop_s,
        targets=targets,
    )
    rows = simulated_rows(spec, seconds)
    for member in built.members:
        member.fit_scalers(front_ends(torch.from_numpy(rows)[None]))
    if trends := built.trends:
        trends.fit(front_ends(torch.from_numpy(np.resize(rows, (1, 2000, spec.width)))))
        torch.nn.init.normal_(trends.weight, std=0.3)
    for layer in night.modules():
        # torch's own initial weights fade a signal until any two outputs are within 1e-4.
        if name != "multichannel_tcn" and isinstance(layer, torch.nn.Conv1d | torch.nn.Linear):
            torch.nn.init.kaiming_normal_(layer.weight)
    return night, spec, with_faults(rows, spec)


@torch.no_grad()
def in_torch(night, rows):
    return night(torch.from_numpy(rows)[None])[0].numpy()


def flushed(rows, delay_s):
    return np.pad(rows, ((0, delay_s), (0, 0)), constant_values=np.nan)


def opened(path, model, spec, **changes):
    write_graph(path, model, replace(spec, **changes))
    return Graph(path)


@contextmanager
def traced_once():
    """torch.onnx takes seconds, so a network that comes again gets the graph that it had."""
    graphs = {}

    def once_a_network(build):
        def built(*forms):
            values = (value for form in forms for value in form.state_dict().values())
            weights = b"".join(value.numpy().tobytes() for value in values)
            if (build, weights) not in graphs:
                graphs[build, weights] = build(*forms)
            return deepcopy(graphs[build, weights])

        return built

    with pytest.MonkeyPatch.context() as patch:
        for user, name in ((export, "graphs_of"), (cost, "step_graph")):
            patch.setattr(user, name, once_a_network(getattr(user, name)))
        yield
