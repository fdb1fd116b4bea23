"""Fit the estimator of a night's index to people whom the network did not train on.

The index stays at the plain count of events, unless weights on that and `odi_3` do better for
eight people or more, each left out in turn, by twice the standard error of their gain.

An error is the distance from the scorers' index, or from the range in which they put it, in the
root of the index plus 5. On that scale errors are about as large at any severity. The interval
reaches as far as 80% of the errors on the nights with an exact index, of which it needs four.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from sleepnet.recording import Floats
from sleepnet.scoring.index import COVERAGE, IndexEstimator, bounded

OFFSET = 5.0  # without it, 0 against 2 an hour would count for as much as 30 against 47
FEWEST_NIGHTS = 4  # of fewer errors, even the largest does not cover four in five
FEWEST_PEOPLE = 8
# The events keep half of their weight at least, so that the index never parts from them.
_WEIGHTS = {"events": np.arange(10, 41) / 20, "odi_3": np.arange(21) / 20}


@dataclass(frozen=True, kw_only=True)
class ScoredRates:
    """What a model found in a night, beside the range in which the scorers' index lies."""

    person: str
    rates: Mapping[str, float]
    least: float
    most: float


def root_errors(index: ArrayLike, least: ArrayLike, most: ArrayLike) -> Floats:
    """How far each index lies outside the scorers' range, on the scale of the interval."""
    nearest = np.clip(index, least, most)
    return np.abs(np.sqrt(np.add(index, OFFSET)) - np.sqrt(nearest + OFFSET))


def usual_sleep_share(shares: Sequence[float]) -> float:
    """Of some nights' ratios of a rate over the whole night to that over sleep."""
    return float(np.clip(np.median(shares), 0.5, 1)) if shares else 1.0


def fit_estimator(
    nights: Sequence[ScoredRates], *, sensors: Sequence[str], sleep_share: float = 1.0
) -> IndexEstimator | None:
    """For a model with these `sensors`. None if too few nights have an exact index."""
    is_exact = np.array([one.least == one.most for one in nights])
    if is_exact.sum() < FEWEST_NIGHTS:
        return None
    names = ["events", *["odi_3"] * ("spo2" in sensors)]
    choices = np.array(list(product(*(_WEIGHTS[name] for name in names))))
    # The plain count comes first, and a tie goes to the weights nearest to it.
    choices = choices[np.abs(choices - np.eye(len(names))[0]).sum(axis=1).argsort(kind="stable")]
    rates = np.array([[one.rates[name] for one in nights] for name in names])
    indices = bounded(choices @ rates, rates[0])
    errors = root_errors(indices, *zip(*((one.least, one.most) for one in nights), strict=True))

    people = np.unique([one.person for one in nights], return_inverse=True)[1]
    by_person = np.array([errors[:, people == one].mean(axis=1) for one in range(people.max() + 1)])
    without_each = (by_person.sum(axis=0) - by_person).round(9).argmin(axis=1)
    gains = by_person[:, 0] - by_person[np.arange(len(by_person)), without_each]
    is_better = len(gains) >= FEWEST_PEOPLE and (
        gains.mean() > 2 * gains.std(ddof=1) / math.sqrt(len(gains))
    )
    chosen = is_better * by_person.sum(axis=0).round(9).argmin()
    held_out = errors[is_better * without_each[people], np.arange(len(nights))][is_exact]
    return IndexEstimator(
        sensors=tuple(sensors),
        weights=dict(zip(names, choices[chosen].tolist(), strict=True)),
        # At this rank, a new night's error is smaller on four nights in five.
        spread=round(float(np.quantile(held_out, COVERAGE, method="weibull")), 4),
        offset=OFFSET,
        sleep_share=round(sleep_share, 4) if is_better else 1.0,
        nights=len(held_out),
    )
