"""The latency harness: one table over torch, onnxruntime and WebAssembly, on one thread."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from sleepnet.deploy.inputs import simulated_rows
from sleepnet.deploy.steps import HoppingStep, Step
from sleepnet.deploy.timing import Call, one_torch_thread, percentiles, time_calls
from sleepnet.errors import SleepNetError
from sleepnet.models.network import WholeNight
from sleepnet.recording import Floats
from sleepnet.report.standing import COST_TAGS
from sleepnet.runtime import web
from sleepnet.runtime.engines import block_seconds
from sleepnet.runtime.graph import Graph

log = logging.getLogger(__name__)

NIGHT_S = 8 * 3600
_LONGEST_BLOCK_FLOPS = 2e9


@dataclass(frozen=True, kw_only=True)
class Latency:
    """A row of the table. None is not measured; `load_ms` and `night_ms` are best times."""

    runtime: str
    precision: str = "fp32"
    file: str | None = None
    size_bytes: int | None = None
    load_ms: float | None = None
    decision_ms: dict[str, float] | None = None
    night_ms: float | None = None


def time_network(
    night: WholeNight, step: Step | HoppingStep, graphs: Sequence[Graph], *, flops_per_hour: int
) -> list[Latency]:
    """torch, then each graph. A night is scored in equal overlapping blocks, so one is timed."""
    spec = graphs[0].spec
    context_s = night.past_s + night.delay_s
    block_s = min(
        block_seconds(spec), max(600, int(3600 * _LONGEST_BLOCK_FLOPS / max(flops_per_hour, 1)))
    )
    rows = simulated_rows(spec, min(context_s + 1, 300))
    window, block = (np.resize(rows, (1, context_s + s, spec.width)) for s in (1, block_s))

    decisions: dict[Graph | None, Call] = {
        None: partial(step, torch.from_numpy(rows[-1:]), step.start())
    }
    blocks: dict[Graph | None, Call] = {None: partial(night, torch.from_numpy(block))}
    for graph in graphs:
        if graph.spec.graph == "step":
            decisions[graph] = one_step(graph, rows)
        else:
            decisions[graph] = partial(graph.session.run, None, {"samples": window})
            blocks[graph] = partial(graph.session.run, None, {"samples": block})
    with one_torch_thread():
        timed = time_calls(decisions, seconds=0.1)
        block_ms = time_calls(blocks, seconds=0.03)
    decision_ms = {key: percentiles(times) for key, times in timed.items()}
    night_ms = {key: float(ms.min()) * NIGHT_S / block_s for key, ms in block_ms.items()}
    return [
        Latency(runtime="torch", decision_ms=decision_ms[None], night_ms=night_ms[None]),
        *(result_for(graph, decision_ms[graph], night_ms.get(graph)) for graph in graphs),
    ]


def one_step(graph: Graph, rows: Floats) -> Call:
    """A step graph's work for a second, in the state that `rows` leave it in."""
    inputs: dict[str, Floats] = {"state": np.zeros(graph.shape_of("state"), np.float32)}
    for row in rows[:, None]:
        inputs["samples"] = row
        inputs["state"] = graph.run(**inputs)[1]
    return partial(graph.session.run, graph.outputs, inputs)


def result_for(
    graph: Graph, decision_ms: dict[str, float] | None, night_ms: float | None
) -> Latency:
    loads = time_calls({"load": partial(Graph, graph.path)}, seconds=0.02)["load"]
    return Latency(
        runtime="onnxruntime",
        precision=graph.spec.precision,
        file=graph.path.name,
        size_bytes=graph.path.stat().st_size,
        load_ms=float(loads.min()),
        decision_ms=decision_ms,
        night_ms=night_ms,
    )


def time_webassembly(step: Graph, *, required: bool) -> tuple[list[Latency], str]:
    """A row and what ran it or, unless it is `required`, no row and the reason."""
    if not required and not (shutil.which("node") and web.is_fetched()):
        return [], "To time WebAssembly too, add webassembly=true. It needs Node.js and npm."
    try:
        times = web.time_in_wasm(step.path, simulated_rows(step.spec, 1))
    except SleepNetError as error:
        reason = str(error).replace(str(step.path), step.path.name)
        if required:
            raise SleepNetError(reason) from None
        log.warning(reason)
        return [], "WebAssembly was not timed, since it failed to run."
    result = Latency(
        runtime="webassembly",
        file=step.path.name,
        size_bytes=step.path.stat().st_size,
        load_ms=times.load_ms,
        decision_ms=percentiles(times.step_ms),
    )
    return [result], f"WebAssembly is {times.engine}."


def log_cost(run: Path, cost: Mapping[str, Any]) -> None:
    """Show a run's size, work and time for a decision among its HParams metrics."""
    if writer := _writer(run):
        with writer:
            for name in (name for name in COST_TAGS if cost.get(name) is not None):
                writer.add_scalar(name, cost[name], 0)


def _writer(run: Path) -> Any:
    """None if the run was trained without TensorBoard."""
    if not (run / "tensorboard").is_dir():
        return None
    from torch.utils.tensorboard import SummaryWriter

    try:
        return SummaryWriter(str(run / "tensorboard"))
    except OSError as error:
        log.warning(f"{run}: {error.strerror}, so TensorBoard does not show the latency.")
        return None


def log_latency(run: Path, latency: Mapping[str, Any]) -> None:
    """Show the table in the run's TensorBoard."""
    if not (writer := _writer(run)):
        return

    names = ("size_bytes", "load_ms", "p50_ms", "p95_ms", "p99_ms", "night_ms")
    table = [f"| runtime | {' | '.join(names)} |", "|---" * (1 + len(names)) + "|"]
    with writer:
        for result in latency["results"]:
            row = f"{result['runtime']} {result['file'] or 'eager'}"
            figures = result | {f"{k}_ms": ms for k, ms in (result["decision_ms"] or {}).items()}
            known = {name: figures[name] for name in names if figures.get(name) is not None}
            for name, value in known.items():
                writer.add_scalar(f"latency/{row}/{name}", value)
            cells = (f"{known[name]:.6g}" if name in known else "" for name in names)
            table.append(f"| {row} | {' | '.join(cells)} |")
        writer.add_text("latency", "\n".join([latency["machine"]["cpu"], "", *table]))
