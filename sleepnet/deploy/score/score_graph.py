"""score.onnx: from a night's probabilities and readings to its events, index and interval."""

from functools import reduce
from operator import or_

import numpy as np
import onnx

from sleepnet.deploy.onnx_builder import Builder, Shape, Value
from sleepnet.deploy.score import span_nodes as spans
from sleepnet.deploy.score.event_nodes import find_events
from sleepnet.deploy.score.index_nodes import Hours, estimate_index
from sleepnet.deploy.score.night_rules import NightRules
from sleepnet.deploy.score.span_nodes import Spans, is_number, length, rounded
from sleepnet.deploy.score.swing_nodes import desaturations
from sleepnet.recording import UNSCORED, EventKind, sensor_named
from sleepnet.runtime.spec import Spec
from sleepnet.scoring import clinical, signal_quality
from sleepnet.scoring.index import TYPICAL_EVENT_S
from sleepnet.scoring.sleep import EPOCH_S
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import KIND_CLASSES, KINDS, SLEEP, TARGETS

Outputs = dict[str, tuple[Value, Shape]]
_LARGEST = float(np.finfo(np.float32).max)  # so that infinity is outside any range


def score_graph(spec: Spec) -> onnx.ModelProto:
    """It computes in double precision, as Python does, between ends of single precision."""
    op, night = Builder(), NightRules(spec)
    probability = op.input("probability", ["seconds"]).to(float)
    tracks = {name: _in_range(op.input(name, ["seconds"]), name, spec) for name in night.inputs}
    age = op.input("age", [1]).to(float)[0]
    present = {name: is_number(tracks[name]) for name in spec.sensor_names}
    valid = reduce(or_, present.values()) & is_number(probability)
    probability = valid.where(probability, np.nan)
    by_sensor = {name: _hours(seconds) for name, seconds in present.items()}
    hours = Hours(_hours(valid), by_sensor if spec.own_sensors else {})

    events = find_events(probability, tracks, age, night)
    asleep, further = op.constant(True), Outputs()
    if SLEEP in spec.targets:
        asleep, further = _sleep(op.input(SLEEP, ["seconds"]).to(float), valid, hours, night)
    counted = valid & asleep
    is_stuck = is_blind = op.constant(False)
    for name, is_needed in night.slow_sensors.items():
        own = _is_stuck(tracks[name])
        is_stuck, is_blind = is_stuck | own, is_blind | (own & is_needed)
    count = is_blind.where(np.nan, _per_hour(events, counted))

    estimate = count * [1.0, np.nan, np.nan]
    if night.estimators:
        mean = op.ReduceSum(counted.where(probability, 0.0), keepdims=0) / _hours(counted)
        rates = {"events": count, "probability": mean / float(TYPICAL_EVENT_S)}
        if night.counts_desaturations:
            odi = _per_hour(desaturations(tracks["spo2"], 3), is_number(tracks["spo2"]) & asleep)
            rates["odi_3"] = is_number(odi).where(rounded(odi, 2), count)
        estimate = is_number(count).where(estimate_index(night, rates, hours), np.nan)
    estimate = rounded(estimate, 2)
    if KINDS in spec.targets:
        kinds = op.input(KINDS, ["seconds", TARGETS[KINDS].width]).to(float)
        kinds = op.Unsqueeze(valid, [1]).where(kinds, 0.0)
        figures, central_share = _kinds(kinds, events, counted, estimate[0])
        is_reliable = _trust(KINDS, hours, night)[0]
        further |= figures | {"kinds_reliable": _one(is_reliable)}
        rest = (is_reliable & (age < float(clinical.ADULT_AGE))).where(1.0 - central_share, 1.0)
        estimate, count = rounded(estimate * rest, 2), rounded(count, 2) * rest
    columns = (op.Unsqueeze(one, [1]) for one in (events.starts, events.lengths))
    outputs: Outputs = {
        "events": (op.Concat(*columns, axis=1), ["events", 2]),
        "index": _one(estimate[0]),
        "index_interval": (estimate[1:], [2]),
        "severity": _one(_severity(estimate[0], age)),
        "events_per_hour": _one(rounded(count, 2)),
        "valid_hours": _one(rounded(hours.valid, 2)),
        "stuck": _one(is_stuck),
    }
    return op.model("score", outputs | further)


def _one(scalar: Value) -> tuple[Value, Shape]:
    return scalar.op.Reshape(scalar, [1]), [1]


