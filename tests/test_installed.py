"""The wheel, used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv
import zipfile
from contextlib import chdir
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from sleepnet.cli import main
from sleepnet.features.medassist import MedAssist
from sleepnet.features.spectral_screen import SpectralScreen
from sleepnet.simulate.example_files import write_nights
from tests.conftest import IN_EVERY_CHILD
from tests.datamodules.nights import write_oximeter_night
from tests.experiments.quick import QUICK
from tests.runtime.test_baselines import write_classifier

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    [wheel] = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as content:
        content.extractall(folder / "site")
    return folder / "site"


def python(installed, code, folder):
    check = f"import sleepnet; assert sleepnet.__file__.startswith({str(installed)!r})\n"
    environment = os.environ | {"PYTHONPATH": str(installed)}
    program = f"{IN_EVERY_CHILD}\n{check}{code}"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=folder, env=environment)


def test_the_wheel_claims_one_name_and_holds_the_ready_made_models(installed):
    assert {path.name.split("-")[0] for path in installed.iterdir()} == {"sleepnet"}
    models = {path.parent.name for path in installed.glob("sleepnet/exports/*/model.onnx")}
    assert models == {"heartbeat", "oximetry", "wearable"}
    assert (installed / "sleepnet/phone/index.html").exists()


def test_help_inspect_and_predict_never_import_torch(installed, tmp_path):
    write_oximeter_night(tmp_path / "night.csv")
    code = """
import sys
from sleepnet.cli import main
for command in ("--help", "inspect night.csv", "predict night.csv --model oximetry --out scored"):
    assert main(command.split()) == 0
sleepnet.detect(sleepnet.read("night.csv")[0], model="wearable")
assert "torch" not in sys.modules
"""
    python(installed, code, tmp_path)
    assert len((tmp_path / "scored/night/minutes.csv").read_text().splitlines()) == 21


LIGHT = [
    line
    for line in (ROOT / "requirements-light.txt").read_text().splitlines()
    if not line.startswith("#")
]
REMEDY = "is not installed. For the full install, in SleepNet's folder: pip install ."


def with_dependencies(requirements):
    """The installed distributions that pip would fetch for them."""
    for requirement in map(Requirement, requirements):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield (found := distribution(requirement.name))
            yield from with_dependencies(found.requires or ())


@pytest.fixture(scope="module")
def light(installed, tmp_path_factory):
    """Runs Python in a virtual environment that holds only the light install, as links."""
    folder = tmp_path_factory.mktemp("light")
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    links = {
        file.parts[0]: found.locate_file(file.parts[0])
        for found in {each.name: each for each in with_dependencies(LIGHT)}.values()
        for file in found.files
        if file.parts[0] not in ("..", "__pycache__")
    }
    for name, target in (links | {path.name: path for path in installed.iterdir()}).items():
        (site / name).symlink_to(target)

    def run(code, cwd):
        program = f"{IN_EVERY_CHILD}\nfrom sleepnet.cli import main\n{code}"
        command = [folder / "bin/python", "-I", "-c", program]
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_the_light_install_has_the_ranges_of_the_full_one_and_no_training_stack():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(LIGHT) <= set(project["dependencies"])
    names = {found.name.lower() for found in with_dependencies(LIGHT)}
    heavy = {"torch", "pytorch-lightning", "hydra-core", "omegaconf", "scikit-learn", "matplotlib"}
    assert {"numpy", "onnxruntime"} <= names and not names & heavy


def test_the_light_install_writes_what_the_full_one_does_but_for_the_pictures(light, tmp_path):
    write_nights(tmp_path / "edf", nights=1, hours=0.25, seed=0, sensors=["spo2", "pulse", "ecg"])
    write_oximeter_night(csv := tmp_path / "csv/oximeter.csv")
    csv.write_text(csv.read_text().replace("spo2", "Sättigung"), encoding="cp1252")
    time_s = np.arange(600 * 100) / 100
    ecg = np.column_stack([time_s, np.sin(np.pi * time_s) ** 400])  # a spike each second
    np.savetxt(tmp_path / "ecg.csv", ecg, "%.3f", ",", header="time_s,ecg", comments="")
    with tarfile.open(ROOT / "tests/released/version_2.tar.xz") as released:
        released.extractall(tmp_path / "released", filter="data")
    write_classifier(tmp_path / "spectral.onnx", SpectralScreen(("rr",)))
    write_classifier(tmp_path / "wavelets.onnx", MedAssist(("rr",)))
    jobs = [
        "edf csv --model oximetry",
        "edf csv --model wearable --stream",
        "edf ecg.csv --model heartbeat",
        "edf --model released/export-finished",
        "edf --model wavelets.onnx",
        "edf --model spectral.onnx",
    ]
    commands = [f"predict {job} --out {{}}/{number}" for number, job in enumerate(jobs)]
    with chdir(tmp_path):
        assert [main(each.format("full").split()) for each in commands] == [0] * len(jobs)
    code = f"for each in {commands}: assert main(each.format('light').split() + ['--report']) == 0"
    said = [line for line in light(code, tmp_path).stderr.splitlines() if REMEDY in line]

    def written(name):
        files = [*(tmp_path / name).glob("*/[!.]*/[!.]*"), *(tmp_path / name).glob("*/nights.csv")]
        return {str(file.relative_to(tmp_path / name)): file.read_bytes() for file in files}

    full = written("full")
    assert full.pop("5/simulated-0000/spectrum.png") and len(full) == 9 * 3 + len(jobs)
    assert written("light") == full
    assert [line.split(": ")[1] for line in said] == [
        *["left out report.html"] * 5,
        "left out report.html and spectrum.png",
    ]


def test_the_light_install_detects_and_streams_in_python(light, tmp_path):
    write_oximeter_night(tmp_path / "night.csv")
    code = """
