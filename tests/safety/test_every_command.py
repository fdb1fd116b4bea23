"""The commands from end to end, on a patient's nights and among a user's files."""

import json
import os
import re
import shutil
import stat
from pathlib import Path

import pytest
import torch
from pytorch_lightning import Trainer

import sleepnet
from sleepnet.cli import main
from sleepnet.datamodules import Holdout, SleepDataModule
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.experiments import job
from sleepnet.models import DetectorModule
from sleepnet.runtime.detector import Detector
from sleepnet.training.run import open_run
from tests.io.builders import write
from tests.pictures import no_pictures
from tests.released.write_version_1 import TINY, interrupt_after_the_first_epoch
from tests.safety.nights import contents, saturation, scored_night, table_night
from tests.timing import timed_once

pytestmark = pytest.mark.usefixtures("without_pictures", "brief_timing")
BRIEF = [*TINY, "labels=expert", "trainer.max_steps=4"]
SIMULATED = [*BRIEF, "data.simulated.nights=5", "data.simulated.hours=0.3", "sensors=[spo2]"]
# Each has a name that SleepNet uses, or that it once took for its own.
USERS_FILES = (
    *("nights.csv", "evaluation.json", "index.png", "report.html", "runs.csv", "sensors.json"),
    *("class_balance.png", "model.onnx", "config.yaml", "multirun.yaml", "index.html"),
    *("manifest.csv", "new.png", "new/events.csv", "c/example.c"),
)
BYSTANDERS = (
    *("calibration-2024.csv", "fold-1-errors.xlsx", "checkpoints/for_the_paper.ckpt"),
    *("fold-0/notes.txt", "round-1/notes.txt", "tensorboard/notes.txt", "failed/seed=9.txt"),
    *("csv/version_0/notes.txt", "severity.png", "c/main.c", "new/report.html", "new/sleep.csv"),
)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A run and its export, with a name in every folder, file and header that they came from."""
    home = tmp_path_factory.mktemp("home") / "Roswitha Quenby"
    rows = ["night,Patient Name"]
    for number in range(5):
        patient = f"MRN7731{number} F 02-MAY-1961 Roswitha_Quenby"
        night = scored_night(home / f"Quenby/Roswitha {number}.edf", number, patient=patient)
        rows.append(f"{night.name},Quenby {number}")
    write(home / "Quenby/manifest.csv", "\n".join(rows))
    scored_night(home / "ward/new.edf", 9)
    with no_pictures(), timed_once():
        sleepnet.train(home / "Quenby", out=home / "run", overrides=BRIEF)
        sleepnet.export(home / "run", out=home / "export", overrides=["target=c"])
    return home


def commands(home, out):
    run, model, ward, nights = (home / name for name in ("run", "export", "ward", "Quenby"))
    on_ward, into = f"data.path='{ward}'", [f"out={out}", "overwrite=true"]
    few = ["windows=20", "sensor_sets=[spo2]", "contaminations=[]", "labels=expert"]
    found = {
        "predict": ["predict", ward, "--model", model, "--out", out],
        "label": ["label", on_ward, "labels=desaturation_rule", "draw=false", *into],
        "inspect": ["inspect", ward, "--plot", out],
        "evaluate": ["evaluate", ward, nights, "--model", model, "--out", out],
        "compare": ["compare", run, "--out", out],
        "sensors": ["sensors", run, "--out", out],
        "explore": ["explore", on_ward, *few, *into],
        "export": ["export", f"run='{model}'", *into],
        "train": ["train", *SIMULATED, "split=kfold", "split.folds=2", *into],
        "sweep": ["train", "-m", *SIMULATED, "seed=0", "hydra.launcher.n_jobs=1", *into],
        "phone": ["phone", model, "--out", out],
        "simulate": ["simulate", "--out", out],
    }
    return {name: [*map(str, command)] for name, command in found.items()}


def planted(folder, names):
    for name in names:
        write(folder / name, f"The user's own {name}")
    return {folder / name: (folder / name).read_bytes() for name in names}


@pytest.mark.parametrize("name", commands(Path(), ""))
def test_a_command_refuses_a_folder_whose_files_it_would_replace(home, tmp_path, name, capsys):
    theirs = planted(tmp_path, USERS_FILES + BYSTANDERS)
    assert main(commands(home, tmp_path)[name]) == 1
    assert str(tmp_path) in capsys.readouterr().err
    assert contents(tmp_path) == theirs


@pytest.mark.parametrize("name", [*commands(Path(), "")][:-1])
def test_a_command_repeated_among_a_users_files_leaves_them_unchanged(home, tmp_path, name):
    if name == "phone" and not shutil.which("npm"):
        pytest.skip("npm, which fetches onnxruntime-web, is not installed")
    command = commands(home, tmp_path)[name]
    assert main(command) == 0
    own = contents(tmp_path).keys()
    theirs = planted(tmp_path, [one for one in BYSTANDERS if tmp_path / one not in own])
    assert main(command) == 0
    assert contents(tmp_path).items() >= theirs.items()


def test_an_export_and_the_pages_hold_no_name(home, tmp_path):
    for name in ("predict", "compare", *["phone"] * bool(shutil.which("npm"))):
        command = commands(home, tmp_path / name)[name]
        assert main(command + ["--report"] * (name == "predict")) == 0
    shipped = contents(home / "export") | contents(tmp_path)
    assert {"model.onnx", "sleepnet.c", "report.html"} <= {path.name for path in shipped}
    assert not [
        path
        for path, content in shipped.items()
        if re.search(rb"(?i)roswitha|quenby|MRN-?7731|may.1961|1961-05", content)
    ]
    assert Detector(home / "export").spec.trained_on.databases == ("an unnamed dataset",)


def test_a_sweep_over_datasets_names_none_on_the_page(home, tmp_path):
    shutil.copytree(home / "run", tmp_path / job.job_name([f"data.path={home}"], ["data.path"]))
    assert main(["compare", str(tmp_path), f"--out={tmp_path}"]) == 0
    page, table = ((tmp_path / name).read_text() for name in ("report.html", "runs.csv"))
    assert "data.path=#" in page and "Quenby" not in page and "Quenby" in table


def test_checkpoints_and_tensorboard_hold_no_path(home):
    files = contents(home / "run/checkpoints") | contents(home / "run/tensorboard")
    assert {"best.ckpt", "last.ckpt", "final.ckpt"} < {path.name for path in files}
    above = os.fsencode(home.parent)
    assert not [
        path for path, content in files.items() if above in content or b"a Quenby" in content
    ]
    assert not [one for one in files if one.suffix != ".ckpt" and b"Quenby" in files[one]]


def test_a_dataset_is_named_if_it_is_public_or_the_user_names_it(tmp_path):
    folders = [tmp_path / name for name in ("Quenby", "ward", "UCDDB")]
    for number, folder in enumerate(folders * 2):
        scored_night(folder / f"n{number}.edf", number)
    settings = [*BRIEF, "data.name=[null,Pilot,null]", "split.test=0", "logger=none"]
    sleepnet.train(folders, out=tmp_path / "run", overrides=settings)
    named = open_run(tmp_path / "run").trained_on.databases
    assert named == ("Pilot", "UCDDB", "an unnamed dataset")


@pytest.fixture
def renamed(home, tmp_path):
    """The run's nights as tables under other names, and those of them that it was tested on."""
    for number in range(5):
        table_night(tmp_path / f"elsewhere/x{number}.csv", saturation(number)[100:])
        write(tmp_path / f"elsewhere/x{number}_events.csv", "onset_s,duration_s\n20,20\n")
    tested = json.loads((home / "run/split.json").read_text())["test"]
    return tmp_path / "elsewhere", {f"x{person[-1]}" for person in tested}


