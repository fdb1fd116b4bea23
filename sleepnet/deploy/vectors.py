"""Inputs and outputs with which an app's developer can check an integration."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.deploy.folder import FORMAT_VERSION, VECTORS_FILE
from sleepnet.deploy.inputs import simulated_rows, with_faults
from sleepnet.files import json_ready, write_text
from sleepnet.recording import Floats
from sleepnet.runtime.engines import by_target
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.spec import Spec

TOLERANCE = 1e-4
_MOST_SAMPLES = 100_000
_FEWEST_S = 30
_DIGITS = 5


def network_vectors(night: Graph, step: Graph, int8: Graph | None) -> dict[str, Any]:
    """Simulated rows: enough to fill the whole state, unless fast sensors make that too long."""
    spec = step.spec
    filled_s = spec.past_s + (spec.step_delay_s or 0) + 60
    seconds = int(np.clip(_MOST_SAMPLES // spec.width, _FEWEST_S, filled_s))
    # Repeated into a night, rows in step with the minute can pass for a slow device's readings.
    while math.gcd(seconds, 60) > 1:
        seconds += 1
    written = _shortened(with_faults(simulated_rows(spec, seconds), spec), _DIGITS)
    rows = written.astype(np.float32)
    whole, steps = night.run(samples=rows[None]), by_target(stepped(step, rows), spec).values()
    outputs: dict[str, Floats] = {}
    for name, at_once, by_step in zip(spec.outputs, whole, steps, strict=True):
        outputs |= {name: at_once[0], f"step_{name}": by_step}
    if int8 is not None:
        outputs[f"int8_{spec.outputs[0]}"] = int8.run(samples=rows[None])[0][0]
    inputs = {"state_shape": step.shape_of("state"), "samples": written}
    return inputs | {name: _shortened(values, 7) for name, values in outputs.items()}


def stepped(graph: Graph, rows: Floats) -> Floats:
    """A step graph's probabilities for each row, [seconds, logits], from a state of zeros."""
    state: Floats = np.zeros(graph.shape_of("state"), np.float32)
    outputs = []
    for row in rows[:, None]:
        probability, state, *further = graph.run(samples=row, state=state)
        outputs.append(np.hstack([probability, *further]))
    return np.vstack(outputs)


def write_vectors(folder: Path, spec: Spec, vectors: dict[str, Any]) -> None:
    header = {
        "format_version": FORMAT_VERSION,
        "model_id": spec.model_id,
        "description": json.loads(spec.to_json()),  # not every runtime reads a graph's metadata
        "tolerance": TOLERANCE,
    }
    content = json_ready(header | vectors)
    lines = [f'  "{key}": {json.dumps(value)}' for key, value in content.items()]
    write_text(folder / VECTORS_FILE, "{\n" + ",\n".join(lines) + "\n}\n")


def _shortened(values: Floats, digits: int) -> Floats:
    """In double precision, so that each number prints with no more than these digits."""
    return np.char.mod(f"%.{digits}g", values).astype(float)
