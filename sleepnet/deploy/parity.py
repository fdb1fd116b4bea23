"""Hold the exported graphs to the network that was trained."""

from typing import Any

import numpy as np
import torch

from sleepnet.deploy.vectors import TOLERANCE, stepped
from sleepnet.errors import SleepNetError
from sleepnet.models.network import WholeNight
from sleepnet.recording import Floats
from sleepnet.runtime.engines import side_by_side
from sleepnet.runtime.graph import Graph


@torch.no_grad()
def check_parity(night: WholeNight, graph: Graph, rows: Floats) -> list[dict[str, Any]]:
    """The largest difference from torch in each case. An error if one is over `TOLERANCE`."""
    shapes = [(1, len(rows))]
    if graph.spec.graph == "night":
        shapes += [(1, 1), (2, min(61, len(rows) // 2)), (3, len(rows) // 3)]
    cases = []
    for batch, seconds in shapes:
        samples = rows[: batch * seconds].reshape(batch, seconds, -1)
        outputs = night(torch.from_numpy(samples))
        expected = side_by_side(
            [one.numpy() for one in (outputs if isinstance(outputs, tuple) else [outputs])]
        )
        try:
            found = _answers(graph, samples)
        except SleepNetError:
            raise SleepNetError(
                f"{graph.path.name} does not run on {batch} × {seconds} seconds, so nothing was "
                "exported. In the network's forward, take sizes from x.shape: len(x) and int() fix "
                "them in the graph."
            ) from None
        worst = float(np.abs(found - expected).max()) if found.shape == expected.shape else np.inf
        if not worst <= TOLERANCE:
            cause = "gives no number" if np.isnan(worst) else f"differs from torch by {worst:.1e}"
            raise SleepNetError(
                f"{graph.path.name} {cause} on {batch} × {seconds} seconds, so nothing was "
                "exported. Check that the training loss was finite, and that torch and "
                "onnxruntime have the versions in constraints.txt."
            )
        case = {"file": graph.path.name, "batch": batch, "seconds": seconds}
        cases.append(case | {"largest_difference": worst})
    return cases


def _answers(graph: Graph, samples: Floats) -> Floats:
    if (delay_s := graph.spec.step_delay_s) is None:
        return side_by_side(graph.run(samples=samples))
    flushed = np.pad(samples[0], ((0, delay_s), (0, 0)), constant_values=np.nan)
    return stepped(graph, flushed)[None, delay_s:]
