"""What networks and baselines share under Lightning: thresholds, the test, and predictions."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from pytorch_lightning import LightningModule
from torch import compiler, distributed

from sleepnet.datamodules.datamodule import SleepDataModule
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.datamodules.partition import Needs, Partition
from sleepnet.errors import SleepNetError
from sleepnet.evaluation import references
from sleepnet.evaluation.held_out import Evidence, HeldOut, fit_estimators, gather_evidence
from sleepnet.evaluation.inference import Inference
from sleepnet.evaluation.night_counts import NightCounts, scorers_index
from sleepnet.evaluation.reports import evaluate
from sleepnet.evaluation.target_fit import with_target_rules
from sleepnet.evaluation.thresholds import fit_rules
from sleepnet.recording import Floats
from sleepnet.runtime.out_of_distribution import with_nights
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.signals.prepared_night import Night
from sleepnet.tables import Tables
from sleepnet.targets import EVENTS, KINDS, SLEEP

log = logging.getLogger(__name__)

_FOLDS = 5
_TEST_OTHERS = "Give the SleepDataModule never_test=module.people_seen | module.nights_seen."


class EvaluatedModule(LightningModule):
    """Any model that gives a probability a second. `night_counts` holds the last test's."""

    def __init__(self, needs: Needs, *, smoothing: bool) -> None:
        super().__init__()
        self.needs, self.sensors, self.smoothing = needs, needs.sensors, smoothing
        self.is_trained = False
        self.trained_on = TrainedOn()
        self.people_seen: frozenset[str] = frozenset()
        self.nights_seen: frozenset[str] = frozenset()  # their fingerprints
        self._untested: frozenset[str] = frozenset()
        self.night_counts: list[dict[str, NightCounts]] = []
        self._rules: tuple[PostProcessing | None, object] = None, None
        self._evidence: list[Evidence] = []
        self._tables = Tables()

    def probabilities(self, night: Night) -> Mapping[str, Floats]:
        """By target, [seconds] or [seconds, classes]. NaN where no sensor is valid."""
        raise NotImplementedError

    def probability(self, night: Night) -> Floats:
        """That of apnea, or else of the first target, each second. NaN where no sensor is valid."""
        return self.probabilities(night)[self.needs.targets[0]]

    @property
    def tables(self) -> Tables:
        """With the sensors and targets that its data declared."""
        return self._tables

    @property
    def inference(self) -> Inference:
        """This model behind the scoring pipeline."""
        needs = self.needs
        return Inference(
            self.probabilities, tuple(self.sensors), needs.tolerates_missing, needs.target_table
        )

    def sensor_sets(self) -> list[tuple[str, ...]]:
        """Those for which the night's index is calibrated, the whole set first."""
        return [tuple(self.sensors)]

    def adjusted(self, rules: PostProcessing, nights: int) -> PostProcessing:
        """The rules to use, given those that were fitted on so many nights."""
        raise NotImplementedError

    def parameter_count(self) -> int:
        raise NotImplementedError

    def sensor_weights(self) -> dict[str, float] | None:
        """Each sensor's learned weight, if the model has such."""
        return None

    def fingerprint(self) -> object:
        """Changes whenever the model does, after which its rules must be fitted again."""
        return None

    @property
    def rules(self) -> PostProcessing | None:
        """The thresholds for decisions; None until they are fitted to these weights."""
        rules, fitted_to = self._rules
        return rules if rules and fitted_to == self.fingerprint() else None

    def fit_thresholds(self, data: SleepDataModule) -> PostProcessing:
        """The rules, fitted now on held-out people if these weights have none yet.

        They hold the thresholds, the bounds of events and the estimators of the night's index.
        """
        if rules := self.rules:
            return rules
        partition = data.partition_for(self)
        if not partition.needs_rules:
            return PostProcessing()
        if not (partition.validation or partition.train):
            raise SleepNetError(
                "The module has no thresholds yet, and the data nobody to fit them on. Call "
                "module.fit_thresholds(data) with the data that it was trained on."
            )
        calibration = [*partition.cross_fitted, *((one, self) for one in partition.validation)]
        has_events = EVENTS in self.needs.targets
        rules = self._thresholds(partition, calibration) if has_events else PostProcessing()
        calibration += [(one, self) for one in partition.staged_validation]
        # An earlier model's training people are not new to one that was fine-tuned from it.
        held_out = [
            HeldOut(one.night, module.inference)
            for one, module in calibration
            if one.night.person not in data.never_test
        ]
        if further := self.needs.further:
            train = [HeldOut(night, self.inference) for night in partition.nights("train")]
            rules = with_target_rules(rules, further, held_out, self.sensor_sets(), train=train)
        self._evidence = gather_evidence(held_out, rules, self.sensor_sets()) if has_events else []
        rules = replace(rules, estimators=fit_estimators(self._evidence))
        self.learns_from(partition)
        self._rules = rules, self.fingerprint()
        return rules

    def _thresholds(
        self, partition: Partition, held_out: list[tuple[LabelledNight, Any]]
    ) -> PostProcessing:
        """Training nights stand in for any kind of label that the held-out ones lack."""
        train = [(one, self) for one in partition.train if one.night not in partition.unscored]
        held_out = [(one, by) for one, by in held_out if one.night not in partition.unscored]
        marked = [(one, by) for one, by in held_out if one.night not in partition.placed]
        calibration = marked or held_out or train
        if not self.needs.decides_minutes and all(one.epoch_s > 1 for one, _ in calibration):
            calibration = calibration + [(one, by) for one, by in train if one.epoch_s == 1]
        rules = PostProcessing(
            learned_from="minutes" if calibration[0][0].epoch_s > 1 else "events"
        )
        if partition.fits_thresholds:
            nights = [one.night for one, _ in calibration] if partition.places_events else []
            rules = fit_rules(
                (module.inference.probabilities(one.night)[EVENTS] for one, module in calibration),
                (one.labels for one, _ in calibration),
                smoothing=self.smoothing,
                learned_from="minutes" if self.needs.decides_minutes else None,
                # Where nobody calibrates the index for new people, it is the count.
                keep_count=not (held_out or partition.within_people),
                indices=[scorers_index(one.scoring, one.facts, one.seconds) for one in nights],
            )
        return self.adjusted(rules, len(calibration))

    def learns_from(self, partition: Partition) -> None:
        """Add a fold's training and validation people to the record of what the model has seen."""
        nights, earlier = (
            [*partition.nights("train"), *partition.nights("validation")],
            self.trained_on,
        )
        self._tables = nights[0].tables if nights else self._tables
        self.people_seen |= {night.person for night in nights}
        self.nights_seen |= {night.fingerprint for night in nights} | partition.seen_by_labeller
        self.trained_on = replace(
            with_nights(earlier, nights, self.sensors),
            databases=(*earlier.databases, *(one.dataset_name or one.database for one in nights)),
            given_names=(*earlier.given_names, *filter(None, (one.dataset_name for one in nights))),
            labels=partition.labels,
            median_index=partition.median_index,
            reference=partition.reference,
            **asdict(partition.rule),
            simulated=earlier.simulated or any(night.simulated for night in nights),
        )

    def record(self) -> dict[str, Any]:
        """What run.json and checkpoints keep beside the weights."""
        return {
            "sensors": list(self.sensors),
            "tables": self.tables.to_dict(),
            "rules": rules.to_dict() if (rules := self.rules) else None,
            "trained_on": asdict(self.trained_on),
            "people_seen": sorted(self.people_seen),
            "nights_seen": sorted(self.nights_seen),
        }

    def restore(self, record: Mapping[str, Any], fingerprint: object) -> None:
        """Take back a `record` of the weights that have this fingerprint."""
        self._rules = (
            PostProcessing.from_dict(record["rules"]) if record.get("rules") else None,
            fingerprint,
        )
        self.trained_on = TrainedOn.from_dict(record.get("trained_on", {}))
        self.people_seen = frozenset(record.get("people_seen", ()))
        self.nights_seen = frozenset(record.get("nights_seen", ()))

    @property
    def data(self) -> SleepDataModule:
        """The DataModule of the Trainer that is running this module."""
        if not isinstance(data := getattr(self.trainer, "datamodule", None), SleepDataModule):
            raise SleepNetError("Give the Trainer the SleepDataModule itself, not its loaders.")
        return data

    def score(self, night: Night, data: SleepDataModule) -> NightScore:
        """A night's probability, minutes, events and summary."""
        return self.inference.score(night, self.fit_thresholds(data))

    def validation_scores(self, data: SleepDataModule) -> Iterator[tuple[Night, NightScore]]:
        """Each index is from estimators fitted without its person, so a search can go by it."""
        rules, nights = self.fit_thresholds(data), data.partition.nights("validation")
        people = sorted({night.person for night in nights})
        for share in filter(None, ({*people[first::_FOLDS]} for first in range(_FOLDS))):
            others = fit_estimators(self._evidence, without=share)
            own = replace(rules, estimators=others or rules.estimators)
            for night in (night for night in nights if night.person in share):
                yield night, self.inference.score(night, own)

    def on_test_start(self) -> None:
        self.night_counts, partition = [], self.data.partition
        tested = {night.person for night in partition.test}
        seen = self.data.people_among(self.people_seen | self.nights_seen) & tested
        self._untested = frozenset() if partition.within_people else seen
        if self._untested and seen == tested:
            raise SleepNetError(f"This module was trained on all the test people. {_TEST_OTHERS}")
        if self._untested:
            log.warning(
                f"This module was trained on {len(seen)} of the test people, who are left out of "
                f"its figures. {_TEST_OTHERS}"
            )

    @compiler.disable
    def test_step(self, batch: int, batch_idx: int = 0) -> Any:
        night = self.data.partition.test[batch]
        score = self.score(night, self.data)
        if night.person not in self._untested:
            self.night_counts.append(self.data.partition.night_counts(night, score, "test"))
        return score

    def on_test_epoch_end(self) -> None:
        if self.trainer.world_size > 1:
            shares: list[Any] = [None] * self.trainer.world_size
            distributed.all_gather_object(shares, self.night_counts)
            self.night_counts = [one for share in shares for one in share]
        # Lightning repeats nights, to give each process as many.
        by_id = {next(iter(one.values())).night: one for one in self.night_counts if one}
        partition = self.data.partition
        self.night_counts = [by_id[night.id] for night in partition.test if night.id in by_id]
        if rows := of_part(self.night_counts, "test"):
            report = evaluate(rows, reference=partition.references["test"], resamples=0)
            self.log_dict(references.figures(report, "test", partition.level), sync_dist=True)

    @compiler.disable
    def predict_step(self, batch: int, batch_idx: int = 0) -> dict[str, Any]:
        night = self.data.cohort.nights[batch]
        score = self.score(night, self.data)
        events = np.reshape([(one.onset_s, one.duration_s) for one in score.events], (-1, 2))
        shown = ("probability", "minute_probability", "minutes", "summary")
        result = {"night": night.id, "events": events} | {key: getattr(score, key) for key in shown}
        result |= {KINDS: [one.kind.value for one in score.events]} if score.has_kinds else {}
        result |= {
            x: one.epochs if one.target.classes else one.spans for x, one in score.targets.items()
        }
        return result | ({SLEEP: score.sleep.probability} if score.sleep else {})


def of_part(night_counts: Iterable[Mapping[str, NightCounts]], part: str) -> list[NightCounts]:
    return [one[part] for one in night_counts if part in one]
