"""One fold's nights, labelled, in their three parts, and what each part is measured against."""

import copy
import logging
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from sleepnet.config.targets import name_of
from sleepnet.datamodules.cohort import report_left_out
from sleepnet.datamodules.labelled_night import (
    LabelledNight,
    is_marked_for,
    label_nights,
    marked_nights,
    why_unmarked,
    with_placed_events,
)
from sleepnet.datamodules.splitters import (
    FEWEST_TO_TRAIN,
    Division,
    WithinPeople,
    people_to_validate,
)
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import NightCounts
from sleepnet.evaluation.references import (
    PSEUDO,
    count_against,
    count_further,
    median_index_of,
    scorers_of,
    steps_only,
)
from sleepnet.labels.expert import Expert
from sleepnet.labels.labeller import (
    Labeller,
    fitted,
    is_unscored,
    labels_unscored,
    nights_seen_by,
    places_events,
    reference_of,
    rule_of,
)
from sleepnet.recording import Epochs, Scoring
from sleepnet.scoring.hypopnea_criteria import rule_for
from sleepnet.scoring.night import NightScore
from sleepnet.signals.prepared_night import Night
from sleepnet.targets import EVENTS, TARGETS, Target
from sleepnet.workers import Workers

log = logging.getLogger(__name__)

_USUAL_VALIDATION = 0.15
_NOT_SCORED = "is not scored. Add its scoring file, or use labels=isolation_forest."


@dataclass(frozen=True)
class Needs:
    """What a model asks of a night: all its sensors or, if it `tolerates_missing`, any."""

    sensors: tuple[str, ...]
    tolerates_missing: bool = True
    decides_minutes: bool = False  # whatever its labels are
    target_table: tuple[Target, ...] = (TARGETS[EVENTS],)

    @property
    def targets(self) -> tuple[str, ...]:
        return tuple(target.name for target in self.target_table)

    @property
    def further(self) -> tuple[Target, ...]:
        """Its targets other than events."""
        return tuple(target for target in self.target_table if target.name != EVENTS)

    def usable(
        self, nights: Sequence[Night], *, is_trained: bool, wanted: Callable[[Night], bool] = bool
    ) -> tuple[list[Night], dict[str, str]]:
        """The nights that meet them and are `wanted`, and why each other one is left out."""
        offers = Counter(sensor for night in nights for sensor in night.sensors)
        absent = [sensor for sensor in self.sensors if sensor not in offers]
        if absent and not (is_trained and self.tolerates_missing):
            raise SleepNetError(
                f"No night of {nights[0].database} has valid {' or '.join(absent)}; they offer "
                f"{', '.join(offers) or 'no sensor'}. Change sensors, or name the channel with "
                f"'data.channels={{{absent[0]}:LABEL}}'."
            )
        left_out = {}
        for night in nights:
            missing = [sensor for sensor in self.sensors if sensor not in night.sensors]
            if len(missing) == len(self.sensors) or (missing and not self.tolerates_missing):
                why = f"has no valid {' or '.join(missing)}. Change sensors or data.channels."
                left_out[night.id] = f"{night.id}: {why}"
            elif not wanted(night):
                why = _NOT_SCORED if EVENTS in self.targets else why_unmarked(self.further[0])
                left_out[night.id] = f"{night.id}: {why}"
        usable = [night for night in nights if night.id not in left_out]
        others = {name: why for name, why in left_out.items() if not why.endswith(_NOT_SCORED)}
        report_left_out(others if usable else left_out, remaining=len(usable))
        if unscored := len(left_out) - len(others):
            log.warning(
                f"{unscored} of {len(nights)} nights are not scored, and are left out. To learn "
                "from them too, use labels=mixed."
            )
        for sensor in self.sensors:
            if lacking := sum(sensor not in night.sensors for night in usable):
                log.warning(
                    f"{lacking} of {len(usable)} nights have no {sensor}; the rest is used."
                )
        return usable, left_out


