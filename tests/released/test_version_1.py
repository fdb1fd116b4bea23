"""What commit c17ac20 stored and documented keeps working."""

import csv
import json
import shlex
import tarfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from sklearn.metrics import cohen_kappa_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

import sleepnet
from sleepnet.baselines.baseline import Baseline
from sleepnet.cli import main
from sleepnet.config import compose_config
from sleepnet.config.differences import differences
from sleepnet.errors import SleepNetError
from sleepnet.experiments.resolve import resolve_config
from sleepnet.features.windows import Windows
from sleepnet.migrations.runs import read_config
from sleepnet.models import DetectorModule
from sleepnet.models.network import Network
from sleepnet.recording import Scoring
from sleepnet.signals.front_ends import FrontEnds
from sleepnet.simulate import simulate_night
from sleepnet.training.run import finished_metrics, open_run
from tests.released.write_version_1 import COMMANDS, EXPERT, NIGHTS, RESUMED, TINY, night_for

pytestmark = pytest.mark.usefixtures("without_pictures", "brief_timing")


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).with_name("version_1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("expected.json").read_text())


def overrides_offered(message):
    return shlex.split(message.partition("To go on with that run, add ")[2])


def metrics_of(folder):
    return json.loads(Path(folder, "metrics.json").read_text())


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("name", ["finished", "baseline", "beats"])
def test_an_export_gives_what_it_gave(stored, name, stream):
    found = sleepnet.detect(night_for(name), model=f"export-{name}", stream=stream).probability
    assert found[15::30] == pytest.approx(stored[name], abs=1e-5)


def test_an_export_gains_the_nights_scoring_and_keeps_its_graphs(capsys):
    folder = Path("export-finished")
    graphs = {path: path.read_bytes() for path in folder.glob("*.onnx")}
    command = ["export", f"run={folder}", f"out={folder}", "overwrite=true"]
    assert main([*command, "budget.size_kb=1"]) == 1
    assert "keeps its graphs" in capsys.readouterr().err
    assert main(command) == 0
    assert (folder / "score.onnx").exists()
    assert {path: path.read_bytes() for path in graphs} == graphs


def test_an_export_keeps_its_count_as_its_index():
    night = simulate_night(99, hours=2, sensors=["spo2", "pulse"], ahi=40)
    summary = sleepnet.detect(replace(night, scoring=Scoring()), model="export-finished").summary
    assert summary["index"] == pytest.approx(summary["events"] / summary["valid_hours"], rel=0.01)
    assert (summary["index_interval"], summary["calibrated"]) == (None, False)


@pytest.mark.parametrize("name", ["finished", "windows", "baseline", "beats"])
def test_a_run_exports_to_the_model_that_it_was(stored, name):
    sleepnet.export(name, out="again", overrides=["webassembly=false", "int8=false"])
    score = sleepnet.detect(night_for(name), model="again")
    assert score.probability[15::30] == pytest.approx(stored[name], abs=1e-5)
    rules = json.loads(Path(name, "run.json").read_text())["rules"]
    assert score.rules.to_dict().items() >= rules.items()


@pytest.mark.parametrize("name", RESUMED)
def test_an_interrupted_run_ends_with_the_weights_that_it_would_have_had(
    stored, monkeypatch, capsys, name
):
    command = ["train", *COMMANDS[name], f"out={name}"]
    if "experiment=heartbeat" in command:  # which has since changed
        assert main(command) == 1
        command += overrides_offered(capsys.readouterr().err)
    steps = []
    monkeypatch.setattr(
        DetectorModule, "on_before_backward", lambda self, _: steps.append(self.global_step)
    )
    assert main(command) == 0
    assert steps == list(range(100, int(COMMANDS[name][-1].partition("=")[2])))
    weights = open_run(Path(name)).module().network.state_dict()
    for key, expected in stored[name].items():
        torch.testing.assert_close(weights[key], torch.tensor(expected), atol=2e-4, rtol=1e-3)


def test_a_setting_that_differs_is_still_refused(capsys):
    assert main(["train", *COMMANDS["interrupted"], "model.fusion_noise=0", "out=interrupted"]) == 1
    assert "unfinished run with another" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("experiment", "shape", "steps"),
    [
        ("oximetry", {"channels": 32}, 600),
        ("wearable", {"channels": 12, "dilations": [4, 12, 12, 36], "delay_s": 70}, 800),
    ],
)
def test_a_run_of_an_experiment_that_has_changed_is_offered_its_own_values(
    experiment, shape, steps
):
    stored = yaml.safe_load(Path("finished/config.yaml").read_text())
    stored["model"] |= shape | {"fusion_noise": 0.1, "weight_cost": 0.002}
    stored["model"]["training"]["steps"] = steps
    stored["split"]["validation"], stored["labels"] = 0, {"name": "expert"}
    Path("finished/config.yaml").write_text(yaml.safe_dump(stored))
    own = tuple(f"model.{key}=" for key in shape)
    asked = [one for one in COMMANDS["finished"] if not one.startswith(own)]
    asked += [f"experiment={experiment}", "out=finished"]
    with pytest.raises(SleepNetError) as refusal:
        finished_metrics(Path("finished"), resolve_config(compose_config("train", asked)))
    asked += overrides_offered(str(refusal.value))
    assert finished_metrics(Path("finished"), resolve_config(compose_config("train", asked)))


