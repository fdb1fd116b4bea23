"""A run's latency and size without a full export, for comparing and searching."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.deploy.classifier import ExportedClassifier
from sleepnet.deploy.description import describe_network, flops_per_hour
from sleepnet.deploy.folder import STEP_FILE
from sleepnet.deploy.graphs import step_graph
from sleepnet.deploy.inputs import simulated_rows
from sleepnet.deploy.latency import one_step
from sleepnet.deploy.steps import step_of
from sleepnet.deploy.timing import Call, Key, time_calls
from sleepnet.models.network import WholeNight
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.stamping import write_graph
from sleepnet.scratch import scratch_folder
from sleepnet.training.run import Run, open_folds


@dataclass(frozen=True)
class Probe:
    """What is known of a model without timing it, and one decision to time."""

    facts: dict[str, Any]
    decide: Call


def cost_of(folder: Path) -> dict[str, Any]:
    return costs_of({folder: probe_of(folder)})[folder]


def costs_of(probes: Mapping[Key, Probe]) -> dict[Key, dict[str, Any]]:
    """The figures of latency.json for step.onnx, or for a baseline's model.onnx.

    `decision_ms` is the median in onnxruntime on one thread; for a method that judges a whole night
    at once, it is that night's. The models take turns, since a machine's speed drifts.
    """
    times = time_calls({key: probe.decide for key, probe in probes.items()})
    return {
        key: {"decision_ms": float(np.median(times[key])), **probes[key].facts} for key in probes
    }


def probe_of(folder: Path) -> Probe:
    """The first fold stands for all. No data is needed."""
    run = open_folds(folder)[0]
    with scratch_folder() as scratch:
        graph, decide, flops = (_network if run.is_network else _baseline)(run, scratch)
        spec = graph.spec
        facts = {
            "size_bytes": graph.path.stat().st_size,
            "parameters": spec.parameters,
            "flops_per_hour": flops,
            "delay_s": spec.delay_s if spec.step_delay_s is None else spec.step_delay_s,
        }
    return Probe(facts, decide)


def _network(run: Run, folder: Path) -> tuple[Graph, Call, int | None]:
    night = WholeNight(run.network())
    step = step_of(night.network)
    spec = describe_network(night, run.rules, run.trained_on)
    spec = replace(spec, graph="step", step_delay_s=step.delay_s)
    write_graph(folder / STEP_FILE, step_graph(step), spec)
    graph = Graph(folder / STEP_FILE)
    return graph, one_step(graph, simulated_rows(spec, 60)), flops_per_hour(night)


def _baseline(run: Run, folder: Path) -> tuple[Graph, Call, int | None]:
    baseline = ExportedClassifier(run, folder)
    return baseline.graph, baseline.one_step() or baseline.one_night(), None
