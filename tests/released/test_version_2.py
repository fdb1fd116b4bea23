"""What commit bb68a0a stored keeps working. tests/phone/test_released.py has the phone's nights."""

import csv
import json
import shutil
from functools import cache
from pathlib import Path

import pytest
import torch
import yaml
from matplotlib.figure import Figure

import sleepnet
from sleepnet.cli import main
from sleepnet.config import compose_config
from sleepnet.config.differences import flattened
from sleepnet.config.targets import locate
from sleepnet.errors import SleepNetError
from sleepnet.files import write_text
from sleepnet.io import discover
from sleepnet.migrations.moved_targets import MOVED_TARGETS
from sleepnet.models import DetectorModule
from sleepnet.runtime.evaluate import evaluate_model
from sleepnet.training.run import open_run
from tests.released.test_version_1 import metrics_of
from tests.released.write_version_2 import (
    BRIEF,
    COMMANDS,
    CORRECTED,
    EXPORTED,
    FOLDER,
    OUTPUTS,
    RESUMED,
    UNTOUCHED,
    result_of,
    unpack,
    unscored_night,
    weights_of,
)

pytestmark = pytest.mark.usefixtures("without_pictures", "brief_timing")
night = cache(unscored_night)
OUTPUT_OF = {command[0]: command for command in OUTPUTS}


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return unpack(tmp_path)


