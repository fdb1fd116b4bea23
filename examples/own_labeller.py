"""A labeller of your own: a minute is apnea if SpO2 swings more than it usually does.

sleepnet train labels=custom labels._target_=examples.own_labeller.Swings labels.share=0.2
"""

from collections.abc import Sequence

import numpy as np

from sleepnet.labels import Night
from sleepnet.recording import Epochs


class Swings:
    def __init__(self, share: float = 0.2) -> None:
        self.share = share

    def fit(self, nights: Sequence[Night]) -> None:
        """Called once for each fold, without its test people."""
        swings = np.concatenate([swing_a_minute(night) for night in nights])
        self.threshold = np.nanquantile(swings, 1 - self.share)

    def label(self, night: Night) -> Epochs:
        """1 is apnea, 0 is normal and -1 is unknown, here for each 60 s."""
        swings = swing_a_minute(night)
        return Epochs(np.where(np.isnan(swings), -1, swings > self.threshold), epoch_s=60)


def swing_a_minute(night: Night) -> np.ndarray:
    spo2 = night.means("spo2")  # a value a second, NaN where it is invalid
    return spo2[: len(spo2) // 60 * 60].reshape(-1, 60).std(axis=1)
