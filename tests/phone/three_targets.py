"""The tiny model with outputs for kinds and sleep, and a night in which both vary."""

from dataclasses import replace

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from sleepnet.scoring.agreement import Agreement
from tests.runtime.calibrated import CALIBRATED
from tests.runtime.tiny_models import oximeter_rows, tiny_model, tiny_spec, write_model

TARGETS = ("events", "kinds", "sleep")


def agreed(target, kappa, sensors=("spo2", "pulse"), reference="scorers"):
    return Agreement(target=target, sensors=sensors, kappa=kappa, count=1200, reference=reference)


def spec_with(*agreements, targets=TARGETS, rules=CALIBRATED, **changes):
    rules = replace(rules, agreements=agreements, sleep_threshold=0.55)
    return tiny_spec(targets=targets, rules=rules, own_sensors=True, **changes)


def write_three_target_export(folder, spec):
    for name, own in {"model": spec, "step": replace(spec, graph="step")}.items():
        write_model(folder / f"{name}.onnx", own, model=_model(own))
    return folder


def varied_rows(seconds):
    """Dips of several depths, and from 1,000 to 1,700 s a racing pulse that is taken for wake."""
    rows = oximeter_rows(seconds)
    depth = 0.7 + np.arange(seconds) // 90 % 5 / 4
    rows[:, 0] = np.round(97 - (97 - rows[:, 0]) * depth)
    rows[1000:1700, 1] += 150
    return rows


def _model(spec):
    """The kind goes by the size of the event's logit, and sleep by its being low."""
    model, node, is_step = tiny_model(spec), helper.make_node, spec.graph == "step"
    constants = {
        "slopes": np.float32([[3, 2, 1, 0]]),
        "offsets": np.float32([-8.5, -4.5, -1.8, 0]),
        "restful": np.float32(2),
        "last": np.int64([-1]),
    }
    nodes = {
        "kinds": [
            node("Identity", ["logit"], ["column"])
            if is_step
            else node("Unsqueeze", ["logit", "last"], ["column"]),
            node("MatMul", ["column", "slopes"], ["sloped"]),
            node("Add", ["sloped", "offsets"], ["kind_logits"]),
            node("Softmax", ["kind_logits"], ["kinds"], axis=-1),
        ],
        "sleep": [
            node("Sub", ["restful", "logit"], ["calm"]),
            node("Sigmoid", ["calm"], ["sleep"]),
        ],
    }
    model.graph.initializer.extend(numpy_helper.from_array(v, n) for n, v in constants.items())
    for target in spec.targets[1:]:
        model.graph.node.extend(nodes[target])
        model.graph.output.append(helper.make_tensor_value_info(target, TensorProto.FLOAT, None))
    return model
