"""Every kind of layer and of front end, through torch.onnx and into onnxruntime and C."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
import torch

from sleepnet.deploy.c_source import write_c
from sleepnet.deploy.graphs import graphs_of
from sleepnet.deploy.int8 import quantised
from sleepnet.deploy.mobile import mobile_verdicts
from sleepnet.deploy.parity import check_parity
from sleepnet.deploy.steps import step_of
from sleepnet.deploy.vectors import network_vectors
from sleepnet.errors import SleepNetError
from tests.deploy.host import c_steps
from tests.deploy.networks import HOPPING_TCN, SMALL_TCN, flushed, in_torch, opened, untrained

CASES = {
    "multichannel_tcn": (("spo2", "rr", "co2", "airflow", "audio"), SMALL_TCN),
    "hopping multichannel_tcn": (("co2", "ppg", "acc"), HOPPING_TCN | {"dilations": [2, 12]}),
    "cnn": (("spo2",), {}),
    "multichannel_cnn": (("spo2", "pulse"), {}),
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @cache
    def build(name):
        sensors, options = CASES[name]
        night, spec, rows = untrained(name.removeprefix("hopping "), sensors, **options)
        step, folder = step_of(night.network), tmp_path_factory.mktemp(name)
        as_step = {"graph": "step", "step_delay_s": step.delay_s}
        night_model, step_model = graphs_of(night, step)
        return SimpleNamespace(
            night=night,
            rows=rows,
            whole=opened(folder / "model.onnx", night_model, spec),
            step=opened(folder / "step.onnx", step_model, spec, **as_step),
        )

    return build


@pytest.mark.parametrize("name", CASES)
def test_both_graphs_give_what_torch_does(built, name):
    case = built(name)
    assert np.ptp(in_torch(case.night, case.rows)) > 0.01
    cases = [check_parity(case.night, graph, case.rows) for graph in (case.whole, case.step)]
    assert {(one["batch"], one["seconds"]) for one in cases[0]} >= {(1, 1), (1, 150), (3, 50)}
    assert max(one["largest_difference"] for one in cases[0] + cases[1]) < 1e-5


@pytest.mark.parametrize("graph", ["whole", "step"])
@pytest.mark.parametrize(("error", "words"), [(0.002, "differs from torch"), (np.nan, "no number")])
def test_parity_fails_for_a_network_that_is_slightly_different(built, graph, error, words):
    other, _, rows = untrained("cnn", ("spo2",))
    with torch.no_grad():
        other.network.layers[-1].bias += error
    with pytest.raises(SleepNetError, match=words):
        check_parity(other, getattr(built("cnn"), graph), rows)


@pytest.mark.parametrize("name", ["multichannel_tcn", "hopping multichannel_tcn"])
def test_c_gives_what_torch_does(built, name, tmp_path):
    case = built(name)
    spec = case.step.spec
    write_c(tmp_path, onnx.load(case.step.path), spec, network_vectors(case.whole, case.step, None))
    found = c_steps(tmp_path, tmp_path)(flushed(case.rows, spec.step_delay_s))
    assert found[spec.step_delay_s :] == pytest.approx(in_torch(case.night, case.rows), abs=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_int8_has_only_8_bit_layers_and_stays_close(built, name, tmp_path):
    case = built(name)
    model = quantised(onnx.load(case.whole.path), [case.rows])
    makers = {output: node.op_type for node in model.graph.node for output in node.output}
    layers = [node for node in model.graph.node if node.op_type in ("Conv", "Gemm")]
    assert {makers[source] for node in layers for source in node.input} == {"DequantizeLinear"}
    found = opened(tmp_path / "int8.onnx", model, case.whole.spec).run(samples=case.rows[None])[0]
    expected = in_torch(case.night, case.rows)
    assert 0 < np.abs(found[0] - expected).mean() < 0.05 * np.ptp(expected)


@pytest.mark.parametrize("name", ["cnn", "multichannel_cnn"])
def test_a_published_step_is_one_partition_of_two_dimensional_layers(built, name):
    model = onnx.load(built(name).step.path)
    shapes = onnx.shape_inference.infer_shapes(model).graph.value_info
    ranks = {value.name: len(value.type.tensor_type.shape.dim) for value in shapes}
    layers = [node for node in model.graph.node if node.op_type in ("Conv", "MaxPool")]
    assert {ranks[node.output[0]] for node in layers} == {4}
    assert [len(found["partitions"]) for found in mobile_verdicts(model).values()] == [1, 1, 1]


def test_the_checker_names_what_splits_a_step_with_front_ends(built):
    found = mobile_verdicts(onnx.load(built("multichannel_tcn").step.path))["NNAPI"]
    assert found["verdict"] != "YES"
    assert "Where" in found["unsupported_operators"]
