"""Whole nights for an export's test vectors, with their answers from the scoring pipeline."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from onnxruntime import InferenceSession

from sleepnet.deploy.score.night_rules import NightRules
from sleepnet.errors import SleepNetError
from sleepnet.recording import Floats
from sleepnet.runtime.engines import SlidingWindow, block_seconds, further_of
from sleepnet.runtime.graph import Graph, open_session
from sleepnet.runtime.spec import Spec
from sleepnet.scoring.clinical import SEVERITIES
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.readings import Readings, per_second
from sleepnet.targets import EVENTS, KIND_CLASSES, KINDS, SLEEP

NIGHT_TOLERANCE = 0.05  # a tie in rounding odi_3 to hundredths moves the interval by a few
_NIGHT_S = 7800  # an index takes two valid hours
_AGE = 50.0
# A refused night has these whatever its probabilities, so the network need not run on it.
_VERDICT = ("index", "severity", "stuck")

Inputs = Mapping[str, Floats]  # named as score.onnx's
Answer = dict[str, Floats]  # named as its outputs


@dataclass(frozen=True)
class _Fault:
    """A change to the test vectors' night, in few enough numbers for a board to make it too.

    Attributes:
        name: What is wrong.
        seconds: The night's length.
        every_s: The time between the rows that are read. Each is held until the next.
        interpolated: Straight lines join those rows instead.
        invalid: Every sample is NaN.
    """

    name: str
    seconds: int = _NIGHT_S
    every_s: int = 1
    interpolated: bool = False
    invalid: bool = False

    def track(self, repeated: Floats) -> Floats:
        """One sensor's value a second, from the values that the night repeats."""
        seconds = np.arange(self.seconds)
        since_s = seconds % self.every_s
        last, following = (
            repeated[(seconds - since_s + ahead_s) % len(repeated)] for ahead_s in (0, self.every_s)
        )
        if self.interpolated:
            last += (following - last) * since_s / self.every_s
        return np.full_like(last, np.nan) if self.invalid else last


_FAULTS = (
    _Fault("held", every_s=60),
    _Fault("interpolated", every_s=60, interpolated=True),
    _Fault("stuck", every_s=_NIGHT_S),
    _Fault("short", seconds=600),
    _Fault("all invalid", invalid=True),
)


def night_vectors(night: Graph, rows: Floats) -> tuple[dict[str, Any], list[tuple[Inputs, Answer]]]:
    """The vectors `night` and `awkward_nights`, and for each night what score.onnx takes and gives.

    The night is `rows`, [seconds, width], over and over. The vectors keep the faults for which the
    pipeline refuses it: a model with a fast sensor still grades a night whose SpO2 is held.
    """
    spec, repeats = night.spec, -(-_NIGHT_S // len(rows))
    order = np.tile(np.arange(len(rows)), repeats)
    answers, tracks = np.concatenate(list(_run(night, rows, order))), tracks_of(rows, spec)
    outputs = {"probability": answers[:, 0].copy(), **further_of(answers, spec)}
    age = {"age": np.array([_AGE], np.float32)}
    inputs = age | outputs | {name: track[order] for name, track in tracks.items()}
    answer = python_answer(inputs, spec)
    ordinary = {"repeats": repeats, "age": _AGE, "tolerance": NIGHT_TOLERANCE, "answer": answer}
    cases: list[tuple[Inputs, Answer]] = [(inputs, answer)]
    refused = []
    for fault in _FAULTS:
        inputs = age | {name: values[: fault.seconds] for name, values in outputs.items()}
        inputs |= {name: fault.track(track) for name, track in tracks.items()}
        cases.append((inputs, answer := python_answer(inputs, spec)))
        if np.isnan(answer["index"]):
            refused.append(asdict(fault) | {"answer": {name: answer[name] for name in _VERDICT}})
    return {"night": ordinary, "awkward_nights": refused}, cases


def _run(night: Graph, rows: Floats, order: np.ndarray) -> Iterator[Floats]:
    """The graph's answers for `rows[order]`, a block at a time."""
    engine, step = SlidingWindow(night), block_seconds(night.spec)
    for start in range(0, len(order), step):
        engine.push(rows[order[start : start + step]])
        yield engine.latest
    engine.finish()
    yield engine.latest


def tracks_of(rows: Floats, spec: Spec) -> dict[str, Floats]:
    """From [seconds, width] to the readings that score.onnx takes, NaN where `rows` lack them."""
    columns = np.split(rows, np.cumsum([sensor.width for sensor in spec.sensors]), axis=1)
    own = {
        one.name: per_second(one, part) for one, part in zip(spec.sensors, columns, strict=False)
    }
    absent = np.full(len(rows), np.nan, np.float32)
    known = {"pulse": 60_000 / own.get("rr", absent)} | own
    return {name: known.get(name, absent) for name in NightRules(spec).inputs}


def python_answer(inputs: Inputs, spec: Spec) -> Answer:
    """The pipeline's answer for score.onnx's inputs, which are NaN wherever they are invalid."""
    age = None if np.isnan(inputs["age"]) else inputs["age"].item()
    readings = Readings.of_tracks({name: inputs[name] for name in NightRules(spec).inputs}, age=age)
    valid = np.any([np.isfinite(inputs[name]) for name in spec.sensor_names], axis=0)
    given = {EVENTS: inputs["probability"]} | {name: inputs[name] for name in spec.targets[1:]}
    probabilities = {name: np.where(valid, one.T, np.nan).T for name, one in given.items()}
    return answer_of(spec.scoring.score_streamed(readings, probabilities))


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


def graph_answer(session: InferenceSession, inputs: Inputs) -> Answer:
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


def check_score(path: Path, cases: list[tuple[Inputs, Answer]]) -> None:
    """Raise an error unless the graph gives each night's answer."""
    session = open_session(path.read_bytes())
    for inputs, expected in cases:
        if wrong := differences(graph_answer(session, inputs), expected):
            raise SleepNetError(
                f"{path.name} differs from Python's scoring in {wrong[0]}, so nothing was "
                "exported. Check that onnxruntime has the version in constraints.txt."
            )
