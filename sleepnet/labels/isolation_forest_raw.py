"""The labels of Ansaria's thesis (Sheffield, 2024): a forest a night on single SpO2 values.

As published, it is two-sided, so an unusually high SpO2 is marked too, and it marks the
desaturation rather than the pause in breathing before it. The thesis set each night's
contamination by hand, from 0.001 to 0.05, until the count resembled the doctor's; `calibrate`
searches that range and counts each unbroken run of marked seconds as one event.
"""

from typing import Annotated

import numpy as np
import sklearn
from sklearn.ensemble import IsolationForest

from sleepnet.config.arguments import Range, Seed
from sleepnet.labels.calibration import doctors_count, warn_if_missed
from sleepnet.labels.labeller import required_spo2
from sleepnet.recording import UNSCORED, Epochs, Floats
from sleepnet.scoring.spans import Flags, runs
from sleepnet.signals.prepared_night import Night

_CONTAMINATIONS = np.geomspace(0.001, 0.05, 60).tolist()


class RawForest:
    """An isolation forest a night on single SpO2 values, as in Ansaria's thesis (2024).

    Args:
        seed: Of the forests.
        contamination: The share of each night's seconds to mark.
        calibrate: Instead, match each night's event count or AHI from the manifest.
    """

    def __init__(
        self,
        *,
        seed: Seed = 0,
        contamination: Annotated[float, Range(0.0001, 0.5)] = 0.003,
        calibrate: bool = False,
    ) -> None:
        self.seed = seed
        self.contamination = contamination
        self.calibrate = calibrate

    def cache_night(self, night: Night) -> None:
        self._normality(night)

    def _normality(self, night: Night) -> Floats:
        """The forest's score for each second, infinite where SpO2 is invalid."""

        def scored() -> Floats:
            spo2 = required_spo2(night, "isolation_forest_raw")
            valid = np.isfinite(spo2)
            forest = IsolationForest(random_state=self.seed).fit(spo2[valid, None])
            # A night has few distinct values, and scoring only those is many times quicker.
            distinct, position = np.unique(spo2[valid], return_inverse=True)
            normality = np.full(night.seconds, np.inf)
            normality[valid] = forest.score_samples(distinct[:, None])[position]
            return normality

        return night.remembered("normality", scored, self.seed, sklearn.__version__)

    def label(self, night: Night) -> Epochs:
        valid = np.isfinite(normality := self._normality(night))

        def marked(contamination: float) -> Flags:
            return normality < np.quantile(normality[valid], contamination)

        contamination = self.contamination
        if self.calibrate:
            count = doctors_count(night, int(valid.sum()), len(runs(marked(contamination))))
            reached = {share: len(runs(marked(share))) for share in _CONTAMINATIONS}
            contamination = min(reached, key=lambda share: abs(reached[share] - count))
            warn_if_missed(night, count, reached[contamination])
        return Epochs(np.where(valid, marked(contamination), UNSCORED).astype(np.int8), 1)
