import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from benchmarks.replay_vectors import replay
from sleepnet.baselines.stored import load_baseline
from sleepnet.cli import main
from sleepnet.deploy import export, for_apps, latency
from sleepnet.deploy.cost import cost_of
from sleepnet.errors import SleepNetError
from sleepnet.io import discover
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.web import WasmTimes
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.training.run import Run, open_run
from tests.deploy.host import compiled

GRAPHS = [f"{name}.{form}" for name in ("model", "step", "model.int8") for form in ("onnx", "ort")]


def stored(folder, name):
    return json.loads((folder / f"{name}.json").read_text())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("file", ["model.onnx", "step.onnx", "model.ort", "step.ort"])
def test_a_lone_file_scores_a_night_as_training_did(exported, nights, file, tmp_path):
    run = open_run(exported.run)
    night = run.nights("test")[0]
    (source,) = discover(nights / f"{night.id}.csv")
    found = Detector(shutil.copy(exported.out / file, tmp_path)).probability(source.read())
    expected = run.module().network.probability(night)
    assert np.ptp(expected) > 0.01
    assert found == pytest.approx(expected, abs=1e-5)


def test_every_file_describes_the_run(exported):
    run, specs = open_run(exported.run), [Graph(exported.out / name).spec for name in GRAPHS]
    assert {(spec.model_id, spec.rules, spec.delay_s) for spec in specs} == {
        (stored(exported.out, "latency")["model_id"], run.rules, 20)
    }
    assert [spec.precision for spec in specs] == ["fp32"] * 4 + ["int8"] * 2
    assert specs[0].sensor_weights == stored(exported.run, "metrics")["sensor_weights"]
    assert (specs[0].trained_on.labels, specs[2].step_delay_s) == ("desaturation_rule", 23)
    assert specs[0].trained_on.age_groups and "spo2" in specs[0].trained_on.levels


@pytest.mark.parametrize("file", GRAPHS)
def test_a_flipped_bit_is_noticed(exported, file, tmp_path):
    content = bytearray((exported.out / file).read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / file).write_bytes(content)
    with pytest.raises(SleepNetError, match="xport it again"):
        Graph(tmp_path / file)


def test_no_file_tells_of_this_machine_or_its_sleepers(exported):
    private = [sys.prefix, Path(export.__file__).parent, exported.run, "sleeper-", '.py"', "/tmp/"]
    for path, content in contents(exported.out).items():
        assert not [text for text in private if str(text).encode() in content], path


def test_an_app_can_reproduce_the_test_vectors(exported):
    vectors = stored(exported.out, "test_vectors")
    samples = np.array(vectors["samples"], np.float32)
    assert np.isnan(samples).any()
    assert vectors["state_shape"] == Graph(exported.out / "step.ort").shape_of("state")
    assert [sensor["name"] for sensor in vectors["description"]["sensors"]] == ["spo2", "pulse"]
    for file, key in [("model", "probability"), ("model.int8", "int8_probability")]:
        session = onnxruntime.InferenceSession(exported.out / f"{file}.ort")
        (found,) = session.run(None, {"samples": samples[None]})
        assert found[0] == pytest.approx(vectors[key], abs=vectors["tolerance"])
    # Until the end of the samples comes into view, the step is the whole night, delayed.
    assert vectors["step_probability"][23:] == pytest.approx(vectors["probability"][:-23], abs=1e-5)


def test_an_app_gets_the_vectors_night_from_the_files_alone(exported):
    assert stored(exported.out, "test_vectors")["night"]["answer"]["index"] != [None]
    awkward = stored(exported.out, "test_vectors")["awkward_nights"]
    assert [one["name"] for one in awkward] == [
        "held",
        "interpolated",
        "stuck",
        "short",
        "all invalid",
    ]
    scored = [one for one in replay(exported.out) if "index" in one["outputs"]]
    assert [one["file"] for one in scored] == ["score.onnx", "score.ort"]
    assert all(one["difference"] <= one["tolerance"] for one in scored)
    with pytest.raises(SleepNetError, match=r"score\.onnx: takes probabilities"):
        Detector(exported.out / "score.onnx")


def test_a_scoring_graph_that_differs_from_python_stops_the_export(
    exported, monkeypatch, tmp_path, capsys
):
    def of_other_rules(spec, build=for_apps.score_graph):
        return build(replace(spec, rules=PostProcessing(second_threshold=0)))

    monkeypatch.setattr(for_apps, "score_graph", of_other_rules)
    assert main(["export", f"run={exported.out}", f"out={tmp_path}"]) == 1
    assert "score.onnx differs from Python" in capsys.readouterr().err
    assert not contents(tmp_path)


