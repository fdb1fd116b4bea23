"""From a probability a second to events in ONNX, as in `sleepnet.scoring`'s rules and locating."""

import math
from collections.abc import Mapping

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score import span_nodes as spans
from sleepnet.deploy.score.night_rules import NightRules
from sleepnet.deploy.score.span_nodes import FAR, Spans, is_number, length
from sleepnet.deploy.score.swing_nodes import desaturations, surges
from sleepnet.scoring import locating
from sleepnet.scoring.locating import PLACED_EVENT_S
from sleepnet.scoring.minutes import SUREST, logit
from sleepnet.scoring.viterbi import Transitions


def find_events(
    probability: Value, tracks: Mapping[str, Value], age: Value, night: NightRules
) -> Spans:
    op, rules = probability.op, night.spec.rules
    shortest_s = op.constant(night.shortest_event_s())
    for until_age, own_s in reversed(night.childrens_shortest_s.items()):
        shortest_s = (age < float(until_age)).where(own_s, shortest_s)
    if rules.learned_from == "minutes":
        valid = is_number(probability)
        logits = spans.totals_each(valid.where(_logit(probability), 0.0), 60)
        pooled = 0.5 + 0.5 * op.Tanh(0.5 * logits / spans.totals_each(valid.to(float), 60))
        minutes = _decided(pooled, rules.minute_threshold, rules.smoothing)
        return _located(spans.each_second(minutes, 60, length(valid)) & valid, tracks, shortest_s)

    sure = lasting = _decided(probability, rules.second_threshold, rules.smoothing)
    if rules.offset_threshold is not None:
        lasting = sure | (probability >= float(rules.offset_threshold))
    found = spans.join_close(spans.touching(spans.runs(lasting), sure), night.longest_gap_s)
    found = found.kept(found.lengths >= op.Min(shortest_s, night.shortest_run_s))
    margins = (op.Max(shortest_s - found.lengths, 0) + 1) // 2
    return spans.join_close(found.widened(margins).clipped(length(probability)), 0)


def _logit(probability: Value) -> Value:
    """NaN stays NaN."""
    bounded = (probability < SUREST).where(SUREST, probability)
    bounded = (bounded > 1 - SUREST).where(1 - SUREST, bounded)
    return probability.op.Log(bounded / (1.0 - bounded))


def _decided(probability: Value, threshold: float, smoothing: Transitions | None) -> Value:
    if smoothing is None:
        return probability >= float(threshold)
    op, valid = probability.op, is_number(probability)
    enter, stay_normal = math.log(smoothing.enter), math.log1p(-smoothing.enter)
    leave, stay_apnea = math.log(smoothing.leave), math.log1p(-smoothing.leave)

    def forwards(expected: Value, evidence: Value) -> list[Value]:
        lead = expected + evidence
        return [op.Max(enter, lead + stay_apnea) - op.Max(stay_normal, lead + leave), lead]

    def backwards(needed: Value, lead: Value) -> list[Value]:
        apnea = lead > needed
        return [apnea.where(enter - stay_apnea, stay_normal - leave), apnea]

    evidence = valid.where(_logit(probability) - float(logit(threshold)), 0.0)
    (leads,) = op.scan(forwards, [enter - leave], evidence, gives=[float])
    reverse = op.Range(length(leads) - 1, -1, -1)
    (path,) = op.scan(backwards, [0.0], leads[reverse], gives=[bool])
    return path[reverse] & valid


def _located(remaining: Value, tracks: Mapping[str, Value], shortest_s: Value) -> Spans:
    op, seconds, candidates, found = remaining.op, length(remaining), [], []
    if "spo2" in tracks:
        starts, lows = desaturations(tracks["spo2"], locating.LEAST_DESATURATION)
        ends = op.Min(starts, lows - PLACED_EVENT_S), lows
        candidates.append(Spans(*(one - locating.OXIMETER_DELAY_S for one in ends)))
    if "pulse" in tracks:
        starts, _ = surges(tracks["pulse"], locating.LEAST_SURGE)
        candidates.append(Spans(starts - PLACED_EVENT_S, starts))
    for some in candidates:
        found.append(some.kept(2.0 * spans.total_within(some, remaining) >= some.lengths.to(float)))
        remaining = remaining & ~spans.covered(found[-1].widened(locating.REACH_S), seconds)
    found.append(_evenly_spaced(remaining))
    together = Spans(*(op.Concat(*ends, axis=0) for ends in zip(*found, strict=True)))
    return _kept_apart(together.clipped(seconds), shortest_s)


def _evenly_spaced(apnea: Value) -> Spans:
    op, at = apnea.op, spans.places(apnea)
    own_run = spans.cumulative((at - at.padded([-FAR])[:-1] > 1).to(np.int64)) - 1
    start, stop = (ends[own_run] for ends in spans.runs(apnea))
    middles = at.kept(op.Equal((at - start) % 60, 30) & (at < stop - 29))
    return Spans(middles, middles).widened(PLACED_EVENT_S // 2)


def _kept_apart(found: Spans, shortest_s: Value) -> Spans:
    op = shortest_s.op
    # A first span of no length keeps the loop from being empty.
    starts, stops = (ends.padded([-FAR]) for ends in found)
    starts, order = op.several("TopK", starts, op.Shape(starts), outs=["", ""], largest=0)
    (reached,) = op.scan(
        lambda most, stop: [op.Max(most, stop), most], [-FAR], stops[order], gives=[int]
    )
    apart = Spans(op.Max(starts, reached + 1), stops[order])
    return apart.kept(apart.lengths >= op.Max(shortest_s, 1))
