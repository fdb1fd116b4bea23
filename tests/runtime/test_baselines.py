"""Files whose features are computed outside the graph, with a graph that takes their largest."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from onnx import TensorProto, helper

from sleepnet.cli import main
from sleepnet.errors import SleepNetError
from sleepnet.features.pipeline import Pipeline
from sleepnet.features.spectral_screen import SpectralScreen
from sleepnet.features.windows import Windows
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.stream import Stream
from tests.runtime.tiny_models import recording_of, tiny_spec, write_model


def write_classifier(path, extractor, **changes):
    graph = helper.make_graph(
        [helper.make_node("ReduceMax", ["features"], ["probability"], axes=[1], keepdims=0)],
        "largest",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["rows", extractor.width])],
        [helper.make_tensor_value_info("probability", TensorProto.FLOAT, ["rows"])],
    )
    model = helper.make_model(graph, ir_version=9, opset_imports=[helper.make_opsetid("", 17)])
    pipeline = Pipeline(extractor).to_dict() | changes
    spec = tiny_spec(
        extractor.sensors, graph="classifier", pipeline=pipeline, delay_s=extractor.delay_s
    )
    return write_model(path, spec, model=model)


@pytest.mark.parametrize("stream", [False, True])
def test_features_are_computed_around_the_graph(tmp_path, stream):
    spo2 = np.full(200, 90)
    spo2[118] = 99
    detector = Detector(write_classifier(tmp_path / "model.onnx", Windows(("spo2",))))
    found = detector.probability(recording_of(spo2=spo2), stream=stream)
    assert_allclose(found[5:-5], np.where(abs(np.arange(5, 195) - 118) <= 5, 99, 90))


def test_a_whole_night_method_adds_its_verdict_and_refuses_a_stream(tmp_path, capsys):
    model = write_classifier(tmp_path / "model.onnx", SpectralScreen(("rr",)))
    rr_ms = np.round(1000 + 150 * np.sin(2 * np.pi * np.arange(1800) / 50))  # a cycle in 50 s
    beats = np.column_stack([np.cumsum(rr_ms) / 1000, rr_ms])
    np.savetxt(tmp_path / "night.csv", beats, "%.3f", ",", header="time_s,rr_ms", comments="")
    words = ["predict", f"{tmp_path}/night.csv", "--model", str(model), "--out", f"{tmp_path}/out"]
    assert main(words) == 0
    found = json.loads((tmp_path / "out/night/summary.json").read_text())["spectral_screen"]
    assert (found["verdict"], found["peak_hz"]) == ("apnea", pytest.approx(0.02, abs=0.004))
    assert (tmp_path / "out/night/spectrum.png").read_bytes().startswith(b"\x89PNG")

    assert main([*words, "--stream"]) == 1
    assert "Leave out --stream" in capsys.readouterr().err


def test_a_classifier_is_kept_from_the_stream_and_the_phone(tmp_path, capsys):
    model = write_classifier(tmp_path / "model.onnx", Windows(("spo2",)))
    with pytest.raises(SleepNetError, match="works on features"):
        Stream(model)
    assert main(["phone", str(model), "--out", str(tmp_path / "site")]) == 1
    assert "Use a network" in capsys.readouterr().err


def test_a_step_of_a_later_release_is_refused_naming_the_file(tmp_path):
    with pytest.raises(SleepNetError, match=r"later\.onnx: .*Upgrade"):
        Detector(write_classifier(tmp_path / "later.onnx", Windows(("spo2",)), features="future"))
