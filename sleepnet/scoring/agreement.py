"""How far a model's targets other than events can be trusted, from held-out people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sleepnet.scoring.index import hours_with

RELIABLE_KAPPA = 0.4  # where "moderate" agreement begins, by convention


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """How well a target matched its reference on held-out people, from some of the sensors.

    `count` is of matched events, of epochs, or for spans of seconds.
    """

    target: str
    sensors: tuple[str, ...]
    kappa: float
    count: int
    reference: str

    def __post_init__(self) -> None:
        if not (-1 <= self.kappa <= 1 and self.sensors):
            raise ValueError("an agreement needs its sensors, and a kappa from -1 to 1")

    @property
    def is_reliable(self) -> bool:
        return self.kappa >= RELIABLE_KAPPA

    @property
    def is_proven(self) -> bool:
        """Simulated nights are easier than real ones, so agreement on those proves nothing."""
        return self.is_reliable and self.reference == "scorers"

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Agreement":
        return cls(**{**stored, "sensors": tuple(stored["sensors"])})


def agreements_on(agreements: Sequence[Agreement], target: str) -> list[Agreement]:
    """In the order of choice: the first whose sensors a night has is used."""
    own = (one for one in agreements if one.target == target)
    return sorted(own, key=lambda one: (-len(one.sensors), -one.kappa))


def agreement_for(
    agreements: Sequence[Agreement], target: str, hours: float, by_sensor: Mapping[str, float]
) -> Agreement | None:
    """The one that was measured with most of the sensors that a night has, and no others."""
    own = agreements_on(agreements, target)
    return next(
        (one for one in own if 2 * hours_with(one.sensors, hours, by_sensor) >= hours), None
    )


def described(agreement: Agreement | None) -> dict[str, Any]:
    """For a summary. What was never measured is not taken to be reliable."""
    if agreement is None:
        return {"agreement": None, "reliable": False}
    figures = {name: getattr(agreement, name) for name in ("kappa", "count", "reference")}
    return {"agreement": figures, "reliable": agreement.is_reliable}
