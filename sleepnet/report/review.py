"""All that the page of `evaluate --report` keeps of one night: some 30 kB for each sensor."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sleepnet.evaluation.cases import Judged, decided_codes, judge
from sleepnet.evaluation.metrics import table_of
from sleepnet.features.extractor import loudness
from sleepnet.recording import Floats, Recording, Scoring, Sensor
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.explain import Removals
from sleepnet.scoring.desaturations import running_mean
from sleepnet.scoring.minutes import labels_of, lead_of, minute_labels
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.pipeline import ModelOutput
from sleepnet.scoring.readings import Readings
from sleepnet.scoring.target_scores import scored_codes
from sleepnet.signals.readings import readings_of
from sleepnet.targets import EVENTS

INVALID = 255


class Lane(NamedTuple):
    """A value a second, in steps from 0 at `lowest` to 254 at `highest`, or `INVALID`."""

    name: str
    lowest: float
    highest: float
    steps: np.ndarray


@dataclass(frozen=True, eq=False)
class Review:
    """`tables` has a confusion table with "all" sensors, "without" each, and with each "alone"."""

    night: str
    judged: Judged
    lag_s: int | None
    lanes: list[Lane]
    tables: dict[tuple[str, str], Floats]


def review_night(detector: Detector, recording: Recording, score: NightScore) -> Review:
    recording, spec = detector.prepared(recording), detector.spec
    readings, removals = readings_of(recording, spec.sensors), Removals(detector, recording, score)
    judged = judge(score, recording.scoring, readings, spec.targets[0])
    shown = dict.fromkeys([*removals.sensors, *({"spo2"} & {*readings.sensors})])
    lanes = [_lane(recording, readings, recording.sensor_table[name]) for name in shown]
    if score.probability.ndim == 1:
        lanes.append(_in_steps(f"probability of {judged.classes[1]}", score.probability, 0, 1))
    runs = {("all", ""): score.probability}
    for name in removals.sensors if removals.sensors[1:] else ():
        runs |= {("without", name): removals.without(name), ("alone", name): removals.alone(name)}
    tables = {
        key: _table(detector, score, recording.scoring, one, len(judged.classes))
        for key, one in runs.items()
    }
    small = replace(judged, theirs=judged.theirs.astype(np.int8), ours=judged.ours.astype(np.int8))
    return Review(recording.id, small, judged.lag_s(), lanes, tables)


def _table(
    detector: Detector, score: NightScore, scoring: Scoring, probability: Floats, classes: int
) -> Floats:
    """On the steps that all sensors could judge. One that fewer cannot is of the first class."""
    target, seconds = detector.spec.targets[0], len(probability)
    probability = np.where(np.isnan(score.probability), np.nan, np.nan_to_num(probability))
    theirs: np.ndarray
    if target == EVENTS:
        if (labels := labels_of(scoring, seconds)) is None:
            return np.zeros((2, 2))
        ours = decided_codes(
            replace(score, probability=probability), target, lead_of(labels)
        ).values
        theirs = minute_labels(labels, seconds, lead_of(labels))
    else:
        pipeline = replace(
            detector.spec.scoring, sensors=(), targets=detector.spec.target_table[:1]
        )
        bare = Readings.of_tracks({"spo2": np.full(seconds, np.nan)})
        decided = decided_codes(
            pipeline.score(bare, lambda _: ModelOutput({target: probability}, {})), target
        )
        ours, step_s = decided.values, int(decided.epoch_s)
        theirs = scored_codes(scoring, target, len(ours) * step_s)[step_s // 2 :: step_s]
    both = (ours >= 0) & (theirs >= 0)
    return table_of(theirs[both], ours[both], classes)


def _lane(recording: Recording, readings: Readings, sensor: Sensor) -> Lane:
    if sensor.rate_hz == 1 or sensor.end_tidal_s:
        name, values = (
            f"{sensor.title} ({sensor.unit})".removesuffix(" ()"),
            readings.track(sensor.name),
        )
        known = values[np.isfinite(values)]
        return _in_steps(
            name, values, *(np.percentile(known, (0.02, 99.98)) if len(known) else (0, 1))
        )
    sizes = loudness(recording, sensor, 0, recording.seconds).reshape(recording.seconds, -1).mean(1)
    usual = np.median(sizes[sizes > 0]) if (sizes > 0).any() else 1
    return _in_steps(
        f"{sensor.title}, amplitude over its median", running_mean(sizes / usual, 5), 0, 3
    )


def _in_steps(name: str, values: Floats, lowest: float, highest: float) -> Lane:
    steps = (254 * (values - lowest) / ((highest - lowest) or 1)).clip(0, 254).round()
    return Lane(
        name, float(lowest), float(highest), np.nan_to_num(steps, nan=INVALID).astype(np.uint8)
    )
