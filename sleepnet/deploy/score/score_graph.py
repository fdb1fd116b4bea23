"""The scoring graph: from a night's probabilities and readings to its events, index and interval.

There is one graph, which computes in double precision, as Python does. The phone page ships it
with the rules as inputs, and an export's score.onnx is the same with its own rules as constants.
"""

from collections.abc import Mapping

import numpy as np
import onnx
import onnx_ir
from onnx_ir.passes.common import RemoveUnusedNodesPass

from sleepnet.deploy.onnx_builder import Builder, Shape, Value
from sleepnet.deploy.score import span_nodes as spans
from sleepnet.deploy.score.burden_nodes import hypoxic_burden
from sleepnet.deploy.score.desaturation_nodes import find_desaturations
from sleepnet.deploy.score.doubt_nodes import (
    as_table,
    doubts_of_sensors,
    is_daytime,
    is_several_nights,
    withhold,
)
from sleepnet.deploy.score.event_nodes import find_events, minutes_with, score_minutes
from sleepnet.deploy.score.index_nodes import Hours, estimate_index
from sleepnet.deploy.score.night_rules import NightRules
from sleepnet.deploy.score.quality_nodes import check_quality
from sleepnet.deploy.score.rule_inputs import (
    RuleInputs,
    rules_as_constants,
    rules_as_inputs,
    scored_sensors,
)
from sleepnet.deploy.score.span_nodes import hours_of, in_hundredths, is_number, length, per_hour
from sleepnet.deploy.score.target_nodes import epoch_probability, kinds_of, trust_in
from sleepnet.recording import SENSORS, UNSCORED, EventKind
from sleepnet.runtime.spec import Spec
from sleepnet.scoring import clinical
from sleepnet.scoring.doubts import REASONS
from sleepnet.scoring.index import TYPICAL_EVENT_S
from sleepnet.scoring.sleep import EPOCH_S
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import EVENTS, KIND_CLASSES, KINDS, SLEEP

Outputs = dict[str, tuple[Value, Shape]]

# NaN is invalid, and a target that the model lacks is NaN throughout.
_NIGHT_INPUTS: dict[str, Shape] = {
    "probability": ["seconds"],
    KINDS: ["seconds", len(KIND_CLASSES)],
    SLEEP: ["seconds"],
    "readings": ["sensors", "seconds"],
    "pulse": ["seconds"],  # the heart rate as the model can know it
    "raw_rr": ["seconds"],  # the intervals between beats, unmended
    "clock_s": [],  # the first second's time after midnight
    "row_s": [],  # the time between a file's rows
    "age": [],
}
_EXPORTED = {
    EVENTS: (
        *("events", "index", "index_interval", "severity"),
        *("events_per_hour", "valid_hours", "stuck"),
    ),
    SLEEP: ("asleep", "sleep_hours", "sleep_reliable"),
    KINDS: ("event_kinds", "kinds_index", "kinds_reliable"),
}
_LARGEST = float(np.finfo(np.float32).max)  # so that infinity is outside any range


def generic_score_graph() -> onnx.ModelProto:
    """The graph for any model, with every output. Its numbers are doubles."""
    op = Builder()
    night = {name: op.input(name, shape, float) for name, shape in _NIGHT_INPUTS.items()}
    return op.model("score", _score_night(night, rules_as_inputs(op)), float)


