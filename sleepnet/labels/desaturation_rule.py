"""The rule of thumb: an event came before every desaturation that is deep enough."""

from typing import Annotated

import numpy as np

from sleepnet.config.arguments import Range
from sleepnet.labels.labeller import required_spo2
from sleepnet.recording import Epochs
from sleepnet.scoring.clinical import shortest_event_s
from sleepnet.scoring.locating import before_desaturations, kept_apart
from sleepnet.scoring.minutes import event_labels
from sleepnet.signals.prepared_night import Night


class DesaturationRule:
    """An event before each fall in SpO2 of at least `drop` percentage points, 2 to 50."""

    def __init__(self, *, drop: Annotated[float, Range(2, 50)] = 4) -> None:
        self.drop = drop

    def label(self, night: Night) -> Epochs:
        spo2 = required_spo2(night, "desaturation_rule")
        shortest_s = shortest_event_s(night.facts.age)
        events = kept_apart(before_desaturations(spo2, self.drop), shortest_s)
        return event_labels(events, np.isfinite(spo2))
