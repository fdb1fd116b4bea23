import json
import signal
import subprocess
import sys
import time

import pytest
import torch
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from sleepnet.cli import main
from sleepnet.errors import SleepNetError
from sleepnet.labels.isolation_forest import SharedForests
from sleepnet.training.run import open_folds, open_run
from tests.datamodules.nights import write_oximeter_night

SMALL = ["model.training.batch_size=6", "model.training.crop_s=240", "trainer.progress=false"]
SIMULATED = ["data.simulated.nights=6", "data.simulated.hours=1", "sensors=[spo2,pulse]", *SMALL]


def train(out, *overrides, steps=3):
    assert main(["train", f"out={out}", f"trainer.max_steps={steps}", *overrides]) == 0
    return json.loads((out / "metrics.json").read_text())


def refusal(capsys, out, *overrides):
    assert main(["train", f"out={out}", "trainer.max_steps=2", *overrides]) == 1
    message = capsys.readouterr().err
    assert "Traceback" not in message
    return message


def weights(folder):
    return torch.load(folder / "checkpoints/final.ckpt", weights_only=True)["weights"]


def people(folder):
    split = json.loads((folder / "split.json").read_text())
    return [set(split[part]) for part in ("train", "validation", "test")]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    train(folder, *SIMULATED, steps=120)
    return folder


@pytest.fixture(scope="module")
def unscored(tmp_path_factory):
    """Eight nights of four people, in a folder whose name would trip Hydra."""
    folder = tmp_path_factory.mktemp("data") / "ward 3, spring (a=b)"
    for number in range(8):
        write_oximeter_night(folder / f"n{number}.csv", seed=number)
    rows = "".join(f"n{number},p{number % 4}\n" for number in range(8))
    (folder / "manifest.csv").write_text(f"night,person\n{rows}")
    return folder


pytestmark = pytest.mark.usefixtures("without_pictures")


def test_a_run_on_pseudo_labels_is_tested_against_the_known_events(finished):
    metrics = json.loads((finished / "metrics.json").read_text())
    assert (metrics["reference"], metrics["simulated"]) == ("simulator", True)
    assert metrics["roc_auc"] > 0.75
    assert {"accuracy", "sensitivity", "specificity", "f1", "kappa", "pr_auc"} <= set(metrics)
    assert "accuracy" not in metrics["pseudo_labels"]["minutes"]
    assert sum(metrics["sensor_weights"].values()) == pytest.approx(1)
    assert yaml.safe_load((finished / "config.yaml").read_text())["trainer"]["max_steps"] == 120


def test_every_checkpoint_loads_without_pickled_code(finished):
    paths = sorted((finished / "checkpoints").iterdir())
    assert [path.name for path in paths] == ["best.ckpt", "final.ckpt", "last.ckpt"]
    assert all(torch.load(path, weights_only=True)["format_version"] == 3 for path in paths)


def test_tensorboard_has_curves_weights_pictures_and_hyperparameters(finished):
    events = EventAccumulator(str(finished / "tensorboard")).Reload()
    assert {"loss/train", "loss/validation", "test/kappa"} <= set(events.Tags()["scalars"])
    assert len({point.value for point in events.Scalars("sensor_weights/spo2")}) > 5
    assert {"test/confusion", "test/night"} <= set(events.Tags()["images"])
    assert events.PluginTagToContent("hparams")


def test_no_person_is_on_two_sides_and_no_test_night_is_fitted_on(tmp_path, unscored, monkeypatch):
    fitted, fit = [], SharedForests.fit

    def spy(self, nights):
        fitted.append({night.person for night in nights})
        fit(self, nights)

    monkeypatch.setattr(SharedForests, "fit", spy)
    metrics = train(tmp_path, f"data.path={unscored}", "split=kfold", "split.folds=2", *SMALL)
    for run, seen_by_forest in zip(open_folds(tmp_path), fitted, strict=True):
        training, validation, test = people(run.folder)
        assert sorted([*training, *validation, *test]) == ["p0", "p1", "p2", "p3"]
        assert seen_by_forest == training | validation
    assert (metrics["test"]["people"], metrics["test"]["minutes"]["count"]) == (4, 8 * 20)
    assert metrics["reference"] == "pseudo-labels" and "accuracy" not in metrics
    with pytest.raises(SleepNetError, match="2 folds"):
        open_run(tmp_path)


