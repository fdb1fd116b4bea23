"""Measure a model against the scorers of any nights."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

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
from sleepnet.scoring.night import NightScore
from sleepnet.signals.nights import nights_in
from sleepnet.signals.sampling import sample

log = logging.getLogger(__name__)

FORMAT_VERSION = 2  # in which the figures lost the training people


class Candidate(NamedTuple):
    """A model, with the fingerprints of the nights that trained it."""

    detector: Detector
    seen: frozenset[str]


@dataclass(kw_only=True)
class Tester:
    """Scores nights against their scorers, and keeps what a report needs.

    The model gets its own sensors alone, and the sleep stages only `with_stages`.
    """

    with_stages: bool = True
    on_night: Callable[[Detector, Recording, NightScore], None] | None = None
    tested: list[NightCounts] = field(default_factory=list)
    seen: list[NightCounts] = field(default_factory=list)  # moved here if they trained the model
    traits: dict[str, dict[str, str]] = field(default_factory=dict)  # by night

    def test(self, detector: Detector, night: Recording) -> NightCounts:
        detector.spec, facts = replace(detector.spec, own_sensors=True), night.facts
        score = detector.score(night if self.with_stages else replace(night, scoring=Scoring()))
        counted = count_night(
            score,
            night.scoring,
            night=night.id,
            person=facts.person or night.id,
            facts=facts,
            spo2=sample(night, "spo2")[:, 0],
            median_index=detector.spec.trained_on.median_index,
        )
        if self.on_night:
            self.on_night(detector, night, score)
        self.tested.append(counted)
        self.traits[night.id] = {
            "age": "" if facts.age is None else f"{facts.age:g}",
            **night.traits,
        }
        return counted

    def report(
        self,
        detector: Detector,
        reference: str,
        left_out: Mapping[str, str],
        warnings: Sequence[str],
    ) -> dict[str, Any]:
        """That of `evaluation.reports`, with the model and the nights that were left out."""
        for warning in warnings:
            log.warning(warning)
        spec = detector.spec
        return {
            "format_version": FORMAT_VERSION,
            "model": {
                "name": spec.model,
                "id": spec.model_id,
                "precision": spec.precision,
                "targets": [*spec.targets],
                "trained_on": asdict(spec.trained_on),
            },
            "warnings": warnings,
            "left_out": left_out,
            **evaluate(self.tested, reference=reference),
            "seen_in_training": evaluate(self.seen, reference=reference) if self.seen else None,
        }


def evaluate_model(
    model: str | Path, paths: Sequence[Path], tester: Tester | None = None, **reading: Any
) -> dict[str, Any]:
    """`evaluate_nights` for an export or a ready-made model."""
    candidate = Candidate(detector := Detector(model), training_nights(detector.graph))
    return evaluate_nights([candidate], paths, tester or Tester(), **reading)


def evaluate_nights(
    candidates: Sequence[Candidate],
    paths: Sequence[Path],
    tester: Tester,
    *,
    cohort: Cohorts = None,
    manifest: Path | None = None,
    channels: Mapping[str, str] | None = None,
    event_names: Mapping[str, str | Sequence[str]] | None = None,
    hypopneas: str | None = None,
    wake: bool | None = None,
) -> dict[str, Any]:
    """The tester's report. Each night goes to the first of the `candidates` that never saw it.

    The training people are left out, and have a report of their own in `seen_in_training`. The
    scorers' events are counted by the rule that the model learned or, if that is all of them, by
    their cohort's, unless `hypopneas` or `wake` is given.
    """
    detector, trainings = candidates[0].detector, [Fingerprints(one.seen) for one in candidates]
    trained_on = detector.spec.trained_on
    learned = "dataset" if trained_on.hypopneas == "all" else trained_on.hypopneas
    rule = HypopneaCriteria(hypopneas or learned, trained_on.wake if wake is None else wake)
    sources = find_nights(paths, cohort, manifest, channels=channels, tables=detector.spec.tables)
    coded = persons_of([Sleeper(one, one.id, _home(one, paths)) for one in sources])
    by_source, left_out, references, doubts = {}, {}, set(), list[str]()
    scorings, identities, seen_by, chosen = [], [], dict[str, list[int]](), dict[str, int]()
    for source in sources:
        try:
            recording = source.read(channels=channels, event_names=event_names)
            facts = Facts(coded.get(source)).updated(recording.facts)
            scoring = under_rule(recording.scoring, rule, sample(recording, "spo2")[:, 0])
            facts = without_other_counts(facts, scoring)
            nights = nights_in(
                replace(recording, scoring=scoring, facts=facts), detector.spec.sensors
            )
            identity = _identity(recording, facts)
            seen_by[source.id] = [
                at for at, one in enumerate(trainings) if one.like(identity.fingerprint)
            ]
            chosen[source.id] = min({*range(len(candidates))} - {*seen_by[source.id]}, default=0)
            own = candidates[chosen[source.id]].detector
            by_source[source.id] = [tester.test(own, one) for _, one in nights]
        except SleepNetError as error:
            left_out[source.id] = str(error)
            continue
        identities.append(identity)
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
    saw = {(persons[name], at) for name, own in seen_by.items() if name in persons for at in own}
    seen = {
        persons[name]
        for name in by_source
        if name in persons and (persons[name], chosen[name]) in saw
    }
    warnings = [f"{night} is left out. {reason}" for night, reason in left_out.items()] + doubts
    warnings += shortfalls(rule, scorings)
    warnings += [f"{detector.graph.path.parent}: {UNLISTED}"] * (not candidates[0].seen)
    tester.tested = [one for one in night_counts if one.person not in seen]
    tester.seen = [one for one in night_counts if one.person in seen]
    return tester.report(detector, references.pop(), left_out, warnings)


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
