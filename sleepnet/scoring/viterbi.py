"""The likeliest path of a two-state hidden Markov model: normal and apnea."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sleepnet.recording import Floats
from sleepnet.scoring.minutes import Labels
from sleepnet.scoring.spans import Flags


@dataclass(frozen=True)
class Transitions:
    """The chance in one step of entering apnea, and of leaving it."""

    enter: float
    leave: float

    def __post_init__(self) -> None:
        if not (0 < self.enter < 1 and 0 < self.leave < 1):
            raise ValueError("the chances of a transition must lie between 0 and 1")


def count_transitions(sequences: Iterable[Labels]) -> Transitions:
    """Estimate from labels, skipping unscored steps. Each count starts at one, so none is zero."""
    counts = np.ones(4)
    for labels in sequences:
        before, after = labels[:-1], labels[1:]
        counts += np.bincount((2 * before + after)[(before >= 0) & (after >= 0)], minlength=4)
    return Transitions(float(counts[1] / counts[:2].sum()), float(counts[2] / counts[2:].sum()))


def viterbi(evidence: Floats, transitions: Transitions) -> Flags:
    """Which steps are apnea, given log p(observation | apnea) − log p(observation | normal).

    NaN is no evidence either way. The first step has the chain's stationary distribution.
    """
    enter, stay_normal = math.log(transitions.enter), math.log1p(-transitions.enter)
    leave, stay_apnea = math.log(transitions.leave), math.log1p(-transitions.leave)
    # With two states, only the lead of the best path ending in apnea over the other matters.
    leads = []
    expected = enter - leave
    for step in np.nan_to_num(evidence).tolist():
        lead = expected + step
        leads.append(lead)
        expected = max(enter, lead + stay_apnea) - max(stay_normal, lead + leave)
    path = []
    needed = 0.0
    for lead in reversed(leads):
        path.append(lead > needed)
        needed = enter - stay_apnea if path[-1] else stay_normal - leave
    return np.array(path[::-1], dtype=bool)
