"""The scorers' own labels."""

from sleepnet.errors import SleepNetError
from sleepnet.recording import Epochs
from sleepnet.scoring.minutes import labels_of
from sleepnet.signals.prepared_night import Night


class Expert:
    """The scorers' events or, where they marked only minutes, those."""

    reference = "scorers"

    def label(self, night: Night) -> Epochs:
        labels = labels_of(night.scoring, night.seconds)
        if labels is None:
            raise SleepNetError(
                f"{night.id}: no apneas are scored. Add its scoring file, or use "
                "labels=isolation_forest."
            )
        return labels
