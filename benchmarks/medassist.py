"""MedAssist on Apnea-ECG's beat times, by its own protocol: `python -m benchmarks.medassist`.

Only minutes are counted here, so the learners are fitted directly instead of through whole runs.
"""

import logging
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.data import dataset
from benchmarks.kept_runs import percent
from sleepnet.baselines.baseline import TrainingSet
from sleepnet.cli.console import print_table
from sleepnet.config import compose_config
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.datamodules.splitters import (
    FEWEST_MINUTES,
    KFold,
    PerPerson,
    ShuffledWindows,
    people_to_validate,
)
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.metrics import confusion_of, decision_metrics
from sleepnet.evaluation.night_counts import paired_minutes
from sleepnet.experiments.resolve import part_factory
from sleepnet.features.medassist import MedAssist
from sleepnet.recording import Recording
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.simulate import simulate_night

FOLDS = 5
BY_MINUTE = PostProcessing(learned_from="minutes")
Nights = Sequence[LabelledNight]
Fold = tuple[Nights, Nights, Nights]  # training, validation, test


def folds_of_minutes(nights: Nights) -> Iterator[Fold]:
    for fold in range(FOLDS):
        train, test = ShuffledWindows(balanced=False, folds=FOLDS).deal(nights, fold)
        yield train, [], test


def _each_persons(nights: Nights) -> Iterator[Nights]:
    for person in sorted({one.night.person for one in nights}):
        yield [one for one in nights if one.night.person == person]


def _is_teachable(nights: Nights) -> bool:
    return sum(one.counts for one in nights).min() >= 60 * FEWEST_MINUTES


def folds_within_people(nights: Nights) -> Iterator[Fold]:
    for own in filter(_is_teachable, _each_persons(nights)):
        yield from folds_of_minutes(own)


def each_persons_later_time(nights: Nights) -> Iterator[Fold]:
    for own in _each_persons(nights):
        with suppress(SleepNetError):  # too few minutes of a class
            train, test = PerPerson().deal(own, 0)
            yield train, [], test


def folds_by_person(nights: Nights) -> Iterator[Fold]:
    split = compose_config("train", ["split=kfold"])["split"]
    for _, test in KFold().divide([one.night for one in nights], ()):
        tested = {night.person for night in test}
        others = [one for one in nights if one.night.person not in tested]
        validating = people_to_validate(others, split["validation"])
        yield (
            [one for one in others if one.night.person not in validating],
            [one for one in others if one.night.person in validating],
            [one for one in nights if one.night.person in tested],
        )


SETTINGS = (
    (folds_of_minutes, "gamma=0.5"),
    (folds_of_minutes, "features=reduced penalty=4 gamma=4"),
    (folds_of_minutes, "kernel=linear"),
    (folds_of_minutes, "gamma=0.5 apnea_penalty=5"),
    (folds_of_minutes, "gamma=0.5 sensitivity=0.96"),
    (folds_within_people, "gamma=0.5"),
    (each_persons_later_time, "gamma=0.5"),
    (folds_by_person, "gamma=0.5"),
    (folds_by_person, "kernel=linear"),
    (folds_by_person, "kernel=linear sensitivity=0.96"),
)


def confusion(folds: Iterable[Fold], settings: str) -> np.ndarray:
    """Minutes counted at the SVM's own boundary."""
    overrides = ["model=medassist", *(f"model.{setting}" for setting in settings.split())]
    model, counts = compose_config("train", overrides)["model"], np.zeros((2, 2))
    for train, validation, test in folds:
        learner = part_factory(model, "model", supplied=["sensors", "offered"])(["rr"], {"rr"})
        with tempfile.TemporaryDirectory() as folder:
            taught = TrainingSet(train=train, validation=validation, folder=Path(folder), seed=0)
            learner.fit(replace(taught, for_new_people=bool(validation)))
        for one in test:
            labels, chances = paired_minutes(one.labels, learner.probability(one.night), BY_MINUTE)
            known = (labels >= 0) & np.isfinite(chances)
            counts += confusion_of(labels[known], chances[known] >= 0.5)
    return counts


def feature_seconds(nights: Nights) -> list[tuple[str, str]]:
    def cpu_seconds(extractor: MedAssist, recording: Recording) -> str:
        times = []
        for _ in range(3):
            started = time.process_time()
            extractor.rows(recording, 0, recording.seconds)
            times.append(time.process_time() - started)
        return f"{min(times):.2f}"

    longest = max(nights, key=lambda one: one.night.seconds).night
    with_ecg = simulate_night(0, sensors=["ecg", "rr"])
    return [
        (
            f"63, {longest.seconds / 3600:.1f} h of Apnea-ECG",
            cpu_seconds(MedAssist(("rr",)), longest.recording()),
        ),
        ("111, 8 h of simulated ECG", cpu_seconds(MedAssist(("rr", "edr")), with_ecg)),
    ]


def main() -> None:
    logging.getLogger("sleepnet").setLevel(logging.ERROR)
    data = DataSource(dataset("apnea-ecg"))
    nights = [LabelledNight(night, night.scoring.minutes) for night in load_cohort(data).nights]
    print_table(
        "Features of a night, given its beats", ("features", "CPU seconds"), feature_seconds(nights)
    )
    measures, rows = ("accuracy", "sensitivity", "specificity"), []
    for folds, settings in SETTINGS:
        counts = confusion(folds(nights), settings)
        shares = (percent(decision_metrics(counts)[name]) for name in measures)
        rows.append((folds.__name__.replace("_", " "), settings, int(counts.sum()), *shares))
    header = ("protocol", "settings", "minutes", *(f"{name} %" for name in measures))
    print_table("Apnea-ECG learning set, against the scorers", header, rows)


if __name__ == "__main__":
    main()
