"""The arithmetic of comparing runs."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from sleepnet.evaluation.night_counts import Counts
from sleepnet.evaluation.reports import measures_of
from sleepnet.report.standing import Interval, Paired


def paired_difference(
    ours: Mapping[str, Counts], theirs: Mapping[str, Counts], measure: str, *, resamples: int = 2000
) -> Paired | None:
    """From two runs' counts of one level by person, with a paired bootstrap's 95% interval.

    The measure is pooled over the people whom both have, since one person's may be undefined.
    """
    if not (people := sorted(ours.keys() & theirs.keys())):
        return None
    draws = np.random.default_rng(0).multinomial(
        len(people), np.full(len(people), 1 / len(people)), resamples
    )
    draws = np.vstack([np.ones(len(people)), draws])
    values = []
    for side in (ours, theirs):
        tables = {name: np.array([side[one][name] for one in people]) for name in side[people[0]]}
        drawn = {name: np.tensordot(draws, table, axes=1) for name, table in tables.items()}
        values.append(measures_of(drawn, "scorers").get(measure, np.full(len(draws), np.nan)))
    whole, *resampled = np.subtract(*values).tolist()
    known = [one for one in resampled if np.isfinite(one)] * (len(people) > 1)
    interval = tuple(np.percentile(known, (2.5, 97.5)).tolist()) if known else None
    return Paired(whole, interval, len(people)) if np.isfinite(whole) else None


def interval_of_mean(values: Sequence[float]) -> Interval | None:
    """Student's 95% interval; None for fewer than two values."""
    if len(values) < 2:
        return None
    standard_error = np.std(values, ddof=1) / np.sqrt(len(values))
    mean, reach = np.mean(values), stdtrit(len(values) - 1, 0.975) * standard_error
    return float(mean - reach), float(mean + reach)


def pareto_front(points: Sequence[tuple[float, float]]) -> list[bool]:
    """For each (cost, merit), whether no other point is as good in both and better in one."""
    return [
        not any(
            other != point and other[0] <= point[0] and other[1] >= point[1] for other in points
        )
        for point in points
    ]
