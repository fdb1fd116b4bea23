"""Who is tested in each fold, who validates and who trains.

Folds depend on the people and the splitter alone, so runs of any model share them.
"""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sleepnet.config.arguments import Checked, Count, Location, Range, Seed, Share
from sleepnet.config.targets import refusals
from sleepnet.datamodules.labelled_night import LabelledNight, seconds_by_person
from sleepnet.errors import SleepNetError
from sleepnet.recording import UNSCORED
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)

Sides = tuple[list[LabelledNight], list[LabelledNight]]  # training, test
Division = tuple[list[Night], list[Night]]  # training and validation, test
HeldOutShare = Annotated[float, Range(0, 0.9)]

FEWEST_MINUTES = 10  # of each class, for a model of one person
FEWEST_TO_TRAIN = 3  # people; from two, a network learns to tell them apart


class Splitter(Checked):
    """The base of SleepNet's splitters. Yours needs only scikit-learn's method `split`."""

    def split(self, nights: Sequence[Night], y: Any = None, groups: Any = None) -> Iterator[Any]:
        """Yield each fold's training and test nights as indices, as scikit-learn's splitters do."""
        for sides in self.divide(nights, ()):
            yield tuple(np.flatnonzero([night in side for night in nights]) for side in sides)

    def divide(self, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
        """Each fold's nights. People in `seen` trained an earlier model, and are never tested."""
        raise NotImplementedError


@dataclass(frozen=True)
class Holdout(Splitter):
    """One fold, in which a share of the people is tested.

    Args:
        test: That share. 0 trains on everyone; 1 only tests, as for a model that is trained.
        seed: Of the choice of people.
    """

    test: Share = 0.2
    seed: Seed = 0

    def divide(self, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
        people = _in_seeded_order(nights, self.seed, seen)
        count = min(max(1, round(self.test * len(people))), len(people)) if self.test else 0
        return [_testing(nights, {people[place * len(people) // count] for place in range(count)})]


@dataclass(frozen=True)
class KFold(Splitter):
    """Cross-validation by person, with each database shared out evenly among the folds.

    Args:
        folds: How many.
        seed: Of the choice of people.
    """

    folds: Count = 5
    seed: Seed = 0

    def divide(self, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
        people = _in_seeded_order(nights, self.seed, seen)
        return [_testing(nights, set(people[fold :: self.folds])) for fold in range(self.folds)]


@dataclass(frozen=True)
class LeaveOneOut(Splitter):
    """Cross-validation with a fold for each person.

    Args:
        seed: Sets the order of the folds.
    """

    seed: Seed = 0

    def divide(self, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
        return [_testing(nights, {one}) for one in _in_seeded_order(nights, self.seed, seen)]


@dataclass(frozen=True)
class OtherDatabase(Splitter):
    """One fold, which tests on another dataset.

    Args:
        test_path: Its file or folder.
        seed: Nothing in the fold depends on it.
    """

    test_path: Location
    seed: Seed = 0

    def divide(self, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
        return [_abroad(nights, nights[-1].database, seen)]


@dataclass(frozen=True)
class LeaveDatabaseOut(Splitter):
    """Cross-validation with a fold for each dataset, whose model learns from all the others."""

    def divide(self, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
        if len(databases := dict.fromkeys(night.database for night in nights)) < 2:
            raise SleepNetError(
                "split=leave_database_out needs several databases. Give each its own folder: "
                "'data.path=[first,second]'."
            )
        return [_abroad(nights, database, seen) for database in databases]


class WithinPeople(Splitter):
    """Divides each person's own time, so its figures say nothing of new people."""

    keeps_class_shares: ClassVar[bool] = True  # without which no threshold can be fitted

    def deal(self, nights: Sequence[LabelledNight], fold: int) -> Sides:
        """The nights of a fold twice, each time with the other side's labels withheld."""
        raise NotImplementedError


@dataclass(frozen=True)
class ShuffledWindows(WithinPeople):
    """The protocol of Ansaria's thesis (2024): labelled steps are dealt out at random. It leaks.

    Args:
        test: The share of the steps that is tested, if there is one fold.
        balanced: Keep as many normal steps as apnea steps.
        folds: With more than one, each part is tested in turn.
        seed: Of the dealing.
    """

    test: HeldOutShare = 0.15
    balanced: bool = True
    folds: Count = 1
    seed: Seed = 0
    keeps_class_shares = False

    def divide(self, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
        log.warning(
            "split=shuffled_windows puts each person, and neighbouring seconds, in both training "
            "and test. Its figures are inflated, and say nothing of new people."
        )
        return [(list(nights), list(nights))] * self.folds

    def deal(self, nights: Sequence[LabelledNight], fold: int) -> Sides:
        random = np.random.default_rng(self.seed)
        size = 1 / self.folds if self.folds > 1 else self.test
        sides: Sides = [], []
        for labelled in nights:
            values = labelled.labels.values
            apnea, normal = (np.flatnonzero(values == label) for label in (1, 0))
            if self.balanced:
                normal = random.permutation(normal)[: len(apnea)]
            steps = random.permutation(np.concatenate([apnea, normal]))
            place = (np.arange(len(steps)) + random.random()) / max(len(steps), 1)
            _deal(labelled, steps, (place >= fold * size) & (place < (fold + 1) * size), sides)
        return sides


@dataclass(frozen=True)
class PerPerson(WithinPeople):
    """A fold for each person, whose model learns from that person alone.

    Args:
        test: The last share of their labelled time, which is tested. Their nights are taken in
            the order of their names. 0 trains on all of it.
    """

    test: HeldOutShare = 0.3

    def divide(self, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
        people = sorted({night.person for night in nights})
        return [(own := _testing(nights, {person})[1], own) for person in people]

    def deal(self, nights: Sequence[LabelledNight], fold: int) -> Sides:
        until_test_s = (1 - self.test) * sum(labelled.counts.sum() for labelled in nights)
        sides: Sides = [], []
        for labelled in nights:
            steps = np.flatnonzero(labelled.labels.values != UNSCORED)
            middles_s = (np.arange(len(steps)) + 0.5) * labelled.counts.sum() / len(steps)
            _deal(labelled, steps, middles_s > until_test_s, sides)
            until_test_s -= labelled.counts.sum()
        normal, apnea = (sum(one.counts[label] for one in sides[0]) // 60 for label in (0, 1))
        if min(normal, apnea) < FEWEST_MINUTES:
            raise SleepNetError(
                f"has {apnea} apnea and {normal} normal minutes to learn from, and needs "
                f"{FEWEST_MINUTES} of each. Add this person's nights, or lower split.test."
            )
        return sides


def divisions(splitter: Any, nights: Sequence[Night], seen: Collection[str]) -> list[Division]:
    """The folds of any splitter. Another's is held to keeping each person on one side."""
    if isinstance(splitter, Splitter) and type(splitter).split is Splitter.split:
        return splitter.divide(nights, seen)
    found = []
    databases, people = np.array([(night.database, night.person) for night in nights]).T
    with refusals("split"):
        folds = list(splitter.split(list(nights), databases, groups=people))
    for train, test in folds:
        if both := set(people[train]) & set(people[test]):
            raise SleepNetError(
                f"{type(splitter).__name__} puts {min(both)} in both training and test. Use a "
                "splitter that keeps groups together, such as scikit-learn's GroupKFold."
            )
        tested = [nights[index] for index in test if people[index] not in seen]
        found.append(([nights[index] for index in train], tested))
    return found


def people_to_validate(
    nights: Sequence[LabelledNight], share: float, *, by_database: bool = False
) -> set[str]:
    """People spread evenly from healthy to severe, so that thresholds are fitted on all kinds.

    There is at least one, unless the share rounds to nobody and too few would be left to train on.
    """
    people = len({one.night.person for one in nights})
    if share and people <= FEWEST_TO_TRAIN and not round(share * people):
        log.warning(
            "Too few people to spare one for validation, so the night's index is a plain count. "
            "To spare one anyway, add split.validation=0.3."
        )
        return set()
    chosen = set()
    for ranked in _ranked_people(nights, by_database=by_database):
        count = min(max(1, round(share * len(ranked))), len(ranked) - 1) if share else 0
        # Taking the lower of two middles leaves the most severe person to training.
        places = (((2 * place + 1) * len(ranked) - 1) / (2 * count) for place in range(count))
        chosen |= {ranked[int(place)] for place in places}
    # Databases of one person each have nobody of their own to spare.
    return chosen or (people_to_validate(nights, share) if by_database else chosen)


def shares_of_people(nights: Sequence[LabelledNight], count: int) -> list[set[str]]:
    """Everyone once, so that each share has its part of every database and of every severity."""
    order = [person for ranked in _ranked_people(nights, by_database=True) for person in ranked]
    if len(order) < count:
        raise SleepNetError(
            f"calibration_folds={count} needs that many training people, and there are "
            f"{len(order)}. Lower it, or add nights."
        )
    return [set(order[first::count]) for first in range(count)]


def _ranked_people(nights: Sequence[LabelledNight], *, by_database: bool) -> list[list[str]]:
    """From healthy to severe; if asked, each under the first database that has them."""
    counts, groups = seconds_by_person(nights), defaultdict(list)
    homes = {one.night.person: one.night.database for one in reversed(nights)}
    for person in sorted(counts, key=lambda one: (counts[one][1] / counts[one].sum(), one)):
        groups[homes[person] if by_database else ""].append(person)
    return [groups[home] for home in sorted(groups)]


def _testing(nights: Sequence[Night], people: Collection[str]) -> Division:
    others = [night for night in nights if night.person not in people]
    return others, [night for night in nights if night.person in people]


def _abroad(nights: Sequence[Night], database: str, seen: Collection[str]) -> Division:
    """Its people's nights in other databases are on neither side."""
    people = {night.person for night in nights if night.database == database} - set(seen)
    others, test = _testing(nights, people)
    return others, [night for night in test if night.database == database]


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


def _in_seeded_order(nights: Sequence[Night], seed: int, seen: Collection[str]) -> list[str]:
    """Shuffled within each database, scored people first, so that every fold gets its share."""
    kinds: dict[str, tuple[bool, str]] = {}
    for night in nights:
        kind = (not night.scoring.has_apnea_labels, night.database)
        kinds[night.person] = min(kind, kinds.get(night.person, kind))
    order = []
    for kind in sorted(set(kinds.values())):
        people = sorted(person for person in kinds if kinds[person] == kind)
        order += [people[index] for index in np.random.default_rng(seed).permutation(len(people))]
    return [person for person in order if person not in seen]
