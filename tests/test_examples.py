"""What is in examples/ runs, each command as its docstring gives it, on short simulated nights."""

import ast
import csv
import json
import shlex
import shutil
from contextlib import redirect_stdout
from importlib import import_module
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
import torch

import sleepnet
from examples import arrays_in_memory, gru, own_labeller, plain_lightning, transformer
from sleepnet.cli import main
from sleepnet.deploy.site import write_site
from sleepnet.models import DetectorModule
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.engines import SlidingWindow
from sleepnet.scoring.minutes import pool_minutes
from sleepnet.signals.sampling import sample
from tests.deploy.host import c_steps
from tests.deploy.networks import traced_once
from tests.phone.phone import Phone, chromium, served
from tests.pictures import no_pictures
from tests.runtime.tiny_models import write_csv
from tests.timing import timed_once

EXAMPLES = Path(gru.__file__).parent
SHORT = ["data.simulated.nights=6", "data.simulated.hours=0.5", "sensors=[spo2,pulse]"]
NETWORKS = {"GRU": gru, "Transformer": transformer}

pytestmark = pytest.mark.usefixtures("brief_timing")


def train(example, out, *settings):
    command = shlex.split(example.__doc__.strip().splitlines()[-1])
    assert command[:2] == ["sleepnet", "train"]
    with no_pictures():
        assert main([*command[1:], *SHORT, *settings, f"out={out}"]) == 0
    return json.loads((out / "metrics.json").read_text())


