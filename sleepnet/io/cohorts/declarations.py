"""The keys `sensors` and `targets` of a dataset.yaml, as entries of the two tables."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.io.naming.event_choice import name_key
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.units import units_of
from sleepnet.io.naming.words import squeezed
from sleepnet.recording import SENSORS, Sensor, Stage
from sleepnet.tables import Tables
from sleepnet.targets import Target

MOST_SAMPLES_A_SECOND = 16_000
_LONGEST_EPOCH_S = 600
# A name also stands in graphs, C, file names, summaries and reports, beside these.
_TAKEN = """
age all answer apnea_minutes apnea_minutes_per_hour at auto baselines block break calibrated case
char class clock coarse_signals const continue default dips do double else enum event_bounds events
events_asleep events_per_hour explanation extern findings float for format_version further goto
hypopneas id if index index_interval index_name index_range index_reference index_weights int
interval_nights kinds long longest_event_s mean_event_s minutes model new newest next_state night
nights none people per_night per_person position probability recording_hours reference register
return rule samples scored_minutes screening second seconds sensors severity severity_rules short
signal_quality signed simulated sizeof sleep sleep_hours sleep_time state static step streamed
struct summary switch targets time typedef uncounted_events union unlike_training unsigned
unstaged_hours valid_hours void volatile warnings while
"""
TAKEN = frozenset(_TAKEN.split())
Names = Sequence[str | int] | str | int
_Keys = TypeVar("_Keys")


@dataclass(frozen=True, kw_only=True)
class SensorKeys:
    channels: Names | None = None
    unit: str | None = None
    rate_hz: float | None = None
    range: Sequence[float | None] | None = None
    front_end: Literal["mean", "counts", "waveform", "breathing", "raw"] | None = None


@dataclass(frozen=True, kw_only=True)
class TargetKeys:
    marks: Names | None = None
    classes: Mapping[Any, Names] | None = None
    epoch_s: int | None = None


def declared_tables(sensors: Mapping[Any, Any], targets: Mapping[Any, Any]) -> Tables:
    """From each key's entries by name. A wrong one is refused, with its key."""
    tables = Tables(
        tuple(_sensor(*_entry("sensors", *one, SensorKeys)) for one in sensors.items()),
        tuple(_target(*_entry("targets", *one, TargetKeys)) for one in targets.items()),
    )
    labels = [squeezed(label) for one in tables.declared_sensors for label in one.labels]
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise SleepNetError(f"the channel '{twice}' is named twice. Give it to one sensor, once.")
    return tables


def _entry(group: str, name: Any, keys: Any, kind: type[_Keys]) -> tuple[str, _Keys]:
    from sleepnet.config.arguments import check_arguments

    name = str(name).lower()
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,30}", name):
        raise SleepNetError(f"{group}.{name}: use letters, digits and _, beginning with a letter.")
    if name in TAKEN or (group == "targets" and name in ("spo2", "co2")):
        raise SleepNetError(f"{group}.{name}: SleepNet uses that name. Choose another.")
    if not isinstance(keys, dict):
        example = "rate_hz: 16" if group == "sensors" else "marks: [Arousal]"
        raise SleepNetError(f"{group}.{name} is {keys}. Give its keys, as in {{{example}}}.")
    check_arguments(kind, keys, f"{group}.{name}.")
    return name, kind(**keys)


def _sensor(name: str, keys: SensorKeys) -> Sensor:
    key, labels = f"sensors.{name}", _names(keys.channels, f"sensors.{name}.channels")
    rate_hz = (
        keys.rate_hz if keys.rate_hz is not None or name not in SENSORS else SENSORS[name].rate_hz
    )
    if not (rate_hz and 1 <= rate_hz <= MOST_SAMPLES_A_SECOND / max(len(labels), 1)) or rate_hz % 1:
        raise SleepNetError(
            f"{key}.rate_hz is {'not set' if rate_hz is None else rate_hz}. Give a whole number "
            f"from 1, and at most {MOST_SAMPLES_A_SECOND:,} over all channels. Files at any other "
            "rate are brought to it."
        )
    if name in SENSORS:
        sensor = _ours(key, SENSORS[name], keys, labels, int(rate_hz))
    else:
        sensor = _own(key, name, keys, labels or (name,), int(rate_hz))
    if keys.range is None:
        return sensor
    ends = zip(keys.range, (-math.inf, math.inf), strict=False)
    lowest, highest, *_ = *(float(open_ if end is None else end) for end, open_ in ends), 0, 0
    if len(keys.range) != 2 or not lowest < highest:
        raise SleepNetError(f"{key}.range is {list(keys.range)}. Give [lowest, highest].")
    factor = units_of(name).get(sensor.file_unit, 1)
    return replace(sensor, lowest=lowest * factor, highest=highest * factor)


