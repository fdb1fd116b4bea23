"""Writes the content of version_1.tar.xz, in an empty folder and with c17ac20 on PYTHONPATH.

The nights are simulated. `expected.json` is what that commit computed from the stored files.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from pytorch_lightning.callbacks import ModelCheckpoint

import sleepnet
from sleepnet.cli import main
from sleepnet.recording import Beats
from sleepnet.simulate import simulate_night

NIGHTS = ["data.simulated.nights=5", "data.simulated.hours=0.5", "sensors=[spo2,pulse]"]
TINY = [
    *("model.channels=4", "model.dilations=[4,12]", "model.delay_s=20", "model.baseline_s=60"),
    *("model.training.batch_size=6", "model.training.crop_s=240", "trainer.progress=false"),
]
EXPERT = [*NIGHTS, "labels=expert"]
BEATS = [*EXPERT, "sensors=[rr]", "model.channels=4", "trainer.progress=false"]
COMMANDS = {
    "finished": [*NIGHTS, *TINY, "trainer.max_steps=150"],
    "interrupted": [*EXPERT, *TINY, "trainer.max_steps=150"],
    "folds": [*EXPERT, *TINY, "trainer.max_steps=20", "split=kfold", "split.folds=2"],
    "baseline": [*EXPERT, "model=logistic"],
    "windows": [*EXPERT, "sensors=[spo2]", "model=feedforward", "trainer.max_steps=20"],
    "windows-interrupted": [
        *EXPERT,
        "sensors=[spo2]",
        "model=feedforward",
        "trainer.max_steps=110",
    ],
    "beats": [*BEATS, "trainer.max_steps=20"],
    "beats-interrupted": [*BEATS, "experiment=heartbeat", "trainer.max_steps=120"],
    "sweep": ["-m", *EXPERT, *TINY, "trainer.max_steps=20", "seed=0,1", "hydra.launcher.n_jobs=1"],
}
RESUMED = ("interrupted", "beats-interrupted")


def night_for(name):
    """That of beats has one in twenty missing."""
    night = simulate_night(
        99, hours=0.25, sensors=["rr"] if name == "beats" else ["spo2", "pulse"], ahi=40
    )
    if name != "beats":
        return night
    times = np.delete(night.beats.time_s, slice(None, None, 20))
    return replace(night, beats=Beats(times[1:], 1000 * np.diff(times)))


def interrupt_after_the_first_epoch():
    save = ModelCheckpoint.on_train_epoch_end

    def save_and_stop(self, trainer, module):
        save(self, trainer, module)
        if self.filename == "last":
            ModelCheckpoint.on_train_epoch_end = save
            raise InterruptedError(4, "Interrupted")

    ModelCheckpoint.on_train_epoch_end = save_and_stop


def write():
    for name, settings in COMMANDS.items():
        if name in RESUMED:
            assert main(["train", *settings, f"out=whole/{name}"]) == 0
        if is_cut_short := name.endswith("interrupted"):
            interrupt_after_the_first_epoch()
        assert main(["train", *settings, f"out={name}"]) == is_cut_short
    expected = {}
    for name in ("finished", "baseline", "windows", "beats"):
        out = Path(f"export-{name}")
        assert main(["export", f"run={name}", f"out={out}", "webassembly=false"]) == 0
        found = sleepnet.detect(night_for(name), model=out).probability
        expected[name] = found[15::30].round(7).tolist()
    for name in RESUMED:
        weights = torch.load(f"whole/{name}/checkpoints/final.ckpt", weights_only=True)["weights"]
        expected[name] = {key: one.tolist() for key, one in weights.items() if key != "moments"}
    Path("expected.json").write_text(json.dumps(expected) + "\n")

    # Left out for their size, or since they name the machine.
    Path("sweep/multirun.yaml").unlink()
    for folder in [*Path().rglob("tensorboard"), "whole", "export-windows", "sweep/.locks"]:
        shutil.rmtree(folder)
    Path("windows-interrupted/checkpoints/best.ckpt").unlink()
    for path in [*Path().glob("[wb]*s/*/[bl]*.ckpt"), *Path().glob("*/*/*/[bl]*.ckpt")]:
        path.unlink()


if __name__ == "__main__":
    write()
