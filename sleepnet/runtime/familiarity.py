"""Whether a night is like those that a model learned from.

A model records the age groups that it learned from, and the range of its nights' medians, rounded
outwards. A night is unlike them if its age group is new, if it is real and the model learned from
the simulator, or if a median is outside the range by more than 5 points of SpO2, 15 bpm, 150 ms or
10 mmHg. An export without this record is taken as a model for adults, and its levels are not
checked.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sleepnet.recording import SENSORS, Floats
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.clinical import age_group
from sleepnet.signals.prepared_night import Night

# For each sensor with an absolute level: its name in words, the step that its range is rounded out
# to so that it gives away no one's value, and how far beyond that range a night is still ordinary.
LEVELS = {
    "spo2": ("SpO2", 2, 5),
    "pulse": ("pulse", 5, 15),
    "rr": ("beat interval", 50, 150),
    "co2": ("end-tidal CO2", 5, 10),
}
UNLIKE = {
    "child": "This is a child's night, and the model is for adults: it may miss a child's events.",
    "adult": "This night is taken as an adult's, and the model learned only from children.",
    "simulated": "The model learned from simulated nights, not from people.",
}


def with_nights(earlier: TrainedOn, nights: Sequence[Night], sensors: Iterable[str]) -> TrainedOn:
    """The record with these nights' age groups and typical levels added."""
    groups = {age_group(night.facts.age) for night in nights}
    if earlier.databases:
        groups |= set(_age_groups(earlier))
    levels = dict(earlier.levels)
    for sensor in filter(LEVELS.__contains__, sensors):
        tracks = (
            one.levels("co2")[:, 0] if sensor == "co2" else one.means(sensor) for one in nights
        )
        medians = [level for level in map(_typical, tracks) if level is not None]
        if seen := [*medians, *levels.get(sensor, ())]:
            _, step, _ = LEVELS[sensor]
            levels[sensor] = step * math.floor(min(seen) / step), step * math.ceil(max(seen) / step)
    return replace(earlier, age_groups=tuple(sorted(groups)), levels=levels)


def unlike_training(
    trained_on: TrainedOn, tracks: Mapping[str, Floats], *, age: float | None, simulated: bool
) -> list[dict[str, str]]:
    """The `name` and `text` of each way in which a night differs. `tracks` has a value a second."""
    found = {}
    if (group := age_group(age)) not in _age_groups(trained_on):
        found["age"] = UNLIKE[group]
    if trained_on.simulated and not simulated:
        found["simulated"] = UNLIKE["simulated"]
    for sensor, (words, _, margin) in LEVELS.items():
        if sensor not in trained_on.levels or sensor not in tracks:
            continue
        (low, high), level = trained_on.levels[sensor], _typical(tracks[sensor])
        if level is not None and not low - margin <= level <= high + margin:
            unit = f" {SENSORS[sensor].unit}".replace(" %", "%")
            found[sensor] = (
                f"This night's typical {words} is {round(level)}{unit}, and the model learned from "
                f"nights of {low:g} to {high:g}{unit}: it may be wrong here."
            )
    return [{"name": name, "text": text} for name, text in found.items()]


def _age_groups(trained_on: TrainedOn) -> tuple[str, ...]:
    """A model that does not say is taken as one for adults."""
    return trained_on.age_groups or ("adult",)


def _typical(track: Floats) -> float | None:
    values = track[np.isfinite(track)]
    return float(np.median(values)) if len(values) else None
