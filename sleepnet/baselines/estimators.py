"""The parts that the baselines' classifiers are put together from."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from scipy.stats import rankdata
from sklearn.compose import ColumnTransformer
from sklearn.svm import SVC, LinearSVC

from sleepnet.config.arguments import Range
from sleepnet.recording import Floats
from sleepnet.scoring.minutes import Labels

Kernel = Literal["linear", "polynomial", "rbf", "sigmoid"]
Rows = Annotated[int, Range(20)]

KERNELS = {"linear": "linear", "polynomial": "poly", "rbf": "rbf", "sigmoid": "sigmoid"}


def support_vector_machine(
    kernel: str, *, penalty: float, gamma: float | None, apnea_penalty: float = 1
) -> Any:
    """`gamma` of None is one over the summed variance of the features. The polynomial is cubic."""
    weights = {0: 1, 1: apnea_penalty}
    if kernel == "linear":
        # The squared hinge, solved for the weights, is quick at any size and stores no vectors.
        return LinearSVC(C=penalty, class_weight=weights, dual=False)
    offset = 1 if kernel == "polynomial" else 0
    return SVC(
        C=penalty,
        kernel=KERNELS[kernel],
        gamma=gamma or "scale",
        coef0=offset,
        class_weight=weights,
    )


def fisher_scores(rows: Floats, labels: Labels) -> Floats:
    """For each feature, the scatter of the classes' means over the scatter within them."""
    normal, apnea, overall = rows[labels == 0], rows[labels == 1], rows.mean(axis=0)
    between = (normal.mean(axis=0) - overall) ** 2 + (apnea.mean(axis=0) - overall) ** 2
    return between / (normal.var(axis=0, ddof=1) + apnea.var(axis=0, ddof=1) + 1e-12)


def roc_scores(rows: Floats, labels: Labels) -> Floats:
    """For each feature, the area under its ROC curve, whichever way round is better."""
    apnea, normal = np.sum(labels == 1), np.sum(labels == 0)
    area = (rankdata(rows, axis=0)[labels == 1].mean(axis=0) - (apnea + 1) / 2) / normal
    return np.maximum(area, 1 - area)


SCORES = {"fisher": fisher_scores, "roc": roc_scores}


def only_columns(columns: Sequence[int]) -> ColumnTransformer:
    return ColumnTransformer([("kept", "passthrough", list(columns))])
