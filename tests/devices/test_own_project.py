"""A project outside the package: a dataset.yaml and one Python file."""

import csv
import json
import shutil
import subprocess
import sys
from contextlib import chdir

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.io.cohorts.declarations import TAKEN
from sleepnet.runtime.stream import Stream
from tests.devices.nights import DECLARED, PARTS, SECONDS, planted, write_night
from tests.pictures import no_pictures
from tests.timing import timed_once

BRIEF = ["data.path=nights", "labels=expert", "logger=none", "trainer.progress=false"]
BRIEF += ["model.dilations=[2,4]", "model.delay_s=8", "model.training.crop_s=240"]
BRIEF += ["model.training.stride_s=2", "model.training.batch_size=8", "trainer.max_steps=120"]
BRIEF += ["model.training.learning_rate=0.02"]
OWN = "++front_ends.temple._target_=temple_parts."


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    for seed in range(6):
        write_night(folder / "nights", seed)
    write_night(folder / "bare", 9)
    (folder / "nights/dataset.yaml").write_text(DECLARED)
    (folder / "temple_parts.py").write_text(PARTS)
    with chdir(folder), no_pictures(), timed_once():
        yield folder


@pytest.fixture(scope="module")
def exported(project):
    assert main(["train", *BRIEF, "targets=[events,arousals]", f"{OWN}Energy", "out=run"]) == 0
    assert main(["export", "run=run", "out=export"]) == 0
    return project / "export"


def onsets_in(path):
    with path.open() as file:
        return [float(row["onset_s"]) for row in csv.DictReader(file)]


def test_the_sensor_that_carries_the_events_gets_the_weight(project, exported):
    metrics = json.loads((project / "run/metrics.json").read_text())
    assert metrics["sensor_weights"]["temple"] > metrics["sensor_weights"]["spo2"]
    assert metrics["test"]["events"]["f1"] > 0.9
    assert metrics["test"]["arousals"]["f1"] > 0.9
    assert metrics["test"].keys() - {"arousals"} <= TAKEN


def test_the_export_needs_neither_file_and_streams_alike(project, exported, tmp_path):
    asked = ["predict", str(project / "bare"), "--model", str(exported), "--out"]
    subprocess.run([sys.executable, "-m", "sleepnet", *asked, "whole"], cwd=tmp_path, check=True)
    assert main([*asked, str(tmp_path / "live"), "--stream"]) == 0
    for name, onsets_s in zip(("events.csv", "arousals.csv"), planted(9), strict=True):
        whole, live = (onsets_in(tmp_path / one / "p9" / name) for one in ("whole", "live"))
        assert whole == live == pytest.approx(onsets_s, abs=4)
    summary = json.loads((tmp_path / "whole/p9/summary.json").read_text())
    assert summary["arousals"]["count"] == 10
    assert summary.keys() - {"arousals", "spo2", "co2"} <= TAKEN


def test_a_night_that_was_read_without_the_declaration_is_scored(project, exported):
    [night] = sleepnet.read(project / "bare/p9_temple.csv", channels={"spo2": "none"})
    assert len(sleepnet.detect(night, model=exported).targets["arousals"].spans) == 10


def test_a_model_without_apneas_gives_no_index(project):
    assert main(["train", *BRIEF, "targets=[arousals]", "++front_ends.temple=raw", "out=one"]) == 0
    assert main(["sensors", "one"]) == 0
    worth = json.loads((project / "one/sensors.json").read_text())["sensors"]
    assert worth["temple"]["loss"]["kappa"][0] > 0.5 > worth["spo2"]["loss"]["kappa"][0]
    assert main(["export", "run=one", "out=only", "target=c"]) == 0
    assert main(["predict", "bare", "--model", "only", "--out", "scored"]) == 0
    summary = json.loads((project / "scored/p9/summary.json").read_text())
    assert (summary["index"], summary["events"], summary["severity"]) == (None, None, "cannot say")
    assert {path.name for path in project.glob("scored/p9/*.csv")} == {"arousals.csv"}

    stream = Stream("only")
    rows = np.loadtxt("bare/p9_temple.csv", delimiter=",", skiprows=1)[:, 1:]
    chances = np.append(stream.push({"temple": rows}), stream.finish())
    assert len(chances) == SECONDS
    assert chances[[*planted(9)][1] + 4].min() > 5 * np.median(chances)
    if compiler := shutil.which("cc"):
        sources = map(str, project.glob("only/c/*.c"))
        subprocess.run([compiler, *sources, "-lm", "-o", "example"], check=True)
        subprocess.run(["./example"], check=True)  # it holds the C to the test vectors


def test_a_baseline_takes_a_declared_sensor(project):
    settings = [*BRIEF[:4], "model=logistic", "sensors=[temple]", "out=plain"]
    assert main(["train", *settings]) == main(["export", "run=plain", "out=logistic"]) == 0
    assert main(["predict", "bare", "--model", "logistic", "--out", "by_rows", "--stream"]) == 0
    found = onsets_in(project / "by_rows/p9/events.csv")
    assert found == pytest.approx(next(planted(9)), abs=5)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        (f"{OWN}Ahead", "looks ahead"),
        (f"{OWN}Unpooled", "a column for each second"),
        (f"{OWN}Remembering", "more than the last 60 s"),
        ("++front_ends.tempel=raw", "Unknown sensor 'tempel'"),
        ("targets=[snores]", "Unknown target 'snores'"),
        ("targets=[arousals] self_training=1", "acts only on events"),
    ],
)
def test_a_wrong_setting_is_refused_before_training(project, setting, cause, capsys):
    assert main(["train", *BRIEF, *setting.split(), "out=refused"]) == 1
    assert cause in capsys.readouterr().err
    assert not list(project.glob("refused/checkpoints/*"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("rate_hz", "rate", "sensors.temple.rate"),
        ("sensors:", "sensor:", "sensor"),
        ("right", "rigth", "has no channel 'rigth'"),
        ("[-500, 500]", "[500, -500]", "Give [lowest, highest]"),
        ("rate_hz: 8", "rate_hz: 7.5", "Give a whole number"),
        ("unit: uV", "front_end: mean", "Give it a rate_hz of 1"),
        ("arousals:", "index:", "SleepNet uses that name"),
        ("marks: [Arousal]", "classes: {a: [W]}", "two or more classes"),
        ("]}\n", "]\n", "line"),
    ],
)
def test_a_wrong_declaration_is_refused_before_training(old, new, cause, tmp_path, capsys):
    write_night(tmp_path, 0)
    (tmp_path / "dataset.yaml").write_text(DECLARED.replace(old, new))
    assert main(["train", f"data.path={tmp_path}", f"out={tmp_path / 'run'}"]) == 1
    *_, error = capsys.readouterr().err.strip().splitlines()
    assert "dataset.yaml" in error
    assert cause in error
