"""The size, work and latency of several runs, timed side by side."""

import json
import logging
from collections.abc import Sequence
from typing import Any

from tqdm import tqdm

from sleepnet.deploy.cost import Probe, costs_of, probe_of
from sleepnet.deploy.latency import log_cost
from sleepnet.errors import SleepNetError
from sleepnet.experiments.results import Result
from sleepnet.migrations.runs import network_of

log = logging.getLogger(__name__)


def costs_of_results(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Timed here and now, so that they compare; networks of one shape are timed once."""
    probes: dict[str, Probe] = {}
    keys = []
    for result in tqdm(results, "Timing", unit="run", disable=None, leave=False):
        first = result.first
        model = network_of(first.config) | {"training": None}
        shape = json.dumps([model, first.sensors, first.config["targets"], first.tables.to_dict()])
        keys.append(key := shape if first.is_network else str(first.folder))
        try:
            probes[key] = probes.get(key) or probe_of(first.folder)
        except SleepNetError as error:
            log.warning(f"{result.name} has no size or latency. {error}")
    costs = costs_of(probes)
    return [
        costs.get(key, {}) | {"parameters": result.first.metrics["parameters"]}
        for key, result in zip(keys, results, strict=True)
    ]


def log_costs(results: Sequence[Result]) -> None:
    """Add them to the TensorBoard of each run that has one."""
    logged = [one for one in results if (one.first.folder / "tensorboard").is_dir()]
    for result, cost in zip(logged, costs_of_results(logged) if logged else (), strict=True):
        folders = {fold.folder for fold in result.folds}
        for folder in folders | {one.parent for one in folders if one.name.startswith("fold-")}:
            log_cost(folder, cost)