def test_a_run_that_left_one_out_keeps_its_validation_people():
    stored = yaml.safe_load(Path("finished/config.yaml").read_text())
    stored["split"] = {"name": "leave_one_out", "fold": None, "validation": 0.15, "seed": 0}
    Path("finished/config.yaml").write_text(yaml.safe_dump(stored))
    asked = [one for one in COMMANDS["finished"] if not one.startswith("split")]
    config = resolve_config(
        compose_config("train", [*asked, "split=leave_one_out", "out=finished"])
    )
    assert config["split"]["validation"] == 0.15
    assert not differences(read_config(Path("finished")), config)


def test_a_network_without_sensor_weights_resumes_with_its_optimisers_state():
    assert main(["train", *COMMANDS["windows-interrupted"], "out=windows-interrupted"]) == 0
    [optimizer] = torch.load("windows-interrupted/checkpoints/last.ckpt")["optimizer_states"]
    assert (optimizer["state"][0]["step"], len(optimizer["param_groups"])) == (110, 1)
    for lost in ("metrics.json", "checkpoints/final.ckpt"):  # as if interrupted a second time
        Path("windows-interrupted", lost).unlink()
    assert main(["train", *COMMANDS["windows-interrupted"], "out=windows-interrupted"]) == 0


def test_a_run_of_folds_that_lost_its_last_one_goes_on_from_the_first():
    before = metrics_of("folds")
    for lost in ("metrics.json", "fold-1/metrics.json"):
        Path("folds", lost).unlink()
    written = Path("folds/fold-0/metrics.json").stat().st_mtime_ns
    assert main(["train", *COMMANDS["folds"], "out=folds"]) == 0
    assert Path("folds/fold-0/metrics.json").stat().st_mtime_ns == written
    assert (
        metrics_of("folds")["test"]["minutes"]["confusion"]
        == before["test"]["minutes"]["confusion"]
    )
    assert metrics_of("folds").keys() >= before.keys()


def test_a_sweep_skips_its_finished_runs_and_grows(capsys):
    assert main(["train", *COMMANDS["sweep"], "seed=0,1,2", "out=sweep"]) == 0
    assert capsys.readouterr().out.count("already finished") == 2
    assert metrics_of("sweep/seed=2")["parameters"] == metrics_of("sweep/seed=0")["parameters"]


@pytest.mark.parametrize("name", ["finished", "baseline", "windows"])
def test_the_same_command_is_taken_for_the_same_run(name):
    before = metrics_of(name)
    Path(name, "metrics.json").unlink()
    assert main(["train", *COMMANDS[name], f"out={name}"]) == 0
    assert metrics_of(name)["roc_auc"] == pytest.approx(before["roc_auc"], abs=1e-3)


def test_a_run_is_fine_tuned_from_its_own_weights():
    frozen = ["fine_tune=finished", "model.training.learning_rate=0", "trainer.max_steps=2"]
    assert main(["train", *EXPERT, *TINY, *frozen, "data.simulated.nights=7", "out=tuned"]) == 0
    weights = [
        torch.load(f"{name}/checkpoints/final.ckpt")["weights"] for name in ("finished", "tuned")
    ]
    torch.testing.assert_close(*weights)
    assert open_run(Path("tuned")).people_seen > open_run(Path("finished")).people_seen


def test_old_runs_are_compared_and_their_sensors_measured():
    assert main(["compare", "finished", "folds", "baseline", "sweep", "--out", "compared"]) == 0
    with Path("compared/runs.csv").open() as table:
        rows = {row["run"]: row for row in csv.DictReader(table)}
    seeds = [metrics_of(f"sweep/seed={seed}")["test"]["minutes"]["confusion"] for seed in (0, 1)]
    pooled = cohen_kappa_score([0, 0, 1, 1], [0, 1, 0, 1], sample_weight=np.sum(seeds, 0).ravel())
    assert float(rows.pop("sweep (2 seeds)")["test_kappa"]) == pytest.approx(pooled, abs=1e-5)
    assert rows.keys() == {"finished", "folds", "baseline"}
    for name, row in rows.items():
        assert float(row["test_kappa"]) == pytest.approx(metrics_of(name)["kappa"], abs=1e-5)
        assert int(row["size_bytes"]) > 1000
    assert main(["sensors", "folds"]) == 0
    assert json.loads(Path("folds/sensors.json").read_text())["runs"] == 2