def _in_range(track: Value, name: str, spec: Spec) -> Value:
    sensor = next((one for one in spec.sensors if one.name == name), sensor_named(name))
    values = track.to(float)
    lowest, highest = np.clip([sensor.lowest, sensor.highest], -_LARGEST, _LARGEST)
    return ((values >= lowest) & (values <= highest)).where(values, np.nan)


def _hours(flags: Value) -> Value:
    return flags.count().to(float) / 3600.0


def _per_hour(found: Spans, counted: Value) -> Value:
    hours, count = _hours(counted), length(spans.touching(found, counted).starts)
    return (hours >= LEAST_HOURS).where(count.to(float) / hours, np.nan)


def _is_stuck(track: Value) -> Value:
    """The two tests of `find_coarse` that a device's own rate does not settle."""
    op, values = track.op, track.kept(is_number(track))
    steps = op.Abs(values.padded(after=[np.nan]) - values.padded([np.nan]))
    changes, seconds = spans.places(steps > signal_quality.LEAST_CHANGE), op.Shape(values)
    longest_s = op.ReduceMax(changes.padded(after=seconds) - changes.padded([0]), keepdims=0)
    still_s = op.Max(signal_quality.LONGEST_MEAN_HOLD_S * length(changes), signal_quality.STUCK_S)
    return (longest_s >= signal_quality.STUCK_S) | (seconds[0] >= still_s)


def _severity(index: Value, age: Value) -> Value:
    child, adult = (
        np.array(clinical.SEVERITY_LIMITS[group], float) for group in ("child", "adult")
    )
    limits = (age < float(clinical.ADULT_AGE)).where(child, adult)
    return is_number(index).where((index >= limits).count(), -1)


def _trust(target: str, hours: Hours, night: NightRules) -> tuple[Value, Value]:
    """Whether the target is reliable with this night's sensors, and so against scorers."""
    choices = [
        (one.sensors, np.array([one.is_reliable, one.is_proven], np.int64))
        for one in night.agreements(target)
    ]
    chosen = hours.first_suited(choices, [0, 0]) > 0
    return chosen[0], chosen[1]


def _sleep(chance: Value, valid: Value, hours: Hours, night: NightRules) -> tuple[Value, Outputs]:
    """The seconds to count over, which are all of them unless detected sleep can be trusted."""

    def with_neighbours(each: Value) -> Value:
        padded = each.padded([0.0], [0.0])
        return padded[:-2] + 2.0 * each + padded[2:]

    totals, counts = (
        spans.totals_each(one, EPOCH_S) for one in (valid.where(chance, 0.0), valid.to(float))
    )
    threshold = float(night.spec.rules.sleep_threshold)
    epochs = with_neighbours(totals) / with_neighbours(counts) >= threshold
    detected = valid & spans.each_second(epochs, EPOCH_S, length(valid))
    is_reliable, is_proven = _trust(SLEEP, hours, night)
    is_used = is_proven & (_hours(detected) >= LEAST_HOURS)
    return detected | ~is_used, {
        "asleep": ((counts > 0.0).where(epochs.to(np.int64), UNSCORED), ["epochs"]),
        "sleep_hours": _one(is_used.where(rounded(_hours(detected), 2), np.nan)),
        "sleep_reliable": _one(is_reliable),
    }


def _kinds(kinds: Value, events: Spans, counted: Value, index: Value) -> tuple[Outputs, Value]:
    """Their outputs, and the share of the counted events that is central."""
    op, classes = kinds.op, np.arange(TARGETS[KINDS].width)
    running = spans.cumulative(kinds.padded(op.constant(np.zeros((1, len(classes))))))
    # A first row of zeros keeps the table from being empty.
    starts, stops = (ends.padded([0]) for ends in events)
    best = op.ArgMax(running[stops] - running[starts], axis=1)
    is_counted = op.Unsqueeze(spans.total_within(Spans(starts, stops), counted) > 0.0, [1])
    shares = op.ReduceSum((op.Equal(best, classes) & is_counted).to(float), [0], keepdims=0)
    total = op.ReduceSum(shares, keepdims=0)
    each = ((total > 0.0) | (index <= 0.0)).where(index / op.Max(total, 1.0), np.nan)
    outputs: Outputs = {
        "event_kinds": (op.Reshape(best, [-1])[1:], ["events"]),
        "kinds_index": (rounded(each * shares, 2), [len(classes)]),
    }
    return outputs, shares[KIND_CLASSES.index(EventKind.CENTRAL)] / op.Max(total, 1.0)
