"""Lightning's DataModule for overnight recordings."""

import copy
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader

from sleepnet.config.arguments import Count, Location, Seed, Share, Whole, accepted, check_arguments
from sleepnet.config.targets import name_of, part_from
from sleepnet.datamodules.batches import Batch, Batches, CropConfig, NextBatches, OneAhead
from sleepnet.datamodules.cohort import (
    Cohort,
    DataSource,
    Simulation,
    how_told_apart,
    load_cohort,
    report_left_out,
)
from sleepnet.datamodules.fewer_scored import with_few_scored
from sleepnet.datamodules.hypopnea_criteria import nights_under
from sleepnet.datamodules.labelled_night import (
    LabelledNight,
    is_marked_for,
    prepare_labels,
    require_both_classes,
    require_labels_for,
)
from sleepnet.datamodules.partition import Needs, Partition
from sleepnet.datamodules.splitters import (
    Division,
    HeldOutShare,
    PerPerson,
    WithinPeople,
    divisions,
    shares_of_people,
)
from sleepnet.errors import SleepNetError
from sleepnet.fingerprint import Fingerprints
from sleepnet.io.cohorts.layout import Cohorts
from sleepnet.labels.labeller import (
    Labeller,
    can_label,
    is_unscored,
    labels_unscored,
    nights_seen_by,
    reads_every_sensor,
    rule_of,
)
from sleepnet.recording import Recording
from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.prepared_night import Night
from sleepnet.tables import ChosenSensors
from sleepnet.targets import EVENTS

VALIDATION_BATCHES = 8