def score_graph(spec: Spec) -> onnx.ModelProto:
    """An export's graph, with an input for each sensor. Its inputs and outputs are float32."""
    op = Builder()
    rules, probability = rules_as_constants(op, spec), op.input("probability", ["seconds"])
    absent = op.Expand(np.nan, op.Shape(probability))
    tracks = {name: _in_range(op, name, spec) for name in NightRules(spec).inputs}
    rows = (op.Unsqueeze(tracks.get(one.name, absent), [0]) for one in scored_sensors(spec))
    readings = op.Concat(*rows, axis=0)
    has_sensor = (is_number(readings) & rules["is_taken"].as_column()).any(0)
    night = {
        "probability": has_sensor.where(probability.to(float), np.nan),
        KINDS: absent.as_column() * np.ones(len(KIND_CLASSES)),
        SLEEP: absent,
        "readings": readings,
        "pulse": tracks.get("pulse", absent),
        "raw_rr": tracks.get("rr", absent),
        "clock_s": op.constant(np.nan),
        "row_s": op.constant(1.0),
        "age": op.input("age", [1]).to(float)[0],
    }
    learned = [target for target in _EXPORTED if target in spec.targets]
    night |= {one: op.input(one, _NIGHT_INPUTS[one]).to(float) for one in learned[1:]}
    outputs, exported = _score_night(night, rules), Outputs()
    for name in (name for target in learned for name in _EXPORTED[target]):
        value, shape = outputs[name]
        exported[name] = (value, shape) if shape else (value.as_vector(), [1])
    whole = onnx_ir.from_proto(op.model("score", exported))
    return onnx_ir.to_proto(RemoveUnusedNodesPass()(whole).model)


def _in_range(op: Builder, name: str, spec: Spec) -> Value:
    sensor = (SENSORS | {one.name: one for one in spec.sensors})[name]
    values = op.input(name, ["seconds"]).to(float)
    lowest, highest = np.clip([sensor.lowest, sensor.highest], -_LARGEST, _LARGEST)
    return ((values >= lowest) & (values <= highest)).where(values, np.nan)


