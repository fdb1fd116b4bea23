"""Run exports' graphs on their test vectors, as an app would: with onnxruntime and no SleepNet.

`python benchmarks/replay_vectors.py EXPORT...` prints JSON. A graph's tensor `x` has its vector
under a key that begins with the file's own word (`step_x`, `int8_x`), or else under `x`.
"""

import json
import os
import platform
import sys
from pathlib import Path
from typing import Any

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np
import onnxruntime

_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}


def replay(export: Path) -> list[dict[str, Any]]:
    """For each graph, the outputs that have vectors and their largest difference from them."""
    vectors = json.loads((export / "test_vectors.json").read_text())
    graphs = sorted(path for path in export.iterdir() if path.suffix in (".onnx", ".ort"))
    shared = {"export": export.name, "tolerance": vectors["tolerance"]}
    return [{**shared, "file": path.name, **_replay_graph(path, vectors)} for path in graphs]


def _replay_graph(path: Path, vectors: dict[str, Any]) -> dict[str, Any]:
    session = _opened(path)
    if path.stem == "score":
        return _replay_night(session, _opened(path.with_stem("model")), vectors)
    prefix = path.stem.split(".")[-1] + "_"
    own = {key.removeprefix(prefix): one for key, one in vectors.items() if key.startswith(prefix)}
    given = vectors | own
    expected = own if own.keys() & _names(session.get_outputs()) else vectors
    inputs = [one for one in session.get_inputs() if one.name != "state"]
    outputs = [
        one.name for one in session.get_outputs() if one.name in expected.keys() - _names(inputs)
    ]
    if not outputs or not _names(inputs) <= given.keys():
        return {"outputs": [], "difference": None}

    feed = {
        one.name: np.array(given[one.name], _TYPES.get(one.type) or one.type[len("tensor(") : -1])
        for one in inputs
    }
    if "state" in _names(session.get_inputs()):
        found = _stepped(session, feed, outputs)
    else:
        batches = {one.name: _with_rank(feed[one.name], len(one.shape)) for one in inputs}
        found = session.run(outputs, batches)
    differences = map(_largest_difference, found, (expected[name] for name in outputs))
    return {"outputs": outputs, "difference": max(differences)}


def _replay_night(
    score: onnxruntime.InferenceSession,
    model: onnxruntime.InferenceSession,
    vectors: dict[str, Any],
) -> dict[str, Any]:
    """The ordinary night and the awkward ones, through the whole-night graph and the scoring."""
    night, samples = vectors["night"], np.array(vectors["samples"], np.float32)
    nights = [(np.tile(samples, (night["repeats"], 1)), night["answer"])]
    nights += [(_awkward_rows(samples, one), one["answer"]) for one in vectors["awkward_nights"]]
    differences = []
    for rows, answer in nights:
        answers = zip(model.get_outputs(), model.run(None, {"samples": rows[None]}), strict=True)
        given = {output.name: values[0] for output, values in answers}
        given |= _readings(rows, vectors["description"]["sensors"])
        given["age"] = np.float32([night["age"]])
        found = score.run(list(answer), {name: given[name] for name in _names(score.get_inputs())})
        differences += map(_largest_difference, found, answer.values())
    outputs = list(night["answer"])
    return {"outputs": outputs, "difference": max(differences), "tolerance": night["tolerance"]}


def _awkward_rows(samples: np.ndarray, fault: dict[str, Any]) -> np.ndarray:
    seconds, every_s = np.arange(fault["seconds"]), fault["every_s"]
    read_s = seconds // every_s * every_s
    rows, following = samples[read_s % len(samples)], samples[(read_s + every_s) % len(samples)]
    if fault["interpolated"]:
        rows += (following - rows) * (seconds - read_s)[:, None] / every_s
    return np.full_like(rows, np.nan) if fault["invalid"] else rows


def _readings(rows: np.ndarray, sensors: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Each sensor's mean of each second, and those that help a model of minutes to place events."""
    widths = [one["rate_hz"] * max(len(one["channels"]), 1) for one in sensors]
    means, absent = {}, np.full(len(rows), np.nan, np.float32)
    for sensor, own in zip(sensors, np.split(rows, np.cumsum(widths)[:-1], axis=1), strict=True):
        lowest, highest = np.array([sensor["lowest"], sensor["highest"]], float)
        means[sensor["name"]] = np.where((own < lowest) | (own > highest), np.nan, own).mean(axis=1)
    return {"spo2": absent, "pulse": 60_000 / means.get("rr", absent)} | means


def _opened(path: Path) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


def _stepped(
    session: onnxruntime.InferenceSession, feed: dict[str, np.ndarray], outputs: list[str]
) -> list[np.ndarray]:
    shapes = {one.name: one.shape for one in session.get_inputs()}
    state, answers = np.zeros(shapes["state"], np.float32), []
    for rows in zip(*feed.values(), strict=True):
        second = {name: np.reshape(row, shapes[name]) for name, row in zip(feed, rows, strict=True)}
        *answer, state = session.run([*outputs, "next_state"], {**second, "state": state})
        answers.append(answer)
    return [np.array(one) for one in zip(*answers, strict=True)]


def _names(tensors: list[onnxruntime.NodeArg]) -> set[str]:
    return {one.name for one in tensors}


def _with_rank(values: np.ndarray, rank: int) -> np.ndarray:
    return values.reshape((1,) * (rank - values.ndim) + values.shape)


def _largest_difference(found: np.ndarray, vector: Any) -> float:
    """Infinite if the two differ in length or in where they are NaN."""
    found, expected = np.ravel(found).astype(float), np.array(vector, float).ravel()
    if not np.array_equal(np.isnan(found), np.isnan(expected)):
        return np.inf
    return float(np.nanmax(np.abs(found - expected), initial=0))


if __name__ == "__main__":
    files = [row for export in sys.argv[1:] for row in replay(Path(export))]
    build = f"onnxruntime {onnxruntime.__version__} on {platform.machine()}"
    print(json.dumps({"build": build, "files": files}))
