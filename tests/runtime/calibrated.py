"""Estimators of the index that can be worked out by hand."""

from sleepnet.scoring.index import IndexEstimator
from sleepnet.scoring.post_processing import PostProcessing


def estimator(*sensors, intercept=1.0, spread=1.0, **slopes):
    """Unless given other slopes, the index's root is the plain count's plus `intercept`."""
    slopes = slopes or {"events": (1, 1, 1, 1)}
    return IndexEstimator(sensors=sensors, intercept=intercept, slopes=slopes, spread=spread)


# On two hours its half width is √(⅔ + 2² × (½ − ⅙)) = √2; on four it is 1.
CALIBRATED = PostProcessing(estimators=(estimator("spo2", spread=(2 / 3) ** 0.5),))
