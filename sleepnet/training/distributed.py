"""Train one network in several processes under Lightning's DDP.

Only the first process carries out the run: it prepares, labels and writes. The others wait, and are
sent each fit and test to take part in. So every file is written once.
"""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from hydra.core.utils import env_override
from joblib import wrap_non_picklable_objects
from pytorch_lightning.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from torch import distributed

from sleepnet.errors import SleepNetError
from sleepnet.training.hardware import Hardware, processes_launched

# Between fits the others wait for as long as the first takes to prepare a whole cohort.
_LONGEST_WAIT = timedelta(days=14)
_FOLLOWER = f"import sys, {__name__} as team; team.follow_locally(*sys.argv[1:])"
_channels: list[distributed.ProcessGroup] = []  # holds one while this process is in a team


def across_processes(train: Callable[[], dict[str, Any]], wanted: Hardware) -> dict[str, Any]:
    """Call `train` with the processes that are wanted. In all but the first, return {}."""
    backend = "nccl" if wanted.device_type() == "cuda" else "gloo"
    if wanted.processes == 1:
        return train()
    is_launched = processes_launched() > 1
    with _launched_team(backend) if is_launched else _local_team(backend, wanted.processes):
        if distributed.get_rank():
            _follow()
            return {}
        metrics = train()
        _exchange(None)
        return metrics


def everywhere(fit: Callable[[], Any]) -> Any:
    """Call `fit` in every process of the team, if there is one."""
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
        raise SleepNetError(
            "Another process of this run has ended. See its message; repeat the command to resume."
        ) from None
    return box[0]


def _follow() -> None:
    while (fit := _exchange()) is not None:
        with suppress(SleepNetError):  # the first process meets the same error, and reports it
            fit()


@contextmanager
def _team(backend: str, meeting_place: str, rank: int, size: int) -> Iterator[None]:
    distributed.init_process_group(backend, meeting_place, rank=rank, world_size=size)
    try:
        _channels.append(distributed.new_group(backend="gloo", timeout=_LONGEST_WAIT))
        yield
    finally:
        _channels.clear()
        distributed.destroy_process_group()


@contextmanager
def _launched_team(backend: str) -> Iterator[None]:
    cluster = _cluster()
    first = {"MASTER_ADDR": cluster.main_address, "MASTER_PORT": str(cluster.main_port)}
    with env_override(first), _team(backend, "env://", cluster.global_rank(), cluster.world_size()):
        yield


@contextmanager
def _local_team(backend: str, size: int) -> Iterator[None]:
    """Lightning's own launcher would run the caller's whole script again, be it a notebook."""
    loopback = [name for _, name in socket.if_nameindex() if name in ("lo", "lo0")]
    settings = _as_rank(0) | ({"GLOO_SOCKET_IFNAME": loopback[0]} if loopback else {})
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(env_override(settings))
        meeting_place = Path(folder, "team").as_uri()
        command = [sys.executable, "-P", "-c", _FOLLOWER, backend, meeting_place, str(size)]
        followers = []
        for rank in range(1, size):
            environment = os.environ | _as_rank(rank) | {"PYTHONPATH": os.pathsep.join(sys.path)}
            follower = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)
            followers.append(stack.enter_context(follower))
            stack.callback(follower.kill)
        # One that dies before it reports would otherwise be waited for.
        if not all(follower.stdout and follower.stdout.readline() for follower in followers):
            raise SleepNetError("A training process did not start. Lower trainer.devices.")
        with _team(backend, meeting_place, 0, size):
            yield


def _as_rank(rank: int) -> dict[str, str]:
    return {"RANK": str(rank), "LOCAL_RANK": str(rank), "NODE_RANK": "0"}


def follow_locally(backend: str, meeting_place: str, size: str) -> None:
    """What each process that `_local_team` starts does."""
    print("ready", flush=True)
    team = _team(backend, meeting_place, int(os.environ["RANK"]), int(size))
    with suppress(SleepNetError, KeyboardInterrupt), team:  # the first process speaks for all
        _follow()
