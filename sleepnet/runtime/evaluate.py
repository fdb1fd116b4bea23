"""Measure a model against the scorers of any nights."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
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
from sleepnet.memo import Memo, key_of
from sleepnet.recording import Facts, HypopneaCriteria, Recording, Scoring
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.training_nights import UNLISTED, training_nights
from sleepnet.scoring.hypopnea_criteria import (
    Shortfalls,
    shortfalls,
    shortfalls_of,
    under_rule,
    without_other_counts,
)
from sleepnet.scoring.night import NightScore
from sleepnet.signals.nights import nights_in
from sleepnet.signals.sampling import sample
from sleepnet.workers import Night, Result, Workers

log = logging.getLogger(__name__)

FORMAT_VERSION = 2  # in which the figures lost the training people


class Candidate(NamedTuple):
    """A model, with the fingerprints of the nights that trained it."""

    detector: Detector
    seen: frozenset[str]


class Tested(NamedTuple):
    """One night against its scorers. It is stored, so it has no traits, which may be names."""

    counts: NightCounts
    age: float | None
    is_simulated: bool
    review: Any


class _Recorded(NamedTuple):
    """A recording's nights, and what the report must know of it beside the others."""

    nights: list[Tested]
    identity: Identity
    seen_by: list[int]  # of the candidates
    chosen: int
    doubts: list[str]
    shortfalls: Shortfalls


KEPT_TYPES = (Tested, _Recorded, NightCounts, Identity, Facts)


@dataclass(kw_only=True)
class Tester:
    """Scores nights against their scorers, and keeps what a report needs.

    The model gets its own sensors alone, and the sleep stages only `with_stages`.

    Attributes:
        review: Gives anything more that is wanted of each night, for `reviews`.
        memo: Where each night's result is kept, so that a repeated command need not redo it.
        earlier: How many results were found there.
    """

    with_stages: bool = True
    review: Callable[[Detector, Recording, NightScore], Any] | None = None
    workers: Workers = field(default_factory=Workers)
    memo: Memo | None = None
    earlier: int = 0
    tested: list[NightCounts] = field(default_factory=list)
    seen: list[NightCounts] = field(default_factory=list)  # moved here if they trained the model
    traits: dict[str, dict[str, str]] = field(default_factory=dict)  # by night
    reviews: dict[str, Any] = field(default_factory=dict)  # likewise

    def each(
        self, work: Callable[[Night], Result], nights: Sequence[Night], keys: Mapping[str, str]
    ) -> list[Result | SleepNetError]:
        """`keys` has what each night's result depends on, by its id."""
        if self.memo is None:
            return self.workers.map(work, nights, "Evaluating")
        keys = {x: key_of(key, self.with_stages, bool(self.review)) for x, key in keys.items()}
        outcomes, self.earlier = self.memo.resume(self.workers, work, nights, keys, "Evaluating")
        self.memo.keep_only(keys)
        return outcomes

    def test(self, detector: Detector, night: Recording) -> Tested:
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
        review = self.review and self.review(detector, night, score)
        return Tested(counted, facts.age, night.simulated, review)

    def keep(self, night: Tested, traits: Mapping[str, str]) -> None:
        self.tested.append(night.counts)
        age = "" if night.age is None else f"{night.age:g}"
        self.traits[night.counts.night] = {"age": age, **traits}
        if night.review:
            self.reviews[night.counts.night] = night.review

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
    detector = candidates[0].detector
    trained_on = detector.spec.trained_on
    learned = "dataset" if trained_on.hypopneas == "all" else trained_on.hypopneas
    rule = HypopneaCriteria(hypopneas or learned, trained_on.wake if wake is None else wake)
    sources = find_nights(paths, cohort, manifest, channels=channels, tables=detector.spec.tables)
    coded = persons_of([Sleeper(one, one.id, _home(one, paths)) for one in sources])
    reading = {"channels": channels, "event_names": event_names}
    models = ((one.detector.spec.to_json(), sorted(one.seen)) for one in candidates)
    asked = key_of(*models, rule, reading)
    outcomes = tester.each(
        partial(
            _test, tester, [(x.detector, Fingerprints(x.seen)) for x in candidates], rule, reading
        ),
        [(source, coded.get(source)) for source in sources],
        {one.id: key_of(asked, one.stamp(), one.told(), coded.get(one)) for one in sources},
    )
    by_source, left_out = dict[str, _Recorded](), dict[str, str]()
    for source, outcome in zip(sources, outcomes, strict=True):
        if isinstance(outcome, SleepNetError):
            left_out[source.id] = str(outcome)
        else:
            by_source[source.id] = outcome
    if not by_source:
        others = f" (None of the {len(sources)} nights can be used.)" if len(sources) > 1 else ""
        raise SleepNetError(next(iter(left_out.values())) + others)
    recorded = by_source.values()
    is_simulated, *both = {night.is_simulated for one in recorded for night in one.nights}
    if both:
        raise SleepNetError("Some nights are simulated and some real. Evaluate them separately.")
    persons, copies = without_copies([one.identity for one in recorded])
    left_out |= copies
    used = [(persons[name], one) for name, one in by_source.items() if name in persons]
    traits = {source.id: dict(source.traits) for source in sources}
    for person, one in used:
        for night in one.nights:
            own = night._replace(counts=replace(night.counts, person=person))
            tester.keep(own, traits[one.identity.id])
    saw = {(person, at) for person, one in used for at in one.seen_by}
    seen = {person for person, one in used if (person, one.chosen) in saw}
    warnings = [f"{night} is left out. {reason}" for night, reason in left_out.items()]
    warnings += [text for one in recorded for text in one.doubts]
    warnings += shortfalls(one.shortfalls for one in recorded)
    warnings += [f"{detector.graph.path.parent}: {UNLISTED}"] * (not candidates[0].seen)
    tester.seen = [one for one in tester.tested if one.person in seen]
    tester.tested = [one for one in tester.tested if one.person not in seen]
    return tester.report(detector, "simulator" if is_simulated else "scorers", left_out, warnings)


def _test(
    tester: Tester,
    models: Sequence[tuple[Detector, Fingerprints]],
    rule: HypopneaCriteria,
    reading: Mapping[str, Any],
    sleeper: tuple[io.Source, str | None],
) -> _Recorded:
    source, person = sleeper
    recording = source.read(**reading)
    scoring = under_rule(recording.scoring, rule, sample(recording, "spo2")[:, 0])
    facts = without_other_counts(Facts(person).updated(recording.facts), scoring)
    ruled, identity = replace(recording, scoring=scoring, facts=facts), _identity(recording, facts)
    nights = [night for _, night in nights_in(ruled, models[0][0].spec.sensors)]
    seen_by = [at for at, (_, seen) in enumerate(models) if seen.like(identity.fingerprint)]
    chosen = min({*range(len(models))} - {*seen_by}, default=0)
    tested = [tester.test(models[chosen][0], night) for night in nights]
    doubts = [*source.unread]
    doubts += [f"{x.id}: {text}" for x in nights for text in x.warnings[len(recording.warnings) :]]
    if count := len(recording.scoring.doubtful_events):
        doubts.append(
            f"{source.id}: {count} mark(s) are not understood, so their time is not judged. "
            "See `sleepnet inspect`, and name them with --event."
        )
    missed = shortfalls_of(rule, recording.scoring, scoring)
    return _Recorded(tested, identity, seen_by, chosen, doubts, missed)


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