import sleepnet
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.stream import Stream
[night] = sleepnet.read("night.csv")
print(*Detector("oximetry").probability(night), sep=",")
stream = Stream("oximetry")
begun = stream.push({name: night.signal(name).samples[:] for name in ("spo2", "pulse")})
print(*begun, *stream.finish(), sep=",")
"""
    whole, streamed = np.loadtxt(light(code, tmp_path).stdout.splitlines(), delimiter=",")
    np.testing.assert_allclose(streamed, whole, atol=1e-4)
    assert whole[:400].mean() < 0.5 < whole[600:].max()  # the dips are in the second half


def test_in_the_light_install_other_commands_say_what_to_install(light, tmp_path):
    write_oximeter_night(tmp_path / "night.csv")
    (tmp_path / "record.hea").write_text("record 0 100 3000\n")
    commands = [f"{name} --help" for name in ("train", "export", "label", "explore", "simulate")]
    commands += ["inspect night.csv --plot plots", "predict record.hea --model heartbeat --out o"]
    done = light(f"for each in {commands}: assert main(each.split()) == 1, each", tmp_path)
    errors = done.stderr.splitlines()
    assert len(errors) == len(commands)
    assert all(line.startswith("error: ") and line.endswith(REMEDY) for line in errors)
    assert errors[-2:] == [f"error: matplotlib {REMEDY}", f"error: wfdb {REMEDY}"]


USERS_COMMANDS = [
    "model=custom model.module._target_=my_nets.Net +model.module.width=12 model.past_s=120 "
    "model.delay_s=120 out=custom",
    "++callbacks.mine._target_=my.Callback ++optimizer._target_=torch.optim.SGD logger=csv out=csv",
    "++trainer.accumulate_grad_batches=2 out=accumulated",
    "--config-dir mine experiment=wide --cfg job",
]
USERS_SCRIPT = f"""
import sys
from sleepnet.cli import main
sys.path.remove("")  # as under the installed command
for command in {USERS_COMMANDS!r}:
    assert main(["train", *{QUICK!r}, *command.split()]) == 0

sleepnet.label("my nights", out="labels", overrides=["draw=false"])
sleepnet.train("my nights", out="run", model="feedforward", overrides=["trainer.max_steps=100"])
sleepnet.export("run", out="export", overrides=["int8=false"])
sleepnet.detect(sleepnet.read("my nights")[0], model="export", out="scored")
"""


@pytest.fixture(scope="module")
def users_folder(installed, tmp_path_factory):
    """After one process has done all that needs torch, which is slow to import."""
    folder = tmp_path_factory.mktemp("user")
    (folder / "my_nets.py").write_text("from examples.gru import GRU as Net")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "my.py").write_text(
        "import pytorch_lightning as pl\nclass Callback(pl.Callback):\n"
        "    def on_train_end(self, trainer, module): "
        "open('heard', 'w').write(str(trainer.optimizers))"
    )
    (folder / "mine/experiment").mkdir(parents=True)
    (folder / "mine/experiment/wide.yaml").write_text("# @package _global_\nmodel: {channels: 32}")
    for number in range(4):
        write_oximeter_night(folder / f"my nights/n{number}.csv", seed=number)
    python(installed, USERS_SCRIPT, folder)
    return folder


def test_the_command_finds_the_users_modules_and_configs_in_the_current_folder(users_folder):
    assert "SGD" in (users_folder / "heard").read_text()
    runs = {path.parent.name for path in users_folder.glob("*/metrics.json")}
    assert runs == {"custom", "csv", "accumulated", "run"}


def test_the_api_labels_trains_exports_and_detects(users_folder):
    # Dips were planted in the second half of each night.
    for folder in ("labels", "scored"):
        rows = (users_folder / folder / "n0/minutes.csv").read_text().splitlines()[1:]
        apnea = [row.endswith(",1") for row in rows]
        assert not any(apnea[:7]) and sum(apnea[10:]) >= 5
    assert json.loads((users_folder / "export/latency.json").read_text())["parameters"] == 19_585
