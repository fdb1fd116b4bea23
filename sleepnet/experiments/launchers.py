"""Share a machine out among a sweep's jobs, and refuse what a launcher cannot do."""

from collections.abc import Sequence
from dataclasses import dataclass

from joblib import cpu_count
from omegaconf import DictConfig

from sleepnet.errors import SleepNetError
from sleepnet.training.hardware import Hardware, processes_launched


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`cores` is each process's share of this machine; None where a scheduler gives them out."""

    cores: int | None = None
    overrides: tuple[str, ...] = ()
    is_pool: bool = False


def plan(launcher: DictConfig, trainers: Sequence[Hardware], *, ready: int) -> Plan:
    """`trainers` is what the jobs ask for, `ready` at a time."""
    if processes_launched() > 1:
        raise SleepNetError(
            "Each process that srun or torchrun starts would run the whole sweep. "
            "Start it once, with hydra/launcher=slurm for a cluster."
        )
    kind = launcher["_target_"].rpartition(".")[2]
    processes = max(trainer.processes for trainer in trainers)
    if kind == "SlurmLauncher":
        for trainer in trainers:
            _check_slurm(launcher, trainer)
        return Plan()
    for trainer in trainers:
        trainer.check_launch(1, remedy="Only hydra/launcher=slurm reaches other nodes.")
    if kind == "LocalLauncher":
        if launcher.nodes * launcher.tasks_per_node > 1:
            raise SleepNetError(
                "submitit_local cannot join several tasks into one training. Leave its nodes and "
                "tasks_per_node at 1: a job starts its own processes."
            )
        return Plan(cores=launcher.cpus_per_task or 1)
    if kind != "JoblibLauncher":
        return Plan()

    jobs = min(ready, _jobs_at_once(launcher.n_jobs, trainers, processes))
    # joblib would hand out several jobs at a time after a few that were skipped in an instant.
    overrides = (f"hydra.launcher.n_jobs={jobs}", "hydra.launcher.batch_size=1")
    return Plan(cores=max(1, cpu_count() // (jobs * processes)), overrides=overrides, is_pool=True)


def _jobs_at_once(asked: int, trainers: Sequence[Hardware], processes: int) -> int:
    """Unless asked, as many as the cores hold, or one if they train on a GPU."""
    if asked == 0 or asked < -1:
        raise SleepNetError(
            f"hydra.launcher.n_jobs is {asked}. Give 1 or more, or -1 for all cores."
        )
    if asked > 1 and processes > 1:
        raise SleepNetError(
            "Under DDP each job takes the same devices, so joblib cannot run several at once. "
            "Leave out hydra.launcher.n_jobs, or use one process a job with trainer=cpu."
        )
    on_gpu = any(trainer.device_type() != "cpu" for trainer in trainers)
    if asked > 0:
        return asked
    threads = [trainer.threads or 1 for trainer in trainers]
    return 1 if on_gpu or processes > 1 else max(1, cpu_count() // max(threads))


def _check_slurm(launcher: DictConfig, trainer: Hardware) -> None:
    if launcher.nodes != trainer.num_nodes:
        raise SleepNetError(
            f"Slurm is asked for {launcher.nodes} nodes, but trainer.num_nodes is "
            f"{trainer.num_nodes}. Make them equal, as hydra/launcher=slurm does."
        )
    remedy = "Set hydra.launcher.tasks_per_node to trainer.devices."
    trainer.check_launch(launcher.nodes * launcher.tasks_per_node, remedy=remedy)
    has_gpus = any(launcher[key] for key in ("gpus_per_node", "gpus_per_task", "gres"))
    if trainer.accelerator in ("gpu", "cuda") and not (has_gpus or launcher.additional_parameters):
        raise SleepNetError(
            "The jobs train on GPUs, but Slurm is asked for none. "
            f"Add hydra.launcher.gpus_per_node={trainer.devices}."
        )
