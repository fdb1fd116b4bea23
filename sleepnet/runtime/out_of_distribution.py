"""Whether a night is like those that a model learned from.

A model records the age groups that it learned from, and the range of its nights' medians, rounded
outwards. A night is unlike them if its age group is new, if it is real and the model learned from
the simulator, or if a median is outside the range by more than 5 points of SpO2, 15 bpm, 150 ms or
10 mmHg. An export without this record is taken as a model for adults, and its levels are not
checked.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sleepnet.recording import SENSORS, Floats, Sensor
from sleepnet.runtime.spec import Spec, TrainedOn
from sleepnet.scoring.clinical import age_group
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.readings import Readings
from sleepnet.signals.prepared_night import Night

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
    for sensor in (SENSORS[name] for name in sensors if name in SENSORS):
        if not (step := sensor.level_step):
            continue
        medians = (_typical(night.readings.track(sensor.name)) for night in nights)
        if seen := [*(one for one in medians if one is not None), *levels.get(sensor.name, ())]:
            low, high = math.floor(min(seen) / step), math.ceil(max(seen) / step)
            levels[sensor.name] = step * low, step * high
    return replace(earlier, age_groups=tuple(sorted(groups)), levels=levels)


def with_cautions(
    score: NightScore, spec: Spec, readings: Readings, *, simulated: bool = False
) -> NightScore:
    """The score with `unlike_training` in its summary."""
    found = unlike_training(spec.trained_on, spec.sensors, readings, simulated=simulated)
    return replace(score, summary=score.summary | {"unlike_training": found})


def unlike_training(
    trained_on: TrainedOn, sensors: Sequence[Sensor], readings: Readings, *, simulated: bool
) -> list[dict[str, str]]:
    """The `name` and `text` of each way in which a night differs from the training nights."""
    found = {}
    if (group := age_group(readings.age)) not in _age_groups(trained_on):
        found["age"] = UNLIKE[group]
    if trained_on.simulated and not simulated:
        found["simulated"] = UNLIKE["simulated"]
    for sensor in (one for one in sensors if one.name in trained_on.levels):
        (low, high), margin = trained_on.levels[sensor.name], sensor.level_margin
        level = _typical(readings.track(sensor.name))
        if level is not None and not low - margin <= level <= high + margin:
            unit = f" {sensor.unit}".replace(" %", "%")
            found[sensor.name] = (
                f"This night's typical {level_title(sensor)} is {round(level)}{unit}, and the "
                f"model learned from nights of {low:g} to {high:g}{unit}: it may be wrong here."
            )
    return [{"name": name, "text": text} for name, text in found.items()]


def level_title(sensor: Sensor) -> str:
    """What a sensor's value a second is called."""
    return f"end-tidal {sensor.title}" if sensor.end_tidal_s else sensor.title


def _age_groups(trained_on: TrainedOn) -> tuple[str, ...]:
    """A model that does not say is taken as one for adults."""
    return trained_on.age_groups or ("adult",)


def _typical(track: Floats) -> float | None:
    values = track[np.isfinite(track)]
    return float(np.median(values)) if len(values) else None
