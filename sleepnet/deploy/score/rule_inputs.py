"""A model's rules as the tensors that the scoring graph takes.

An export's graph holds them as constants. The phone page makes the same from a model's description,
in `phone/scoring/score-graph.js`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from sleepnet.deploy.onnx_builder import Builder, Shape, Value
from sleepnet.recording import SENSORS, Sensor
from sleepnet.runtime.spec import Spec
from sleepnet.scoring.index import KNOTS, RATES
from sleepnet.targets import KINDS, SLEEP

RuleInputs = Mapping[str, Value]

# These are named as in `PostProcessing`, with NaN for None.
_NUMBERS = (
    *("second_threshold", "offset_threshold", "minute_threshold", "sleep_threshold"),
    *("shortest_event_s", "shortest_run_s", "longest_gap_s", "longest_event_s"),
)
_TENSORS: dict[str, tuple[Shape, type]] = {
    **dict.fromkeys(_NUMBERS, ((), float)),
    "smoothing": ([2], float),  # the chances of entering apnea and of leaving it, or NaN
    "learned_from_minutes": ([], bool),
    "minutes_from_events": ([], bool),
    "tolerates_missing": ([], bool),
    "own_sensors": ([], bool),
    "is_taken": (["sensors"], bool),  # by the model
    "is_slow": (["sensors"], bool),  # and so judged for its quality
    "is_fast": (["sensors"], bool),  # and so able to show an apnea by itself
    "is_essential": (["sensors"], bool),  # other slow sensors alone cannot rule an apnea out
    "is_rr": (["sensors"], bool),  # and so judged for its rhythm
    "gives_pulse": (["sensors"], bool),  # the one that places events
    "estimator_sensors": (["estimators", "sensors"], bool),
    "estimator_weights": (["estimators", len(RATES)], float),
    "estimator_offset": (["estimators"], float),
    "estimator_intercept": (["estimators"], float),
    "estimator_slopes": (["estimators", len(RATES), len(KNOTS)], float),
    "estimator_spread": (["estimators"], float),
    "agreement_sensors": (["agreements", "sensors"], bool),
    "agreement_on_kinds": (["agreements"], bool),
    "agreement_on_sleep": (["agreements"], bool),
    "agreement_kappa": (["agreements"], float),
    "agreement_with_scorers": (["agreements"], bool),
}


def scored_sensors(spec: Spec) -> tuple[Sensor, ...]:
    """The axis "sensors". SpO2 comes first, since it is summarised even if the model lacks it."""
    return tuple({one.name: one for one in (SENSORS["spo2"], *spec.sensors)}.values())


def rules_as_inputs(op: Builder) -> RuleInputs:
    return {name: op.input(name, shape, kind) for name, (shape, kind) in _TENSORS.items()}


def rules_as_constants(op: Builder, spec: Spec) -> RuleInputs:
    sizes = {
        "sensors": len(scored_sensors(spec)),
        "estimators": len(spec.rules.estimators),
        "agreements": len(spec.rules.agreements),
    }
    constants = {}
    for name, values in _values_of(spec).items():
        shape, kind = _TENSORS[name]
        sized = [sizes[size] if isinstance(size, str) else size for size in shape]
        constants[name] = op.constant(np.array(values, kind).reshape(sized), name)
    return constants


def _values_of(spec: Spec) -> dict[str, Any]:
    rules, estimators, agreements = spec.rules, spec.rules.estimators, spec.rules.agreements
    sensors = scored_sensors(spec)
    has_own_pulse = "pulse" in spec.sensor_names or not spec.own_sensors

    def among(names: Sequence[str]) -> list[bool]:
        return [one.name in names for one in sensors]

    return {
        **{name: getattr(rules, name) for name in _NUMBERS},
        "smoothing": astuple(rules.smoothing) if rules.smoothing else (None, None),
        "learned_from_minutes": rules.learned_from == "minutes",
        "minutes_from_events": rules.minutes_from_events,
        "tolerates_missing": spec.tolerates_missing,
        "own_sensors": spec.own_sensors,
        "is_taken": among(spec.sensor_names),
        "is_slow": [one.slow for one in sensors],
        "is_fast": [one.is_fast for one in sensors],
        "is_essential": [one.essential for one in sensors],
        "is_rr": among(["rr"]),
        "gives_pulse": among(["pulse" if has_own_pulse else "rr"]),
        "estimator_sensors": [among(one.sensors) for one in estimators],
        "estimator_weights": [[one.weights.get(rate, 0) for rate in RATES] for one in estimators],
        "estimator_offset": [one.offset for one in estimators],
        "estimator_intercept": [one.intercept for one in estimators],
        "estimator_slopes": [
            [one.slopes.get(rate, [0] * len(KNOTS)) for rate in RATES] for one in estimators
        ],
        "estimator_spread": [one.spread for one in estimators],
        "agreement_sensors": [among(one.sensors) for one in agreements],
        "agreement_on_kinds": [one.target == KINDS for one in agreements],
        "agreement_on_sleep": [one.target == SLEEP for one in agreements],
        "agreement_kappa": [one.kappa for one in agreements],
        "agreement_with_scorers": [one.reference == "scorers" for one in agreements],
    }
