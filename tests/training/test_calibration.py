"""A run on databases that are scored by event, by minute and by night."""

import json
from dataclasses import replace

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.datamodules import SleepDataModule
from sleepnet.labels import Expert
from sleepnet.models import DetectorModule
from sleepnet.recording import Facts
from sleepnet.runtime.evaluate import evaluate_model
from sleepnet.training.run import open_run
from tests.datamodules.nights import write_oximeter_night
from tests.pictures import no_pictures
from tests.timing import timed_once

SMALL = [
    *("model.training.batch_size=8", "model.training.crop_s=240", "model.channels=6"),
    *("labels=expert", "sensors=[spo2]", "trainer.progress=false", "logger=none"),
]
# The second half of each 130-minute night dips every 100 s. These scorers give twice that.
DIPS, AHI = range(3900, 7800, 100), 36


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    for first_seed, database in ((54, "events"), (64, "nights")):
        rows = ["night,ahi"]
        for number in range(4):
            path, is_ill = folder / database / f"{database}{number}.csv", number % 2 == 0
            write_oximeter_night(path, seed=first_seed + number, minutes=130, dips=is_ill)
            rows.append(f"{path.stem},{AHI * is_ill}")
            if database == "events":
                marks = [f"{onset},25,hypopnea" for onset in DIPS if is_ill]
                marks = ["onset_s,duration_s,event", *(marks or ["100,12,hypopnea"])]
                path.with_stem(f"{path.stem}_events").write_text("\n".join(marks))
        (folder / database / "manifest.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def run(folder):
    settings = [f"data.path=[{folder}/events,{folder}/nights]", "split=kfold", "split.folds=2"]
    settings += ["split.fold=0", "split.validation=0", "calibration_folds=2"]
    settings += ["data.name=[events,nights]"]
    assert main(["train", *SMALL, *settings, "trainer.max_steps=60", f"out={folder}/run"]) == 0
    return open_run(folder / "run")


def test_nights_with_only_an_ahi_train_and_are_tested_by_it_alone(run):
    assert run.trained_on.databases == ("events", "nights")
    by_night = run.metrics["test_by_database"]["nights"]
    assert (by_night["minutes"], by_night["index"]["count"]) == (None, 2)
    assert run.metrics["pseudo_labels"] is None


def test_each_training_person_calibrates_through_a_model_that_never_saw_them(run):
    inner = (run.folder / f"calibration-{fold}/checkpoints/final.ckpt" for fold in range(2))
    first, second = (DetectorModule.load_from_checkpoint(path).people_seen for path in inner)
    assert not first & second and first | second == run.people_seen
    assert not run.people_seen & set(run.metrics["test"]["per_person"])
    assert [estimator.nights for estimator in run.rules.estimators] == [4]


def test_the_index_moves_towards_the_scorers_who_give_twice_the_dips(run):
    by_reference = {one["reference_index"]: one for one in run.metrics["test"]["per_night"]}
    assert by_reference[AHI]["events_per_hour"] < 19 and 22 < by_reference[AHI]["index"] < AHI
    assert by_reference[0]["index"] < 5


def test_the_export_gives_the_index_and_interval_that_were_tested(run, folder):
    with no_pictures(), timed_once():
        sleepnet.export(
            run.folder, out=folder / "export", overrides=["webassembly=false", "int8=false"]
        )
    report = evaluate_model(folder / "export", [folder / "events", folder / "nights"])
    exported = {night["night"]: night for night in report["per_night"]}
    for night in run.metrics["test"]["per_night"]:
        for key in ("index", "index_low", "index_high"):
            assert exported[night["night"]][key] == pytest.approx(night[key], abs=0.02)


def test_a_model_that_held_nobody_out_says_that_it_is_uncalibrated(folder, tmp_path):
    settings = [f"data.path={folder}/events", "split.validation=0", "trainer.max_steps=2"]
    assert main(["train", *SMALL, *settings, f"out={tmp_path}"]) == 0
    assert open_run(tmp_path).rules.estimators == ()
    assert json.loads((tmp_path / "metrics.json").read_text())["test"]["index_interval"] is None


def test_a_validation_persons_own_figure_does_not_shape_their_validation_index(folder, tmp_path):
    def validated(ahi):
        (manifest := tmp_path / "told.csv").write_text(f"night,ahi\nevents1,{ahi}\nevents3,{ahi}")
        settings = [f"data.path={folder}/events", f"data.manifest={manifest}", "split.test=0"]
        assert (
            main(["train", *SMALL, *settings, "trainer.max_steps=2", f"out={tmp_path}/{ahi}"]) == 0
        )
        run = open_run(tmp_path / str(ahi))
        [night] = run.metrics["validation"]["per_night"]
        return night["reference_index"], night["index"], run.rules.estimators[0].intercept

    low, high = validated(1), validated(60)
    assert (low[0], high[0]) == (1, 60)
    assert low[1] == high[1] and low[2] < high[2]


def test_labels_placed_to_a_figure_are_not_called_the_scorers(folder, tmp_path):
    data = SleepDataModule(folder / "nights", labels="expert")
    assert data.partition_for(None).reference == "pseudo-labels"
    assert (
        main(
            ["label", f"data.path={folder}/nights/nights0.csv", "labels=expert", f"out={tmp_path}"]
        )
        == 0
    )
    summary = json.loads((tmp_path / "nights0/summary.json").read_text())
    assert summary["reference"] == "pseudo-labels" and summary["events"] > 30


def test_a_class_alone_bounds_how_many_events_are_placed(folder):
    night = SleepDataModule(folder / "nights").cohort.nights[0]
    marked = [
        np.sum(Expert().label(replace(night, facts=Facts(severity=told))).values == 1)
        for told in ("normal", "moderate")
    ]
    assert 0 < marked[0] < marked[1] / 2
