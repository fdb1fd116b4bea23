"""Choose the two constants of the 0.02 Hz screen on training nights."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline as Estimator
from sklearn.pipeline import make_pipeline

from sleepnet.baselines.baseline import Baseline, TrainingSet
from sleepnet.baselines.examples import Examples, some_nights, step_labels
from sleepnet.features.spectral_screen import DISCARDED_SHARES, SpectralScreen, peaks, spectrogram
from sleepnet.recording import Floats

APNEA_MINUTES_AN_HOUR = 5  # from which a training night counts as an apnea night
_MOST_ROWS = 20_000


class TunedScreen(Baseline):
    def __init__(self, sensors: Sequence[str], offered: Collection[str], *, tune: bool) -> None:
        asked = [sensor for sensor in sensors if sensor != "ecg"]
        super().__init__(SpectralScreen(("rr",)), asked=asked, most_rows=_MOST_ROWS)
        self.tune = tune

    def estimator(self, examples: Examples) -> Estimator:
        return make_pipeline(LogisticRegression(C=100))

    def fit(self, training: TrainingSet) -> None:
        if self.tune:
            heights, apnea = [], []
            for one in some_nights(training.train, training.seed):
                labels = step_labels(one, 60)
                found = peaks(spectrogram(one.night.recording()), flattened=True)
                if found and (labels >= 0).any():
                    heights.append([peak.height for peak in found])
                    apnea.append(60 * labels[labels >= 0].mean() >= APNEA_MINUTES_AN_HOUR)
            self.extractor = tuned_screen(np.array(heights), np.array(apnea), flattened=True)
        super().fit(training)


def tuned_screen(heights: Floats, apnea: NDArray[np.bool_], *, flattened: bool) -> SpectralScreen:
    """The constants that get most nights right, given heights [nights, `DISCARDED_SHARES`].

    Of equally good ones, the height lies in the widest gap between nights. Nights of one kind
    cannot choose, and leave the published constants.
    """
    if len(set(apnea.tolist())) < 2:
        return SpectralScreen(("rr",))
    candidates = []
    for share, highest in zip(DISCARDED_SHARES, np.maximum.accumulate(heights.T), strict=True):
        levels = np.unique(highest)
        for lower, gap in zip(levels[:-1], np.diff(levels), strict=True):
            height = float(lower + gap / 2)
            candidates.append((np.sum((highest > height) == apnea), gap, height, share))
    if not candidates:
        return SpectralScreen(("rr",))
    _, _, height, share = max(candidates)
    return SpectralScreen(("rr",), height, share, flattened)
