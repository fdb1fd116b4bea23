"""The arithmetic of comparing runs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from sleepnet.evaluation.metrics import class_metrics
from sleepnet.report.standing import Difference, Interval


def paired_difference(ours: ArrayLike, theirs: ArrayLike, *, resamples: int = 2000) -> Difference:
    """From two runs' confusion matrices, by person. The interval is a paired bootstrap's 95%.

    Kappa is pooled over people, since it is undefined for one who has no apnea.
    """
    both = np.array([ours, theirs], dtype=float)
    people = both.shape[1]
    draws = np.random.default_rng(0).multinomial(people, np.full(people, 1 / people), resamples)
    resampled = np.subtract(*class_metrics(np.einsum("dp,rpij->rdij", draws, both))["kappa"])
    resampled = resampled[np.isfinite(resampled)]
    has_spread = people > 1 and len(resampled) > 0
    return Difference(
        by_person=np.subtract(*class_metrics(both)["accuracy"]).tolist(),
        kappa=float(np.subtract(*class_metrics(both.sum(axis=1))["kappa"])),
        interval=tuple(np.percentile(resampled, (2.5, 97.5)).tolist()) if has_spread else None,
    )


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
