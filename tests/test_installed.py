"""The wheel, used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.conftest import IN_EVERY_CHILD
from tests.datamodules.nights import write_oximeter_night
from tests.experiments.quick import QUICK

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