def test_the_c_example_passes_without_a_heap_and_fails_on_a_wrong_vector(exported, tmp_path):
    folder = Path(shutil.copytree(exported.out / "c", tmp_path / "c"))
    program = compiled(folder, folder / "example.c", tmp_path / "example")
    assert subprocess.run([program], capture_output=True).returncode == 0
    assert b"alloc" not in subprocess.check_output(["nm", "-u", program])
    vectors = folder / "test_vectors.h"
    right, fresh = vectors.read_text(), ("{7800, 60, 0,", "{7800, 1, 0,")
    for change in (("{NAN, NAN}", "{80.0f, 60.0f}"), (".index = ", ".index = 1 + "), fresh):
        vectors.write_text(right.replace(*change, 1))
        program = compiled(folder, folder / "example.c", tmp_path / "example")
        assert subprocess.run([program], capture_output=True).returncode == 1


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only"])
def test_the_c_refuses_to_build_where_nan_is_not_kept(exported, flag):
    for name in ("sleepnet.c", "sleepnet_graph.c"):
        command = ["cc", "-E", flag, exported.out / "c" / name]
        built = subprocess.run(command, capture_output=True, text=True, check=False)
        assert built.returncode and "without -ffast-math" in built.stderr


def test_latency_is_in_the_file_the_terminal_and_tensorboard(exported):
    report = stored(exported.out, "latency")
    rows = {result["file"]: result for result in report["results"]}
    assert list(rows) == [None, "step.onnx", "model.onnx", "model.int8.onnx"]
    for result in rows.values():
        assert 0 < result["decision_ms"]["p50"] <= result["decision_ms"]["p95"]
        assert result["decision_ms"]["p95"] <= result["decision_ms"]["p99"]
    assert rows["model.onnx"]["size_bytes"] == (exported.out / "model.onnx").stat().st_size
    assert report["machine"]["cpu"] in exported.printed
    board = EventAccumulator(str(exported.run / "tensorboard")).Reload()
    shown = board.Scalars("latency/onnxruntime model.onnx/night_ms")[0].value
    assert shown == pytest.approx(rows["model.onnx"]["night_ms"], rel=1e-5)


def test_flops_are_twice_the_multiply_adds_of_the_layers(exported):
    tracks = open_run(exported.run).module().network.branches.in_channels
    multiply_adds = tracks * 8 * 8 + 2 * (3 * 8 * 8) + 8
    assert stored(exported.out, "latency")["flops_per_hour"] == 3600 * 2 * multiply_adds


def test_the_checks_are_on_held_out_people_and_the_step_is_one_partition(exported):
    checks = stored(exported.out, "checks")
    assert checks["parity"]["input"] == "a held-out night"
    tested = len(stored(exported.run, "split")["test"])
    assert checks["int8"]["held_out"]["minutes"] == 20 * tested
    assert checks["int8"]["held_out"]["reference"] is None
    assert "nobody scored" in exported.printed
    assert [found["verdict"] for found in checks["mobile"].values()] == ["YES"] * 3


def test_int8_is_calibrated_on_training_people_only(exported, export_again, monkeypatch, tmp_path):
    seen, quantised = [], export.int8.quantised

    def watched(model, blocks):
        seen.extend(blocks)
        return quantised(model, seen)

    monkeypatch.setattr(export.int8, "quantised", watched)
    assert export_again(tmp_path) == 0
    training = [night.means("pulse") for night in open_run(exported.run).nights("train")]
    assert np.array_equal([block[:, 1] for block in seen], training)


def test_an_export_is_replaced_only_when_asked(exported, export_again, tmp_path, capsys):
    out = Path(shutil.copytree(exported.out, tmp_path / "out"))
    (out / "README.md").write_text("A model card.")
    before = contents(out)
    assert export_again(out) == 1
    assert "overwrite=true" in capsys.readouterr().err
    assert contents(out) == before

    assert export_again(out, "overwrite=true", "int8=false") == 0
    assert {path.name for path in out.iterdir()} == {
        *(".sleepnet-export.json", "training_nights.json", "weights.npz"),
        *GRAPHS[:4],
        *("score.onnx", "score.ort"),
        *("README.md", "latency.json", "checks.json", "test_vectors.json"),
    }


