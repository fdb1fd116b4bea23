"""The scorers' labels where there are any, and a model's elsewhere."""

from typing import Annotated

from sleepnet.config.arguments import Range, Seed
from sleepnet.labels.expert import Expert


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