def _score_night(night: Mapping[str, Value], rules: RuleInputs) -> Outputs:
    """Quality, events, sleep, oxygen, index, kinds and doubts. Figures have the summary's names."""
    op, readings, age = night["age"].op, night["readings"], night["age"]
    quality = check_quality(readings, night["raw_rr"], night["row_s"], rules)
    valid = is_number(night["probability"]) & ~quality.blind
    probability = valid.where(night["probability"], np.nan)
    is_timed = rules["is_taken"] & rules["own_sensors"]
    by_sensor = hours_of(is_number(readings) & ~quality.set_aside)
    hours = Hours(hours_of(valid), is_timed.where(by_sensor, np.inf))

    spo2 = quality.unusable[0].where(np.nan, readings[0])
    falls, minutes = find_desaturations(spo2), score_minutes(probability, rules)
    may_place = rules["is_taken"][0] | ~rules["own_sensors"]
    own_falls = falls._replace(sizes=may_place.where(falls.sizes, 0.0))
    lacks_pulse = (quality.unusable & rules["gives_pulse"].as_column()).any(0)
    pulse = lacks_pulse.where(np.nan, night["pulse"])
    events = find_events(probability, minutes, own_falls, pulse, age, rules)
    by_events = rules["minutes_from_events"]
    apnea = (by_events & minutes_with(events, valid)) | (~by_events & minutes.apnea)

    covered_s = is_number(readings).count(1)
    of_sensors = doubts_of_sensors(covered_s, valid.count(), spo2, rules)
    of_night = {"not_one_night": is_several_nights(valid), "cut_by_clock": op.constant(False)}

    sleep_trust = trust_in(rules["agreement_on_sleep"], hours, rules)
    epochs = epoch_probability(valid.where(night[SLEEP], np.nan))
    epochs_asleep = epochs >= rules["sleep_threshold"]
    detected = valid & spans.each_second(epochs_asleep, EPOCH_S, length(valid))
    is_over_sleep = sleep_trust.is_proven & (hours_of(detected) >= LEAST_HOURS)
    not_awake = detected | ~is_over_sleep
    counted = valid & not_awake

    odi_3, odi_4 = (
        in_hundredths(per_hour(falls.at_least(size), is_number(spo2) & not_awake))
        for size in (3, 4)
    )
    count = withhold({**of_sensors, **of_night}, "index").where(np.nan, per_hour(events, counted))
    expected_s = counted.where(probability, 0.0).sum()
    rates = {
        "probability": expected_s / hours_of(counted) / float(TYPICAL_EVENT_S),
        "events": count,
        "odi_3": is_number(odi_3).where(odi_3, count),
    }
    estimate = op.branch(
        is_number(count) & (length(rules["estimator_spread"]) > 0),
        lambda: estimate_index(rates, hours, rules),
        lambda: count * [1.0, np.nan, np.nan, np.nan],
    )
    estimator, estimate, count = estimate[3], in_hundredths(estimate[:3]), in_hundredths(count)

    kinds_trust = trust_in(rules["agreement_on_kinds"], hours, rules)
    kinds, shares = kinds_of(events, valid.as_column().where(night[KINDS], np.nan), counted)
    total = op.Max(shares.sum(), 1).to(float)
    # An estimate above zero with no event found has no kinds to go by.
    each = ((shares.sum() > 0) | (estimate[0] <= 0.0)).where(estimate[0] / total, np.nan)
    # A child's index is the obstructive one.
    is_obstructive = kinds_trust.is_reliable & (age < float(clinical.ADULT_AGE))
    central = is_obstructive.where(shares[KIND_CLASSES.index(EventKind.CENTRAL)], 0)
    rest = 1.0 - central.to(float) / total
    estimate, count = in_hundredths(estimate * rest), in_hundredths(count * rest)

    limits = _severity_limits(age)
    of_night["daytime"] = is_daytime(valid, night["clock_s"]) & ~is_over_sleep
    of_night["wide_interval"] = (estimate[1] < limits[0]) & (estimate[2] >= limits[2])
    doubts, severity = {**of_sensors, **of_night}, (estimate[0] >= limits).count()
    has_no_class = withhold(doubts, "class") | (withhold(doubts, "normal") & (severity < 1))
    parts_s = {name: own.where(covered_s.to(float), np.nan) for name, own in of_sensors.items()}

    columns = (one.as_column() for one in (events.starts, events.lengths))
    figures = {
        "index": estimate[0],
        "estimator": estimator,
        "severity": (is_number(estimate[0]) & ~has_no_class).where(severity, -1),
        "events_per_hour": count,
        "valid_hours": in_hundredths(hours.valid),
        "stuck": (quality.coarse & rules["is_taken"].as_column()).any(),
        "odi_3": odi_3,
        "odi_4": odi_4,
        "hypoxic_burden": in_hundredths(hypoxic_burden(spo2, events, counted)),
        "sleep_hours": is_over_sleep.where(in_hundredths(hours_of(detected)), np.nan),
        "detected_sleep_hours": in_hundredths(hours_of(detected)),
        "uncounted_wake": is_over_sleep.where(length(kinds) - shares.sum(), 0),
        "uncounted_central": central,
        "sleep_agreement": sleep_trust.place,
        "sleep_reliable": sleep_trust.is_reliable,
        "kinds_agreement": kinds_trust.place,
        "kinds_reliable": kinds_trust.is_reliable,
    }
    return {name: (value, []) for name, value in figures.items()} | {
        "index_interval": (estimate[1:], [2]),
        "events": (op.Concat(*columns, axis=1), ["events", 2]),
        "event_kinds": (kinds, ["events"]),
        "kinds_index": (in_hundredths(each * shares.to(float)), [len(KIND_CLASSES)]),
        "minute_probability": (minutes.probability, ["minutes"]),
        "apnea": (apnea, ["minutes"]),
        "sleep_probability": (epochs, ["epochs"]),
        "asleep": (is_number(epochs).where(epochs_asleep.to(np.int64), UNSCORED), ["epochs"]),
        "valid": (valid, ["seconds"]),
        "not_awake": (not_awake, ["seconds"]),
        "doubts": (as_table(quality.faults | parts_s, of_night), [len(REASONS), "subjects"]),
        "set_aside": (quality.set_aside, ["sensors", "seconds"]),
        "coarse_every_s": (quality.every_s, ["sensors"]),
    }


def _severity_limits(age: Value) -> Value:
    child, adult = (
        np.array(clinical.SEVERITY_LIMITS[group], float) for group in ("child", "adult")
    )
    return (age < float(clinical.ADULT_AGE)).where(child, adult)
