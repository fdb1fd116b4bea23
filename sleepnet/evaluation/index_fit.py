"""Fit the estimator of a night's index to people whom the network did not train on.

Scorers give an exact index or only a range, so this is censored regression. Its errors are
logistic, which one odd night pulls less than normal ones. A prior holds the estimate near the
rates' mean wherever the nights are too few to say otherwise.

The inputs are rates an hour. If the model's events match the scorers' with an F1 of 0.75, their
count is the only one. Otherwise they are the mean probability and a hard count: `odi_3` if the
model takes SpO2, else its events. The root of the index is a constant plus a rising curve of each
input's root, with bends at 4, 16 and 36 an hour.

The interval is symmetric in the root. Its half-width is the 80th percentile of the errors on nights
that the regression did not see, blended with the fitted distribution's own and widened where those
are few.

A network that tolerates missing sensors has an estimator for all of them, for all but each one, and
for each alone. Stages are withheld in the fit, so the estimate allows for a usual share of wake;
for a night with stages, that allowance is taken out.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from sleepnet.recording import Floats
from sleepnet.scoring.index import COVERAGE, KNOTS, IndexEstimator, segments

# Standard deviations. A curve bends most where the classes meet, and least where it extrapolates.
_SLOPE_PRIORS, _INTERCEPT_PRIOR = (0.4, 0.4, 0.2, 0.12), 0.7
_SCALE_PRIOR_NIGHTS = 6
# Below about this many exact nights, a quantile of their errors is mostly chance.
_QUANTILE_PRIOR_NIGHTS = 8
_WIDEST_SPREAD = 8.0  # already spans every class; classes alone can drive it without end
FOLDS = 5


@dataclass(frozen=True, kw_only=True)
class ScoredRates:
    """What a model found in a night, beside the range in which the scorers' index lies."""

    person: str
    rates: Mapping[str, float]
    least: float
    most: float


def fit_estimator(
    nights: Sequence[ScoredRates],
    names: Sequence[str],
    *,
    sensors: Sequence[str],
    usual_scale: float,
    sleep_share: float = 1.0,
) -> IndexEstimator:
    """From the rates of these `names`, which every night must have.

    `usual_scale` is that of the errors in the index's root, as expected before any night is seen.
    """
    inputs = segments(np.array([one.rates[name] for one in nights for name in names]))
    inputs = inputs.reshape(len(nights), len(names) * len(KNOTS))
    bounds = np.sqrt([(one.least, one.most) for one in nights]).reshape(-1, 2)
    intercept, slopes, scale = _fit(inputs, bounds, usual_scale)
    errors = _errors_on_others(inputs, bounds, [one.person for one in nights], usual_scale)
    by_rate = slopes.round(4).reshape(len(names), -1).tolist()
    return IndexEstimator(
        sensors=tuple(sensors),
        intercept=round(intercept, 4),
        slopes=dict(zip(names, map(tuple, by_rate), strict=True)),
        spread=round(_spread(errors, scale), 4),
        sleep_share=round(sleep_share, 4),
        nights=len(nights),
    )


def _fit(inputs: Floats, bounds: Floats, usual_scale: float) -> tuple[float, Floats, float]:
    """The likeliest intercept, slopes and scale of the errors."""
    usual = np.full(inputs.shape[1], len(KNOTS) / inputs.shape[1])  # the mean of the roots
    leeway = np.resize(_SLOPE_PRIORS, len(usual))
    least, most = bounds.T
    is_exact = (least == most) & (most > 0)
    least = np.where(least > 0, least, -np.inf)  # any root below zero gives an index of zero

    def cost(values: Floats) -> tuple[float, Floats]:
        intercept, log_scale, slopes = values[0], values[1], values[2:]
        scale, root = math.exp(log_scale), intercept + inputs @ slopes
        low, high = (np.clip((end - root) / scale, -50, 50) for end in (least, most))
        # expit(high) - expit(low), in a form that holds far out in the tails.
        width = np.where(is_exact, 1.0, np.maximum(high - low, 1e-9))
        inside = np.where(is_exact, -log_scale, np.log(-np.expm1(-width)))
        by_width = np.where(is_exact, 1.0, width / np.expm1(width))
        fit = log_expit(high) + log_expit(-low) + inside
        by_root = (expit(low) - expit(-high)) / scale
        by_scale = low * expit(low) - high * expit(-high) - by_width
        pull, narrowness = (slopes - usual) / leeway, (usual_scale / scale) ** 2
        prior = (pull @ pull + (intercept / _INTERCEPT_PRIOR) ** 2) / 2
        prior += _SCALE_PRIOR_NIGHTS * (log_scale + narrowness / 2)
        gradient = np.r_[
            intercept / _INTERCEPT_PRIOR**2 - by_root.sum(),
            _SCALE_PRIOR_NIGHTS * (1 - narrowness) - by_scale.sum(),
            pull / leeway - by_root @ inputs,
        ]
        return prior - fit.sum(), gradient

    start = np.r_[0.0, math.log(usual_scale), usual]
    limits = [(None, None), (-4, 3), *[(0, None)] * len(usual)]
    best = minimize(cost, start, jac=True, bounds=limits, method="L-BFGS-B").x
    return float(best[0]), best[2:], math.exp(best[1])


def _errors_on_others(
    inputs: Floats, bounds: Floats, people: Sequence[str], usual_scale: float
) -> Floats:
    """Those of the nights with an exact index, each from a fit without its person."""
    folds = np.unique(people, return_inverse=True)[1] % FOLDS
    is_exact, errors = bounds[:, 0] == bounds[:, 1], np.zeros(len(bounds))
    for fold in np.unique(folds[is_exact]):
        held = folds == fold
        intercept, slopes, _ = _fit(inputs[~held], bounds[~held], usual_scale)
        errors[held] = np.maximum(intercept + inputs[held] @ slopes, 0) - bounds[held, 0]
    return np.abs(errors[is_exact])


def _spread(errors: Floats, scale: float) -> float:
    """Between the fitted distribution's quantile and the errors' own, by how many they are."""
    count, spread = len(errors), scale * math.log((1 + COVERAGE) / (1 - COVERAGE))
    if count:
        seen = np.quantile(errors, COVERAGE, method="weibull")  # conformal prediction's rank
        spread += (float(seen) - spread) * count / (count + _QUANTILE_PRIOR_NIGHTS)
    # The curve itself is no surer than the few exact nights that it passes through.
    return min(spread * math.sqrt(1 + 1 / (count + 1)), _WIDEST_SPREAD)
