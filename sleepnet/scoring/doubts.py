"""The named reasons to doubt a night's answer, and what each takes away from it.

`signal_quality` and `rhythm` find the seconds that a model must do without. The reasons here
concern the night as a whole. A sensor covers a night if it has half of its valid time.

SpO2 is judged by its moves of 2 points or more, in whole numbers. Oxygen comes back quickly after
an apnea, so many of the moves that a long stretch shows are made within a short one:

- It is smoothed if under 8% of the moves over 32 s show over 6 s, as after averaging over 30 s.
- It is averaged if under 4% of those over 8 s show over 2 s, as after averaging over 8 to 12 s.
- It is noisy if 18% of its seconds are a peak or a low against those 4 s before and after, with
  such a move on one side. A flicker of a point is not.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from sleepnet.recording import Floats, Sensor
from sleepnet.scoring.clinical import (
    ADULT_SHORTEST_EVENT_S,
    CANNOT_SAY,
    SEVERITIES,
    SEVERITY_LIMITS,
)
from sleepnet.scoring.spans import Flags

HOUR_S = 3600
LONGEST_NIGHT_H = 14
DAYTIME_H = (10, 20)
MOVE = 2
FEWEST_MOVES = 40
# The short stretch and the long one, in seconds, and the least share of moves in the short one.
SLOW_MOVES = {"smoothed": (6, 32, 0.08), "averaged": (2, 8, 0.04)}
NOISE_S, NOISY_SHARE = 4, 0.18


class Reason(NamedTuple):
    """What a doubt `withholds`, and its words.

    That is some "seconds", the "index", the "class", the class "normal" alone, or the "all_clear".
    """

    withholds: str
    text: str


_FRESH = f"which takes a fresh one at least every {ADULT_SHORTEST_EVENT_S:g} s."
REASONS = {
    "coarse": Reason(
        "seconds",
        "{sensor} changes only every {every}. Those readings cannot show an apnea, " + _FRESH,
    ),
    "stuck": Reason(
        "seconds",
        "{sensor} does not change for {part}, as if the sensor were stuck. Those readings cannot "
        "show an apnea, " + _FRESH,
    ),
    "irregular_rhythm": Reason(
        "seconds",
        "The heart's rhythm is irregular for {part}, as in atrial fibrillation or with very many "
        "early beats. Those beats cannot show an apnea. If this is new, tell a doctor.",
    ),
    "rigid_rhythm": Reason(
        "seconds",
        "The heart's rhythm is rigid for {part}, as with a pacemaker. Those beats cannot show an "
        "apnea.",
    ),
    "uncovered": Reason(
        "index",
        "{sensor} covers {part} of {whole}, and this model cannot grade a night without it.",
    ),
    "partly_covered": Reason(
        "all_clear", "{sensor} covers only {part} of {whole}, which makes the model less reliable."
    ),
    "not_one_night": Reason(
        "index",
        f"The signal spans over {LONGEST_NIGHT_H} hours, so it is not one night. Cut it to the "
        "time in bed.",
    ),
    "daytime": Reason(
        "normal",
        "By its clock, most of this recording lies between {}:00 and {}:00. It may not be sleep, "
        "so it cannot be called normal.".format(*DAYTIME_H),
    ),
    "cut_by_clock": Reason(
        "normal",
        "These hours were taken for the night by the clock alone. They may not be sleep, so they "
        "cannot be called normal. Cut the file to the time in bed.",
    ),
    "smoothed": Reason(
        "normal",
        "SpO2 moves as if it were averaged over 15 s or more. That can hide most dips, so "
        "the index may be far too low. Set the oximeter to average over 4 s or less.",
    ),
    "averaged": Reason(
        "all_clear",
        "SpO2 moves as if it were averaged over 8 s or more. That flattens brief dips, so the "
        "index may be too low. Set the oximeter to average over 4 s or less.",
    ),
    "noisy": Reason(
        "all_clear",
        "SpO2 is noisy. That can pass for dips, so the index may be too high. Check the probe.",
    ),
    "wide_interval": Reason(
        "class", "The index's interval reaches from normal to severe, so no class can be given."
    ),
}


def doubt(name: str, sensor: Sensor | None = None, **seconds: int) -> dict[str, Any]:
    """An entry of the summary's `signal_quality`. `seconds` are the times that its text takes."""
    words = {key: _in_words(length_s) for key, length_s in seconds.items()}
    if sensor:
        words["sensor"] = f"The {sensor.title}" if sensor.title.islower() else sensor.title
    withholds, text = REASONS[name]
    return {
        "name": name,
        "sensor": sensor and sensor.name,
        "withholds": withholds,
        "text": text.format(**words),
    }


