import json
import math
from dataclasses import replace

import onnx
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.runtime import graph as graph_module
from sleepnet.runtime.graph import Graph, find_model
from sleepnet.runtime.spec import Spec, TrainedOn
from sleepnet.scoring.post_processing import PostProcessing
from tests.runtime.tiny_models import TAPS, tiny_model, tiny_spec, write_export, write_model


def described(**changes):
    return json.dumps(json.loads(tiny_spec().to_json()) | changes)


def test_a_description_survives_strict_json():
    spec = tiny_spec(
        ("spo2", "audio"),
        rules=PostProcessing(learned_from="minutes", minute_threshold=0.3),
        trained_on=TrainedOn(databases=("a", "b"), labels="expert", reference="scorers"),
    )
    assert "Infinity" not in spec.to_json()
    read = Spec.from_json(spec.to_json(), source="file")
    assert read == spec
    assert (read.width, read.sensors[1].lowest) == (4001, -math.inf)


def test_keys_added_by_a_later_release_are_ignored():
    assert Spec.from_json(described(colour="blue"), source="file") == tiny_spec()


@pytest.mark.parametrize(
    ("description", "cause"),
    [
        (described(format_version=99, sensors="redesigned"), "version 99 is newer.*Upgrade"),
        ("{not json", "description is damaged"),
        ("[]", "description is damaged"),
        (described(sensors=[]), "description is damaged"),
        (described(past_s=-1), "description is damaged"),
        (described(past_s=10**12), "description is damaged"),
        (described(delay_s=None), "description is damaged"),
        (described(graph="tree"), "description is damaged"),
        (described(rules={"second_threshold": 7}), "rules are damaged"),
        (tiny_spec().to_json().replace('"bpm"', '"Hz"'), "pulse is not measured in Hz"),
        (tiny_spec(("spo2",)).to_json(), "does not fit"),
        (tiny_spec(graph="step").to_json(), "does not fit"),
    ],
    ids=lambda value: value[:24],
)
def test_a_wrong_description_is_refused_naming_the_file(tmp_path, description, cause):
    path = write_model(tmp_path / "odd.onnx", tiny_spec(), description=description)
    with pytest.raises(SleepNetError, match=rf"odd\.onnx: .*{cause}"):
        Graph(path)


@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.99])
def test_a_truncated_file_is_refused_without_noise(tmp_path, kept, capfd):
    path = write_model(tmp_path / "cut.onnx", tiny_spec())
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(SleepNetError, match=r"cut\.onnx: damaged"):
        Graph(path)
    assert capfd.readouterr() == ("", "")


def test_one_flipped_bit_in_a_weight_is_noticed(tmp_path):
    path = write_model(tmp_path / "model.onnx", tiny_spec())
    content = bytearray(path.read_bytes())
    content[content.index(TAPS.tobytes())] ^= 1
    path.write_bytes(content)
    with pytest.raises(SleepNetError, match="changed since it was exported"):
        Graph(path)


def test_a_file_that_was_converted_on_purpose_runs_once_its_checksum_is_dropped(tmp_path):
    model = tiny_model(tiny_spec())
    onnx.helper.set_model_props(model, {"sleepnet": tiny_spec().to_json()})
    onnx.save(model, tmp_path / "own.onnx")
    assert Graph(tmp_path / "own.onnx").spec == tiny_spec()


def test_someone_elses_model_is_refused(tmp_path):
    onnx.save(tiny_model(tiny_spec()), tmp_path / "foreign.onnx")
    with pytest.raises(SleepNetError, match="not SleepNet's"):
        Graph(tmp_path / "foreign.onnx")


def test_a_file_too_new_for_onnxruntime_asks_for_an_upgrade(tmp_path):
    model = tiny_model(tiny_spec())
    model.ir_version = 99
    with pytest.raises(SleepNetError, match="Upgrade onnxruntime"):
        Graph(write_model(tmp_path / "new.onnx", tiny_spec(), model=model))


def test_a_model_is_found_by_file_folder_or_name(tmp_path, monkeypatch):
    folder = write_export(tmp_path / "exports" / "oximetry")
    monkeypatch.setattr(graph_module, "packaged", tmp_path.joinpath)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "oximetry").mkdir()  # a folder of recordings must not hide the name
    for model in (folder / "model.onnx", folder, "oximetry"):
        assert find_model(model) == folder / "model.onnx"
    with pytest.raises(SleepNetError, match=r"no such model.*oximetry"):
        find_model("oximeter")


def test_a_run_folder_is_sent_to_export(tmp_path):
    (tmp_path / "run.json").write_text("{}")
    with pytest.raises(SleepNetError, match="sleepnet export"):
        find_model(tmp_path)


def test_only_the_same_models_step_graph_is_paired(tmp_path):
    night = Graph(write_model(tmp_path / "model.onnx", tiny_spec()))
    step = tiny_spec(graph="step")
    write_model(tmp_path / "step.a.onnx", replace(step, model_id="another"))
    write_model(tmp_path / "step.int8.onnx", replace(step, precision="int8"))
    (tmp_path / "step.junk.onnx").write_text("junk")
    assert night.step_beside() is None
    write_model(tmp_path / "step.onnx", step)
    assert night.step_beside().path.name == "step.onnx"
