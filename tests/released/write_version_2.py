"""Writes version_2.tar.xz, in an empty folder and with bb68a0a first on PYTHONPATH.

The runs name that folder, so it must be the neutral `WRITTEN_IN`. Remove it before testing. The
phone's nights need Chromium and npm.

The nights are simulated, and Jane Roe is nobody. `expected.json` is what that commit computed from
the stored files. For their size, every PNG, as a file or within a page, is replaced by one pixel,
and only `finished` has TensorBoard's pictures. Nothing else is changed or left out, but for the
corrections to one night's labels.
"""

import base64
import io
import json
import re
import shutil
import socket
import struct
import tarfile
import tempfile
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest
import torch
from PIL import Image
from PIL.PngImagePlugin import PngInfo

import sleepnet
from sleepnet.cli import main
from sleepnet.recording import Scoring
from sleepnet.simulate import simulate_night
from tests.pictures import no_pictures
from tests.released.write_version_1 import EXPERT, NIGHTS, TINY, interrupt_after_the_first_epoch

ARCHIVE = Path(__file__).with_name("version_2.tar.xz")
WRITTEN_IN, FOLDER = "/tmp/stored", "Jane Roe"
UNTOUCHED, CORRECTED = "simulated-0001", "simulated-0000"
NETWORK = """from torch import nn


class Net(nn.Module):
    def __init__(self, in_channels, width):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(in_channels, width, 9, padding=4), nn.ReLU(), nn.Conv1d(width, 1, 1)
        )

    def forward(self, tracks):
        return self.layers(tracks).squeeze(1)
"""

BRIEF = [*EXPERT, *TINY, "trainer.max_steps=20"]
LONG = [*EXPERT, *TINY, "data.simulated.hours=2.2"]  # an index needs two hours
FILES = [f"data.path={FOLDER}", "labels=expert", *TINY]
TWO_EPOCHS = ["data.batches_per_epoch=20", "trainer.max_steps=30"]
ROUNDS = ["calibration_folds=2", "self_training=1"]
COMMANDS = {
    "finished": [*NIGHTS, *TINY, "trainer.max_steps=150"],
    "interrupted": [*EXPERT, *TINY, *TWO_EPOCHS],
    "folds": [*BRIEF, "split=kfold", "split.folds=2"],
    "targets": [*LONG, "targets=[events,kinds,sleep]", "trainer.max_steps=200"],
    "custom": [
        *(*EXPERT, "model=custom", "model.module._target_=network_of_a_lab.Net"),
        *("model.module.width=3", "model.past_s=20", "model.delay_s=20", "model.hop_s=30"),
        *("trainer.max_steps=20", "trainer.progress=false"),
    ],
    "baseline": [*EXPERT, "model=logistic"],
    "rounds": [*LONG, *ROUNDS, "trainer.max_steps=60"],
    "csv": [*BRIEF, "logger=csv"],
    "files": [*FILES, "trainer.max_steps=60"],
    "files-interrupted": [*FILES, *TWO_EPOCHS],
    "sweep": ["-m", *BRIEF, "seed=0,1", "hydra.launcher.n_jobs=1"],
    "search": [
        *("sweep=search", *(one for one in BRIEF if not one.startswith("model.channels"))),
        *("hydra.sweeper.params=null", "model.channels=range(2,6)", "hydra.launcher.n_jobs=1"),
        *("model.training.learning_rate=interval(0.001,0.02)", "hydra.sweeper.n_jobs=1"),
        "hydra.sweeper.n_trials=2",
    ],
}
RESUMED = ("interrupted", "files-interrupted")
EXPORTED = ("finished", "targets", "custom", "baseline", "rounds", "files")
OUTPUTS = [
    ["label", f"data.path={FOLDER}", "labels=desaturation_rule", "out=labels"],
    ["predict", f"{FOLDER}/{UNTOUCHED}.edf", "--model=export-targets", "--out=scored", "--report"],
    ["evaluate", FOLDER, "--model", "export-files", "--out", "evaluated"],
    ["compare", "finished", "folds", "baseline", "sweep", "--out", "compared"],
    ["sensors", "folds", "--out", "sensors"],
    ["explore", f"data.path={FOLDER}", "windows=100", "out=explored"],
]

DUMP_THE_DATABASE = Path(__file__).with_name("dump_database.js").read_text()


def unscored_night():
    """Long enough for an index, and without the stages that would stand in for detected sleep."""
    night = simulate_night(99, hours=2.2, sensors=["spo2", "pulse"], ahi=30)
    return replace(night, scoring=Scoring())


def spans_of(events):
    return [[event.onset_s, event.duration_s, event.kind] for event in events]


def result_of(score):
    return {
        "probability": score.probability[15::60].astype(float).round(6).tolist(),
        "events": spans_of(score.events),
        "sleep": score.sleep and score.sleep.probability[::4].astype(float).round(6).tolist(),
        "summary": score.summary,
    }


def weights_of(run):
    return torch.load(Path(run, "checkpoints/final.ckpt"), weights_only=True)["weights"]


def train(name):
    if name in RESUMED:
        assert main(["train", *COMMANDS[name], f"out=whole/{name}"]) == 0
        interrupt_after_the_first_epoch()
    with pytest.raises(InterruptedError) if name in RESUMED else nullcontext():
        assert main(["train", *COMMANDS[name], f"out={name}"]) == 0


