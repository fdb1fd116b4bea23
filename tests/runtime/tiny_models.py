"""Exported files small enough to work out by hand: one filter over each sensor's departure."""

from dataclasses import replace

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from sleepnet.recording import SENSORS, Recording, Signal
from sleepnet.runtime.checksum import UNSEALED, seal
from sleepnet.runtime.spec import METADATA_KEY, Spec

PAST_S, DELAY_S, BIAS = 7, 4, -3.0
TAPS = np.linspace(0.02, 0.15, PAST_S + 1 + DELAY_S, dtype=np.float32)  # lopsided, so order shows
USUAL_AND_GAIN = {"spo2": (97, 0.7), "pulse": (60, 0.03), "rr": (950, 0.02), "audio": (0, 30)}


def tiny_spec(sensors=("spo2", "pulse"), **changes):
    spec = Spec(
        model="tiny",
        model_id="tiny-1",
        sensors=tuple(SENSORS[name] for name in sensors),
        past_s=PAST_S,
        delay_s=DELAY_S,
        step_delay_s=DELAY_S,
        tolerates_missing=True,
    )
    return replace(spec, **changes)


def _columns(spec):
    """Each column's usual value, gain, lowest and highest."""
    rows = []
    for sensor in spec.sensors:
        usual, gain = USUAL_AND_GAIN.get(sensor.name, (0, 1))
        rows += [(usual, gain / sensor.rate_hz, sensor.lowest, sensor.highest)] * sensor.width
    return np.array(rows, np.float32).T


def expected_probability(spec, rows):
    """What the graphs should give, worked out second by second without them."""
    usual, gain, lowest, highest = _columns(spec)
    valid = (rows >= lowest) & (rows <= highest)
    departure = np.where(valid, np.abs(rows - usual) * gain, 0).sum(axis=1)
    padded = np.r_[np.zeros(PAST_S), departure, np.zeros(DELAY_S)]
    logits = np.array([padded[at : at + len(TAPS)] @ TAPS for at in range(len(rows))]) + BIAS
    bounds = np.cumsum([sensor.rate_hz for sensor in spec.sensors])[:-1]
    some_sensor = np.any([own.all(axis=1) for own in np.split(valid, bounds, axis=1)], axis=0)
    return np.where(some_sensor, 1 / (1 + np.exp(-logits)), np.nan)


def tiny_model(spec):
    node, width = helper.make_node, spec.width
    usual, gain, lowest, highest = _columns(spec)
    constants = {"usual": usual, "gain": gain[:, None], "lowest": lowest, "highest": highest}
    constants |= {"zero": np.float32(0), "bias": np.float32([BIAS]), "one": np.int64([1])}
    nodes = [
        node("GreaterOrEqual", ["samples", "lowest"], ["above"]),
        node("LessOrEqual", ["samples", "highest"], ["below"]),
        node("And", ["above", "below"], ["valid"]),
        node("Sub", ["samples", "usual"], ["difference"]),
        node("Abs", ["difference"], ["distance"]),
        node("Where", ["valid", "distance", "zero"], ["masked"]),
        node("MatMul", ["masked", "gain"], ["departure"]),
    ]
    if spec.graph == "step":
        constants |= {"taps": TAPS[:, None], "end": np.int64([len(TAPS)])}
        nodes += [
            node("Concat", ["state", "departure"], ["window"], axis=1),
            node("Slice", ["window", "one", "end", "one"], ["next_state"]),
            node("Gemm", ["window", "taps", "bias"], ["logit"]),
        ]
        inputs = {"samples": [1, width], "state": [1, len(TAPS) - 1]}
        outputs = {"probability": [1, 1], "next_state": inputs["state"]}
    else:
        constants["taps"] = TAPS[None, None]
        nodes += [
            node("Transpose", ["departure"], ["track"], perm=[0, 2, 1]),
            node("Conv", ["track", "taps", "bias"], ["filtered"], pads=[PAST_S, DELAY_S]),
            node("Squeeze", ["filtered", "one"], ["logit"]),
        ]
        inputs = {"samples": ["batch", "seconds", width]}
        outputs = {"probability": ["batch", "seconds"]}
    graph = helper.make_graph(
        [*nodes, node("Sigmoid", ["logit"], ["probability"])],
        "tiny",
        *(
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in side]
            for side in (inputs.items(), outputs.items())
        ),
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    return helper.make_model(graph, ir_version=9, opset_imports=[helper.make_opsetid("", 18)])


def write_model(path, spec, *, description=None, model=None):
    model = model or tiny_model(spec)
    helper.set_model_props(model, {METADATA_KEY: description or spec.to_json(), **UNSEALED})
    path.parent.mkdir(parents=True, exist_ok=True)
    onnx.save(model, path)
    seal(path)
    return path


def write_export(folder, spec=None):
    spec = spec or tiny_spec()
    write_model(folder / "model.onnx", spec)
    write_model(folder / "step.onnx", replace(spec, graph="step"))
    return folder


def oximeter_rows(seconds, seed=0):
    """SpO2 and pulse with a dip every 90 s, a dropout of both, and one of the pulse alone."""
    chance, time = np.random.default_rng(seed), np.arange(seconds)
    dips = 9 * np.clip(np.sin(2 * np.pi * time / 90), 0, 1) * (time % 1800 < 900)
    rows = np.column_stack([96.5 - dips, 60 + dips]) + chance.normal(0, 0.4, (seconds, 2))
    rows[200:330] = np.nan
    rows[400:450, 1] = np.nan
    return rows.round().astype(np.float32)


def recording_of(**samples):
    signals = tuple(
        Signal(name, name, SENSORS[name].rate_hz, SENSORS[name].unit, np.float32(values))
        for name, values in samples.items()
    )
    return Recording("night", max(signal.end_s for signal in signals), signals)


def write_csv(path, rows, sensors=("spo2", "pulse")):
    cells = [["" if np.isnan(value) else f"{value:g}" for value in row] for row in rows]
    lines = [",".join([str(second), *row]) for second, row in enumerate(cells)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([",".join(["time_s", *sensors]), *lines]) + "\n")
    return path