@pytest.fixture(scope="module", autouse=True)
def shared_graphs():
    with traced_once():
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Both networks trained and exported, and a night of over an hour with a gap in it."""
    folder = tmp_path_factory.mktemp("examples")
    for name, example in NETWORKS.items():
        quick = ["trainer.max_steps=80", "model.training.batch_size=8", "labels=expert"]
        train(example, folder / "runs" / name, *quick, "model.training.learning_rate=0.01")
        with redirect_stdout(StringIO()) as printed, timed_once():
            assert (
                main(
                    [
                        "export",
                        f"run={folder / 'runs' / name}",
                        f"out={folder / name}",
                        "target=c",
                        "webassembly=false",
                    ]
                )
                == 0
            )
        (folder / f"{name}.txt").write_text(printed.getvalue())
    night = sleepnet.simulate.simulate_night(77, hours=1.07, sensors=["spo2", "pulse"], ahi=40)
    rows = np.hstack([sample(night, sensor) for sensor in ("spo2", "pulse")]).round()[:3811]
    rows[700:900] = np.nan
    write_csv(folder / "night.csv", rows)
    return folder


def in_torch(folder, name):
    """The night's rows, and the trained module's probability for them."""
    [night] = sleepnet.read(folder / "night.csv")
    rows = np.hstack([sample(night, sensor) for sensor in ("spo2", "pulse")])
    module = DetectorModule.load_from_checkpoint(folder / "runs" / name / "checkpoints/final.ckpt")
    with torch.no_grad():
        probability = module.eval()(torch.from_numpy(rows)[None])[0].numpy()
    assert np.ptp(probability) > 0.1
    return night, rows, np.where(np.isnan(rows).all(axis=1), np.nan, probability)


@pytest.mark.parametrize("name", NETWORKS)
def test_whole_streamed_or_in_any_pieces_a_network_gives_what_torch_does(folder, name, tmp_path):
    night, rows, expected = in_torch(folder, name)
    detector = Detector(folder / name)
    engine = SlidingWindow(detector.graph)
    pieces = [*map(engine.push, np.split(rows, [1, 8, 67, 500, 2011])), engine.finish()]
    for found in (
        *(detector.probability(night, stream=on) for on in (False, True)),
        np.hstack(pieces),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-4)

    command = ["predict", str(folder / "night.csv"), "--model", str(folder / name), "--stream"]
    assert main([*command, "--out", str(tmp_path)]) == 0
    with (tmp_path / "night/minutes.csv").open() as table:
        first = float(next(csv.DictReader(table))["probability"])
    assert first == pytest.approx(np.sort(expected[:60])[-5], abs=1e-4)


def test_an_export_with_a_hop_is_of_a_version_that_older_readers_refuse(folder):
    vectors = json.loads((folder / "GRU/test_vectors.json").read_text())["description"]
    assert (vectors["format_version"], vectors["hop_s"], vectors["delay_s"]) == (3, 60, 179)


def test_what_cannot_be_done_for_a_network_is_skipped_with_the_reason(folder):
    printed = (folder / "GRU.txt").read_text()
    assert (
        "int8 was skipped: only Conv" in printed
        and "C was skipped: " in printed
        and "GRU" in printed
    )
    assert not (folder / "GRU/c").exists() and not (folder / "GRU/model.int8.onnx").exists()


def test_the_transformer_has_int8_and_c(folder, tmp_path):
    _, rows, expected = in_torch(folder, "Transformer")
    found = c_steps(folder / "Transformer/c", tmp_path)(rows[:300])
    np.testing.assert_allclose(found[179:], expected[:121], atol=1e-4)
    checks = json.loads((folder / "Transformer/checks.json").read_text())
    assert checks["int8"]["held_out"]["mean_difference"] < 0.05


@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("npm")), reason="no browser")
def test_the_phone_page_gives_what_torch_does(folder, tmp_path):
    answers = """(async () => {
        const { fetchGraph, openModel } = await import("./model/graph.js");
        const engine = new it.Engine((await openModel([await fetchGraph(given[0])])).night);
        const [rows, all] = [Float32Array.from(given[1]), []];
        for (let at = 0; at < rows.length; at += 154) {
            all.push(...(await engine.push(rows.slice(at, at + 154))));
        }
        return all;
    })()"""
    with chromium() as browser:
        for name in NETWORKS:
            _, rows, expected = in_torch(folder, name)
            with served(tmp_path / name, write_site(folder / name, tmp_path / name)) as address:
                phone = Phone(browser, address).open()
                assert phone.choose("Nights", folder / "night.csv") == ""
                minutes = np.genfromtxt(StringIO(phone.save("minutes.csv")), delimiter=",")[1:, 1]
                np.testing.assert_allclose(minutes, pool_minutes(expected, "events"), atol=1e-4)
                for graph in ("graphs/night.onnx", "graphs/step.onnx"):
                    found = phone.run(
                        "model/engines.js", answers, [graph, rows[:479].ravel().tolist()]
                    )
                    np.testing.assert_allclose(found, expected[:300], atol=1e-4)
                assert not phone.errors


def test_they_stand_beside_a_built_in_network_and_have_their_sensors_measured(folder):
    with no_pictures():
        assert (
            main(
                [
                    "train",
                    *SHORT,
                    "labels=expert",
                    "trainer.max_steps=5",
                    f"out={folder / 'runs/tcn'}",
                ]
            )
            == 0
        )
    assert main(["compare", str(folder / "runs"), "--out", str(folder / "compared")]) == 0
    with (folder / "compared/runs.csv").open() as table:
        rows = {row["model"]: row for row in csv.DictReader(table)}
    assert rows.keys() == {"GRU", "Transformer", "multichannel_tcn"}
    assert all(float(row["decision_ms"]) > 0 and row["test_kappa"] for row in rows.values())
    assert "Transformer" in (folder / "compared/report.html").read_text()

    assert main(["sensors", str(folder / "runs/GRU")]) == 0
    worth = json.loads((folder / "runs/GRU/sensors.json").read_text())["sensors"]
    assert worth["spo2"]["weight"] == [] and worth["spo2"]["loss"]["kappa"][0] > 0


def test_a_labeller_of_ones_own_teaches_a_network_and_labels_nights(tmp_path):
    metrics = train(own_labeller, tmp_path / "run", "trainer.max_steps=60")
    assert metrics["labels"] == "Swings" and metrics["roc_auc"] > 0.7
    chosen = ["labels._target_=examples.own_labeller.Swings", "labels.share=0.1", "draw=false"]
    found = sleepnet.label(None, out=tmp_path / "labels", overrides=[*SHORT[:2], *chosen]).values()
    marked, scored = (
        sum(night[key] for night in found) for key in ("apnea_minutes", "scored_minutes")
    )
    assert marked / scored == pytest.approx(0.1, abs=0.01)


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
def test_the_plain_script_trains_tests_and_exports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PL_GLOBAL_SEED", "0")  # so that the script's seeding is undone afterwards
    assert main(["simulate", "--out", "nights", "--nights=6", "--hours=0.5"]) == 0
    assert plain_lightning.main("nights", "exports/mine", epochs=1)["test/roc_auc"] > 0.7
    assert Detector("exports/mine").spec.trained_on.databases == ("an unnamed dataset",)


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
def test_arrays_train_without_touching_the_cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLEEPNET_CACHE", str(tmp_path / "cache"))
    assert arrays_in_memory.main(epochs=1)["test/event_f1"] > 0.8
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_only_public_names_are_used(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sleepnet"):
            documented = (EXAMPLES.parent / "docs/api.md").read_text()
            assert f"`{node.module}`" in documented
            for name in (alias.name for alias in node.names):
                assert f"`{name}" in documented and hasattr(import_module(node.module), name)
