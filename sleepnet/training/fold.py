"""One model: label, split off validation people, fit, choose thresholds, and test."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from sleepnet.config import Config
from sleepnet.datamodules.cohort import report_left_out
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.datamodules.splits import (
    WITHIN_PEOPLE,
    earlier_and_later,
    people_to_validate,
    shuffle_windows,
)
from sleepnet.errors import SleepNetError
from sleepnet.evaluation import references as measuring
from sleepnet.evaluation.references import PSEUDO
from sleepnet.evaluation.tally import Tally
from sleepnet.evaluation.thresholds import fit_rules
from sleepnet.labels import build_labeller
from sleepnet.models.learner import Learner, Lesson
from sleepnet.recording import UNSCORED, Epochs, Scoring
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.rules import Rules
from sleepnet.signals.prepared_night import Night
from sleepnet.training import run, tensorboard
from sleepnet.training.nights import label_nights, require_both_classes, require_sensors


@dataclass(frozen=True, kw_only=True)
class Job:
    """What the folds of a run share."""

    config: Config
    nights: Sequence[Night]
    sensors: Sequence[str]
    decides_minutes: bool
    left_out: dict[str, str]
    new_learner: Callable[[], Learner]
    start: run.Run | None


@dataclass(frozen=True, kw_only=True)
class Parts:
    """`reference` is that of the labels. `test_labels` lacks nights that could not be labelled."""

    train: list[LabelledNight]
    validation: list[LabelledNight]
    test: list[Night]
    test_labels: dict[Night, LabelledNight]
    reference: str
    left_out: dict[str, str]


def divide(job: Job, fold: int, test_people: set[str]) -> Parts:
    config, split = job.config, job.config["split"]
    others = [night for night in job.nights if night.person not in test_people]
    test = [night for night in job.nights if night.person in test_people]
    if split["name"] == "other_database":
        test = [night for night in test if night.database == job.nights[-1].database]
    elif split["name"] == "per_person":
        others = test
    labeller = build_labeller(config["labels"], seed=config["seed"])
    labeller.fit(others)
    labelled, failures = label_nights(others, labeller)
    report_left_out(failures, remaining=len(labelled))
    if split["name"] in WITHIN_PEOPLE:
        if job.decides_minutes:
            # Dealing out seconds would put one and the same row of features on both sides.
            labelled = [LabelledNight(one.night, Epochs(one.minutes, 60)) for one in labelled]
        if split["name"] == "per_person":
            train, tested = earlier_and_later(labelled, split["test"])
        else:
            train, tested = shuffle_windows(labelled, split, fold)
        validation, test = [], [one.night for one in tested]
    else:
        validators = people_to_validate(labelled, split["validation"])
        train = [one for one in labelled if one.night.person not in validators]
        validation = [one for one in labelled if one.night.person in validators]
        tested, unlabelled = label_nights(test, labeller)
        scored = {night.id for night in test if night.scoring.has_apnea_labels}
        untestable = {name: why for name, why in unlabelled.items() if name not in scored}
        report_left_out(untestable, remaining=len(test) - len(untestable))
        failures |= untestable
    require_both_classes(train, config["labels"]["name"])
    if not job.start:
        require_sensors(train, job.sensors)
    return Parts(
        train=train,
        validation=validation,
        test=test,
        test_labels={one.night: one for one in tested},
        reference=PSEUDO if labeller.reference == PSEUDO else measuring.scorers_of(others),
        left_out=job.left_out | failures,
    )


def train_fold(job: Job, parts: Parts, folder: Path) -> None:
    """Fit, test and record one model, unless the folder already holds it."""
    _record_split(folder, parts)
    if run.is_finished(folder):
        return
    rounds, split = job.config["self_training"], job.config["split"]["name"]
    lesson = Lesson(
        train=parts.train,
        validation=parts.validation,
        folder=folder,
        seed=job.config["seed"],
        for_new_people=split not in WITHIN_PEOPLE,
    )
    for done in range(rounds + 1):
        learner = job.new_learner()
        learner.fit(replace(lesson, folder=folder if done == rounds else folder / f"round-{done}"))
        rules = learner.adjusted(_fitted_rules(job.config, learner, parts))
        if done < rounds:
            lesson = replace(
                lesson, train=[_relabelled(one, learner, rules) for one in parts.train]
            )

    taught = [one.night for one in (*parts.train, *parts.validation)]
    earlier = job.start.trained_on if job.start else TrainedOn()
    trained_on = TrainedOn(
        databases=tuple(sorted({*earlier.databases, *(night.database for night in taught)})),
        labels=job.config["labels"]["name"],
        reference=parts.reference,
        simulated=earlier.simulated or any(night.simulated for night in taught),
    )
    seen = {night.person for night in taught} | (job.start.people_seen if job.start else set())
    stored = {
        "sensors": learner.sensors,
        "rules": rules.to_dict(),
        "trained_on": asdict(trained_on),
    }
    run.write(folder, "run", stored | {"people_seen": sorted(seen)})

    tallies, references = _tally(job.config, learner, rules, parts, folder)
    run.write(
        folder, "tallies", {part: [row.to_dict() for row in rows] for part, rows in tallies.items()}
    )
    is_by_second = split == "shuffled_windows" and parts.train[0].epoch_s == 1
    metrics = {
        "model": job.config["model"]["name"],
        "sensors": learner.sensors,
        "labels": job.config["labels"]["name"],
        "split": split,
        **({"person": taught[0].person} if split == "per_person" else {}),
        "simulated": any(night.simulated for night in job.nights),
        "parameters": learner.parameter_count(),
        **({"sensor_weights": weights} if (weights := learner.sensor_weights()) else {}),
        **measuring.reports(tallies, references, level="seconds" if is_by_second else "minutes"),
        "left_out": parts.left_out,
    }
    tensorboard.log_results(folder, job.config, metrics)
    run.write(folder, "metrics", metrics)


def _record_split(folder: Path, parts: Parts) -> None:
    split = {
        "train": _by_person(one.night for one in parts.train),
        "validation": _by_person(one.night for one in parts.validation),
        "test": _by_person(parts.test),
    }
    if (folder / "split.json").exists() and any(
        run.read(folder, "split")[part] != split[part] for part in split
    ):
        raise SleepNetError(
            f"{folder}: the nights have changed since this run began, so it cannot resume. "
            "Choose another out, or add overwrite=true."
        )
    run.write(folder, "split", split)
    run.write_labels(folder, [*parts.validation, *parts.test_labels.values()])


def _by_person(nights: Iterable[Night]) -> dict[str, list[str]]:
    people = defaultdict(list)
    for night in nights:
        people[night.person].append(night.id)
    return dict(people)


def _fitted_rules(config: Config, learner: Learner, parts: Parts) -> Rules:
    if config["split"]["name"] == "shuffled_windows":
        return Rules(learned_from="minutes" if parts.train[0].epoch_s > 1 else "events")
    nights = parts.validation or parts.train
    return fit_rules(
        (learner.probability(one.night) for one in nights),
        (one.labels for one in nights),
        smoothing=config["smoothing"],
        learned_from=learner.learned_from,
    )


def _relabelled(labelled: LabelledNight, learner: Learner, rules: Rules) -> LabelledNight:
    """The model's decisions in place of the labeller's, for the next round of self-training."""
    score = measuring.score(labelled.night, learner.probability(labelled.night), rules)
    if rules.learned_from == "minutes":
        return LabelledNight(labelled.night, Epochs(score.minutes, 60))
    decided = np.where(
        np.isfinite(score.probability), rules.decide_seconds(score.probability), UNSCORED
    )
    return LabelledNight(labelled.night, Epochs(decided.astype(np.int8), 1))


def _tally(
    config: Config, learner: Learner, rules: Rules, parts: Parts, folder: Path
) -> tuple[dict[str, list[Tally]], dict[str, str]]:
    """Each part's tallies, and what they were counted against."""
    labelled = {one.night: one for one in parts.validation} | parts.test_labels
    shown = max(parts.test_labels.values(), key=lambda one: one.counts.min(), default=None)
    tallies: dict[str, list[Tally]] = {"test": [], "validation": [], "pseudo_labels": []}
    references = {"pseudo_labels": PSEUDO}
    # The tested part of such a night exists only as labels, since the rest was trained on.
    is_partial = config["split"]["name"] in WITHIN_PEOPLE
    tally = measuring.tally_steps if is_partial else measuring.tally
    validation = [one.night for one in parts.validation]
    for part, nights in {"validation": validation, "test": parts.test}.items():
        # `best_reference` would expand all the nights' labels at once, which grows with the cohort.
        scored = {night for night in nights if night.scoring.has_apnea_labels and not is_partial}
        references[part] = measuring.scorers_of(scored) if scored else parts.reference
        for night in nights:
            score = measuring.score(night, learner.probability(night), rules)
            marks: dict[str, Scoring | Epochs] = {}
            if night in scored:
                marks[references[part]] = night.scoring
            if night in labelled:
                marks.setdefault(parts.reference, labelled[night].labels)
            for name, marked in marks.items():
                if name == references[part]:
                    tallies[part].append(tally(night, score, marked))
                elif part == "test":
                    tallies["pseudo_labels"].append(tally(night, score, marked))
            if shown and night is shown.night:
                tensorboard.log_night(folder, night, score, learner.sensors, marks)
    return tallies, references