def test_changing_the_test_peoples_nights_changes_nothing_that_is_fitted(tmp_path):
    for number in range(5):
        write_oximeter_night(tmp_path / f"nights/n{number}.csv", seed=number)
    train(tmp_path / "a", f"data.path={tmp_path / 'nights'}", *SMALL)
    [tested] = people(tmp_path / "a")[2]
    write_oximeter_night(tmp_path / f"nights/{tested}.csv", seed=9, minutes=40, dips=False)
    train(tmp_path / "b", f"data.path={tmp_path / 'nights'}", *SMALL)
    torch.testing.assert_close(weights(tmp_path / "a"), weights(tmp_path / "b"), rtol=0, atol=0)
    assert open_run(tmp_path / "a").rules == open_run(tmp_path / "b").rules


def test_the_same_seed_gives_the_same_result_and_another_does_not(tmp_path):
    first, again, other = (
        train(tmp_path / name, *SIMULATED, "labels=expert", f"seed={seed}")
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert first == again != other


def test_a_run_killed_within_an_epoch_resumes_to_the_same_weights(tmp_path, capsys):
    settings, killed = [*SIMULATED, "labels=expert"], tmp_path / "killed"
    command = [sys.executable, "-m", "sleepnet", "train", *settings, "trainer.max_steps=300"]
    with subprocess.Popen([*command, f"out={killed}"]) as process:
        while not (killed / "checkpoints/last.ckpt").exists() and process.poll() is None:
            time.sleep(0.01)
        time.sleep(0.1)
        process.send_signal(signal.SIGKILL)
    assert torch.load(killed / "checkpoints/last.ckpt", weights_only=True)["global_step"] < 300
    first_epoch = EventAccumulator(str(killed / "tensorboard")).Reload().Scalars("loss/train")[0]

    assert "unfinished run with another" in refusal(capsys, killed, *settings)
    train(killed, *settings, steps=300)
    train(tmp_path / "whole", *settings, steps=300)
    torch.testing.assert_close(weights(killed), weights(tmp_path / "whole"), rtol=0, atol=0)
    losses = EventAccumulator(str(killed / "tensorboard")).Reload().Scalars("loss/train")
    assert [point for point in losses if point.step == first_epoch.step] == [first_epoch]


def test_training_stops_early_when_validation_does_not_improve(tmp_path):
    stuck = ["model.training.learning_rate=0", "trainer.patience=1", "labels=expert"]
    train(tmp_path, *SIMULATED, *stuck, steps=5000)
    assert torch.load(tmp_path / "checkpoints/last.ckpt", weights_only=True)["global_step"] == 200


def test_a_finished_run_is_overwritten_only_when_asked(tmp_path, capsys):
    first = train(tmp_path, *SIMULATED, "labels=expert")
    (tmp_path / "notes.txt").write_text("mine")
    assert "overwrite=true" in refusal(capsys, tmp_path, *SIMULATED)
    assert train(tmp_path, *SIMULATED, "labels=expert", "seed=1", "overwrite=true") != first
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_another_projects_files_are_never_overwritten(tmp_path, capsys):
    (tmp_path / "config.yaml").write_text("model: {name: theirs}")
    assert "is not SleepNet's" in refusal(capsys, tmp_path, *SIMULATED, "overwrite=true")
    assert (tmp_path / "config.yaml").read_text() == "model: {name: theirs}"


def test_finished_folds_are_not_pooled_with_folds_of_other_nights(tmp_path, capsys):
    for number in range(4):
        write_oximeter_night(tmp_path / f"nights/n{number}.csv", seed=number)
    settings = [f"data.path={tmp_path / 'nights'}", "split=kfold", "split.folds=2", *SMALL]
    train(tmp_path / "run", *settings, steps=2)
    (tmp_path / "run/metrics.json").unlink()
    write_oximeter_night(tmp_path / "nights/n4.csv", seed=4)
    assert "nights have changed" in refusal(capsys, tmp_path / "run", *settings)


def test_fine_tuning_starts_from_the_run_and_tests_nobody_it_saw(tmp_path, finished):
    frozen = ["model.training.learning_rate=0", "labels=expert", f"fine_tune={finished}"]
    train(tmp_path, *SIMULATED, *frozen, "data.simulated.nights=8", "split.test=0.6")
    torch.testing.assert_close(weights(tmp_path), weights(finished))
    assert people(tmp_path)[2] and not people(tmp_path)[2] & set.union(*people(finished)[:2])


def test_fine_tuning_refuses_another_shape(tmp_path, finished, capsys):
    message = refusal(capsys, tmp_path, *SIMULATED, f"fine_tune={finished}", "model.channels=8")
    assert "model.channels cannot change" in message


def test_self_training_learns_again_from_other_labels(tmp_path, unscored):
    train(tmp_path, f"data.path={unscored}", "self_training=1", *SMALL, steps=30)
    assert not torch.equal(
        weights(tmp_path)["head.bias"], weights(tmp_path / "round-0")["head.bias"]
    )


def test_one_model_trains_on_databases_with_different_sensors_and_tests_on_another(
    tmp_path, unscored
):
    for number in range(2):
        write_oximeter_night(tmp_path / f"abroad/x{number}.csv", seed=10 + number)
        path = tmp_path / f"fingertip/f{number}.csv"
        write_oximeter_night(path, seed=20 + number)
        path.write_text("".join(row.rpartition(",")[0] + "\n" for row in path.read_text().split()))
    paths = f"data.path=['{unscored}','{tmp_path / 'fingertip'}']"
    other = ["split=other_database", f"split.test_path={tmp_path / 'abroad'}"]
    assert train(tmp_path / "run", paths, *other, *SMALL)["sensors"] == ["spo2", "pulse"]
    training, validation, test = people(tmp_path / "run")
    assert (training | validation, test) == ({"p0", "p1", "p2", "p3", "f0", "f1"}, {"x0", "x1"})


def test_the_leaky_protocol_runs_with_a_warning(tmp_path, unscored, capsys):
    leaky = ["model=feedforward", "split=shuffled_windows", "labels=desaturation_rule"]
    metrics = train(tmp_path, f"data.path={unscored}", *leaky, steps=100)
    assert "inflated" in capsys.readouterr().err
    assert metrics["level"] == "seconds" and metrics["agreement"] > 0.7
    assert people(tmp_path)[0] == people(tmp_path)[2]


def test_a_bad_night_is_reported_and_the_rest_go_on(tmp_path, capsys):
    for number in range(4):
        write_oximeter_night(tmp_path / f"nights/n{number}.csv", seed=number)
    (tmp_path / "nights/broken.edf").write_bytes(b"0       nonsense")
    (tmp_path / "nights/gone.edf").symlink_to("nowhere")
    metrics = train(tmp_path / "run", f"data.path={tmp_path / 'nights'}", *SMALL)
    assert "broken is left out" in capsys.readouterr().err
    assert list(metrics["left_out"]) == ["broken", "gone"]
    assert open_run(tmp_path / "run").nights("test")
    assert "broken" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["data.path=nowhere"], "nowhere"),
        (["sensors=[spo3]"], "Unknown sensor 'spo3'. Choose from: spo2"),
        (["model=resnet"], "Unknown model 'resnet'. Choose from:"),
        (["trainer.max_steps=many"], "Give a whole number"),
        (["trainer.steps=1"], "trainer.steps"),
        (["sensors=[spo2"], "Cannot read the setting"),
        (["split=other_database"], "split.test_path is not set"),
        (["sensors=[spo2,co2]"], "has valid co2"),
        (["labels=expert"], "is not scored"),
        (["split=kfold"], "Too few people"),
        (["labels=desaturation_rule", "labels.drop=15"], "one class"),
        (["data.path="], "data.path is empty"),
        (["labels=null"], "Check the settings"),
        (["fine_tune=nowhere"], "no such model"),
    ],
)
def test_bad_input_gets_a_short_error_and_leaves_nothing(
    tmp_path, unscored, capsys, overrides, expected
):
    message = refusal(capsys, tmp_path / "run", f"data.path={unscored}", *overrides)
    assert expected in message and len(message) < 500
    assert not (tmp_path / "run").exists()


def test_sensors_shows_that_a_silenced_sensor_can_go(tmp_path, capsys):
    settings = [
        *SIMULATED,
        "labels=expert",
        "data.simulated.nights=8",
        "model.sensor_weights={spo2:1,pulse:0}",
    ]
    train(tmp_path, *settings, steps=100)
    assert main(["sensors", str(tmp_path)]) == 0
    worth = json.loads((tmp_path / "sensors.json").read_text())
    spo2, pulse = worth["sensors"].values()
    assert spo2["loss"]["kappa"][0] > 0.3 and pulse["loss"]["kappa"] == [0]
    assert worth["smallest_set"]["sensors"] == ["spo2"]
    assert (tmp_path / "sensors.png").stat().st_size