def test_evaluate_keeps_the_nights_that_taught_the_model_out_of_its_figures(home, renamed, capsys):
    folder, tested = renamed

    def evaluated(path):
        assert main(["evaluate", str(path), f"--model={home}/export", f"--out={folder}/out"]) == 0
        report = json.loads((folder / "out/evaluation.json").read_text())
        return {one["night"] for one in report["per_night"]}, report["seen_in_training"]["nights"]

    assert evaluated(folder) == (tested, 4)
    [new], taught = tested, min({"x0", "x1"} - tested)
    write(folder / "manifest.csv", f"night,person\n{new},ann\n{taught},ann\n")
    assert evaluated(folder) == (set(), 5)
    assert "there are no test figures" in capsys.readouterr().out


@pytest.mark.parametrize("teacher", ["fine_tune='{}/run'", "labels=model labels.model='{}/export'"])
def test_people_who_taught_an_earlier_model_are_never_tested(home, renamed, tmp_path, teacher):
    folder, tested = renamed
    given = [one.format(home) for one in teacher.split()]
    overrides = [*BRIEF, *given, "split.test=0.9", "logger=none"]
    metrics = sleepnet.train(folder, out=tmp_path / "run", overrides=overrides)
    assert metrics["test"]["per_person"].keys() == tested


