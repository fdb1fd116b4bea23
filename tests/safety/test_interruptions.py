"""What is said, and what is left, when a command is stopped or cannot write."""

import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
import yaml
from pytorch_lightning import Callback

from sleepnet.cli import main
from sleepnet.config.composition import compose_config
from sleepnet.files import packaged
from sleepnet.migrations.runs import read_config
from tests.io.builders import write

BRIEF = ["train", "data.simulated.nights=4", "data.simulated.hours=0.2", "sensors=[spo2]"]
BRIEF += ["labels=expert", "trainer.max_steps=2", "trainer.progress=false", "logger=none"]
# It stops itself with the given signal while it writes an export.
EXPORT = """
import os, sys
from sleepnet import cli
from sleepnet.outputs import Output
def export(*arguments):
    with Output(None, "export").replacing() as scratch:
        (scratch / "model.onnx").touch()
        os.kill(os.getpid(), int(sys.argv[1]))
        sys.stdin.read()
cli._dispatch = export
cli.main()
"""


class CtrlC(Callback):
    presses = 0

    def on_train_batch_end(self, *arguments):
        if CtrlC.presses:
            CtrlC.presses -= 1
            raise KeyboardInterrupt


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_ctrl_c_while_fitting_says_how_to_go_on(tmp_path, capsys):
    command = [*BRIEF, f"++callbacks.stop._target_={__name__}.CtrlC", f"out={tmp_path}"]
    handler, CtrlC.presses = signal.getsignal(signal.SIGINT), 1
    assert main(command) == 130
    assert (
        f"Interrupted. To go on, repeat the command with out={tmp_path}" in capsys.readouterr().err
    )
    assert signal.getsignal(signal.SIGINT) is handler
    assert main(command) == 0


def test_a_fast_dev_run_neither_is_a_run_nor_replaces_one(tmp_path, capsys):
    command = [*BRIEF, f"out={tmp_path}/run"]
    assert main([*command, "trainer.fast_dev_run=true"]) == 0
    assert "nothing is kept" in capsys.readouterr().out and not any(tmp_path.iterdir())
    assert main(command) == 0
    metrics = (tmp_path / "run/metrics.json").read_bytes()
    assert main([*command, "trainer.fast_dev_run=true", "overwrite=true"]) == 0
    assert (tmp_path / "run/metrics.json").read_bytes() == metrics


def test_a_file_that_is_too_large_is_named(tmp_path, capsys):
    assert main([*BRIEF, "trainer.fast_dev_run=true"]) == 0  # which fills the cache
    again = ["export", f"run={packaged('exports') / 'oximetry'}", f"out={tmp_path}/export"]
    commands = {"run/checkpoints/": [*BRIEF, f"out={tmp_path}/run"], "export/": again}
    for place, command in commands.items():
        with files_of_at_most(20_000):
            status = main(command)
        said = capsys.readouterr().err.splitlines()[-1]
        assert status == 1 and said.startswith(f"error: {tmp_path}/{place}"), said


@pytest.mark.parametrize(("number", "is_left"), [(signal.SIGTERM, False), (signal.SIGKILL, True)])
def test_a_killed_export_leaves_no_folder_for_long(tmp_path, number, is_left):
    def start(code, *arguments):
        options = {"env": os.environ | {"TMPDIR": str(tmp_path)}, "stdin": subprocess.PIPE}
        return subprocess.Popen([sys.executable, "-c", code, *arguments], **options)

    def next_command():
        with start("from sleepnet.scratch import Scratch; Scratch()") as process:
            assert process.wait() == 0

    mine = write(tmp_path / "sleepnet-mine/notes.txt", "not SleepNet's")
    with start(EXPORT, str(int(signal.SIGSTOP))) as running:
        os.waitpid(running.pid, os.WUNTRACED)
        next_command()
        assert len([*tmp_path.rglob("model.onnx")]) == 1  # a live process keeps its own
        running.send_signal(number)
        running.send_signal(signal.SIGCONT)
        running.wait()
    assert any(tmp_path.rglob("model.onnx")) == is_left
    next_command()
    assert sorted(tmp_path.rglob("*")) == [mine.parent, mine]


@pytest.mark.parametrize("command", ["train", "label", "explore"])
def test_commands_of_one_second_have_folders_of_their_own(command):
    assert len({compose_config(command)["out"] for _ in range(3)}) == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["data.path=.", "data.simulated.hours=2"], "data.simulated has no effect"),
        (["data.manifest=people.csv"], "data.manifest is about files"),
        (["data.channels={spo2:X1}"], "data.channels is about files"),
        (["sweep=search", "hydra.sweeper.storage=sqlite:///a.db"], "pip install 'sqlalchemy<2'"),
        (["-m", "seed=0,1", "trainer.fast_dev_run=true"], "leaves no run to compare"),
    ],
)
def test_a_setting_that_could_not_act_is_refused(tmp_path, capsys, settings, cause):
    assert main(["train", *settings, f"out={tmp_path}/run"]) == 1
    assert cause in capsys.readouterr().err


def test_a_released_run_with_such_a_setting_still_opens(tmp_path):
    config = compose_config("train", [f"data.path={tmp_path}", "data.simulated.nights=3"])
    write(tmp_path / "config.yaml", yaml.safe_dump(config))
    usual = compose_config("train", [f"data.path={tmp_path}"])["data"]
    assert read_config(tmp_path)["data"]["simulated"] == (usual["simulated"])
