"""A model's rules with all worked out that does not depend on the night."""

import math
from dataclasses import dataclass

from sleepnet.runtime.spec import Spec
from sleepnet.scoring import clinical, index
from sleepnet.scoring.agreement import Agreement, agreements_on
from sleepnet.scoring.index import IndexEstimator


@dataclass(frozen=True)
class NightRules:
    """Durations are whole seconds, which decide as the rules' own do between whole seconds."""

    spec: Spec

    @property
    def inputs(self) -> tuple[str, ...]:
        """The model's sensors, and any others by which a model of minutes places events."""
        own, helping = self.spec.sensor_names, list[str]()
        if self.spec.rules.learned_from == "minutes":
            helping = ["pulse"] * any(sensor.has_beats for sensor in self.spec.sensors)
            helping = helping if self.spec.own_sensors else ["spo2", "pulse"]
        return tuple(dict.fromkeys([*own, *helping]))

    def shortest_event_s(self, age: float | None = None) -> int:
        return math.ceil(self.spec.rules.for_age(age).shortest_event_s)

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
        return index.in_order_of_choice(self.spec.rules.estimators)

    @property
    def untried(self) -> IndexEstimator:
        return index.untried(self.spec.rules.estimators)

    @property
    def counts_desaturations(self) -> bool:
        is_used = any("odi_3" in one.slopes or one.weights.get("odi_3") for one in self.estimators)
        return is_used and "spo2" in self.inputs

    @property
    def has_curve(self) -> bool:
        return any(one.slopes or one.intercept for one in self.estimators)

    def agreements(self, target: str) -> list[Agreement]:
        return agreements_on(self.spec.rules.agreements, target)


def least_rounding_to(size: float) -> float:
    """The smallest change that is this large once rounded to a tenth."""
    least = round(size - 0.05, 2)
    return least if round(least, 1) >= size else math.nextafter(least, math.inf)
