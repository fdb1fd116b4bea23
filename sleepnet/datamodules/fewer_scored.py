"""Hide the scoring of all but a few training people, to ask what more scoring is worth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.recording import Facts, Scoring
from sleepnet.scoring.minutes import labels_of, minute_labels
from sleepnet.signals.prepared_night import Night


def with_few_scored(nights: Sequence[Night], count: int, seed: int) -> list[Night]:
    """Those who keep it are drawn one from each of `count` bands, from healthy to severe."""
    minutes = defaultdict(list)
    for night in nights:
        if (labels := labels_of(night.scoring, night.seconds)) is not None:
            minutes[night.person].append(minute_labels(labels, night.seconds, 0))
    if count > len(minutes):
        raise SleepNetError(
            f"data.scored_people={count} needs that many scored people outside the test, and there "
            f"are {len(minutes)}. Lower it, or add scored nights."
        )
    ranked = sorted(minutes, key=lambda one: (np.mean(np.concatenate(minutes[one]) == 1), one))
    random = np.random.default_rng(seed)
    kept = {random.choice(band) for band in np.array_split(ranked, count)}
    return [one if one.person in kept else _unscored(one) for one in nights]


def _unscored(night: Night) -> Night:
    return replace(night, scoring=Scoring(), facts=Facts(night.facts.person, night.facts.age))
