"""A fitted isolation forest's anomaly score (Liu, Ting and Zhou, 2008).

scikit-learn's `score_samples` gives the same, negated, but spends 15 ms on each call before it
looks at a case. That would be most of the time to label a night.
"""

from typing import Any

import numpy as np

from sleepnet.recording import Floats


class AnomalyScore:
    """Of an `IsolationForest`: [cases, features] to [cases], near 1 if they are isolated early."""

    def __init__(self, forest: Any) -> None:
        self.trees = [one.tree_ for one in forest.estimators_]
        self.lengths = [
            tree.compute_node_depths() + _mean_path(tree.n_node_samples) - 1.0
            for tree in self.trees
        ]
        self.usual = len(self.trees) * _mean_path(np.array(forest.max_samples_))

    def __call__(self, cases: Floats) -> Floats:
        cases, total = np.ascontiguousarray(cases, np.float32), np.zeros(len(cases))
        for tree, lengths in zip(self.trees, self.lengths, strict=True):
            total += lengths[tree.apply(cases)]
        return 2 ** -(total / self.usual)


def _mean_path(count: np.ndarray) -> Floats:
    """The further splits that isolate one of so many cases, on average."""
    many = 2.0 * (np.log(np.maximum(count - 1.0, 1)) + np.euler_gamma) - 2.0 * (count - 1.0) / count
    return np.where(count > 2, many, count - 1.0)
