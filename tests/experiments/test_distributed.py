import os
import shutil
import socket
import subprocess
import sys

import pytest
import torch

from sleepnet.cli import main
from sleepnet.experiments.failures import failures
from sleepnet.models.checkpoints import read_checkpoint
from sleepnet.training import run
from tests.experiments.quick import QUICK, metrics_of

SMALL = (*QUICK, "model.channels=4", "model.training.batch_size=4")
DDP = ("trainer=ddp", "trainer.accelerator=cpu")


@pytest.fixture(scope="module")
def two_processes(tmp_path_factory):
    """A run of two folds under DDP."""
    out = tmp_path_factory.mktemp("ddp") / "run"
    settings = [setting for setting in SMALL if not setting.startswith("split.")]
    settings += ["split=kfold", "split.folds=2", "split.validation=0.3"]
    assert main(["train", *settings, *DDP, f"out={out}"]) == 0
    return out, [*settings, "split.fold=0"]


def weights(folder):
    stored = read_checkpoint(folder / run.FINAL_CHECKPOINT)["weights"]
    return torch.cat([tensor.flatten().float() for tensor in stored.values()])


def test_each_test_minute_is_counted_once(two_processes):
    test = metrics_of(two_processes[0])["test"]
    assert test["minutes"]["count"] + test["minutes"]["unscored"] == 6 * 18
    assert len({night["night"] for night in test["per_night"]}) == test["nights"] == 6


def test_only_the_first_process_writes(two_processes):
    out, _ = two_processes
    assert [path.name for path in out.parent.iterdir()] == ["run"]
    checkpoints = {path.name for path in (out / "fold-0/checkpoints").iterdir()}
    assert checkpoints == {"best.ckpt", "last.ckpt", "final.ckpt"}
    writers = {path.name.split(".")[-2] for path in out.rglob("events.out.tfevents.*")}
    assert len(writers) == 1


def test_one_process_gets_the_same_metrics_from_the_same_checkpoint(two_processes, tmp_path):
    out, one_fold = two_processes
    (tmp_path / "checkpoints").mkdir()
    for kept in ("split.json", run.FINAL_CHECKPOINT):
        shutil.copy(out / "fold-0" / kept, tmp_path / kept)
    assert main(["train", *one_fold, f"out={tmp_path}"]) == 0
    assert not (tmp_path / "checkpoints/last.ckpt").exists()  # so it did not train
    assert metrics_of(tmp_path) == metrics_of(out / "fold-0")


def test_a_users_network_and_a_models_labels_reach_the_second_process(tmp_path):
    own = ["model=custom", "model.module._target_=examples.gru.GRU", "model.training.batch_size=2"]
    taught = ["labels=model", "labels.model=oximetry", "self_training=1"]
    assert main(["train", *QUICK, *DDP, *own, *taught, f"out={tmp_path}"]) == 0
    assert metrics_of(tmp_path)["test"]["nights"] == 2


def test_the_second_process_has_a_part_in_the_weights(two_processes, tmp_path):
    out, one_fold = two_processes
    assert main(["train", *one_fold, f"out={tmp_path}"]) == 0
    assert (weights(tmp_path) - weights(out / "fold-0")).abs().max() > 1e-3


def test_a_sweep_outlasts_a_killed_process_and_hears_of_a_refusal(tmp_path):
    jobs = ["++callbacks.mine._target_=tests.config.own.Dying", "data.simulated.nights=6,1"]
    assert main(["train", "-m", *SMALL, *DDP, *jobs, f"out={tmp_path}"]) == 1
    causes = failures(tmp_path)
    assert "A process of this run has ended" in causes["data.simulated.nights=6"]
    assert "Too few people" in causes["data.simulated.nights=1"]


def test_tasks_started_as_slurm_would_train_the_same_weights(two_processes, tmp_path, monkeypatch):
    out, one_fold = two_processes
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    step = {
        "SLURM_STEP_NUM_TASKS": 2,
        "SLURM_NTASKS": 2,
        "SLURM_NTASKS_PER_NODE": 1,
        "SLURM_LOCALID": 0,
        "SLURM_PROCID": 0,
        "SLURM_NODEID": 0,
        "MASTER_ADDR": "127.0.0.1",
        "MASTER_PORT": port,
        "GLOO_SOCKET_IFNAME": socket.if_indextoname(1),
    }
    for name, value in step.items():
        monkeypatch.setenv(name, str(value))
    two_nodes = ["trainer.devices=1", "trainer.num_nodes=2"]
    command = ["train", *one_fold, *DDP, *two_nodes, f"out={tmp_path}"]
    second = os.environ | {"SLURM_PROCID": "1", "SLURM_NODEID": "1"}
    program = [sys.executable, "-m", "sleepnet", *command]
    with subprocess.Popen(program, env=second, stdout=subprocess.PIPE) as other:
        assert main(command) == 0
        assert other.communicate()[0] == b""
    assert other.returncode == 0
    torch.testing.assert_close(weights(tmp_path), weights(out / "fold-0"))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ("trainer=gpu trainer.devices=99", "GPUs here"),
        ("trainer=ddp model=svm", "not trained by gradients"),
        ("trainer=ddp trainer.num_nodes=2", "need 4 of this command running, not 1"),
        ("trainer.accelerator=tpu", "Choose from: cpu, gpu"),
        ("trainer.devices=0", "a whole number of 1 or more"),
    ],
)
def test_hardware_that_cannot_work_is_refused_at_the_start(tmp_path, capsys, settings, reason):
    assert main(["train", *settings.split(), f"out={tmp_path / 'out'}"]) == 1
    assert reason in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
