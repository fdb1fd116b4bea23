"""A cohort under a lab's rule, which then holds for its labels and its reference alike."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from sleepnet.recording import HypopneaCriteria
from sleepnet.scoring.hypopnea_criteria import (
    rule_for,
    shortfalls,
    shortfalls_of,
    under_rule,
    without_other_counts,
)
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)


def nights_under(rule: HypopneaCriteria, nights: Sequence[Night]) -> list[Night]:
    if all(rule_for(night.scoring, rule) == HypopneaCriteria() for night in nights):
        return list(nights)
    filtered = []
    for night in nights:
        scoring = under_rule(night.scoring, rule, night.means("spo2"))
        filtered.append(
            replace(night, scoring=scoring, facts=without_other_counts(night.facts, scoring))
        )
    pairs = zip(nights, filtered, strict=True)
    for warning in shortfalls(shortfalls_of(rule, a.scoring, b.scoring) for a, b in pairs):
        log.warning(warning)
    return filtered