class SleepDataModule(LightningDataModule):
    """Nights, read and cached, split by person, labelled, and cut into batches.

    An epoch is the next `batches_per_epoch` random batches, cut as the `DetectorModule` under the
    same Trainer asks. Validation always sees the same batches. Testing takes the test people's
    whole nights, and prediction every night.

    Args:
        path: A file or folder, or a list of them, each one dataset; or a list of `Recording`
            objects in memory. None gives simulated nights.
        sensors: Such as `["spo2", "pulse"]`. None takes those that most nights have.
        labels: A name from conf/labels, or a `sleepnet.labels.Labeller`.
        split: A name from conf/split, or a splitter: one of this package's, or any object with
            scikit-learn's `split(X, y, groups)`, which gets the nights, their databases and their
            people.
        validation: The share of the people outside the test who decide early stopping, the
            thresholds and the estimate of the night's index. None is 0.15.
        fold: Which of the splitter's folds to use, counted from 0. See also `folds`.
        never_test: People to keep out of the test, such as a trained module's `people_seen`, and
            fingerprints of their nights, such as its `nights_seen`.
        seed: Of the batches, the training noise and a labeller that is given by name. None takes
            that of `pytorch_lightning.seed_everything`, or else 0.
        cohort: A preset by which to read the files, such as `"shhs"`, or a YAML file of your own;
            or a list of them, for several paths. A dataset.yaml is found without it. For recordings
            in memory, it may only declare sensors and targets.
        manifest: A CSV of night, person, age, events and AHI. None takes those found with the
            nights.
        name: What exports call the dataset, or a list with one for each path. Without it, only a
            public dataset is named.
        channels: The label of the channel to use for a sensor, such as `{"airflow": "Thermistor"}`.
        event_names: The files' own names for a kind of mark, such as `{"hypopnea": ["H3", "H4"]}`.
        patient_codes: Whether nights with one patient code, or one BIDS label, are one person's.
        cache: The folder of prepared nights. None takes the user's cache folder.
        workers: The most processes that prepare and label nights. None is one a core.
        cluster: The address of a Dask scheduler whose workers do that instead.
        simulated: Any of `nights`, `hours`, `seed`, `sensors` and `noise`, for simulated nights.
        num_workers: Processes that make batches. With 0, this one does. The batches are the same.
        batches_per_epoch: How many batches lie between validations.
        balance: How far small databases are favoured. 0 pools all nights as one database. Above
            that, each has validation people of its own, and at 1 all are drawn equally often.
        place_events: Whether labels by the minute are learned as events, placed within those
            minutes by SpO2 or the heart rate. None does so if other nights have events.
        validate_staged: Whether nights with only a further target's labels also validate.
        scored_people: Hide the scoring of all but so many of the people outside the test.

    Example:
        >>> data = SleepDataModule("nights", sensors=["spo2", "pulse"], labels="expert")
        >>> trainer.fit(DetectorModule(MultichannelTCN(data.sensors)), data)
    """

    def __init__(
        self,
        path: Location | Sequence[Location] | Sequence[Recording] | None = None,
        *,
        sensors: Sequence[str] | str | None = None,
        labels: str | Labeller = "isolation_forest",
        split: Any = "holdout",
        validation: HeldOutShare | None = None,
        fold: Whole | None = None,
        never_test: Collection[str] = (),
        seed: Seed | None = None,
        cohort: Cohorts = None,
        manifest: Location | None = None,
        name: str | Sequence[str | None] | None = None,
        channels: Mapping[str, Any] | None = None,
        event_names: Mapping[str, Any] | None = None,
        patient_codes: bool = True,
        cache: Location | None = None,
        workers: Count | None = None,
        cluster: str | None = None,
        simulated: Simulation | Mapping[str, Any] | None = None,
        num_workers: Whole = 0,
        batches_per_epoch: Count = 100,
        balance: Share = 0.75,
        place_events: bool | None = None,
        validate_staged: bool = True,
        scored_people: Count | None = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key not in ("self", "__class__")}
        check_arguments(SleepDataModule, given)
        super().__init__()
        self.source = DataSource(**accepted(DataSource, given))
        self.seed = int(os.environ.get("PL_GLOBAL_SEED", 0)) if seed is None else seed
        self.labeller = part_from(labels, "labels", "label", seed=self.seed)
        self.splitter = part_from(split, "split", "split")
        self.validation, self.fold, self._never_test = validation, fold, frozenset(never_test)
        self.num_workers, self.batches_per_epoch = num_workers, batches_per_epoch
        self.balance, self.place_events = balance, place_events
        self.validate_staged, self.scored_people = validate_staged, scored_people
        self.fold_count = 1  # of those being run, on the copies that `folds` gives
        self.tables = self.source.tables(getattr(self.splitter, "test_path", None))
        self.asked_sensors = None if sensors is None else self.tables.sensors_named(sensors)
        self._partitions: dict[Needs, Partition] = {}
        self._next_batch = 0

    @cached_property
    def cohort(self) -> Cohort:
        """Every night that could be read."""
        test_path = getattr(self.splitter, "test_path", None)
        cohort = load_cohort(
            self.source,
            sensors=self.asked_sensors,
            only_those=not reads_every_sensor(self.labeller),
            test_path=test_path,
            tables=self.tables,
        )
        return replace(cohort, nights=nights_under(rule_of(self.labeller), cohort.nights))

    @cached_property
    def _prepared_labels(self) -> None:
        """So that a labeller's `fit`, which runs in this process, finds its work done."""
        if hasattr(self.labeller, "fit"):
            prepare_labels(self.cohort.nights, self.labeller, self.source.pool)

    @cached_property
    def never_test(self) -> frozenset[str]:
        """With the training people of a model that gives the labels."""
        return self.people_among(self._never_test | nights_seen_by(self.labeller))

    def people_among(self, seen: Collection[str]) -> frozenset[str]:
        """The people whom `seen` names, or of whom it has a night's id or fingerprint."""
        known, nights = Fingerprints(seen), self.cohort.nights if seen else ()
        return frozenset(
            one.person
            for one in nights
            if one.person in seen or one.id in seen or known.like(one.fingerprint)
        )

    @property
    def sensors(self) -> ChosenSensors:
        """The names of those that were asked for, or else of those that most nights have.

        They bring to a network whatever the datasets declare.
        """
        if sensors := self.asked_sensors or self.cohort.usual_sensors(
            without=self._tested_database
        ):
            return sensors
        raise SleepNetError(
            "Most nights have no valid sensor. See `sleepnet inspect`, and set sensors or "
            "data.channels."
        )

    def folds(self, module: Any = None) -> Iterator["SleepDataModule"]:
        """A DataModule for each fold, or for the one that `fold` names.

        Args:
            module: A module like those that will be trained. It matters only if it needs all its
                sensors and some nights lack one.

        Example:
            >>> for fold in SleepDataModule("nights", split="kfold").folds():
            ...     Trainer(max_epochs=8).fit(DetectorModule(MultichannelTCN(fold.sensors)), fold)
        """
        needs = self._needs(module)
        found, left_out = self._divisions(needs, getattr(module, "is_trained", False))
        if self.fold is not None and self.fold >= len(found):
            raise SleepNetError(
                f"split.fold is {self.fold}. Give a number from 0 to {len(found) - 1}."
            )
        if EVENTS in needs.targets:
            _ = self._prepared_labels
        numbers = range(len(found)) if self.fold is None else [self.fold]
        for number in numbers:
            own = copy.copy(self)
            own.fold, own.fold_count, own.trainer = number, len(numbers), None
            own.partition = self._partition(found[number], number, needs)
            own.partition.left_out |= left_out
            own._partitions = {needs: own.partition}
            yield own

    def calibration_folds(self, module: Any, count: int) -> Iterator["SleepDataModule"]:
        """Copies of this fold, so that each training person is held out by one of them."""
        partition = self.partition_for(module)
        for people in shares_of_people(partition.train, count) if count else ():
            own = copy.copy(self)
            own.partition, own.trainer = partition.without(people), None
            own._partitions = {self._needs(module): own.partition}
            yield own

    def prepare_data(self) -> None:
        """Read the nights into the cache."""
        _ = self.cohort

    def setup(self, stage: str | None = None) -> None:
        """Split and label the nights that the Trainer's module can use."""
        if stage != "predict":
            self.partition_for(self._module, to_train=stage == "fit")
        self._next_batch = 0

    def partition_for(self, module: Any, *, to_train: bool = False) -> Partition:
        """The fold as a module can use it, which becomes `partition`."""
        if (needs := self._needs(module)) not in self._partitions:
            if (first := next(self.folds(module))).fold_count > 1:
                raise SleepNetError(
                    f"The split has {first.fold_count} folds. Choose one with fold=0, or train on "
                    "each of data.folds()."
                )
            self._partitions[needs] = first.partition
        self.partition: Partition = self._partitions[needs]
        if to_train:
            if EVENTS in needs.targets:
                require_both_classes(self.partition.train, self.partition.labels)
            require_labels_for(needs.further, self.partition.examples)
            offered = {sensor for one in self.partition.nights("train") for sensor in one.sensors}
            absent = () if getattr(module, "is_trained", False) else set(needs.sensors) - offered
            if absent:  # it would act through weights that were never trained
                raise SleepNetError(
                    f"No training night has {min(absent)}. Remove it, or add nights."
                )
        return self.partition

    def train_dataloader(self) -> DataLoader[Batch]:
        """Fresh batches each epoch. Each depends on the seed, the process and its number alone."""
        rank, cut = self.trainer.global_rank if self.trainer else 0, self._cut()
        batches = self.batches(self.partition.examples, 0, rank, augmented=cut.augment)
        return self._loader(batches, NextBatches(self.batches_per_epoch, self._first_batch))

    def val_dataloader(self) -> DataLoader[Batch] | list[Any]:
        """The same batches of the validation people each time, if there are any such people."""
        if not (nights := self.partition.validation + self.partition.staged_validation):
            return []
        return self._loader(self.batches(nights, 1), range(VALIDATION_BATCHES))

    def batches(
        self, nights: Sequence[LabelledNight], *stream: int, augmented: bool = False
    ) -> Batches:
        """Endless batches of some nights. Each `stream` of numbers has its own random draws."""
        how = {"augmented": augmented, "balance": self.balance}
        how["model_weight"] = self.partition.model_weight if self._partitions else 1.0
        return Batches(nights, self._cut(), seed=(self.seed, *stream), **how)  # type: ignore[arg-type]

    def test_dataloader(self) -> DataLoader[int]:
        """A night at a time, as its index in `partition.test`."""
        return DataLoader(range(len(self.partition.test)), batch_size=None)  # type: ignore[arg-type]

    def predict_dataloader(self) -> DataLoader[int]:
        """Every night that the module can use, as its index in `cohort.nights`."""
        needs, nights = self._needs(self._module), self.cohort.nights
        usable = set(needs.usable(nights, is_trained=True)[0])
        return DataLoader([n for n, one in enumerate(nights) if one in usable], batch_size=None)  # type: ignore[arg-type]

    def state_dict(self) -> dict[str, int]:
        """How many batches have been trained on."""
        return {"step": self.trainer.fit_loop.total_batch_idx + 1 if self.trainer else 0}

    def load_state_dict(self, state_dict: dict[str, int]) -> None:
        """On resuming, Lightning starts a loader before it restores its own count of batches."""
        self._next_batch = state_dict["step"]

    def _first_batch(self) -> int:
        if self.trainer is not None and self.trainer.state.fn == "fit":
            return max(self._next_batch, self.state_dict()["step"])
        self._next_batch += self.batches_per_epoch
        return self._next_batch - self.batches_per_epoch

    def _loader(self, batches: Batches, numbers: Any) -> DataLoader[Batch]:
        batches.count, workers = len(numbers), self.num_workers
        options: dict[str, Any] = {"num_workers": workers, "persistent_workers": workers > 0}
        return DataLoader(
            batches if workers else OneAhead(batches), None, sampler=numbers, **options
        )

    def _cut(self) -> CropConfig:
        if cut := getattr(self._module, "cut", None):
            return cut
        sizes = {"past_s": 0, "delay_s": 0, "crop_s": 960, "stride_s": 1, "batch_size": 24}
        return CropConfig(front_ends=FrontEnds(self.sensors), **sizes)  # type: ignore[arg-type]

    @property
    def _module(self) -> Any:
        return self.trainer and self.trainer.lightning_module

    def _needs(self, module: Any) -> Needs:
        return getattr(module, "needs", None) or Needs(self.sensors)

    @property
    def _tested_database(self) -> str | None:
        return list(self.cohort.measured)[-1] if hasattr(self.splitter, "test_path") else None

    def _partition(self, division: Division, number: int, needs: Needs) -> Partition:
        how = {"labeller": self.labeller, "splitter": self.splitter, "validation": self.validation}
        how |= {"needs": needs, "by_database": self.balance > 0}
        how |= {"place_events": self.place_events, "validate_staged": self.validate_staged}
        how["workers"] = self.source.pool
        others, test = division
        if self.scored_people:
            others = with_few_scored(others, self.scored_people, self.seed)
            others = [one for one in others if can_label(self.labeller, one)]
        return Partition((others, test), number, **how)

    def _divisions(self, needs: Needs, is_trained: bool) -> tuple[list[Division], dict[str, str]]:
        """Each fold's nights, and why each of the nights in none of them is left out."""
        splitter, seen = self.splitter, self.never_test

        def wanted(night: Night) -> bool:
            has_events = EVENTS in needs.targets and can_label(self.labeller, night)
            return has_events or is_marked_for(night, needs.targets)

        if isinstance(splitter, WithinPeople) and (
            self.scored_people or labels_unscored(self.labeller)
        ):
            raise SleepNetError(
                "labels=mixed and data.scored_people need a split by person. Choose another split."
            )
        if needs.further and isinstance(splitter, WithinPeople):
            raise SleepNetError(
                f"split={name_of('split', splitter)} divides only the labels of events. Remove "
                "the other targets, or split by person."
            )
        nights, left_out = needs.usable(self.cohort.nights, wanted=wanted, is_trained=is_trained)
        left_out = self.cohort.left_out | left_out
        if isinstance(splitter, PerPerson):
            nights, unteachable = self._teachable(nights, needs)
            left_out |= unteachable
        if isinstance(splitter, WithinPeople):
            return splitter.divide(nights, seen), left_out
        if self._tested_database not in (None, nights[-1].database):
            raise SleepNetError(
                f"{splitter.test_path}: no night can be tested. Check it with `sleepnet inspect`."
            )

        def fewest(found: list[Division], side: int) -> int:
            return min((len({night.person for night in one[side]}) for one in found), default=0)

        # Runs that cannot use the same nights share their folds too, where enough people remain.
        usable = set(nights)
        found = [
            ([one for one in others if one in usable], [one for one in test if one in usable])
            for others, test in divisions(splitter, self.cohort.nights, seen)
        ]
        is_enough = fewest(found, 1) and fewest(found, 0) > 1
        if len(usable) < len(self.cohort.nights) and not is_enough:
            found = divisions(splitter, nights, seen)
        if labels_unscored(self.labeller) and not self._tested_database:
            found = [_testing_only_scored(one, needs) for one in found]
        share = getattr(splitter, "test", None)
        needed = 0 if share == 1 else 1 if self.validation == 0 else 2
        if fewest(found, 0) < needed or (not fewest(found, 1) and share != 0):
            people = {night.person for night in nights}
            known = f", of whom {len(people & seen)} trained the model to start from or label by"
            raise SleepNetError(
                f"Too few people for split={name_of('split', splitter)}: {len(people)}"
                f"{known if people & seen else ''}. Add nights of other people, use fewer folds, "
                "or do without with split.validation=0 or split.test=0. "
                + how_told_apart(self.cohort.told_apart)
            )
        return found, left_out

    def _teachable(self, nights: list[Night], needs: Needs) -> tuple[list[Night], dict[str, str]]:
        """The nights of those who can have a model of their own, and why the others cannot."""
        reasons, everyone = {}, self.splitter.divide(nights, ())
        for division in everyone:
            person = division[0][0].person
            try:
                if person in self.never_test and self.splitter.test:
                    raise SleepNetError(
                        "trained the model to start from, so cannot be tested. Add split.test=0."
                    )
                self._partition(division, 0, needs)
            except SleepNetError as error:
                reasons[person] = f"{person}: {error}"
        report_left_out(reasons, remaining=len(everyone) - len(reasons))
        left_out = {night.id: reasons[night.person] for night in nights if night.person in reasons}
        return [night for night in nights if night.id not in left_out], left_out


def _testing_only_scored(division: Division, needs: Needs) -> Division:
    """People with nothing to be tested against are trained on, if anyone has something."""
    others, test = division
    scored = {
        night.person
        for night in (*others, *test)
        if not is_unscored(night) or is_marked_for(night, needs.targets)
    }
    moved = [night for night in test if scored and night.person not in scored]
    return others + moved, [night for night in test if night not in moved]