def assert_holds(found, stored, *, within=1e-5, where=""):
    """Everything that was stored is there, though a later release may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value, within=within, where=f"{where}/{key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), where
        for place, value in enumerate(stored):
            assert_holds(found[place], value, within=within, where=f"{where}/{place}")
    else:
        assert found == pytest.approx(stored, abs=within), where


def rows_of(path):
    def number_or_text(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    rows = csv.DictReader(Path(path).read_text().splitlines())
    return [{column: number_or_text(cell) for column, cell in row.items()} for row in rows]


def read_json(path):
    return json.loads(Path(path).read_text())


@pytest.fixture
def steps(monkeypatch):
    """The steps that are trained from now on."""
    taken = []
    monkeypatch.setattr(
        DetectorModule, "on_before_backward", lambda self, _: taken.append(self.global_step)
    )
    return taken


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("name", EXPORTED)
def test_an_export_gives_what_it_gave(stored, name, stream):
    score = sleepnet.detect(night(), model=f"export-{name}", stream=stream)
    assert_holds(result_of(score), stored["exports"][name])


def test_an_exports_other_files_open(stored):
    expected = stored["exports"]["targets"]
    for file in ("model.ort", "step.onnx", "step.ort"):
        score = sleepnet.detect(night(), model=f"export-targets/{file}")
        assert_holds(result_of(score), expected, where=file)
    for file in ("model.int8.onnx", "model.int8.ort"):
        found = result_of(sleepnet.detect(night(), model=f"export-targets/{file}"))
        assert found["probability"] == pytest.approx(expected["probability"], abs=0.1)


@pytest.mark.parametrize("name", EXPORTED)
def test_a_run_exports_to_the_model_that_it_was(stored, name):
    has_files = name == "files"  # which int8 reads again
    sleepnet.export(name, out="again", overrides=["webassembly=false", f"int8={has_files}"])
    assert_holds(result_of(sleepnet.detect(night(), model="again")), stored["exports"][name])
    assert Path("again/model.int8.onnx").exists() == has_files


@pytest.mark.parametrize("name", RESUMED)
def test_an_interrupted_run_ends_with_the_weights_that_it_would_have_had(stored, steps, name):
    assert main(["train", *COMMANDS[name], f"out={name}"]) == 0
    assert steps == list(range(20, 30))
    weights = weights_of(name)
    for key, expected in stored["resumed"][name].items():
        expected = torch.tensor(expected, dtype=weights[key].dtype)
        torch.testing.assert_close(weights[key], expected, atol=2e-5, rtol=1e-3)


@pytest.mark.parametrize("name", ["finished", "targets", "custom", "baseline", "csv", "files"])
def test_the_same_command_is_taken_for_the_same_run(steps, name):
    before = metrics_of(name)
    Path(name, "metrics.json").unlink()
    assert main(["train", *COMMANDS[name], f"out={name}"]) == 0
    assert not steps
    assert metrics_of(name)["roc_auc"] == pytest.approx(before["roc_auc"], abs=1e-3)
    assert metrics_of(name).keys() >= before.keys()


def test_a_run_goes_on_from_its_teacher_and_the_models_that_calibrate_it(steps):
    weights, rules = weights_of("rounds"), read_json("rounds/run.json")["rules"]
    for lost in ("metrics.json", "run.json"):
        Path("rounds", lost).unlink()
    shutil.rmtree("rounds/checkpoints")
    assert main(["train", *COMMANDS["rounds"], "out=rounds"]) == 0
    assert steps == list(range(60)), "of its four models, only the last is trained again"
    torch.testing.assert_close(weights_of("rounds"), weights, atol=2e-4, rtol=1e-3)
    del rules["minute_threshold"], rules["estimators"]  # which are fitted in other ways now
    assert_holds(read_json("rounds/run.json")["rules"], rules, within=0.01)


def test_a_run_of_folds_that_lost_its_last_one_goes_on_from_the_first(steps):
    before = metrics_of("folds")
    Path("folds/metrics.json").unlink()
    shutil.rmtree("folds/fold-1")
    assert main(["train", *COMMANDS["folds"], "out=folds"]) == 0
    assert steps == list(range(20))
    confusion = metrics_of("folds")["test"]["minutes"]["confusion"]
    assert confusion == before["test"]["minutes"]["confusion"]


@pytest.mark.parametrize(("share", "validators"), [(None, 0), (0.15, 1)])
def test_a_run_of_three_people_goes_on_with_the_validation_that_it_had(share, validators):
    """Only leaving one out had no share by default, and then spared nobody."""
    asked = ["train", *COMMANDS["finished"], "data.simulated.nights=4", "out=few"]
    assert main([*asked, f"split.validation={0.3 * validators}"]) == 0
    config = yaml.safe_load(Path("finished/config.yaml").read_text())
    config["split"]["validation"], config["data"]["simulated"]["nights"] = share, 4
    write_text(Path("few/config.yaml"), yaml.safe_dump(config))
    Path("few/metrics.json").unlink()
    assert main(asked) == 0
    assert len(read_json("few/split.json")["validation"]) == validators


def test_a_finished_run_of_three_people_keeps_the_share_that_it_stored():
    split = read_json("finished/split.json")
    split["train"] = dict(list(split["train"].items())[:2])
    assert len(split["validation"]) == 1
    write_text(Path("finished/split.json"), json.dumps(split))
    assert open_run(Path("finished")).config["split"]["validation"] == 0.15


def test_a_sweep_skips_its_finished_runs_and_grows(capsys):
    assert main(["train", *COMMANDS["sweep"], "seed=0,1,2", "out=sweep"]) == 0
    assert capsys.readouterr().out.count("already finished") == 2
    assert metrics_of("sweep/seed=2")["parameters"] == metrics_of("sweep/seed=0")["parameters"]


def test_a_search_skips_its_finished_trials_and_grows(capsys):
    results = Path("search/optimization_results.yaml")
    best = yaml.safe_load(results.read_text())["best_value"]
    assert main(["train", *COMMANDS["search"], "hydra.sweeper.n_trials=3", "out=search"]) == 0
    assert capsys.readouterr().out.count("already finished") == 2
    assert len(list(Path("search").glob("*/metrics.json"))) == 3
    assert yaml.safe_load(results.read_text())["best_value"] >= best


def test_runs_compare_as_they_did():
    """Seeds are now pooled, so the one that led is compared without the other."""
    before = [row for row in rows_of("compared/runs.csv") if row["run"] != "sweep/seed=1"]
    for rank, row in enumerate(before, 1):  # the cost is measured anew
        del row["decision_ms"], row["size_bytes"], row["pareto_front"]
        row["rank"] = rank
        for end in ("folds_kappa_low", "folds_kappa_high"):  # which could lie beyond 1
            row[end] = row[end] and min(max(row[end], -1), 1)
    Path("compared/runs.csv").unlink()
    assert main(["sweep/seed=0" if one == "sweep" else one for one in OUTPUT_OF["compare"]]) == 0
    assert_holds(rows_of("compared/runs.csv"), before)


def test_a_runs_sensors_are_worth_what_they_were():
    assert main(["sensors", "folds", "--out", "again"]) == 0
    assert_holds(read_json("again/sensors.json"), read_json("sensors/sensors.json"))


def test_an_export_is_evaluated_as_it_was():
    assert main([*OUTPUT_OF["evaluate"], "--out", "again"]) == 0
    assert_holds(rows_of("again/nights.csv"), rows_of("evaluated/nights.csv"))
    found, before = (read_json(f"{name}/evaluation.json") for name in ("again", "evaluated"))
    assert_holds(found["minutes"], before["minutes"], within=1e-3)


def test_a_file_is_scored_as_it_was():
    assert main([*(one for one in OUTPUT_OF["predict"] if one != "--report"), "--out=again"]) == 0
    [before] = Path("scored").iterdir()
    for table in ("minutes.csv", "events.csv", "sleep.csv"):
        assert_holds(rows_of(Path("again", before.name, table)), rows_of(before / table))


def test_every_checkpoint_loads_as_a_module_with_its_own_weights():
    paths = sorted(Path().rglob("*.ckpt"))
    assert len(paths) == 49
    for path in paths:
        module, checkpoint = DetectorModule.load_from_checkpoint(path), torch.load(path)
        torch.testing.assert_close(module.state_dict(), checkpoint["state_dict"], rtol=0, atol=0)
        if path.stem == "final" and (described := path.parents[1] / "run.json").exists():
            assert_holds(module.rules.to_dict(), read_json(described)["rules"], where=str(path))


def test_a_run_is_fine_tuned_from_its_own_weights():
    frozen = ["fine_tune=files", "model.training.learning_rate=0", "trainer.max_steps=2"]
    assert main(["train", *COMMANDS["files"], *frozen, "out=tuned"]) == 0
    torch.testing.assert_close(weights_of("tuned"), weights_of("files"))
    assert open_run(Path("tuned")).people_seen == open_run(Path("files")).people_seen


def test_a_class_that_has_moved_is_found_at_its_new_path(monkeypatch):
    assert all(locate(path, "moved") for path in MOVED_TARGETS.values())
    monkeypatch.setitem(MOVED_TARGETS, "gone.TCN", "sleepnet.models.MultichannelTCN")
    config, last = Path("finished/config.yaml"), "finished/checkpoints/last.ckpt"
    config.write_text(config.read_text().replace("sleepnet.models.MultichannelTCN", "gone.TCN"))
    checkpoint = torch.load(last)
    checkpoint["sleepnet"]["network"]["_target_"] = "gone.TCN"
    torch.save(checkpoint, last)
    for module in (open_run(Path("finished")).module(), DetectorModule.load_from_checkpoint(last)):
        assert type(module.network).__name__ == "MultichannelTCN"


@pytest.mark.parametrize(
    "name", ["config.yaml", "metrics.json", "run.json", "checkpoints/final.ckpt"]
)
def test_a_later_releases_file_is_called_newer_whatever_it_holds(name):
    path, later = Path("finished", name), {"format_version": 99}
    torch.save(later, path) if path.suffix == ".ckpt" else path.write_text(json.dumps(later))
    with pytest.raises(SleepNetError, match=f"{name}: format version 99 is newer"):
        open_run(Path("finished")).network()


def test_a_baseline_that_was_given_steps_is_the_same_run_without_them():
    config = Path("baseline/config.yaml")
    config.write_text(config.read_text().replace("max_steps: null", "max_steps: 20"))
    assert "max_steps: 20" in config.read_text()
    Path("baseline/metrics.json").unlink()
    assert main(["train", *COMMANDS["baseline"], "out=baseline"]) == 0


def test_corrected_labels_outrank_the_nights_own_scoring():
    _, (onset_s, duration_s), *others = (
        row.values() for row in rows_of(f"labels/{CORRECTED}/events.csv")
    )
    shutil.copy(f"labels/{CORRECTED}/{CORRECTED}.annotations.edf", FOLDER)
    [corrected] = (one for one in sleepnet.read(FOLDER) if one.id == CORRECTED)
    found = [(event.onset_s, event.duration_s) for event in corrected.scoring.events]
    assert found == [(onset_s + 7, duration_s), *map(tuple, others)]
    assert {event.kind for event in corrected.scoring.events} == {"apnea"}


@pytest.mark.parametrize("name", ["finished", "folds", "custom", "baseline", "csv"])
def test_every_stored_key_is_still_a_setting(name):
    old = yaml.safe_load(Path(name, "config.yaml").read_text())
    today = compose_config("train", COMMANDS[name])
    assert dict(flattened(old)).keys() <= dict(flattened(today)).keys()


@pytest.mark.parametrize("name", ["predict", "evaluate", "sensors", "label"])
def test_a_stored_output_is_replaced_as_before(name):
    command = OUTPUT_OF[name] + ["draw=false"] * (name == "label")
    corrected = Path(f"labels/{CORRECTED}/{CORRECTED}.annotations.edf")
    before = corrected.read_bytes()
    for picture in Path().glob("*/*.png"):  # the archive's stand-ins lack Matplotlib's signature
        Figure((0.1, 0.1)).savefig(picture)
    assert main([one for one in command if one != "--report"]) == 0
    assert len([*Path().glob("*/**/.sleepnet-*.json")]) == {"label": 4, "predict": 2}.get(name, 1)
    assert corrected.read_bytes() == before
    assert Path(f"scored/{UNTOUCHED}/report.html").exists() == (name != "predict")


def test_stored_outputs_among_nights_are_not_read_but_a_corrected_file_is():
    for name in ("labels", "scored", "evaluated", "compared", "folds", "csv", "export-finished"):
        Path(name).rename(Path(FOLDER, name))
    found = discover(FOLDER)
    assert [len(one.files) for one in found] == [2, 1, 1, 1, 1]
    assert not [one.unread for one in found if one.unread]


@pytest.mark.parametrize("name", ["rounds", "folds", "csv"])
def test_overwriting_a_stored_run_leaves_only_the_users_files(name):
    theirs = [Path(name, one) for one in ("calibration-2024.csv", "checkpoints/paper.ckpt")]
    for path in theirs:
        write_text(path, "mine")
    brief = ["trainer.max_steps=1", "logger=none", "trainer.enable_checkpointing=false"]
    assert main(["train", *BRIEF, *brief, f"out={name}", "overwrite=true"]) == 0
    new = {"config.yaml", "final.ckpt", ".sleepnet-run.json", *(path.name for path in theirs)}
    new |= {f"{one}.json" for one in ("metrics", "run", "split", "labels", "tallies")}
    assert sorted(path.name for path in Path(name).rglob("*") if path.is_file()) == sorted(new)


@pytest.mark.parametrize("source", ["files", "export-files"])
def test_the_folders_name_ships_no_further(source):
    def naming(folder):
        files = (path for path in Path(folder).rglob("*") if path.is_file())
        return [path for path in files if FOLDER.encode() in path.read_bytes()]

    assert naming("export-files")
    assert main(["export", f"run={source}", "out=again"]) == 0
    night = f"{FOLDER}/{UNTOUCHED}.edf"
    assert main(["predict", night, "--model=export-files", "--out=predicted"]) == 0
    if source == "export-files" and shutil.which("npm"):
        assert main(["phone", source, "--out=again/page"]) == 0
    assert naming("again") == naming("predicted") == []
    if source == "files":
        report = evaluate_model("again", [Path(FOLDER)])
        assert (report["nights"], report["seen_in_training"]["nights"]) == (1, 4)