def _in_words(seconds: int) -> str:
    if 0 < seconds < 120:
        return f"{seconds} s"
    return (
        f"{(seconds + 30) // 60} min"
        if seconds < 2 * HOUR_S
        else f"{(seconds + 180) // 360 / 10:g} h"
    )


def doubts_of_sensors(
    sensors: Sequence[Sensor], seconds_with: Mapping[str, int], valid_s: int, spo2: Floats
) -> Iterator[dict[str, Any]]:
    """Of a model's sensors, which have `seconds_with` a reading, in a night of `valid_s`."""
    has_fast = any(2 * seconds_with[one.name] >= valid_s for one in sensors if one.is_fast)
    for sensor in sensors:
        is_needed, part_s = sensor.essential and not has_fast, seconds_with[sensor.name]
        if 2 * part_s < valid_s and (is_needed or part_s):
            name = "uncovered" if is_needed else "partly_covered"
            yield doubt(name, sensor, part=part_s, whole=valid_s)
        if is_needed and sensor.name == "spo2" and (fault := oximeter_fault(spo2)):
            yield doubt(fault, sensor)


def oximeter_fault(spo2: Floats) -> str | None:
    """The first that holds of "smoothed", "averaged" and "noisy", for SpO2 a second."""
    whole = np.floor(spo2.astype(float) + 0.5)

    def changes(lag_s: int) -> Floats:
        return whole[lag_s:] - whole[:-lag_s]

    for name, (*lags_s, share) in SLOW_MOVES.items():
        quick, slow = ((np.abs(changes(lag_s)) >= MOVE).sum() for lag_s in lags_s)
        if slow >= FEWEST_MOVES and quick < share * slow:
            return name
    steps = changes(NOISE_S)
    turns = (steps[NOISE_S:] * steps[:-NOISE_S] <= -MOVE).sum()
    return "noisy" if turns >= max(NOISY_SHARE * np.isfinite(whole).sum(), FEWEST_MOVES) else None


def is_several_nights(counted: Flags) -> bool:
    """Whether the hours that are half `counted` span too many for one night."""
    full = np.flatnonzero(2 * np.bincount(np.flatnonzero(counted) // HOUR_S) >= HOUR_S)
    return bool(len(full) and full[-1] - full[0] >= LONGEST_NIGHT_H)


def is_daytime(valid: Flags, start: datetime) -> bool:
    """Whether most of the valid seconds are by day."""
    hours = hours_of_day(np.flatnonzero(valid), start)
    return bool(2 * ((hours >= DAYTIME_H[0]) & (hours < DAYTIME_H[1])).sum() > len(hours))


def hours_of_day(seconds: np.ndarray, start: datetime) -> np.ndarray:
    """The hour of the clock, 0 to 23, at so many seconds from the start."""
    return (HOUR_S * start.hour + 60 * start.minute + start.second + seconds) // HOUR_S % 24


def spans_the_classes(summary: Mapping[str, Any]) -> bool:
    """Whether the index's interval reaches from normal to severe."""
    mild, _, severe = SEVERITY_LIMITS[summary["severity_rules"]]
    low, high = summary["index_interval"] or (mild, mild)
    return low < mild and high >= severe


def class_despite(severity: str, doubts: Sequence[Mapping[str, Any]]) -> str:
    """The class, unless one of the doubts withholds it."""
    withheld = {one["withholds"] for one in doubts}
    is_lost = "class" in withheld or ("normal" in withheld and severity == SEVERITIES[0])
    return CANNOT_SAY if is_lost else severity
