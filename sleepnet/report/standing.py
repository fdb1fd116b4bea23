"""One run's place in a comparison, as plain data for the table, the page and its plots."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

Interval = tuple[float, float]

COST_TAGS = ("size_bytes", "flops_per_hour", "decision_ms")  # in TensorBoard
INDEX_ERROR = "index_error"  # the one measure to rank by in which lower is better


def merit_of(value: float, measure: str) -> float:
    """A measure's value, turned so that higher is better."""
    return -value if measure == INDEX_ERROR else value


class Paired(NamedTuple):
    """One run's measure minus another's, on so many people, with its 95% interval."""

    value: float
    interval: Interval | None
    people: int


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One run minus another on the same test people.

    Attributes:
        by_person: In the share of right decisions.
        measures: By name, those that both runs have.
        nights: The rows of differences.csv, with the night that differs most first.
    """

    by_person: list[float]
    measures: dict[str, Paired]
    nights: list[dict[str, Any]]


@dataclass(eq=False, kw_only=True)
class Standing:
    """`validation`, `by_fold` and the `over_` intervals are of the measure that ranks the runs.

    `test` has every measure by the minute, `event_f1`, and those of the night's index. The last
    are against `index_reference`, and the error is over `index_nights`. `fronts` names the costs
    for which the run is on the Pareto front. `difference` is from the leading run.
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
    rule: str | None = None  # by which the test's reference counts hypopneas
    index_reference: str | None = None
    index_nights: int | None = None
    index_over_people: Interval | None = None
    by_seed: list[float] = field(default_factory=list)  # the test figure that ranks, of each
    baselines: dict[str, float | None] = field(default_factory=dict)  # as "dips_kappa"
    fronts: list[str] = field(default_factory=list)
    difference: Difference | None = None

    def reference_of(self, measure: str) -> str | None:
        """What a test figure was measured against."""
        return self.index_reference if measure == INDEX_ERROR else self.reference

    @property
    def references(self) -> str | None:
        """What all of them were, in words."""
        if self.index_reference in (None, self.reference):
            return self.reference
        return f"{self.reference} (index: {self.index_reference})"