class Partition:
    """Labels a fold with a labeller that never sees its test people, and sets validators aside.

    `labelled` has the held-out nights' labels, and `reference` says whose all the labels are.
    `examples` is what the network learns from: `train`, until self-training labels it anew, and the
    `staged` nights, which have only a further target's labels. If `validate_staged`, some of those
    are `staged_validation` instead. A model without events takes its first target's in their place.
    `placed` are the nights whose scorers gave only a figure or nothing, so that their labels are a
    model's. They are drawn by `model_weight`. The `unscored` among them set no threshold.
    If it `places_events`, any minutes in `train` and `validation` have become events.
    `cross_fitted` pairs training nights with a model like this fold's that never saw them.
    """

    def __init__(
        self,
        division: Division,
        fold: int,
        *,
        labeller: Labeller,
        splitter: Any,
        validation: float | None,
        needs: Needs,
        by_database: bool = False,
        validate_staged: bool = True,
        place_events: bool | None = None,
        workers: Workers = Workers(),  # noqa: B008 (frozen)
    ) -> None:
        others, self.test = division
        by_minute, self.first = needs.decides_minutes, needs.target_table[0]
        label: Callable[[Sequence[Night]], tuple[list[LabelledNight], dict[str, str]]]
        if self.first.name == EVENTS:
            labeller = fitted(labeller, others)
            label = partial(label_nights, labeller=labeller, workers=workers)
        else:
            labeller, label = Expert(by_night=False), partial(marked_nights, target=self.first)
        self.labels, self.within_people = (
            name_of("labels", labeller),
            isinstance(splitter, WithinPeople),
        )
        self.fits_thresholds = not self.within_people or splitter.keeps_class_shares
        self.placed = {one for one in (*others, *self.test) if places_events(labeller, one)}
        unscored = {one for one in self.placed if is_unscored(one)}
        self.unscored = set() if unscored >= {*others} else unscored
        self.model_weight: float = (
            getattr(labeller, "weight", 1.0) if labels_unscored(labeller) else 1.0
        )
        is_pseudo = reference_of(labeller) == PSEUDO or (others and self.placed >= {*others})
        self.reference = PSEUDO if is_pseudo else scorers_of(others)
        labelled, self.left_out = label(others)
        staged = [one for one in others if labelled and one.id in self.left_out]
        staged = [night for night in staged if is_marked_for(night, needs.targets)]
        for night in staged:
            del self.left_out[night.id]
        report_left_out(self.left_out, remaining=len(labelled))
        rules = {rule_for(one.scoring, rule_of(labeller)) for one in others}
        self.rule = rules.pop() if len(rules) == 1 else rule_of(labeller)
        self.seen_by_labeller = nights_seen_by(labeller)
        self.validation: list[LabelledNight] = []
        self.labelled: dict[Night, LabelledNight] = {}
        steps = {one.epoch_s > 1 for one in labelled}
        may_place = True in steps and not (by_minute or self.within_people)
        self.places_events = may_place and (
            False in steps if place_events is None else place_events
        )
        if place_events and (by_minute or self.within_people):
            raise SleepNetError(
                "data.place_events needs a network and a split by person. Remove it."
            )
        share = _USUAL_VALIDATION if validation is None else validation
        if self.within_people:
            if by_minute:
                # Dealing out seconds would put one and the same row of features on both sides.
                labelled = [LabelledNight(one.night, one.minutes) for one in labelled]
            self.train, tested = splitter.deal(labelled, fold)
            self.test = [one.night for one in tested]
        else:
            known = [one for one in labelled if one.night not in self.unscored]
            validators = people_to_validate(known, share, by_database=by_database)
            self.labelled = {one.night: one for one in labelled if one.night.person in validators}
            labelled = list(map(with_placed_events, labelled)) if self.places_events else labelled
            self.train = [one for one in labelled if one.night.person not in validators]
            self.validation = [one for one in labelled if one.night.person in validators]
            tested, failures = label(self.test)
            scored = {
                night.id
                for night in self.test
                if self._is_scored(night) or is_marked_for(night, needs.targets)
            }
            untestable = {name: why for name, why in failures.items() if name not in scored}
            report_left_out(untestable, remaining=len(self.test) - len(untestable))
            self.left_out |= untestable
        self.labelled |= {one.night: one for one in tested}
        validating = {one.night.person for one in self.validation}
        nothing = Epochs(np.empty(0, np.int8), self.train[0].epoch_s if self.train else 1)
        unlabelled = [LabelledNight(one, nothing, classes=self.first.width) for one in staged]
        spare = sorted({one.person for one in staged} - {one.night.person for one in labelled})
        if validate_staged and len(spare) > FEWEST_TO_TRAIN and share:
            places = np.linspace(0, len(spare), 2 * max(round(share * len(spare)), 1) + 1)[1::2]
            validating |= {spare[int(place)] for place in places}
        self.staged = [one for one in unlabelled if one.night.person not in validating]
        self.staged_validation = [
            one for one in unlabelled if validate_staged and one.night.person in validating
        ]
        self.examples: list[LabelledNight] = [*self.train, *self.staged]
        self.cross_fitted: list[tuple[LabelledNight, Any]] = []
        self.needs_rules = True

    def without(self, people: Collection[str]) -> "Partition":
        """A copy for a model that only gives probabilities, and never sees these people."""
        own = copy.copy(self)
        own.train = [one for one in self.train if one.night.person not in people]
        own.staged = [one for one in self.staged if one.night.person not in people]
        own.examples = [one for one in self.examples if one.night.person not in people]
        own.test, own.cross_fitted, own.needs_rules = [], [], False
        return own

    def nights(self, part: str) -> list[Night]:
        """Those of "train", "validation" or "test"."""
        if part == "test":
            return self.test
        is_train = part == "train"
        own = self.train + self.staged if is_train else self.validation + self.staged_validation
        return [one.night for one in own]

    @property
    def level(self) -> str:
        """The step by which the test's main figures are counted, or the first target's name."""
        if self.first.name != EVENTS:
            return self.first.name
        return "minutes" if self.fits_thresholds or self.train[0].epoch_s > 1 else "seconds"

    @cached_property
    def references(self) -> dict[str, str]:
        """Scorers where any night of a part has them. "pseudo_labels" is the test's second one."""
        found = {"pseudo_labels": PSEUDO}
        for part in ("validation", "test"):
            scored = list(filter(self._is_scored, self.nights(part)))
            found[part] = scorers_of(scored) if scored else self.reference
        return found

    @cached_property
    def median_index(self) -> float | None:
        """The training people's, which is what a guess would give every night."""
        return median_index_of(self.nights("train"))

    def marks(self, night: Night, part: str) -> dict[str, Scoring | Epochs]:
        """What a held-out night can be measured against, by the name of the reference."""
        marks: dict[str, Scoring | Epochs] = {}
        if self.first.name != EVENTS:
            return marks
        is_placed = night in self.placed and self.reference != PSEUDO
        is_told = night.facts.scores_the_night and not self.within_people
        if self._is_scored(night) or (is_told and self.references[part] != PSEUDO):
            marks[self.references[part]] = night.scoring
        if night in self.labelled and not is_placed:
            marks.setdefault(self.reference, self.labelled[night].labels)
        return marks

    def night_counts(self, night: Night, score: NightScore, part: str) -> dict[str, NightCounts]:
        """A night's counts, under its part or, against a second reference, "pseudo_labels"."""
        found = {}
        for name, marks in self.marks(night, part).items():
            if name == self.references[part]:
                found[part] = count_against(night, score, marks, median_index=self.median_index)
            elif part == "test":
                found["pseudo_labels"] = count_against(night, score, marks, labels_only=True)
        # Scorers may have marked a further target where nobody, or only a labeller, marked events.
        if own := count_further(night, score, found.get(part)):
            found[part] = own
        return {key: steps_only(one) if self.within_people else one for key, one in found.items()}

    def _is_scored(self, night: Night) -> bool:
        # The tested part of a divided night exists only as labels, since the rest was trained on.
        is_wanted = self.first.name == EVENTS and not self.within_people
        return night.scoring.has_apnea_labels and is_wanted
