"""The index as studies of sleep devices report it: at its cut-offs, and by limits of agreement."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sleepnet.evaluation.metrics import confusion_of
from sleepnet.recording import Floats
from sleepnet.scoring.clinical import SEVERITY_LIMITS

_FEWEST_FOR_A_SLOPE = 10  # nights
_HALF_NORMAL = 1.96 * np.sqrt(np.pi / 2)  # from the mean size of a residual to its 95% limit


def screened(night: Mapping[str, Any], *, is_mixed: bool) -> Iterator[tuple[str, Floats]]:
    """A night's cell in the confusion table of each cut-off that its reference settles.

    Among adults, a child's cut-offs have `child` in front.
    """
    rules, exact = night.get("severity_rules", "adult"), night.get("reference_index")
    least = night.get("reference_least", exact)
    if least is None or night.get("index") is None:
        return
    most = night.get("reference_most") or np.inf
    for cut_off in SEVERITY_LIMITS[rules]:
        if exact is not None or least >= cut_off or most <= cut_off:
            name = f"child {cut_off}" if is_mixed and rules == "child" else str(cut_off)
            yield name, confusion_of([least >= cut_off], [night["index"] >= cut_off]).astype(float)


def limits_of_agreement(pairs: Sequence[ArrayLike]) -> dict[str, list[float]] | None:
    """The `bias` and the `half_width` of the 95% limits, as [intercept, slope] on the pairs' mean.

    A slope is kept only if it is significant at 5% (Bland and Altman, 1999).
    """
    if len(pairs) < 2:
        return None
    model, reference = np.transpose(np.asarray(pairs, float))
    mean, error = (model + reference) / 2, model - reference
    bias = _line(mean, error)
    residuals = error - bias[0] - bias[1] * mean
    spread = _line(mean, np.abs(residuals))
    constant = [1.96 * float(residuals.std(ddof=2 if bias[1] else 1)), 0.0]
    return {
        "bias": bias,
        "half_width": [_HALF_NORMAL * x for x in spread] if spread[1] else constant,
    }


def _line(x: Floats, y: Floats) -> list[float]:
    from scipy.special import stdtr

    if len(x) >= _FEWEST_FOR_A_SLOPE and np.ptp(x) and np.ptp(y):
        slope, intercept = np.polyfit(x, y, 1)
        explained = min(np.corrcoef(x, y)[0, 1] ** 2, 1 - 1e-12)
        if 2 * stdtr(len(x) - 2, -np.sqrt((len(x) - 2) * explained / (1 - explained))) < 0.05:
            return [float(intercept), float(slope)]
    return [float(y.mean()), 0.0]
