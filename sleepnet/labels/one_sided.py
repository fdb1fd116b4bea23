"""An isolation forest in which only "more like apnea" can be unusual.

It departs from the forest of Liu, Ting and Zhou in four ways:

- It splits on random positive mixtures of the signs rather than on single ones, so a case is
  isolated early only if its signs agree. A sign that a case lacks is left out of its mixtures.
- Mixtures are raised to their median, so that nothing is unusual for being calm.
- It grows on the cases that rules of thumb find clear, so apnea stays odd however common it is.
- No share of outliers is assumed: it marks as many training cases as the rules of thumb do.
"""

from collections.abc import Sequence

import numpy as np

from sleepnet.evaluation.metrics import ratio
from sleepnet.labels.isolation import AnomalyScore
from sleepnet.labels.signs import Cases
from sleepnet.recording import Floats
from sleepnet.scoring.spans import Flags

_MIXTURES = 16
# The larger, the closer each mixture stays to the signs' own weights.
_CONCENTRATION = 30
_CASES_A_TREE = 256
# With fewer suspect or clear cases than this there is nothing to learn from.
_FEWEST = 20


class OneSidedForest:
    """Until it has been fitted on enough cases of both kinds, the rules of thumb decide alone."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.forest: AnomalyScore | None = None

    def fit(self, nights: Sequence[Cases]) -> None:
        self.forest = None
        if not nights:
            return
        signs = np.concatenate([_table(night)[night.judged] for night in nights])
        suspect = np.concatenate([night.suspect[night.judged] for night in nights])
        if min(suspect.sum(), (~suspect).sum()) < _FEWEST:
            return
        random = np.random.default_rng(self.seed)
        described = [_describe(sign, suspect) for sign in signs.T]
        self.levels, self.spreads, weights = np.array(described).T
        self.mixtures = random.gamma(_CONCENTRATION * weights, size=(_MIXTURES, len(weights))).T
        mixed = self._mixed(signs)
        complete = np.isfinite(mixed).all(axis=1)
        suspect, mixed = suspect[complete], mixed[complete]
        if min(suspect.sum(), (~suspect).sum()) < _FEWEST:
            return
        self.floor = np.median(mixed[~suspect], axis=0)
        from sklearn.ensemble import IsolationForest  # slow, and scorers' labels need none

        forest = IsolationForest(
            max_samples=min(_CASES_A_TREE, int((~suspect).sum())),
            random_state=int(random.integers(2**31)),
        ).fit(np.maximum(mixed[~suspect], self.floor))
        self.forest = AnomalyScore(forest)
        self.threshold = np.quantile(self._oddness(self.forest, mixed), 1 - suspect.mean())

    def margins(self, cases: Cases) -> Floats:
        """Above zero for apnea, larger the surer; NaN for a case that cannot be judged."""
        signs = _table(cases)
        # The rules' own verdict, with the signs only to put its cases in order.
        margins = cases.suspect - 0.5 + 0.1 * np.tanh(np.nansum(signs, axis=1) / signs.shape[1])
        if self.forest is not None:
            mixed = self._mixed(signs)
            if (known := np.isfinite(mixed).all(axis=1)).any():
                margins[known] = self._oddness(self.forest, mixed[known]) - self.threshold
        margins[~cases.judged] = np.nan
        return margins

    def _mixed(self, signs: Floats) -> Floats:
        standard = (signs - self.levels) / self.spreads
        return ratio(np.nan_to_num(standard) @ self.mixtures, np.isfinite(standard) @ self.mixtures)

    def _oddness(self, forest: AnomalyScore, mixed: Floats) -> Floats:
        # A forest scores alike all that lies beyond its sample; the mean keeps those in order.
        return 0.001 * mixed.mean(axis=1) + forest(np.maximum(mixed, self.floor))


def _table(cases: Cases) -> Floats:
    return np.column_stack(list(cases.signs.values()))


def _describe(sign: Floats, suspect: Flags) -> tuple[float, float, float]:
    """The level at which a sign marks as many cases as the rules, its spread, and its weight.

    The weight is its correlation with the rules, so a sensor that shows only noise has no say.
    """
    sign, suspect = sign[np.isfinite(sign)], suspect[np.isfinite(sign)]
    if min(suspect.sum(), (~suspect).sum()) < _FEWEST or np.ptp(sign) == 0:
        return np.nan, np.nan, 0.0
    weight = max(float(np.corrcoef(sign, suspect)[0, 1]), 0.0)
    return float(np.quantile(sign, 1 - suspect.mean())), float(sign.std()), weight
