"""Labels from an exported model, so that a good detector can teach a smaller or different one."""

import logging
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sleepnet.config.arguments import Location
from sleepnet.recording import Epochs
from sleepnet.runtime.detector import Detector
from sleepnet.scoring.minutes import event_labels
from sleepnet.scoring.spans import spans_of_events
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)


class ExportedModel:
    """The decisions of `model`: an exported file, its folder or a ready-made model's name."""

    def __init__(self, *, model: Location) -> None:
        self.model = str(model)
        self.detector = Detector(self.model)

    def __reduce__(self) -> tuple[Callable[[], "ExportedModel"], tuple[()]]:
        """An onnxruntime session can be neither copied nor sent to another process."""
        return partial(type(self), model=self.model), ()

    def fit(self, nights: Sequence[Night]) -> None:
        """There is nothing to learn, only a leak to warn of."""
        databases = {night.database for night in nights}
        for database in sorted(databases & set(self.detector.spec.trained_on.databases)):
            log.warning(
                f"labels.model was trained on {database}, so its labels may carry what it learned "
                "from the test people, and figures measured on them may flatter."
            )

    def label(self, night: Night) -> Epochs:
        score = self.detector.score(night.recording(), age=night.facts.age)
        if score.rules.learned_from == "minutes":
            return Epochs(score.minutes, 60)
        return event_labels(spans_of_events(score.events), np.isfinite(score.probability))
