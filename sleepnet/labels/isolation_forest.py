"""One forest across nights, on one-sided signs of apnea in each minute."""

from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import IsolationForest

from sleepnet.labels.checks import required_spo2, switch_setting
from sleepnet.recording import UNSCORED, Epochs, Floats
from sleepnet.scoring.minutes import by_minute, minute_means
from sleepnet.scoring.swings import find_desaturations
from sleepnet.signals.night import Night


class OneSidedForest:
    reference = "pseudo-labels"

    def __init__(self, *, seed: int, calibrate: bool = False) -> None:
        self.calibrate = switch_setting("calibrate", calibrate)
        self.forest = IsolationForest(random_state=seed)

    def fit(self, nights: Sequence[Night]) -> None:
        depths = np.concatenate(
            [_depths(night) for night in nights[:200] if "spo2" in night.sensors]
        )
        self.forest.fit(depths[:, None])

    def label(self, night: Night) -> Epochs:
        valid = np.isfinite(minute_means(required_spo2(night, "isolation_forest")))
        depths = _depths(night)
        apnea = (self.forest.predict(depths[:, None]) < 0) & (depths > 3)
        return Epochs(np.where(valid, apnea, UNSCORED).astype(np.int8), 60)


def _depths(night: Night) -> Floats:
    depth = np.zeros(night.seconds)
    for fall in find_desaturations(night.means("spo2")):
        depth[max(fall.start_s - 20, 0) : max(fall.extreme_s - 20, 0)] = fall.size
    return np.nanmax(by_minute(depth), axis=1)
