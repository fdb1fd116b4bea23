"""Who is tested, who validates and who trains."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepnet.datamodules.labelled_night import LabelledNight, seconds_by_person
from sleepnet.errors import SleepNetError
from sleepnet.recording import UNSCORED
from sleepnet.signals.prepared_night import Night

# These divide each person's own time. Every other split divides people.
WITHIN_PEOPLE = ("shuffled_windows", "per_person")

Sides = tuple[list[LabelledNight], list[LabelledNight]]  # training, test


def people_to_test(
    nights: Sequence[Night], split: Mapping[str, Any], *, seen: Collection[str] = ()
) -> list[set[str]]:
    """The test people of each fold. People in `seen` taught an earlier model, and are never tested.

    The result depends on the people and the split alone, so runs of any model share their folds.
    """
    people = [person for person in _in_seeded_order(nights, split["seed"]) if person not in seen]
    name = split["name"]
    if name == "holdout":
        count = max(1, round(split["test"] * len(people))) if split["test"] else 0
        folds = [{people[index] for index in _spread(len(people), count)}]
    elif name == "other_database":
        tested = nights[-1].database
        folds = [{night.person for night in nights if night.database == tested} - set(seen)]
    else:
        count = len(people) if name == "leave_one_out" else split["folds"]
        folds = [set(people[fold::count]) for fold in range(count)] or [set()]

    everyone = {night.person for night in nights}
    needed = 2 if split["validation"] else 1
    has_test = all(folds) or (name == "holdout" and not split["test"])
    if not has_test or any(len(everyone - fold) < needed for fold in folds):
        known = len(everyone) - len(people)
        raise SleepNetError(
            f"Too few people for split={name}: {len(everyone)}"
            + (f", of whom {known} trained the run being fine-tuned" if known else "")
            + ". Add nights of other people, use fewer folds, or do without with "
            "split.validation=0 or split.test=0."
        )
    return folds


def people_to_validate(nights: Sequence[LabelledNight], share: float) -> set[str]:
    """People spread evenly from healthy to severe, so that thresholds are fitted on all kinds."""
    counts = seconds_by_person(nights)
    ranked = sorted(counts, key=lambda person: (counts[person][1] / counts[person].sum(), person))
    count = min(max(1, round(share * len(ranked))), len(ranked) - 1) if share else 0
    # Taking the lower of two middles leaves the most severe person to training.
    return {
        ranked[int(((2 * place + 1) * len(ranked) - 1) / (2 * count))] for place in range(count)
    }


def shuffle_windows(nights: Sequence[LabelledNight], split: Mapping[str, Any], fold: int) -> Sides:
    """The leaky protocol: each night's labelled steps, dealt at random to training and test."""
    random = np.random.default_rng(split["seed"])
    size = 1 / split["folds"] if split["folds"] > 1 else split["test"]
    sides: Sides = [], []
    for labelled in nights:
        values = labelled.labels.values
        apnea, normal = (np.flatnonzero(values == label) for label in (1, 0))
        if split["balanced"]:
            normal = random.permutation(normal)[: len(apnea)]
        steps = random.permutation(np.concatenate([apnea, normal]))
        place = (np.arange(len(steps)) + random.random()) / max(len(steps), 1)
        _deal(labelled, steps, (place >= fold * size) & (place < (fold + 1) * size), sides)
    return sides


def earlier_and_later(nights: Sequence[LabelledNight], share: float) -> Sides:
    """The last `share` of the labelled time is tested, with the nights in the order given."""
    until_test_s = (1 - share) * sum(labelled.counts.sum() for labelled in nights)
    sides: Sides = [], []
    for labelled in nights:
        steps = np.flatnonzero(labelled.labels.values != UNSCORED)
        middles_s = (np.arange(len(steps)) + 0.5) * labelled.counts.sum() / len(steps)
        _deal(labelled, steps, middles_s > until_test_s, sides)
        until_test_s -= labelled.counts.sum()
    return sides


def _deal(
    labelled: LabelledNight, steps: NDArray[np.intp], tested: NDArray[np.bool_], sides: Sides
) -> None:
    """Add the night to each side that gets any of `steps`, with its other labels withheld."""
    labels = labelled.labels
    for side, chosen in zip(sides, (steps[~tested], steps[tested]), strict=True):
        if len(chosen):
            values = np.full_like(labels.values, UNSCORED)
            values[chosen] = labels.values[chosen]
            side.append(LabelledNight(labelled.night, replace(labels, values=values)))


def _in_seeded_order(nights: Sequence[Night], seed: int) -> list[str]:
    """Shuffled within each database, scored people first, so that every fold gets its share."""
    kinds: dict[str, tuple[bool, str]] = {}
    for night in nights:
        kind = (not night.scoring.has_apnea_labels, night.database)
        kinds[night.person] = min(kind, kinds.get(night.person, kind))
    order = []
    for kind in sorted(set(kinds.values())):
        people = sorted(person for person in kinds if kinds[person] == kind)
        order += [people[index] for index in np.random.default_rng(seed).permutation(len(people))]
    return order


def _spread(total: int, count: int) -> list[int]:
    return [place * total // count for place in range(min(count, total))]
