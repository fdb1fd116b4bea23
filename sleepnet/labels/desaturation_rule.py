"""The rule of thumb: an event came before every desaturation that is deep enough."""

from collections.abc import Sequence

import numpy as np

from sleepnet.labels.checks import number_setting, required_spo2
from sleepnet.recording import Epochs
from sleepnet.scoring.clinical import shortest_event_s
from sleepnet.scoring.locating import before_desaturations, kept_apart
from sleepnet.scoring.minutes import event_labels
from sleepnet.signals.prepared_night import Night


class DesaturationRule:
    reference = "pseudo-labels"

    def __init__(self, *, drop: float = 4) -> None:
        self.drop = number_setting("drop", drop, 2, 50)

    def fit(self, nights: Sequence[Night]) -> None:
        """There is nothing to learn."""

    def label(self, night: Night) -> Epochs:
        spo2 = required_spo2(night, "desaturation_rule")
        shortest_s = shortest_event_s(night.facts.age)
        events = kept_apart(before_desaturations(spo2, self.drop), shortest_s)
        return event_labels(events, np.isfinite(spo2))
