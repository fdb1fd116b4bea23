"""One run's place in a comparison, as plain data for the table, the page and its plots."""

from dataclasses import dataclass, field
from typing import Any

Interval = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One run minus another on the same people. `by_person` is in the share of right decisions."""

    by_person: list[float]
    kappa: float
    interval: Interval | None


@dataclass(eq=False, kw_only=True)
class Standing:
    """`validation`, `by_fold` and the intervals are of the measure that the runs are ranked by.

    `test` has every measure by the minute, and `event_f1`. `fronts` names the costs for which
    the run is on the Pareto front. `difference` is from the leading run.
    """

    rank: int | None
    name: str
    model: str
    sensors: tuple[str, ...]
    labels: str
    validation: float | None
    validation_reference: str | None
    reference: str | None
    people: int | None
    test: dict[str, float | None]
    over_people: Interval | None
    by_fold: list[float]
    over_folds: Interval | None
    weights: dict[str, list[float]]
    cost: dict[str, Any]
    fronts: list[str] = field(default_factory=list)
    difference: Difference | None = None