def correct(path):
    """Delete the first event, and move the second by 7 s. Returns the events that remain."""
    file = edfio.read_edf(path)
    marks = [one for one in file.annotations if not one.duration]
    _, moved, *others = (one for one in file.annotations if one.duration)
    events = [moved._replace(onset=moved.onset + 7), *others]
    header = {"recording": file.recording, "starttime": file.starttime}
    edfio.Edf([], annotations=[*marks, *events], **header).write(path)
    return [[one.onset, one.duration, one.text.lower()] for one in events]


def record_on_the_phone():
    """A whole night and one that the page was closed on. Returns what it shows, newest first."""
    from sleepnet.runtime.site import write_site

    from tests.phone.peripherals import OXIMETER, bring, play
    from tests.phone.phone import Phone, chromium, served

    night = unscored_night()
    rows = np.column_stack([night.signal(name).samples[:] for name in ("spo2", "pulse")])
    words = np.nan_to_num(rows, nan=0x07FF).round().astype(int).tolist()
    packets = [struct.pack("<BHH", 0, *row).hex() for row in words]

    def record(seconds):
        phone.go("Tonight")
        bring(phone, OXIMETER)
        phone.press("Connect pulse oximeter")
        phone.see(OXIMETER.name)
        play(phone, (0, "notify", packets[0]), (0, "tick"))
        phone.press("Start the night")
        events = [(second, "notify", packets[second]) for second in range(1, seconds)]
        events += [(second, "tick") for second in range(20, seconds + 1, 20)]
        play(phone, *sorted(events, key=lambda event: event[0]), (seconds + 0.001, "tick"))

    with (
        tempfile.TemporaryDirectory() as site,
        served(Path(site), write_site("export-targets", Path(site))) as address,
        chromium() as browser,
    ):
        phone = Phone(browser, address).open()
        phone.go("Questions")
        phone.page.get_by_text("Yes", exact=True).first.click()
        phone.page.get_by_label("Epworth sleepiness total").fill("12")
        phone.page.get_by_label("Age in years").fill("54")
        record(200)
        phone.page.once("dialog", lambda dialog: dialog.accept())
        phone.page.reload()
        record(len(packets))
        phone.finish_night()
        Path("phone.json").write_text(phone.page.evaluate(DUMP_THE_DATABASE) + "\n")
        shown = [shown_on(phone, place) for place in range(2)]
        assert not phone.errors
    return shown


def shown_on(phone, place):
    """The result of the night at this place in the list, and the files that it offers."""
    phone.go("Nights")
    phone.page.locator("a.card").nth(place).click()
    phone.see("Figures")
    names = ("summary.json", "minutes.csv", "events.csv", "sleep.csv", "samples.csv")
    return {"text": phone.page.locator("main").inner_text()} | {
        name: phone.save(name) for name in names
    }


def shrink_the_pictures():
    Image.new("L", (1, 1)).save(pixel := io.BytesIO(), "png")
    for path in Path().rglob("*.png"):
        path.write_bytes(pixel.getvalue())
    for path in Path().rglob("*.html"):
        inline = base64.b64encode(pixel.getvalue())
        path.write_bytes(re.sub(rb"(?<=image/png;base64,)[\w+/=]+", inline, path.read_bytes()))


def pack():
    def anonymous(entry):
        return entry.replace(uid=0, gid=0, uname="", gname="", mtime=1_700_000_000, deep=False)

    with tarfile.open(ARCHIVE, "w:xz", preset=9) as archive:
        archive.add(".", filter=anonymous)


def unpack(folder):
    """As if it had been written there, but for the checkpoints. Returns `expected.json`."""
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    for path in folder.rglob("*.yaml"):
        path.write_text(path.read_text().replace(WRITTEN_IN, str(folder)))
    # The pictures that were stored named Matplotlib, which the archive's stand-ins do not.
    (software := PngInfo()).add_text("Software", "Matplotlib")
    for path in folder.rglob("*.png"):
        Image.new("L", (1, 1)).save(path, pnginfo=software)
    return json.loads((folder / "expected.json").read_text())


def write():
    assert Path.cwd() == Path(WRITTEN_IN)
    socket.gethostname = lambda: "computer"  # TensorBoard names its files after it
    Path("network_of_a_lab.py").write_text(NETWORK)
    simulated = ["--nights", "5", "--hours", "0.5", "--sensors", "spo2", "pulse"]
    assert main(["simulate", "--out", FOLDER, *simulated]) == 0
    for name in COMMANDS:
        with nullcontext() if name == "finished" else no_pictures():
            train(name)
    expected = {"exports": {}, "resumed": {}}
    for name in EXPORTED:
        target = "c" if name == "finished" else "onnx"
        options = [f"out=export-{name}", f"target={target}", "webassembly=false"]
        assert main(["export", f"run={name}", *options]) == 0
        score = sleepnet.detect(unscored_night(), model=f"export-{name}")
        expected["exports"][name] = result_of(score)
    for name in RESUMED:
        weights = weights_of(f"whole/{name}")
        expected["resumed"][name] = {key: one.tolist() for key, one in weights.items()}
    for command in OUTPUTS:
        assert main(command) == 0
    expected["corrected"] = correct(Path("labels", CORRECTED, f"{CORRECTED}.annotations.edf"))
    expected["phone"] = record_on_the_phone()
    Path("expected.json").write_text(json.dumps(expected) + "\n")
    shutil.rmtree("whole")
    shrink_the_pictures()
    pack()


if __name__ == "__main__":
    write()