def test_a_failed_check_leaves_nothing_behind(
    exported, export_again, monkeypatch, tmp_path, capsys
):
    wrong = onnx.load(exported.out / "model.onnx")
    wrong.graph.node[-1].op_type = "Tanh"
    step = onnx.load(exported.out / "step.onnx")
    monkeypatch.setattr(export, "graphs_of", lambda *_: [wrong, step])
    old = Path(shutil.copytree(exported.out, tmp_path / "old"))
    before = contents(old)
    for out in (old, tmp_path / "new" / "deeper"):
        assert export_again(out, "overwrite=true") == 1
        assert "model.onnx differs from torch" in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert list(tmp_path.iterdir()) == [old]


def test_a_broken_budget_fails_but_keeps_the_measurements(export_again, tmp_path, capsys):
    budget = ["budget.delay_s=22", "budget.size_kb=1000", "budget.latency_ms=0", "int8=false"]
    assert export_again(tmp_path, *budget) == 1
    assert "step.onnx has a delay of 23 s, over budget.delay_s=22." in capsys.readouterr().err
    assert len(stored(tmp_path, "latency")["broken_budgets"]) == 2
    assert export_again(tmp_path, *budget[:2], "budget.file=model.onnx", "overwrite=true") == 0


def test_a_run_whose_data_has_gone_exports_without_int8(
    export_again, monkeypatch, tmp_path, capsys
):
    def gone(run, part):
        raise SleepNetError("nights: no such folder.")

    monkeypatch.setattr(Run, "nights", gone)
    monkeypatch.chdir(tmp_path)
    assert export_again("null") == 0
    (out,) = (tmp_path / "exports").iterdir()
    assert "no int8 model" in capsys.readouterr().err
    assert stored(out, "checks")["parity"]["input"] == "a simulated night"
    assert not (out / "model.int8.onnx").exists()


def test_webassembly_joins_the_table_and_is_needed_only_if_asked_for(
    export_again, monkeypatch, tmp_path, capsys
):
    monkeypatch.setenv("PATH", "")
    assert export_again(tmp_path, "webassembly=true", "int8=false") == 1
    assert "Node.js" in capsys.readouterr().err

    times = WasmTimes("a planted engine", 7.0, np.arange(101.0))
    monkeypatch.setattr(latency.web, "time_in_wasm", lambda *_: times)
    assert export_again(tmp_path, "webassembly=true", "int8=false") == 0
    row = stored(tmp_path, "latency")["results"][-1]
    assert (row["runtime"], row["decision_ms"]) == (
        "webassembly",
        {"p50": 50, "p95": 95, "p99": 99},
    )


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("target=rust", "Choose from: onnx, c"),
        ("int8=perhaps", "true or false"),
        ("budget.size_kb=-1", "0 or more"),
        ("budget.latency_ms=fast", "0 or more"),
        ("budget=5", "budget.latency_ms"),
        ("budget.file=weights.pt", "Choose from: step.onnx"),
        ("run=missing", "no such folder"),
        ("run=null", "run=FOLDER"),
        ("out=file/below", "is a file"),
    ],
)
def test_bad_settings_get_their_remedy(exported, override, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    assert main(["export", f"run={exported.run}", "out=out", override]) == 1
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [tmp_path / "file"]


def test_the_cost_of_a_run_is_that_of_its_step(exported, export_again):
    cost = cost_of(exported.run)
    assert cost["size_bytes"] == (exported.out / "step.onnx").stat().st_size
    assert cost["parameters"] == stored(exported.run, "metrics")["parameters"]
    assert cost["delay_s"] == 23
    assert cost["decision_ms"] > 0


def test_a_baseline_exports_predicts_and_refuses_c(train, nights, brief_timing, tmp_path, capsys):
    run = train("model=logistic")
    assert main(["export", f"run={run}", f"out={tmp_path}", "target=c"]) == 1
    assert "cannot become C" in capsys.readouterr().err
    assert main(["export", f"run={run}", f"out={tmp_path}"]) == 0

    night, (model, pipeline) = discover(nights)[0].read(), load_baseline(run)
    session = onnxruntime.InferenceSession(model.SerializeToString())
    expected = pipeline.probability(night, lambda rows: session.run(None, {"features": rows})[0])
    assert np.ptp(expected) > 0.1
    assert np.array_equal(Detector(tmp_path).probability(night), expected)
    vectors, (result,) = stored(tmp_path, "test_vectors"), stored(tmp_path, "latency")["results"]
    (found,) = Graph(tmp_path / "model.ort").run(features=np.float32(vectors["features"]))
    assert found == pytest.approx(vectors["probability"], abs=1e-6)
    assert result["night_ms"] > 0
    assert cost_of(run)["size_bytes"] == result["size_bytes"]
