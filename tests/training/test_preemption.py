"""A run that is told to stop saves at that step, and resumes to the same weights."""

import os
import signal
import sys
import time
from contextlib import contextmanager

import pytest
import torch
from pytorch_lightning import Callback

from sleepnet.cli import main
from tests.experiments.quick import IN_PROCESS, QUICK

RUN = ["train", *QUICK, "trainer.max_steps=12", "data.batches_per_epoch=4", "logger=none"]
RUN += ["model.training.batch_size=4", f"++callbacks.stop._target_={__name__}.Signal"]


class Signal(Callback):
    at = None, None

    def on_before_backward(self, trainer, *others):
        if Signal.at[0] == trainer.global_step + 1:
            signal.raise_signal(Signal.at[1])
            Signal.at = None, None


def stored(out, name):
    return torch.load(out / f"checkpoints/{name}.ckpt", weights_only=True)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    assert main([*RUN, f"out={out}"]) == 0
    return stored(out, "final")["state_dict"]


@contextmanager
def handled(number, handler):
    before = signal.signal(number, handler)
    yield
    assert signal.signal(number, before) is handler


@pytest.mark.parametrize("step", [2, 7, 8, 12])
def test_sigterm_saves_that_step_and_the_run_resumes(step, unbroken, tmp_path, capsys):
    Signal.at = step, signal.SIGTERM
    with pytest.raises(SystemExit, match="143"):
        main([*RUN, f"out={tmp_path}"])
    assert f"Stopped. To go on, repeat the command with out={tmp_path}" in capsys.readouterr().err
    assert stored(tmp_path, "last")["global_step"] == step
    assert main([*RUN, f"out={tmp_path}"]) == 0
    torch.testing.assert_close(stored(tmp_path, "final")["state_dict"], unbroken, rtol=0, atol=0)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR2])
def test_submitits_handlers_act_once_the_step_is_saved(number, unbroken, tmp_path):
    Signal.at, saved = (6, number), []
    with handled(number, lambda *_: saved.append(stored(tmp_path, "last")["global_step"])):
        assert main([*RUN, f"out={tmp_path}"]) == 0
    assert saved == [6]
    torch.testing.assert_close(stored(tmp_path, "final")["state_dict"], unbroken, rtol=0, atol=0)


class StopsTheCommand(Callback):
    def on_before_backward(self, trainer, *others):
        if trainer.is_global_zero and trainer.global_step + 1 == 6:
            os.kill(os.getppid(), signal.SIGTERM)
            time.sleep(1)  # for the command to pass it on


def test_under_ddp_the_command_passes_it_on_and_all_processes_end(tmp_path, capfd):
    settings = ["trainer=ddp", "trainer.accelerator=cpu", f"out={tmp_path}"]
    with handled(signal.SIGTERM, lambda *_: sys.exit(143)), pytest.raises(SystemExit):
        main([*RUN[:-1], f"++callbacks.stop._target_={__name__}.StopsTheCommand", *settings])
    assert stored(tmp_path, "last")["global_step"] in (6, 7)
    assert "Traceback" not in capfd.readouterr().err


def test_a_stopped_job_of_a_sweep_does_not_blame_the_memory(tmp_path):
    Signal.at = 2, signal.SIGTERM
    with pytest.raises(SystemExit):
        main([*RUN, "-m", IN_PROCESS, f"out={tmp_path}"])
    assert (tmp_path / "failed/run.txt").read_text().startswith("It was told to stop.")
