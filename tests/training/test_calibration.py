"""A run on databases that are scored by event, by minute and by night."""

import json
from dataclasses import replace

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.datamodules import Holdout, SleepDataModule
from sleepnet.datamodules.partition import Needs
from sleepnet.labels import Expert
from sleepnet.models import DetectorModule
from sleepnet.models.evaluated import EvaluatedModule
from sleepnet.recording import Epochs, Facts, Scoring
from sleepnet.runtime.evaluate import evaluate_model
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.spans import runs
from sleepnet.training.run import open_run
from tests.datamodules.nights import write_oximeter_night
from tests.pictures import no_pictures
from tests.runtime.tiny_models import recording_of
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


def test_four_people_do_not_move_the_index_and_their_errors_set_its_interval(run):
    by_reference = {one["reference_index"]: one for one in run.metrics["test"]["per_night"]}
    ill = by_reference[AHI]
    assert ill["index"] == ill["events_per_hour"] < 19 and ill["index_high"] >= AHI - 1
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


def test_a_validation_persons_own_figure_does_not_shape_their_interval(folder):
    def validated(ahi):
        nights = SleepDataModule([folder / "events", folder / "nights"]).cohort.nights
        told = [replace(one.recording(), facts=Facts(one.id, ahi=9)) for one in nights]
        data = SleepDataModule(told, labels="expert", split=Holdout(0), validation=0.6)
        module = EvaluatedModule(Needs(("spo2",)), smoothing=False)
        module.probabilities = lambda night: {"events": 0.9 * (np.arange(night.seconds) % 400 < 20)}
        module.adjusted = lambda rules, nights: PostProcessing()
        first = data.partition_for(module).validation[0].night
        object.__setattr__(first, "facts", Facts(first.person, ahi=ahi))
        [own] = (score for night, score in module.validation_scores(data) if night is first)
        return own.summary["index_interval"], module.rules.estimators[0].spread

    (near, narrow), (far, wide) = validated(9), validated(60)
    assert near == far and narrow < wide


def test_beside_events_minutes_are_learned_as_events_and_still_tested_as_minutes():
    spo2 = np.full(1800, 96.0)
    for low, depth in ((100, 2), (160, 2), (190, 5), (400, 5)):
        spo2[low - 10 : low + 1] = np.linspace(96, 96 - depth, 7).repeat([1, 1, 1, 1, 1, 1, 5])
    minutes = Scoring(minutes=Epochs(np.int8(np.arange(30) == 1), 60))

    def partition(*scorings, **settings):
        nights = [
            replace(recording_of(spo2=spo2 + number), id=str(number), scoring=scoring)
            for number, scoring in enumerate(scorings)
        ]
        data = SleepDataModule(nights, labels="expert", split=Holdout(0), validation=0, **settings)
        return data.partition_for(None)

    assert partition(minutes, minutes).train[0].epoch_s == 60
    assert partition(minutes, Scoring(()), place_events=False).train[0].epoch_s == 60
    for own in (partition(minutes, Scoring(())), partition(minutes, minutes, place_events=True)):
        # The dip in the apnea minute, and the deep one next to it. Each ends 15 s before its low.
        ends = runs(own.train[0].labels.values == 1)[:, 1]
        assert ends.tolist() == pytest.approx([85, 175], abs=4)
        assert own.marks(own.train[0].night, "test")["scorers"].minutes.epoch_s == 60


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
