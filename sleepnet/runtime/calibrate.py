"""Run an exported model on a lab's nights, and fit its rules to that lab."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.held_out import sleep_share_of
from sleepnet.evaluation.lab_fit import SHIFTS, LabFit, LabNight, fit_to_lab, shifted
from sleepnet.evaluation.night_counts import count_night, scorers_index
from sleepnet.fingerprint import fingerprint
from sleepnet.recording import Recording, Scoring
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.evaluate import Candidate, Tester, evaluate_nights
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.spec import Spec
from sleepnet.runtime.training_nights import training_nights
from sleepnet.scoring.night import NightScore
from sleepnet.signals.readings import readings_of
from sleepnet.workers import Workers


@dataclass(frozen=True)
class Calibration:
    """`spec` and `nights_seen` are the new export's, which are the old ones unless it is better."""

    fit: LabFit
    spec: Spec
    nights_seen: frozenset[str]
    trained_on: int  # nights that were left out, since their people trained the model


def calibrate(graph: Graph, paths: Sequence[Path], workers: Workers, **reading: Any) -> Calibration:
    """`reading` goes to `evaluate_nights`, which also tells people and copies apart."""
    spec, seen = graph.spec, training_nights(graph)
    if not spec.has_events:
        raise SleepNetError(f"{graph.path}: detects no apneas, so it has no index to calibrate.")
    tester = Tester(with_stages=False, review=_measured, workers=workers)
    evaluate_nights([Candidate(Detector(graph), seen)], paths, tester, **reading)
    found: dict[str, tuple[LabNight, str, set[str]]] = tester.reviews
    used = [(one.person, *found[one.night]) for one in tester.tested if one.night in found]
    fit = fit_to_lab([replace(night, person=person) for person, night, *_ in used])
    if fit.is_better:
        missing = set().union(*(absent for *_, absent in used))
        sensors = [name for name in spec.sensor_names if name not in missing] or spec.sensor_names
        rule = {key: reading[key] for key in ("hypopneas", "wake") if reading.get(key) is not None}
        spec = replace(
            spec,
            rules=fit.applied_to(spec.rules, sensors),
            own_sensors=True,
            trained_on=replace(spec.trained_on, **rule),
        )
        spec = replace(spec, model_id=hashlib.sha256(spec.to_json().encode()).hexdigest()[:16])
        seen |= {mark for _, _, mark, _ in used}
    return Calibration(fit, spec, seen, len(tester.seen))


def _measured(
    detector: Detector, night: Recording, score: NightScore
) -> tuple[LabNight, str, set[str]] | None:
    """With the night's fingerprint, and the sensors that the model did without."""
    if (own := lab_night(detector, night, score)) is None:
        return None
    return own, fingerprint(night), {*detector.missing_sensors(night), *detector.spec.standby}


def lab_night(detector: Detector, night: Recording, score: NightScore) -> LabNight | None:
    """From the `score` that it gave without stages. None if it or the lab has no index."""
    bounds = scorers_index(night.scoring, night.facts, night.seconds, all_kinds=score.has_kinds)
    if not (score.rates and bounds):
        return None
    spec, person = detector.spec, night.facts.person or night.id
    readings = readings_of(replace(detector.prepared(night), scoring=Scoring()), spec.sensors)
    counts, events, minutes = [], [], []
    for shift in SHIFTS:
        scoring = replace(spec.scoring, rules=shifted(spec.rules, shift))
        own = scoring.score_streamed(readings, score.probabilities)
        counts.append((own.rates or score.rates)["events"])
        tables = count_night(
            own, night.scoring, night=night.id, person=person, facts=night.facts
        ).counts
        events.append(tables.get("events", {}).get("events", np.zeros(3)))
        minutes.append(tables.get("minutes", {}).get("confusion", np.zeros((2, 2))))
    return LabNight(
        person=person,
        bounds=bounds,
        index=score.summary["index"],
        counts=np.array(counts),
        events=np.array(events),
        minutes=np.array(minutes),
        sleep_share=sleep_share_of(score, night, bounds[1]),
    )