def test_a_trainer_leaves_people_who_taught_the_module_out_of_its_test(home, renamed):
    folder, tested = renamed
    module = DetectorModule.load_from_checkpoint(home / "run/checkpoints/final.ckpt")
    data = SleepDataModule(folder, labels="expert", split=Holdout(test=1))
    Trainer(logger=False, enable_progress_bar=False).test(module, data, verbose=False)
    assert {one["test"].night for one in module.night_counts} == tested


@pytest.fixture
def steps(monkeypatch):
    """The numbers of the batches that are trained on."""
    taken = []
    monkeypatch.setattr(
        DetectorModule, "on_before_backward", lambda self, _: taken.append(self.global_step)
    )
    return taken


TWO_EPOCHS = [*SIMULATED, "data.batches_per_epoch=2", "overwrite=true", "logger=none"]


def interrupted(command):
    interrupt_after_the_first_epoch()
    with pytest.raises(InterruptedError):
        main(command)


def test_a_requeued_slurm_job_resumes_and_a_new_one_overwrites(tmp_path, monkeypatch, steps):
    command = ["train", *TWO_EPOCHS, f"out={tmp_path}"]
    monkeypatch.setenv("SLURM_JOB_ID", "71")
    interrupted(command)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert main(command) == main(command) == 0
    assert steps == [0, 1, 2, 3]
    monkeypatch.setenv("SLURM_JOB_ID", "72")
    assert main(command) == 0
    assert steps == [0, 1, 2, 3] * 2


def test_a_sweeps_job_that_is_started_again_resumes(tmp_path, monkeypatch, steps):
    once = job.Job.__call__

    def twice(self, settings):
        interrupt_after_the_first_epoch()
        once(self, settings)
        return once(self, settings)

    monkeypatch.setattr(job.Job, "__call__", twice)
    command = ["train", "-m", *TWO_EPOCHS, "hydra.launcher.n_jobs=1", f"out={tmp_path}"]
    assert main(command) == main(command) == 0
    assert steps == [0, 1, 2, 3] * 2


def test_a_moved_run_resumes_with_its_best_checkpoint_remembered(tmp_path):
    interrupted(["train", *TWO_EPOCHS[:-2], f"out={tmp_path}/a"])
    (tmp_path / "a").rename(tmp_path / "b")
    assert main(["train", *TWO_EPOCHS[:-2], f"out={tmp_path}/b"]) == 0
    state = torch.load(tmp_path / "b/checkpoints/last.ckpt")["callbacks"]["best.ckpt"]
    assert state["best_model_path"] == "{default_root_dir}/checkpoints/best.ckpt"
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize("is_usual", [True, False])
@pytest.mark.parametrize(("mode", "allowed"), [(0o755, 0), (0o775, 0), (0o2775, 0o060)])
def test_the_cache_is_its_owners_unless_it_is_shared(
    tmp_path, monkeypatch, is_usual, mode, allowed
):
    night = scored_night(tmp_path / "nights/a.edf", 1)
    (cache := tmp_path / "cache").mkdir()
    cache.chmod(mode)
    monkeypatch.setenv("SLEEPNET_CACHE", str(cache))
    load_cohort(DataSource(night, cache=None if is_usual else cache))
    modes = {stat.S_IMODE(path.stat().st_mode) & 0o066 for path in cache.rglob("*")}
    assert modes == {allowed}
