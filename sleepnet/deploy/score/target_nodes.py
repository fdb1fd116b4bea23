"""Sleep and the kinds of event in ONNX, as in `sleepnet.scoring`."""

from typing import NamedTuple

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score import span_nodes as spans
from sleepnet.deploy.score.index_nodes import Hours
from sleepnet.deploy.score.rule_inputs import RuleInputs
from sleepnet.deploy.score.span_nodes import Spans, is_number
from sleepnet.scoring.agreement import RELIABLE_KAPPA
from sleepnet.scoring.sleep import EPOCH_S
from sleepnet.targets import KIND_CLASSES


class Trust(NamedTuple):
    """By the agreement at this `place`, which is one past the last if none suits the night."""

    place: Value
    is_reliable: Value
    is_proven: Value


def trust_in(is_own: Value, hours: Hours, rules: RuleInputs) -> Trust:
    """In a target, whose agreements are those flagged by `is_own`."""
    kappa = rules["agreement_kappa"]
    place, _ = hours.best_suited(rules["agreement_sensors"], is_own.where(kappa, -np.inf))
    is_reliable = kappa.padded(after=[0.0])[place] >= RELIABLE_KAPPA
    with_scorers = rules["agreement_with_scorers"].padded(after=[False])[place]
    return Trust(place, is_reliable, is_reliable & with_scorers)


def epoch_probability(sleep: Value) -> Value:
    """The weighted mean of the valid seconds of each epoch and its neighbours."""

    def with_neighbours(each: Value) -> Value:
        padded = each.padded([0.0], [0.0])
        return padded[:-2] + 2.0 * each + padded[2:]

    valid = is_number(sleep)
    totals, counts = (
        spans.in_rows(one, EPOCH_S).sum(1) for one in (valid.where(sleep, 0.0), valid.to(float))
    )
    return (counts > 0.0).where(with_neighbours(totals) / with_neighbours(counts), np.nan)


def kinds_of(events: Spans, kinds: Value, counted: Value) -> tuple[Value, Value]:
    """The kind of each event, and how many of the counted events are of each kind."""
    op, classes = kinds.op, np.arange(len(KIND_CLASSES))
    known = is_number(kinds).where(kinds, 0.0)
    running = spans.cumulative(known.padded(op.constant(np.zeros((1, len(classes))))))
    # A first row of zeros keeps the table from being empty.
    starts, stops = (ends.padded([0]) for ends in events)
    best = (running[stops] - running[starts]).argmax(1)
    is_counted = spans.total_within(Spans(starts, stops), counted) > 0.0
    return best[1:], (op.Equal(best.as_column(), classes) & is_counted.as_column()).count(0)
