"""Writes the content of version_1.tar.xz, in an empty folder and with c17ac20 on PYTHONPATH.

The nights are simulated. `expected.json` is what that commit computed from the stored files.
"""

import json
import shutil
from pathlib import Path

import torch
from pytorch_lightning.callbacks import ModelCheckpoint

import sleepnet
from sleepnet.cli import main
from sleepnet.simulate import simulate_night

NIGHTS = ["data.simulated.nights=5", "data.simulated.hours=0.5", "sensors=[spo2,pulse]"]
TINY = [
    *("model.channels=4", "model.dilations=[4,12]", "model.delay_s=20", "model.baseline_s=60"),
    *("model.training.batch_size=6", "model.training.crop_s=240", "trainer.progress=false"),
]
EXPERT = [*NIGHTS, "labels=expert"]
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
    "sweep": ["-m", *EXPERT, *TINY, "trainer.max_steps=20", "seed=0,1", "hydra.launcher.n_jobs=1"],
}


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
        if name == "interrupted":
            assert main(["train", *settings, "out=uninterrupted"]) == 0
        if is_cut_short := name.endswith("interrupted"):
            interrupt_after_the_first_epoch()
        assert main(["train", *settings, f"out={name}"]) == is_cut_short
    night, expected = simulate_night(99, hours=0.25, sensors=["spo2", "pulse"], ahi=40), {}
    for name in ("finished", "baseline", "windows"):
        out = Path(f"export-{name}")
        assert main(["export", f"run={name}", f"out={out}", "webassembly=false"]) == 0
        expected[name] = sleepnet.detect(night, model=out).probability[::30].round(7).tolist()
    weights = torch.load("uninterrupted/checkpoints/final.ckpt", weights_only=True)["weights"]
    expected["uninterrupted"] = {name: tensor.tolist() for name, tensor in weights.items()}
    del expected["uninterrupted"]["moments"]
    Path("expected.json").write_text(json.dumps(expected) + "\n")

    # Left out for their size, or since they name the machine.
    Path("sweep/multirun.yaml").unlink()
    for folder in [*Path().rglob("tensorboard"), "uninterrupted", "export-windows", "sweep/.locks"]:
        shutil.rmtree(folder)
    Path("windows-interrupted/checkpoints/best.ckpt").unlink()
    for path in [*Path().glob("windows/*/[bl]*.ckpt"), *Path().glob("*/*/*/[bl]*.ckpt")]:
        path.unlink()


if __name__ == "__main__":
    write()
