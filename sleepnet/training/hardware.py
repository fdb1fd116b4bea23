"""What `trainer` asks of the machine, and the combinations that cannot work."""

import os
from collections.abc import Mapping
from typing import Any

from sleepnet.config import Config
from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.models import NETWORKS

ACCELERATORS = ("cpu", "gpu", "cuda", "auto")


def processes_wanted(config: Config) -> int:
    """How many processes train one model. Needs no torch, so a sweep can check its jobs at once."""
    trainer, model = config["trainer"], config["model"]["name"]
    for key in ("devices", "num_nodes"):
        if type(trainer[key]) is not int or trainer[key] < 1:
            raise SleepNetError(
                f"trainer.{key} is {trainer[key]}. Give a whole number of 1 or more."
            )
    if trainer["accelerator"] not in ACCELERATORS:
        raise unknown_choice("trainer.accelerator", trainer["accelerator"], ACCELERATORS)
    wanted = trainer["devices"] * trainer["num_nodes"]
    if wanted > 1 and model not in NETWORKS:
        raise SleepNetError(
            f"model={model} is not trained by gradients, so {wanted} processes cannot share it. "
            "Use trainer=cpu."
        )
    return wanted


def processes_launched() -> int:
    """How many copies of this command torchrun or srun has started; otherwise 1."""
    name = "WORLD_SIZE" if "TORCHELASTIC_RUN_ID" in os.environ else "SLURM_STEP_NUM_TASKS"
    return int(os.environ.get(name, 1))


def check_launch(trainer: Mapping[str, Any], launched: int, *, remedy: str) -> None:
    """One process can start the others on its own machine; otherwise all must have been started."""
    devices, nodes = trainer["devices"], trainer["num_nodes"]
    if launched != devices * nodes and (launched > 1 or nodes > 1):
        raise SleepNetError(
            f"trainer.devices={devices} and trainer.num_nodes={nodes} need {devices * nodes} "
            f"of this command running, not {launched}. {remedy}"
        )


def accelerator_for(trainer: Mapping[str, Any]) -> str:
    """Either "cpu" or "cuda". Apple's GPUs lack the double precision of the running baselines."""
    asked, devices = trainer["accelerator"], trainer["devices"]
    if asked == "cpu":
        return asked
    import torch

    found = torch.cuda.device_count()
    if found >= devices:
        return "cuda"
    if asked == "auto" and not found:
        return "cpu"
    raise SleepNetError(
        f"trainer.accelerator={asked} with trainer.devices={devices}: torch finds {found} CUDA "
        "GPUs here. Lower trainer.devices, or use trainer.accelerator=cpu."
    )