@pytest.mark.parametrize("path", ["finished/final", "finished/best", "interrupted/last"])
def test_a_checkpoint_loads_as_a_module(path):
    run, name = path.split("/")
    module = DetectorModule.load_from_checkpoint(f"{run}/checkpoints/{name}.ckpt")
    checkpoint = torch.load(f"{run}/checkpoints/{name}.ckpt")
    bias = checkpoint.get("weights", {}).get("head.bias", None)
    assert module.network.head.bias == (
        checkpoint["state_dict"]["network.head.bias"] if bias is None else bias
    )
    assert (module.rules is not None) == (name == "final")


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("sleepnet", "read label train export detect SleepNetError"),
        ("sleepnet.recording", "Recording Signal Beats Scoring Event SENSORS"),
        ("sleepnet.scoring.night", "NightScore"),
        ("sleepnet.io", "discover"),
        ("sleepnet.io.formats", "FORMATS"),
        ("sleepnet.simulate", "simulate_night"),
        ("sleepnet.runtime.detector", "Detector"),
        ("sleepnet.runtime.stream", "Stream"),
        ("sleepnet.features.pieces", "cut"),
        ("sleepnet.features.pipeline", "FeatureStream"),
        ("sleepnet.signals.front_ends", "FrontEnd FRONT_ENDS"),
    ],
)
def test_the_documented_names_import(module, names):
    assert not [name for name in names.split() if not hasattr(import_module(module), name)]


def test_every_stored_key_is_still_a_setting():
    def keys(node, prefix=""):
        for key, value in node.items():
            yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]

    for name in ("finished", "folds", "baseline", "windows"):
        old = yaml.safe_load(Path(name, "config.yaml").read_text())
        assert set(keys(old)) <= set(keys(compose_config("train", COMMANDS[name])))


class Moving(Network):
    """A subclass as the first release's docs describe one."""

    past_s = delay_s = 2

    def __init__(self, sensors, *, gain):
        super().__init__()
        self.front_ends, self.gain = FrontEnds(sensors, averaged=True), gain
        self.layer = torch.nn.Conv1d(len(sensors), 1, 5)

    def fit_scalers(self, levels):
        pass

    def forward(self, levels, *, stride=1):
        return self.layer(self.gain * levels.nan_to_num().mT)[:, 0, ::stride]


class Bayes(Baseline):
    def __init__(self, sensors, offered, *, most_rows):
        super().__init__(Windows(tuple(sensors)), asked=sensors, most_rows=most_rows)

    def estimator(self, examples):
        return make_pipeline(GaussianNB())


@pytest.mark.parametrize(
    ("kind", "file", "parameters"),
    [
        ("Moving", "defaults: [feedforward, _self_]\nname: mine\ngain: 0.01", 11),
        ("Bayes", "name: mine\nmost_rows: 500", None),
    ],
)
def test_a_subclass_trains_once_its_file_names_it(kind, file, parameters):
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/mine.yaml").write_text(f"{file}\n_target_: {__name__}.{kind}")
    brief = ["trainer.max_steps=2"] * bool(parameters)
    assert main(["train", "-cd", "conf", *EXPERT, "model=mine", *brief, "out=run"]) == 0
    assert metrics_of("run")["model"] == "mine"
    assert parameters in (None, metrics_of("run")["parameters"])
    assert sleepnet.export("run", out="exported", overrides=["int8=false"])["model"] == "mine"


def test_a_name_can_be_interpolated():
    chosen = ["sensors=[spo2]", "model=cnn", "trainer.max_steps=1"]
    assert main(["train", *NIGHTS, *chosen, "out=${model.name}-${labels.name}"]) == 0
    assert metrics_of("cnn-isolation_forest")["parameters"] == 45_761


def test_a_run_that_the_second_release_resumed_keeps_its_front_ends_and_defaults():
    config = read_config(Path("beats")) | {"first_release": True}
    del config["format_version"]
    config["model"]["front_ends"] = 1
    Path("beats/config.yaml").write_text(yaml.safe_dump(config))
    asked = resolve_config(compose_config("train", [*COMMANDS["beats"], "out=beats"]))
    assert finished_metrics(Path("beats"), asked)
    assert len(open_run(Path("beats")).network().front_ends.levels) == 1
