"""The scorers' labels where there are any, and a model's elsewhere."""

from collections.abc import Sequence
from typing import Annotated

from sleepnet.config.arguments import Range, Seed
from sleepnet.labels.expert import Expert
from sleepnet.labels.isolation_forest import SharedForests
from sleepnet.labels.labeller import is_unscored
from sleepnet.recording import Epochs
from sleepnet.signals.prepared_night import Night


class Mixed(Expert):
    """`Expert`, with forests for the nights that nobody scored.

    The forests grow on all the training nights, and mark as much as agrees best with the scored
    ones. Their labels only train: they set no threshold, and are never tested against.

    Args:
        weight: How often a night with a model's labels is drawn, against one with the scorers'.
        hypopneas: As in `Expert`.
        wake: Likewise.
        seed: Of the forests.
    """

    labels_unscored = True

    def __init__(
        self,
        *,
        weight: Annotated[float, Range(0.001, 1)] = 0.5,
        hypopneas: str | int = "dataset",
        wake: bool = True,
        seed: Seed = 0,
    ) -> None:
        self.weight = weight
        super().__init__(hypopneas=hypopneas, wake=wake, seed=seed)

    def fit(self, nights: Sequence[Night]) -> None:
        super().fit(nights)
        self._agreeing: SharedForests | None = None

    def label(self, night: Night) -> Epochs:
        if not is_unscored(night):
            return super().label(night)
        if self._agreeing is None:
            self._agreeing = SharedForests(seed=self.seed)
            self._agreeing.fit(self._nights or [night])
            self._agreeing.agree_with([one for one in self._nights if one.scoring.has_apnea_labels])
        return self._agreeing.label(night)
