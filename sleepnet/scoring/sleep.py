"""Sleep against wake each 30 s, from a probability of sleep a second."""

from dataclasses import dataclass

import numpy as np

from sleepnet.recording import UNSCORED, Epochs, Floats
from sleepnet.scoring.spans import Flags
from sleepnet.targets import SLEEP, TARGETS

EPOCH_S = TARGETS[SLEEP].epoch_s
# An epoch's weight in its neighbours' probability, since sleep and wake come in spells.
_NEIGHBOURS = np.array([1.0, 2.0, 1.0])


@dataclass(frozen=True, eq=False)
class Sleep:
    """A `probability` each epoch, NaN where it had no valid second, and its decision."""

    probability: Floats
    threshold: float

    @property
    def decided(self) -> Epochs:
        asleep = np.where(np.isnan(self.probability), UNSCORED, self.probability >= self.threshold)
        return Epochs(asleep.astype(np.int8), EPOCH_S)

    def asleep_seconds(self, seconds: int) -> Flags:
        return self.decided.per_second(seconds) == 1


def epoch_probability(seconds: Floats, epoch_s: int = EPOCH_S, in_spells: bool = True) -> Floats:
    """The weighted mean of the valid seconds of each epoch and, `in_spells`, of its neighbours."""
    weights = _NEIGHBOURS if in_spells else np.ones(1)
    rows = np.pad(seconds.astype(float), (0, -len(seconds) % epoch_s), constant_values=np.nan)
    rows = rows.reshape(-1, epoch_s)
    counts, reach = np.isfinite(rows).sum(axis=1), len(weights) // 2
    total, weight = (
        np.convolve(one, weights)[reach:][: len(rows)] for one in (np.nansum(rows, 1), counts)
    )
    return total / np.where(counts > 0, weight, np.nan)


def scored_sleep(stages: Epochs | None, seconds: int) -> np.ndarray:
    """The scorers' 1 for asleep, 0 for wake or `UNSCORED`, for each second."""
    if stages is None:
        return np.full(seconds, UNSCORED)
    return np.minimum(stages.per_second(seconds), 1)
