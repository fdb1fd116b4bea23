"""From a probability a second to minutes and events in ONNX, as in `sleepnet.scoring`."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score import span_nodes as spans
from sleepnet.deploy.score.desaturation_nodes import Excursions, find_surges
from sleepnet.deploy.score.rule_inputs import RuleInputs
from sleepnet.deploy.score.span_nodes import FAR, Spans, is_number, length
from sleepnet.scoring import clinical, locating
from sleepnet.scoring.locating import PLACED_EVENT_S
from sleepnet.scoring.minutes import APNEA_SECONDS_A_MINUTE, SUREST
from sleepnet.scoring.post_processing import PAUSE_S


class Minutes(NamedTuple):
    """A probability a minute, NaN where no second was valid, and whether it is apnea."""

    probability: Value
    apnea: Value


def score_minutes(probability: Value, rules: RuleInputs) -> Minutes:
    op, valid, by_minute = probability.op, is_number(probability), rules["learned_from_minutes"]

    def by_mean_logit() -> Value:
        logits = spans.in_rows(valid.where(_logit(probability), 0.0), 60).sum(1)
        return 0.5 + 0.5 * op.Tanh(0.5 * logits / spans.in_rows(valid.to(float), 60).sum(1))

    def by_rank() -> Value:
        rows = spans.in_rows(valid.to(float), 60) > 0.0
        rows = rows.where(spans.in_rows(probability, 60), -np.inf)
        highest, _ = op.several("TopK", rows, [APNEA_SECONDS_A_MINUTE], outs=["", ""])
        last = (highest >= 0.0).where(highest, 2.0).min(1)
        return (last <= 1.0).where(last, np.nan)

    pooled = op.branch(by_minute, by_mean_logit, by_rank)
    smoothing = by_minute.where(rules["smoothing"], np.nan)
    return Minutes(pooled, _decided(pooled, rules["minute_threshold"], smoothing))


def find_events(
    probability: Value,
    minutes: Minutes,
    falls: Excursions,
    pulse: Value,
    age: Value,
    rules: RuleInputs,
) -> Spans:
    """The `falls` in SpO2 and the `pulse` place the events of a model that learned from minutes."""
    op, seconds = probability.op, length(probability)
    for_age = op.constant(1.0)
    for until_age, _ in reversed(clinical.BREATHS_A_MINUTE):
        own = clinical.shortest_event_s(until_age - 1) / clinical.ADULT_SHORTEST_EVENT_S
        for_age = (age < float(until_age)).where(own, for_age)
    # Whole seconds decide as the rules' own durations do.
    shortest_s = op.Ceil(rules["shortest_event_s"] * for_age).to(np.int64)

    def located() -> Spans:
        apnea = spans.each_second(minutes.apnea, 60, seconds) & is_number(probability)
        return _located(apnea, falls, find_surges(pulse), shortest_s)

    detected = partial(_detected, probability, shortest_s, rules)
    return Spans(*op.branches(rules["learned_from_minutes"], located, detected))


def _detected(probability: Value, shortest_s: Value, rules: RuleInputs) -> Spans:
    op, sure = probability.op, _decided(probability, rules["second_threshold"], rules["smoothing"])
    lasting = sure | (probability >= rules["offset_threshold"])
    lasting = lasting & ~_pauses(lasting, rules["longest_event_s"])
    found = spans.join_close(spans.touching(spans.runs(lasting), sure), rules["longest_gap_s"])
    is_stretched = found.lengths.to(float) >= rules["shortest_run_s"]
    found = found.kept(is_stretched | (found.lengths >= shortest_s))
    margins = (op.Max(shortest_s - found.lengths, 0) + 1) // 2
    return spans.join_close(found.widened(margins).clipped(length(probability)), 0.0)


def _pauses(apnea: Value, longest_s: Value) -> Value:
    starts, seconds = spans.join_close(spans.runs(apnea), PAUSE_S - 1.0).starts, length(apnea)
    spells = spans.cumulative(spans.covered(Spans(starts, starts + 1), seconds).to(np.int64))
    since_s = apnea.op.Range(0, seconds, 1) - starts.padded([0])[spells]
    longest_s = is_number(longest_s).where(longest_s, float(FAR)).to(np.int64)
    return since_s % (longest_s + PAUSE_S) >= longest_s


def minutes_with(events: Spans, valid: Value) -> Value:
    """Which minutes the events make apnea."""
    apnea = spans.covered(events, length(valid)) & valid
    return spans.in_rows(apnea.to(float), 60).sum(1) >= float(APNEA_SECONDS_A_MINUTE)


def _logit(probability: Value) -> Value:
    """NaN stays NaN."""
    bounded = (probability < SUREST).where(SUREST, probability)
    bounded = (bounded > 1 - SUREST).where(1 - SUREST, bounded)
    return probability.op.Log(bounded / (1.0 - bounded))


def _decided(probability: Value, threshold: Value, smoothing: Value) -> Value:
    op, valid = probability.op, is_number(probability)

    def smoothed() -> Value:
        evidence = valid.where(_logit(probability) - _logit(threshold), 0.0)
        return _viterbi(evidence, smoothing) & valid

    return op.branch(is_number(smoothing[0]), smoothed, lambda: probability >= threshold)


def _viterbi(evidence: Value, chances: Value) -> Value:
    op = evidence.op
    enter, stay_normal = op.Log(chances[0]), op.Log(1.0 - chances[0])
    leave, stay_apnea = op.Log(chances[1]), op.Log(1.0 - chances[1])
    after_apnea, after_normal = enter - stay_apnea, stay_normal - leave

    def forwards(expected: Value, step: Value) -> list[Value]:
        lead = expected + step
        return [op.Max(enter, lead + stay_apnea) - op.Max(stay_normal, lead + leave), lead]

    def backwards(needed: Value, lead: Value) -> list[Value]:
        apnea = lead > needed
        return [apnea.where(after_apnea, after_normal), apnea]

    # The first step has the chain's stationary distribution.
    evidence = evidence[1:].padded(evidence[:1] + (enter - leave))
    (leads,) = op.scan(forwards, [0.0], evidence, gives=[float])
    (path,) = op.scan(backwards, [0.0], leads.reversed(), gives=[bool])
    return path.reversed()


def _located(remaining: Value, falls: Excursions, surges: Excursions, shortest_s: Value) -> Spans:
    op, seconds, found = remaining.op, length(remaining), []
    starts, lows = falls.at_least(locating.LEAST_DESATURATION)
    ends = op.Min(starts, lows - PLACED_EVENT_S), lows
    before_falls = Spans(*(one - locating.OXIMETER_DELAY_S for one in ends))
    starts = surges.at_least(locating.LEAST_SURGE).starts
    for some in (before_falls, Spans(starts - PLACED_EVENT_S, starts)):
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
