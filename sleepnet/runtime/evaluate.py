"""Measure an exported model against the scorers of any nights."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet import io
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import NightCounts, count_night
from sleepnet.evaluation.reports import evaluate
from sleepnet.fingerprint import Fingerprints, fingerprint
from sleepnet.io.assembly.copies import Identity, without_copies
from sleepnet.io.assembly.people import Sleeper, persons_of
from sleepnet.io.cohorts.layout import Cohorts, find_nights
from sleepnet.recording import Facts, HypopneaCriteria, Recording, Scoring
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.training_nights import UNLISTED, training_nights
from sleepnet.scoring.hypopnea_criteria import shortfalls, under_rule, without_other_counts
from sleepnet.signals.nights import nights_in
from sleepnet.signals.sampling import sample

log = logging.getLogger(__name__)

FORMAT_VERSION = 2  # in which the figures lost the training people


def evaluate_model(
    model: str | Path,
    paths: Sequence[Path],
    *,
    cohort: Cohorts = None,
    manifest: Path | None = None,
    channels: Mapping[str, str] | None = None,
    event_names: Mapping[str, str | Sequence[str]] | None = None,
    with_stages: bool = True,
    hypopneas: str | None = None,
    wake: bool | None = None,
) -> dict[str, Any]:
    """The report of `evaluation.reports`, with the model and the nights that were left out.

    The training people are left out, and have a report of their own in `seen_in_training`.
    The model gets its own sensors alone, and the sleep stages only `with_stages`. The scorers'
    events are counted by the rule that it learned or, if that is all of them, by their cohort's,
    unless `hypopneas` or `wake` is given.
    """
    detector = Detector(model)
    detector.spec = replace(detector.spec, own_sensors=True)
    trained_on = detector.spec.trained_on
    learned = "dataset" if trained_on.hypopneas == "all" else trained_on.hypopneas
    rule = HypopneaCriteria(hypopneas or learned, trained_on.wake if wake is None else wake)
    sources = find_nights(paths, cohort, manifest, channels=channels, tables=detector.spec.tables)
    coded = persons_of([Sleeper(one, one.id, _home(one, paths)) for one in sources])
    by_source, left_out, references, doubts = {}, {}, set(), list[str]()
    scorings, identities = [], []
    for source in sources:
        try:
            recording = source.read(channels=channels, event_names=event_names)
            facts = Facts(coded.get(source)).updated(recording.facts)
            scoring = under_rule(recording.scoring, rule, sample(recording, "spo2")[:, 0])
            facts = without_other_counts(facts, scoring)
            nights = nights_in(
                replace(recording, scoring=scoring, facts=facts), detector.spec.sensors
            )
            by_source[recording.id] = [_count(detector, one, with_stages) for _, one in nights]
        except SleepNetError as error:
            left_out[source.id] = str(error)
            continue
        identities.append(_identity(recording, facts))
        scorings.append((recording.scoring, scoring))
        doubts += source.unread
        doubts += [
            f"{one.id}: {text}"
            for _, one in nights
            for text in one.warnings[len(recording.warnings) :]
        ]
        if count := len(recording.scoring.doubtful_events):
            doubts.append(
                f"{source.id}: {count} mark(s) are not understood, so their time is not judged. "
                "See `sleepnet inspect`, and name them with --event."
            )
        references.add("simulator" if recording.simulated else "scorers")

    if not by_source:
        others = f" (None of the {len(sources)} nights can be used.)" if len(sources) > 1 else ""
        raise SleepNetError(next(iter(left_out.values())) + others)
    if len(references) > 1:
        raise SleepNetError("Some nights are simulated and some real. Evaluate them separately.")
    persons, copies = without_copies(identities)
    left_out |= copies
    night_counts = [
        replace(one, person=persons[name])
        for name in by_source
        if name in persons
        for one in by_source[name]
    ]
    training = Fingerprints(listed := training_nights(detector.graph))
    seen = {
        persons[one.id]
        for one in identities
        if one.id in persons and training.like(one.fingerprint)
    }
    warnings = [f"{night} is left out. {reason}" for night, reason in left_out.items()] + doubts
    warnings += shortfalls(rule, scorings) + [f"{model}: {UNLISTED}"] * (not listed)
    for warning in warnings:
        log.warning(warning)
    report = partial(evaluate, reference=references.pop())
    return {
        "format_version": FORMAT_VERSION,
        "model": {
            "name": detector.spec.model,
            "id": detector.spec.model_id,
            "precision": detector.spec.precision,
            "targets": detector.spec.targets,
            "trained_on": asdict(trained_on),
        },
        "warnings": warnings,
        "left_out": left_out,
        **report(one for one in night_counts if one.person not in seen),
        "seen_in_training": report(one for one in night_counts if one.person in seen)
        if seen
        else None,
    }


def _identity(recording: Recording, facts: Facts) -> Identity:
    return Identity(
        id=recording.id,
        person=facts.person or recording.id,
        is_named=bool(facts.person),
        fingerprint=fingerprint(recording),
        seconds=recording.seconds,
        start=recording.start.isoformat() if recording.start else None,
        is_scored=recording.scoring.has_apnea_labels,
        facts=facts,
    )


def _home(source: io.Source, paths: Sequence[Path]) -> Path:
    """The given folder that holds a night, or the night's own."""
    folders = source.files[0].parents
    return next((path for path in paths if path.absolute() in folders), folders[0])


def _count(detector: Detector, recording: Recording, with_stages: bool) -> NightCounts:
    facts = recording.facts
    score = detector.score(recording if with_stages else replace(recording, scoring=Scoring()))
    person = facts.person or recording.id
    return count_night(score, recording.scoring, night=recording.id, person=person, facts=facts)
