"""One small network learns events, kinds and sleep by a lab's rule, then meets each command."""

import io
import json
from contextlib import redirect_stdout
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from sleepnet.cli import main
from sleepnet.datamodules import Holdout, SleepDataModule
from sleepnet.models import DetectorModule
from sleepnet.recording import Facts, Scoring
from sleepnet.runtime.detector import Detector
from sleepnet.simulate import simulate_night
from sleepnet.training.run import open_run
from tests.parts import network
from tests.pictures import no_pictures
from tests.timing import timed_once

SENSORS = ("spo2", "airflow", "thorax", "abdomen")
DATA = ["data.simulated.nights=8", "data.simulated.hours=1.5", f"sensors=[{','.join(SENSORS)}]"]
DATA += ["labels=expert", "trainer.progress=false", "model.training.batch_size=16"]
SMALL = ["model.dilations=[4,12]", "model.delay_s=20", "model.training.crop_s=240"]
SMALL += ["model.training.learning_rate=0.02", "model.training.stride_s=4", "logger=none"]
RULE = "hypopneas with a 3% desaturation or an arousal, with wake left out"


def run(*arguments):
    with redirect_stdout(io.StringIO()) as printed, no_pictures(), timed_once():
        assert main([*map(str, arguments)]) == 0
    return printed.getvalue()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    home = tmp_path_factory.mktemp("targets")
    asked = ["targets=[events,kinds,sleep]", "labels.hypopneas=3_or_arousal", "labels.wake=false"]
    printed = run("train", *DATA, *SMALL, *asked, "trainer.max_steps=200", f"out={home / 'run'}")
    run("export", f"run={home / 'run'}", f"out={home / 'model'}")
    return SimpleNamespace(home=home, run=open_run(home / "run"), printed=printed)


def test_each_target_is_learned_and_the_rule_is_beside_the_figures(made):
    test = made.run.metrics["test"]
    assert test["kinds"]["kappa"] > 0.4
    nights = made.run.nights("train")  # the two test people are hardly awake
    asleep = np.concatenate([one.scoring.stages.per_second(one.seconds) > 0 for one in nights])
    found = np.concatenate([made.run.module().probabilities(one)["sleep"] for one in nights])
    assert roc_auc_score(asleep, np.nan_to_num(found, nan=0.5)) > 0.7
    assert test["rule"] == str(made.run.trained_on.rule) == RULE
    assert all(words in made.printed for words in (RULE, "Kinds of matched events", "sleep time"))


def test_the_export_and_its_stream_compute_what_was_trained(made):
    detector, trained = Detector(made.home / "model"), made.run.module()
    night = made.run.nights("test")[0]
    expected = trained.probabilities(night)
    assert str(detector.spec.trained_on.rule) == RULE
    whole, live = (detector.score(night.recording(), stream=one) for one in (False, True))
    assert len(whole.events) > 3 and whole.events == live.events
    for event in whole.events:
        totals = expected["kinds"][int(event.onset_s) : int(event.end_s)].sum(axis=0)
        assert event.kind == ["obstructive", "central", "mixed", "hypopnea"][totals.argmax()]
    means = np.nanmean(expected["sleep"].reshape(-1, 30), axis=1)
    smoothed = np.convolve(means, [0.25, 0.5, 0.25], "valid")
    for score in (whole, live):
        assert score.sleep.probability[1:-1] == pytest.approx(smoothed, abs=1e-4)


def test_a_checkpoint_keeps_the_targets(made):
    night = made.run.nights("test")[0]
    loaded = DetectorModule.load_from_checkpoint(next(made.run.folder.rglob("*.ckpt")))
    assert [*loaded.probabilities(night)] == ["events", "kinds", "sleep"]


def test_evaluate_counts_by_the_models_rule_unless_told_another(made, tmp_path):
    run("simulate", "--nights", 1, "--hours", 1.5, "--seed", 40, "--out", tmp_path / "nights")
    reports = []
    for options in ([], ["--hypopneas", "all", "--wake"], ["--hypopneas", "4"]):
        model = ["--model", made.home / "model", "--out", tmp_path / "out"]
        run("evaluate", tmp_path / "nights", *model, *options)
        reports.append(json.loads((tmp_path / "out/evaluation.json").read_text()))
    own, every, strict = reports
    assert (own["rule"], every["rule"]) == (RULE, "all scored hypopneas")
    assert every["events"]["marked"] >= own["events"]["marked"] > strict["events"]["marked"]
    assert own["kinds"]["count"] and own["sleep"]["count"] == 180


def test_airflow_is_seen_to_tell_kinds(made):
    assert "all belts" in run("sensors", made.run.folder)
    worth = json.loads((made.run.folder / "sensors.json").read_text())["targets"]
    lost = {name: one["kappa"][0] for name, one in worth["kinds"]["loss"].items()}
    assert lost["airflow"] > lost["spo2"] + 0.1
    assert list(worth["sleep"]["loss"]) == [*SENSORS, "all belts"]


def test_fine_tuning_keeps_the_targets(made, tmp_path):
    tuned = [f"fine_tune={made.run.folder}", "trainer.max_steps=1", "split.test=0"]
    run("train", *DATA, *tuned, f"out={tmp_path / 'tuned'}")
    assert open_run(tmp_path / "tuned").module().network.targets == ("events", "kinds", "sleep")


def test_a_night_with_stages_alone_teaches_sleep_and_nothing_else():
    nights = [simulate_night(seed, hours=1, sensors=["spo2"], ahi=30) for seed in range(3)]
    nights[0] = replace(nights[0], scoring=Scoring(stages=nights[0].scoring.stages), facts=Facts())
    module = DetectorModule(network("multichannel_tcn", ["spo2"]), targets=["events", "sleep"])
    data = SleepDataModule(nights, labels="expert", split=Holdout(test=0), validation=0)
    examples = {one.night.id: one for one in data.partition_for(module).examples}
    staged = examples[nights[0].id]
    assert len(examples) == 3 and staged.counts.sum() == 0
    assert staged.target_labels("sleep").counts.sum() == 3600


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ("targets=[kinds]", "Add events"),
        ("targets=[events,stages]", "sleep"),
        ("targets=[events,sleep] model=logistic", "no further targets"),
        ("targets=[events,sleep] split=shuffled_windows", "split by person"),
        ("targets=[events,kinds] labels=desaturation_rule", "airflow and a belt"),
        ("labels.hypopneas=5", "3_or_arousal"),
    ],
)
def test_what_cannot_be_learned_is_refused(asked, words, tmp_path, capsys):
    data = ["data.simulated.nights=5", "data.simulated.hours=0.5", "data.simulated.sensors=[spo2]"]
    labels = [] if "labels=" in asked else ["labels=expert"]
    assert main(["train", *data, *labels, *asked.split(), f"out={tmp_path / 'run'}"]) != 0
    assert words in capsys.readouterr().err
