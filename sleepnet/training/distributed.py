"""Train one network in several processes under Lightning's DDP.

Only the first process carries out the run: it prepares, labels and writes. The others wait, and are
sent each fit and test to take part in. So every file is written once.
"""

import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import timedelta
from functools import cache
from typing import Any

import yaml
from joblib import wrap_non_picklable_objects
from lightning_fabric import Fabric
from pytorch_lightning.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from torch import distributed

from sleepnet.errors import SleepNetError
from sleepnet.quiet import logging_only
from sleepnet.scratch import scratch_folder
from sleepnet.training.hardware import Hardware, processes_launched

JOB_FILE, ERROR_FILE = "job.yaml", "error.txt"
# Between fits the others wait for as long as the first takes to prepare a whole cohort.
_LONGEST_WAIT = timedelta(days=14)
_ENDED = "A process of this run has ended. See its message, and repeat the command to resume."
_channels: list[distributed.ProcessGroup] = []  # holds one during a run under DDP


def across_processes(train: Callable[[], dict[str, Any]], wanted: Hardware) -> dict[str, Any]:
    """Call `train` in the first process, and return {} in the others.

    Unless srun or torchrun has started those, Lightning starts them by running this script again.
    """
    with logging_only(logging.WARNING, "lightning_fabric", "pytorch_lightning"):
        (fabric := Fabric(**lightning_options(wanted, {}))).launch()
    try:
        _channels.append(distributed.new_group(backend="gloo", timeout=_LONGEST_WAIT))
        if not fabric.is_global_zero:
            _follow()
            return {}
        metrics = train()
        _exchange(None)
        return metrics
    finally:
        _channels.clear()
        distributed.destroy_process_group()


def run_in_script(job: Mapping[str, Any]) -> None:
    """Call `carry_out(**job)` in a script of its own.

    Lightning's launcher repeats the running script, and kills it if another process dies. The
    caller may be a notebook or a whole sweep, which must suffer neither.
    """
    loopback = [name for _, name in socket.if_nameindex() if name in ("lo", "lo0")]
    network = {"GLOO_SOCKET_IFNAME": loopback[0]} if loopback else {}
    imports = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    with scratch_folder() as folder:
        (folder / JOB_FILE).write_text(yaml.safe_dump(job, sort_keys=False))
        command = [sys.executable, "-m", "sleepnet.cli.ddp", str(folder)]
        with subprocess.Popen(command, env=os.environ | network | imports) as script:
            try:
                status = script.wait()
            finally:
                script.terminate()  # if this process is stopped, the run saves and then ends
        if (error := folder / ERROR_FILE).exists():
            raise SleepNetError(os.fsdecode(error.read_bytes()))
    if status:
        raise SleepNetError(_ENDED)


@cache
def end_with(parent: int | None) -> None:
    """End this process when its parent does, or it would go on training after a kill."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def everywhere(fit: Callable[[], Any]) -> Any:
    """Call `fit` in every process of the run."""
    if _channels:
        _exchange(wrap_non_picklable_objects(fit, keep_wrapper=False))
    return fit()


def lightning_options(wanted: Hardware, given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` arguments of Lightning's Trainer, with those that say where it runs."""
    strategy, plugins = given.get("strategy", "auto"), given.get("plugins") or []
    if any(word in str(strategy) for word in ("spawn", "fork", "notebook")):
        raise SleepNetError(
            f"trainer.strategy is {strategy}. The command starts the processes: use ddp."
        )
    plugins = plugins if isinstance(plugins, list) else [plugins]
    has_cluster = any(isinstance(plugin, ClusterEnvironment) for plugin in plugins)
    return dict(given) | {
        "accelerator": wanted.device_type(),
        "devices": wanted.devices if isinstance(wanted.devices, list) else wanted.per_node,
        "num_nodes": wanted.num_nodes,
        "strategy": "ddp" if strategy == "auto" and wanted.processes > 1 else strategy,
        "plugins": plugins if has_cluster else [*plugins, _cluster()],
    }


def _cluster() -> ClusterEnvironment:
    if processes_launched() == 1:
        return LightningEnvironment()
    if TorchElasticEnvironment.detect():
        return TorchElasticEnvironment()
    return SLURMEnvironment(auto_requeue=False)


def _exchange(order: object = None) -> Any:
    """Send the first process's order to all, and return it."""
    box = [order]
    try:
        distributed.broadcast_object_list(box, src=0, group=_channels[0])
    except RuntimeError:
        raise SleepNetError(_ENDED) from None
    return box[0]


def _follow() -> None:
    """Take part in each fit. The first process meets the same errors, and reports them."""
    with suppress(SleepNetError):
        while (fit := _exchange()) is not None:
            with suppress(SleepNetError):
                fit()