def _ours(key: str, ours: Sensor, keys: SensorKeys, labels: tuple[str, ...], rate: int) -> Sensor:
    if labels and len(labels) != (count := len(ours.channels) or 1):
        raise SleepNetError(
            f"{key}.channels has {len(labels)}. Give {count}, or declare a sensor of another name."
        )
    if keys.front_end:
        raise SleepNetError(f"{key} has a front end of its own. Remove front_end, or rename it.")
    if 2 * rate < ours.rate_hz or (ours.rate_hz == 1 and rate > 1):
        raise SleepNetError(
            f"{key}.rate_hz is {rate}, and models take it at {ours.rate_hz}. Remove the key: "
            "files at any rate are brought to that."
        )
    unit, known = keys.unit or "", units_of(ours.name, keys.unit)
    if unit and not known and (choices := units_of(ours.name)):
        raise unknown_choice(f"{key}.unit", unit, choices)
    return replace(ours, labels=labels, rate_hz=rate, file_unit=next(iter(known), "") * bool(unit))


def _own(key: str, name: str, keys: SensorKeys, labels: tuple[str, ...], rate: int) -> Sensor:
    front_end = keys.front_end or ("mean" if rate == 1 else "waveform")
    rates = {"mean": range(1, 2), "counts": range(1, 2), "breathing": range(4, 1001)}
    if rate not in (allowed := rates.get(front_end, range(2, MOST_SAMPLES_A_SECOND + 1))):
        wanted = f"{allowed[0]} to {allowed[-1]:,}" if allowed[1:] else allowed[0]
        raise SleepNetError(f"{key}.front_end is {front_end}. Give it a rate_hz of {wanted}.")
    if not re.fullmatch(r"[^*\\\n]{0,20}", unit := keys.unit or "a.u."):  # it stands in C comments
        raise SleepNetError(f"{key}.unit is '{unit}'. Give a short one, such as uV or m/s2.")
    return Sensor(
        name,
        unit,
        rate,
        channels=labels if labels[1:] else (),
        labels=labels,
        front_end=front_end,
        indirect=rate == 1,
        zero_mean=rate > 1,
        variation=(0.02, 0.2),
    )


def _target(name: str, keys: TargetKeys) -> Target:
    key = f"targets.{name}"
    if keys.marks is not None and keys.classes is None and keys.epoch_s is None:
        names = _names(keys.marks, f"{key}.marks")
        return Target(name, marks=(names,), needs=f"marks called {' or '.join(names)}")
    if keys.marks is not None or len(keys.classes or ()) < 2:
        raise SleepNetError(
            f"{key}: give either marks, for spans, or two or more classes and their epoch_s."
        )
    classes = {str(one): _names(own, f"{key}.classes.{one}") for one, own in keys.classes.items()}  # type: ignore[union-attr]
    listed = [name_key(mark) for own in classes.values() for mark in own]
    if twice := next((mark for mark in listed if listed.count(mark) > 1), None):
        raise SleepNetError(f"{key}.classes has the mark '{twice}' twice. Give it to one class.")
    if odd := {"start_s", "class"} & classes.keys() or [one for one in classes if not one.strip()]:
        raise SleepNetError(f"{key}.classes has '{min(odd)}'. Give that class another name.")
    if not 1 <= (epoch_s := 30 if keys.epoch_s is None else keys.epoch_s) <= _LONGEST_EPOCH_S:
        raise SleepNetError(f"{key}.epoch_s is {epoch_s}. Give 1 to {_LONGEST_EPOCH_S} seconds.")
    are_stages = all(isinstance(meaning_of(mark), Stage) for mark in listed)
    return Target(
        name,
        tuple(classes),
        epoch_s=epoch_s,
        marks=tuple(classes.values()),
        needs="marks of two or more of its classes",
        from_stages=are_stages,
        has_trends=are_stages,
    )


def _names(given: Names | None, key: str) -> tuple[str, ...]:
    if given is None:
        return ()
    names = tuple(str(one).strip() for one in ([given] if isinstance(given, str | int) else given))
    if not (names and all(names)):
        raise SleepNetError(f"{key} is empty. Give a list of names.")
    return names
