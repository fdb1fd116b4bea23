"""The scorers' own labels."""

import copy
from collections.abc import Sequence
from typing import Self

from sleepnet.config.arguments import Seed
from sleepnet.errors import SleepNetError
from sleepnet.labels.isolation_forest import SharedForests
from sleepnet.labels.labeller import is_unscored, places_events
from sleepnet.recording import Epochs, HypopneaCriteria
from sleepnet.scoring.minutes import labels_of
from sleepnet.signals.prepared_night import Night


class Expert:
    """The scorers' events or, where they marked only minutes, those.

    Args:
        by_night: Also label nights for which they gave only an AHI, a count or a class. Isolation
            forests then place that many events, so those labels are a model's.
        hypopneas: Which of theirs count: "all", those with a 3% desaturation or an arousal
            ("3_or_arousal"), or those with a 4% desaturation (4). "dataset" is the rule of a
            cohort's preset, and otherwise all.
        wake: False leaves out the time that they staged as wake, and the events in it.
        seed: Of the forests.
    """

    reference = "scorers"

    def __init__(
        self,
        *,
        by_night: bool = True,
        hypopneas: str | int = "dataset",
        wake: bool = True,
        seed: Seed = 0,
    ) -> None:
        self.by_night, self.seed, self.rule = by_night, seed, HypopneaCriteria(str(hypopneas), wake)
        self.fit(())

    def fit(self, nights: Sequence[Night]) -> None:
        """The forests are grown only when a night needs them."""
        self._nights = list(nights)
        self._forests: dict[bool, SharedForests] = {}  # by whether they are for unscored nights

    def cache_night(self, night: Night) -> None:
        SharedForests().cache_night(night)

    def ready_for(self, nights: Sequence[Night]) -> Self:
        """A copy with the forests that these nights need, and without the training nights."""
        for night in (one for one in nights if places_events(self, one)):
            self._forests_for(night)
        own = copy.copy(self)
        own._nights = []
        return own

    def _forests_for(self, night: Night) -> SharedForests:
        if (unscored := is_unscored(night)) not in self._forests:
            forests = SharedForests(seed=self.seed, calibrate=not unscored)
            forests.fit(self._nights or [night])
            if unscored:
                forests.agree_with([one for one in self._nights if one.scoring.has_apnea_labels])
            self._forests[unscored] = forests
        return self._forests[unscored]

    def label(self, night: Night) -> Epochs:
        if places_events(self, night):
            return self._forests_for(night).label(night)
        if (labels := labels_of(night.scoring, night.seconds)) is None:
            raise SleepNetError(
                f"{night.id}: no apneas are scored. Add its scoring file, or use labels=mixed."
            )
        return labels
