"""A night's test vectors, with the answer from Python's own scoring."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.deploy.score.night_rules import NightRules
from sleepnet.errors import SleepNetError
from sleepnet.recording import Floats
from sleepnet.runtime.engines import SlidingWindow, block_seconds, further_of
from sleepnet.runtime.graph import Graph, open_session
from sleepnet.runtime.spec import Spec
from sleepnet.scoring.clinical import SEVERITIES
from sleepnet.scoring.night import NightScore, score_night
from sleepnet.scoring.signal_quality import LONGEST_MEAN_HOLD_S, find_coarse
from sleepnet.targets import KIND_CLASSES, KINDS, SLEEP

NIGHT_TOLERANCE = 0.05  # a tie in rounding odi_3 to hundredths moves the interval by a few
_NIGHT_S = 7800  # an index takes two valid hours
_AGE = 50.0

Answer = dict[str, Floats]


def night_vectors(night: Graph, rows: Floats) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The vectors of a night of `rows` over and over, and its inputs to score.onnx."""
    spec, engine = night.spec, SlidingWindow(night)
    repeats = -(-_NIGHT_S // len(rows))
    order, pieces = np.tile(np.arange(len(rows)), repeats), []
    for start in range(0, len(order), block_seconds(spec)):
        engine.push(rows[order[start : start + block_seconds(spec)]])
        pieces.append(engine.latest)
    engine.finish()
    answers = np.concatenate([*pieces, engine.latest])
    tracks = {name: track[order] for name, track in tracks_of(rows, spec).items()}
    inputs = {"probability": answers[:, 0].copy(), **tracks, **further_of(answers, spec)}
    inputs["age"] = np.array([_AGE], np.float32)
    vectors = {"repeats": repeats, "age": _AGE, "tolerance": NIGHT_TOLERANCE}
    return vectors | {"answer": python_answer(inputs, spec)}, inputs


def tracks_of(rows: Floats, spec: Spec) -> dict[str, Floats]:
    """The readings that score.onnx takes. Those that the rows do not hold are absent."""
    tracks = {name: np.full(len(rows), np.nan, np.float32) for name in NightRules(spec).inputs}
    columns = np.split(rows, np.cumsum([sensor.rate_hz for sensor in spec.sensors]), axis=1)
    for sensor, own in zip(spec.sensors, columns, strict=False):
        valid = np.isfinite(own) & (own >= sensor.lowest) & (own <= sensor.highest)
        tracks[sensor.name] = np.where(valid, own, np.float32(np.nan)).mean(axis=1)
    return tracks


def python_answer(inputs: Mapping[str, Floats], spec: Spec) -> Answer:
    """What score.onnx must give for these inputs, which are NaN wherever they are invalid."""
    hours = {name: np.isfinite(inputs[name]).sum() / 3600 for name in spec.sensor_names}
    score = score_night(
        inputs["probability"],
        spec.rules,
        spo2=inputs.get("spo2"),
        pulse=inputs.get("pulse"),
        age=None if np.isnan(age := inputs["age"].item()) else age,
        hours_by_sensor=hours if spec.own_sensors else None,
        further={target: inputs[target] for target in spec.targets[1:]},
    )
    answer = answer_of(score)
    for name, is_needed in NightRules(spec).slow_sensors.items():
        coarse = find_coarse(inputs[name])
        if coarse and (coarse.every_s or np.inf) >= LONGEST_MEAN_HOLD_S:
            lost = {"index", "index_interval", "events_per_hour", "kinds_index"} & answer.keys()
            withheld = {key: answer[key] * np.nan for key in lost} | {"severity": -np.ones(1)}
            answer |= {"stuck": np.ones(1)} | (withheld if is_needed else {})
    return answer


def answer_of(score: NightScore) -> Answer:
    """A night's score under the names of score.onnx's outputs. NaN is unknown."""
    summary, severity = score.summary, score.summary["severity"]
    answer = {
        "events": np.reshape([(one.onset_s, one.duration_s) for one in score.events], (-1, 2)),
        "index": [summary["index"]],
        "index_interval": summary["index_interval"] or [None, None],
        "severity": [SEVERITIES.index(severity) if severity in SEVERITIES else -1],
        "events_per_hour": [summary["events_per_hour"]],
        "valid_hours": [summary["valid_hours"]],
        "stuck": [bool(summary.get("coarse_signals"))],
    }
    if score.sleep:
        answer["asleep"] = score.sleep.decided.values
        answer["sleep_hours"] = [summary["sleep_hours"]]
        answer["sleep_reliable"] = [summary[SLEEP]["reliable"]]
    if score.has_kinds:
        answer["event_kinds"] = [KIND_CLASSES.index(event.kind) for event in score.events]
        answer["kinds_index"] = list(summary[KINDS]["index"].values())
        answer["kinds_reliable"] = [summary[KINDS]["reliable"]]
    return {name: np.array(values, float) for name, values in answer.items()}


def graph_answer(path: Path, inputs: Mapping[str, Floats]) -> Answer:
    session = open_session(path.read_bytes())
    names = [output.name for output in session.get_outputs()]
    taken = {one.name: inputs[one.name] for one in session.get_inputs()}
    return dict(zip(names, session.run(names, taken), strict=True))


def differences(found: Answer, expected: Answer) -> list[str]:
    """The names of those `found` that are not as expected."""
    return [
        name
        for name, values in found.items()
        if values.shape != expected[name].shape
        or not np.allclose(values, expected[name], rtol=0, atol=NIGHT_TOLERANCE, equal_nan=True)
    ]


def check_score(path: Path, inputs: Mapping[str, Floats], expected: Answer) -> None:
    if wrong := differences(graph_answer(path, inputs), expected):
        raise SleepNetError(
            f"{path.name} differs from Python's scoring in {wrong[0]}, so nothing was exported. "
            "Check that onnxruntime has the version in constraints.txt."
        )
