"""The sensor and target tables together with what a dataset, a run or an export adds to them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.files import json_ready
from sleepnet.recording import SENSORS, Sensor
from sleepnet.targets import EVENTS, KINDS, TARGETS, Target

_Entry = TypeVar("_Entry", Sensor, Target)
_DECLARING = "Declare your own in dataset.yaml."


@dataclass(frozen=True)
class Tables:
    """SleepNet's entries, and the `declared` ones, which outrank those of the same name."""

    declared_sensors: tuple[Sensor, ...] = ()
    declared_targets: tuple[Target, ...] = ()

    def __post_init__(self) -> None:
        for name in (*self.sensors, *self.targets):  # they go into graphs and C as they are
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                raise ValueError(f"{name!r} is no name for a sensor or a target")

    @cached_property
    def sensors(self) -> dict[str, Sensor]:
        return SENSORS | {one.name: one for one in self.declared_sensors}

    @cached_property
    def targets(self) -> dict[str, Target]:
        return TARGETS | {one.name: one for one in self.declared_targets}

    def sensors_named(self, names: Sequence[str] | str) -> "ChosenSensors":
        """The sensors of a list, or a lone one, in whatever case they were typed."""
        listed = _known(names, self.sensors, "sensor")
        if not 0 < len(listed) == len(set(listed)):
            raise SleepNetError(
                f"sensors is {listed}. Give a list such as [spo2,pulse], each sensor once."
            )
        return ChosenSensors(listed, self)

    def targets_named(self, names: Sequence[str] | str) -> tuple[Target, ...]:
        """The targets of a list, or a lone one, in the order of a network's outputs."""
        listed = _known(names, self.targets, "target")
        if not listed or (KINDS in listed and EVENTS not in listed):
            raise SleepNetError(f"targets is {listed}. Add events.")
        ours = [name for name in TARGETS if name in listed]
        return tuple(self.targets[name] for name in dict.fromkeys([*ours, *listed]))

    def read_with(self, other: "Tables") -> "Tables":
        """The entries of both. A shared one keeps its meaning, and takes the other's labels."""
        sensors = {one.name: one for one in self.declared_sensors}
        for new in other.declared_sensors:
            old = sensors.get(new.name, new)
            if (old.unit, len(old.channels)) != (new.unit, len(new.channels)):
                raise SleepNetError(
                    f"{new.name} is declared as {_form(old)}, and also as {_form(new)}. Make the "
                    "datasets and the model agree."
                )
            sensors[new.name] = replace(old, labels=new.labels, file_unit=new.file_unit)
        targets = {one.name: one for one in self.declared_targets}
        for target in other.declared_targets:
            first = targets.get(target.name, target)
            if sorted(first.classes) != sorted(target.classes):
                raise SleepNetError(
                    f"{target.name} is declared twice, with other classes. Make the datasets and "
                    "the model agree."
                )
            marks = dict(zip(target.classes, target.marks, strict=False))
            in_order = tuple(marks[name] for name in first.classes)
            targets[target.name] = replace(first, marks=in_order or target.marks)
        return Tables(tuple(sensors.values()), tuple(targets.values()))

    def require_alike(self, data: "Tables", sensors: Iterable[str], targets: Iterable[str]) -> None:
        """Refuse data that declares one of a network's sensors or targets otherwise."""

        def meanings(tables: Tables) -> dict[str, object]:
            own = {x: replace(one, labels=(), file_unit="") for x, one in tables.sensors.items()}
            own = {x: replace(one, channels=("",) * len(one.channels)) for x, one in own.items()}
            decided = {x: (one.classes, one.epoch_s) for x, one in tables.targets.items()}
            return {x: own.get(x) for x in sensors} | {
                f"target {x}": decided.get(x) for x in targets
            }

        mine, theirs = meanings(self), meanings(data)
        if unlike := [name for name in mine if mine[name] != theirs[name]]:
            raise SleepNetError(
                f"The data does not declare {unlike[0]} as the network has it. Give the data the "
                "dataset.yaml that the network was built with."
            )

    def to_dict(self) -> dict[str, Any]:
        return json_ready(asdict(self))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any] | None) -> "Tables":
        stored = stored or {}
        return cls(
            tuple(map(sensor_from, stored.get("declared_sensors", ()))),
            tuple(map(target_from, stored.get("declared_targets", ()))),
        )


class ChosenSensors(tuple[str, ...]):
    """Sensors' names, which bring to a network the `tables` of their dataset.

    Attributes:
        front_ends: By sensor, what replaces its front end: "mean", "raw", or what builds a module.
    """

    tables: Tables
    front_ends: Mapping[str, Any]

    def __new__(cls, names: Iterable[str], tables: Tables | None = None) -> Self:
        chosen = super().__new__(cls, names)
        chosen.tables = tables or getattr(names, "tables", Tables())
        chosen.front_ends = getattr(names, "front_ends", {})
        return chosen

    @property
    def entries(self) -> tuple[Sensor, ...]:
        return tuple(self.tables.sensors[name] for name in self.tables.sensors_named(self))

    def with_front_ends(self, **front_ends: Any) -> "ChosenSensors":
        """The same sensors, some with a front end of your own.

        Args:
            **front_ends: By sensor, a subclass of `nn.Module` or a `functools.partial` of one.

        Example:
            >>> MultichannelTCN(data.sensors.with_front_ends(temple=Energy))
        """
        chosen = ChosenSensors(self)
        chosen.front_ends = {**self.front_ends, **front_ends}
        return chosen


def sensor_from(stored: Mapping[str, Any]) -> Sensor:
    """An entry from JSON, in which an unbounded end of its range is null."""
    if stored["name"] in SENSORS and stored["unit"] != SENSORS[stored["name"]].unit:
        raise ValueError(f"{stored['name']} is not measured in {stored['unit']}")
    lowest = -math.inf if stored["lowest"] is None else float(stored["lowest"])
    highest = math.inf if stored["highest"] is None else float(stored["highest"])
    return _entry(Sensor, {**stored, "lowest": lowest, "highest": highest})


def target_from(stored: Mapping[str, Any]) -> Target:
    return TARGETS.get(stored["name"]) or _entry(Target, stored)


def _entry(kind: type[_Entry], stored: Mapping[str, Any]) -> _Entry:
    """Keys of later releases are ignored."""

    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return kind(
        **{one.name: frozen(stored[one.name]) for one in fields(kind) if one.name in stored}
    )


def _known(names: Sequence[str] | str, table: Mapping[str, object], kind: str) -> list[str]:
    listed = [str(name).lower() for name in ([names] if isinstance(names, str) else names)]
    if unknown := [name for name in listed if name not in table]:
        raise SleepNetError(f"{unknown_choice(kind, unknown[0], table)} {_DECLARING}")
    return listed


def _form(sensor: Sensor) -> str:
    return f"{len(sensor.channels) or 1} channel(s) in {sensor.unit}"
