"""A run's latency and size without a full export, for comparing and searching."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.deploy.baseline import Baseline
from sleepnet.deploy.description import describe_network, flops_per_hour
from sleepnet.deploy.folder import STEP_FILE, write_graph
from sleepnet.deploy.graphs import step_graph
from sleepnet.deploy.inputs import simulated_rows
from sleepnet.deploy.latency import one_step
from sleepnet.deploy.steps import step_of
from sleepnet.deploy.timing import time_calls
from sleepnet.models.network import WholeNight
from sleepnet.runtime.graph import Graph
from sleepnet.training.run import Run, open_folds


def cost_of(folder: Path) -> dict[str, Any]:
    """The figures of latency.json for step.onnx, or for a baseline's model.onnx.

    `decision_ms` is the median in onnxruntime on one thread; for a method that judges a whole night
    at once, it is that night's. The first fold stands for all. No data is needed.
    """
    run = open_folds(folder)[0]
    with tempfile.TemporaryDirectory() as scratch:
        graph, decision_ms, flops = (_network if run.is_network else _baseline)(run, Path(scratch))
        spec = graph.spec
        return {
            "decision_ms": decision_ms,
            "size_bytes": graph.path.stat().st_size,
            "parameters": spec.parameters,
            "flops_per_hour": flops,
            "delay_s": spec.delay_s if spec.step_delay_s is None else spec.step_delay_s,
        }


def _network(run: Run, folder: Path) -> tuple[Graph, float, int | None]:
    night = WholeNight(run.network())
    step = step_of(night.network)
    spec = replace(describe_network(run, night), graph="step", step_delay_s=step.delay_s)
    write_graph(folder / STEP_FILE, step_graph(step), spec)
    graph = Graph(folder / STEP_FILE)
    times = time_calls({"step": one_step(graph, simulated_rows(spec, 60))})["step"]
    return graph, float(np.median(times)), flops_per_hour(night)


def _baseline(run: Run, folder: Path) -> tuple[Graph, float, int | None]:
    baseline = Baseline(run, folder)
    decision_ms = baseline.decision_ms()
    return baseline.graph, decision_ms["p50"] if decision_ms else baseline.night_ms(), None
