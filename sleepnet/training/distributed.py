"""Train one network in several processes under Lightning's DDP.

Only the first process carries out the run: it prepares, labels, tests and writes. The others wait,
and are sent each fit to take part in. So every night is tested once, and every file written once.
"""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from functools import wraps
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

from sleepnet.config import Config
from sleepnet.errors import SleepNetError
from sleepnet.training import hardware

Train = Callable[[Config], dict[str, Any]]

# Between fits the others wait for as long as the first takes to prepare or test a whole cohort.
_LONGEST_WAIT = timedelta(days=14)
_FOLLOWER = f"import sys, {__name__} as team; team.follow_locally(*sys.argv[1:])"
_channels: list[distributed.ProcessGroup] = []  # holds one while this process is in a team


def across_processes(train: Train) -> Train:
    """Give `train` the processes that its config asks for. In all but the first it returns {}."""

    @wraps(train)
    def run(config: Config) -> dict[str, Any]:
        wanted, launched = hardware.processes_wanted(config), hardware.processes_launched()
        remedy = "Start one for each device of each node, with srun or torchrun."
        hardware.check_launch(config["trainer"], launched, remedy=remedy)
        backend = "nccl" if hardware.accelerator_for(config["trainer"]) == "cuda" else "gloo"
        if wanted == 1:
            return train(config)
        with _launched_team(backend) if launched > 1 else _local_team(backend, wanted):
            if distributed.get_rank():
                _follow()
                return {}
            metrics = train(config)
            _exchange(None)
            return metrics

    return run


def everywhere(fit: Callable[[], None]) -> None:
    """Call `fit` in every process of the team, if there is one."""
    if _channels:
        _exchange(wrap_non_picklable_objects(fit, keep_wrapper=False))
    fit()


def lightning_options(trainer: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of Lightning's Trainer that say where it runs."""
    return {
        "accelerator": hardware.accelerator_for(trainer),
        "devices": trainer["devices"],
        "num_nodes": trainer["num_nodes"],
        "strategy": "ddp" if _channels else "auto",
        "plugins": [_cluster()],
    }


def _cluster() -> ClusterEnvironment:
    if hardware.processes_launched() == 1:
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
