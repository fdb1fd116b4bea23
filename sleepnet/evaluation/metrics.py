"""Measures of agreement, from counts. Leading axes are kept, so resamples are done at once.

A measure that is undefined, such as sensitivity without any apnea, is NaN.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepnet.recording import Floats

Measures = dict[str, Floats]


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


def counts_by_class(
    truth: ArrayLike, column: ArrayLike, columns: int, classes: int = 2
) -> NDArray[np.int64]:
    """How often each column occurs in each true class. Of two, row 0 is normal and row 1 apnea."""
    cell = np.asarray(truth, dtype=int) * columns + np.asarray(column, dtype=int)
    return np.bincount(cell, minlength=classes * columns).reshape(classes, columns)


def confusion_of(truth: ArrayLike, decided: ArrayLike) -> NDArray[np.int64]:
    """[[true negatives, false positives], [false negatives, true positives]]."""
    return counts_by_class(truth, decided, 2)


def table_of(truth: ArrayLike, decided: ArrayLike, classes: int) -> Floats:
    """A confusion table of any number of classes, with the truth's as rows."""
    return counts_by_class(truth, decided, classes, classes).astype(float)


def class_metrics(table: ArrayLike) -> Measures:
    """Accuracy and Cohen's kappa."""
    counts = np.asarray(table, dtype=float)
    total, right = counts.sum(axis=(-2, -1)), np.trace(counts, axis1=-2, axis2=-1)
    chance = (counts.sum(axis=-1) * counts.sum(axis=-2)).sum(axis=-1)
    return {
        "accuracy": ratio(right, total),
        "kappa": ratio(right * total - chance, total**2 - chance),
    }


def decision_metrics(confusion: ArrayLike) -> Measures:
    counts = np.asarray(confusion, dtype=float)
    rejected, false_alarms = counts[..., 0, 0], counts[..., 0, 1]
    missed, hits = counts[..., 1, 0], counts[..., 1, 1]
    apnea, normal = hits + missed, rejected + false_alarms
    overall = class_metrics(counts)
    return {
        "accuracy": overall["accuracy"],
        "sensitivity": ratio(hits, apnea),
        "specificity": ratio(rejected, normal),
        "precision": ratio(hits, hits + false_alarms),
        "f1": ratio(2 * hits, 2 * hits + false_alarms + missed),
        "kappa": overall["kappa"],
    }


def named_for(reference: str, measures: Measures) -> Measures:
    """Against pseudo-labels, accuracy is only agreement."""
    names = {"accuracy": "agreement"} if reference == "pseudo-labels" else {}
    return {names.get(name, name): value for name, value in measures.items()}


def ranking_metrics(histogram: ArrayLike) -> Measures:
    """ROC area and average precision, from counts [class, score] in rising order of score."""
    counts = np.asarray(histogram, dtype=float)[..., ::-1]
    normal, apnea = counts[..., 0, :], counts[..., 1, :]
    hits, false_alarms = apnea.cumsum(axis=-1), normal.cumsum(axis=-1)
    precision = hits / np.maximum(hits + false_alarms, 1)
    ordered_pairs = (normal * (hits - apnea / 2)).sum(axis=-1)
    return {
        "roc_auc": ratio(ordered_pairs, apnea.sum(axis=-1) * normal.sum(axis=-1)),
        "pr_auc": ratio((apnea * precision).sum(axis=-1), apnea.sum(axis=-1)),
    }


def event_metrics(counts: ArrayLike) -> Measures:
    """From the numbers of matched, found and reference events, along the last axis."""
    matched, found, reference = np.moveaxis(np.asarray(counts, dtype=float), -1, 0)
    return {
        "f1": ratio(2 * matched, found + reference),
        "precision": ratio(matched, found),
        "sensitivity": ratio(matched, reference),
    }


def paired_sums(estimate: float, reference: float) -> Floats:
    """One night's terms of the sums that `paired_metrics` needs."""
    error, total = estimate - reference, estimate + reference
    return np.array([1, error, abs(error), error**2, total, total**2])


def paired_metrics(sums: ArrayLike) -> Measures:
    """Error, Bland–Altman bias and 95% limits, and the intraclass correlation.

    The ICC is for absolute agreement of single measures: ICC(2,1) of Shrout and Fleiss.
    """
    count, error, absolute, squared, total, total_squared = np.moveaxis(np.asarray(sums), -1, 0)
    bias = ratio(error, count)
    error_variance = np.maximum(ratio(squared - error * bias, count - 1), 0)
    between_nights = ratio(total_squared - ratio(total**2, count), count - 1) / 2
    residual = error_variance / 2
    spread = between_nights + residual + bias**2 - ratio(error_variance, count)
    return {
        "mean_absolute_error": ratio(absolute, count),
        "bias": bias,
        "lower_limit": bias - 1.96 * np.sqrt(error_variance),
        "upper_limit": bias + 1.96 * np.sqrt(error_variance),
        "icc": ratio(between_nights - residual, spread),
    }
