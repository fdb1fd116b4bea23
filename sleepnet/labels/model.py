"""Labels from an exported model, so that a good detector can teach a smaller or different one."""

import logging
from functools import partial

import numpy as np

from sleepnet.config.arguments import Location
from sleepnet.recording import Epochs
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.training_nights import UNLISTED, training_nights
from sleepnet.scoring.minutes import event_labels
from sleepnet.scoring.spans import spans_of_events
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)


class ExportedModel:
    """The decisions of `model`: an exported file, its folder or a ready-made model's name.

    That model's training people are never tested, since its labels carry what it learned of them.
    """

    def __init__(self, *, model: Location) -> None:
        self.model = str(model)
        self.detector = Detector(self.model)
        self.nights_seen = training_nights(self.detector.graph)
        if not self.nights_seen:
            log.warning(f"{self.model}: {UNLISTED}")

    def label(self, night: Night) -> Epochs:
        model = self.detector.spec.to_json()
        return night.remembered("labels", partial(self._decided, night), model, types=[Epochs])

    cache_night = label

    def _decided(self, night: Night) -> Epochs:
        score = self.detector.score(night.recording(), age=night.facts.age)
        if score.rules.learned_from == "minutes":
            return Epochs(score.minutes, 60)
        return event_labels(spans_of_events(score.events), np.isfinite(score.probability))
