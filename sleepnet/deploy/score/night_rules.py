"""A model's rules with all worked out that does not depend on the night."""

import math
from dataclasses import dataclass, replace

from sleepnet.runtime.spec import Spec
from sleepnet.scoring import clinical
from sleepnet.scoring.index import UNTRIED_WIDENING, IndexEstimator
from sleepnet.scoring.learned_targets import Agreement, described
from sleepnet.scoring.resolution import SLOW_SENSORS

_WITH_BEATS = {"pulse", "rr", "ecg", "edr"}


@dataclass(frozen=True)
class NightRules:
    """Durations are whole seconds, which decide as the rules' own do between whole seconds."""

    spec: Spec

    @property
    def inputs(self) -> tuple[str, ...]:
        """The model's sensors, and any others by which a model of minutes places events."""
        own, helping = self.spec.sensor_names, list[str]()
        if self.spec.rules.learned_from == "minutes":
            helping = ["pulse"] * bool(_WITH_BEATS & set(own))
            helping = helping if self.spec.own_sensors else ["spo2", "pulse"]
        return tuple(dict.fromkeys([*own, *helping]))

    @property
    def slow_sensors(self) -> dict[str, bool]:
        """Those that can be told to be stuck, each with whether the index needs it."""
        own = (name for name in self.spec.sensor_names if name in SLOW_SENSORS)
        return {name: name not in self.spec.standby for name in own}

    def shortest_event_s(self, age: float | None = None) -> int:
        for_age = clinical.shortest_event_s(age) / clinical.ADULT_SHORTEST_EVENT_S
        return math.ceil(self.spec.rules.shortest_event_s * for_age)

    @property
    def childrens_shortest_s(self) -> dict[int, int]:
        """By the age until which each holds, the youngest first."""
        return {age: self.shortest_event_s(age - 1) for age, _ in clinical.BREATHS_A_MINUTE}

    @property
    def shortest_run_s(self) -> int:
        """The shortest that is kept, unless the shortest event is shorter still."""
        run_s = self.spec.rules.shortest_run_s
        return self.shortest_event_s() if run_s is None else math.ceil(run_s)

    @property
    def longest_gap_s(self) -> int:
        return math.floor(self.spec.rules.longest_gap_s)

    @property
    def estimators(self) -> list[IndexEstimator]:
        """The first whose sensors the night has is used."""
        return sorted(self.spec.rules.estimators, key=lambda one: (-len(one.sensors), one.spread))

    @property
    def untried(self) -> IndexEstimator:
        """For a night that none of them suits."""
        spread = UNTRIED_WIDENING * max(one.spread for one in self.estimators)
        return replace(self.spec.rules.estimators[0], spread=spread)

    @property
    def counts_desaturations(self) -> bool:
        is_used = any("odi_3" in one.slopes for one in self.estimators)
        return is_used and "spo2" in self.inputs

    def agreements(self, target: str) -> list[tuple[Agreement, bool, bool]]:
        """In the order of choice, each with whether it is reliable, and so against scorers."""
        own = (one for one in self.spec.rules.agreements if one.target == target)
        ordered = sorted(own, key=lambda one: (-len(one.sensors), -one.kappa))
        judged = ((one, described(one)["reliable"]) for one in ordered)
        return [(one, good, good and one.reference == "scorers") for one, good in judged]


def least_rounding_to(size: float) -> float:
    """The smallest swing that is this large once rounded to a tenth."""
    least = round(size - 0.05, 2)
    return least if round(least, 1) >= size else math.nextafter(least, math.inf)
