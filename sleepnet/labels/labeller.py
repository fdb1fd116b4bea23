"""What a labeller is, ours or the user's, and what is asked of it."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.references import PSEUDO
from sleepnet.recording import UNSCORED, Epochs, Floats, HypopneaCriteria
from sleepnet.scoring.signal_quality import SignalQuality
from sleepnet.scoring.spans import Flags
from sleepnet.signals.prepared_night import Night


class Labeller(Protocol):
    """Any object with a `label` method. It needs no base class.

    One that learns across nights also has `fit(nights)`, which is called on a fresh copy for each
    fold and never sees that fold's test people. Its labels count as pseudo-labels, unless it has
    the attribute `reference = "scorers"`; then nights without scoring are left out.

    Where there are many nights, copies of it label them in other processes. So what `label` changes
    in the object is not kept.
    """

    def label(self, night: Night) -> Epochs:
        """Label one night.

        Returns:
            1 for apnea, 0 for normal and -1 for unknown, as `Epochs(values, 1)` for each second or
            `Epochs(values, 60)` for each minute.

        Raises:
            SleepNetError: To leave the night out, with the reason.
        """


def reference_of(labeller: Labeller) -> str:
    return "scorers" if getattr(labeller, "reference", None) == "scorers" else PSEUDO


def is_unscored(night: Night) -> bool:
    """Whether scorers gave it neither marks of apnea nor a figure."""
    return not (night.scoring.has_apnea_labels or night.facts.scores_the_night)


def labels_unscored(labeller: Labeller) -> bool:
    """Whether it stands in for the scorers on the nights that they never saw."""
    return getattr(labeller, "labels_unscored", False)


def reads_every_sensor(labeller: Labeller) -> bool:
    """Whether a model may label any night, and not only those with a figure from scorers."""
    return reference_of(labeller) != "scorers" or labels_unscored(labeller)


def places_events(labeller: Labeller, night: Night) -> bool:
    """Whether a labeller of the scorers' marks has none for this night, and so uses a model."""
    if night.scoring.has_apnea_labels or reference_of(labeller) != "scorers":
        return False
    return labels_unscored(labeller) if is_unscored(night) else getattr(labeller, "by_night", False)


def is_by_scorers(labeller: Labeller, night: Night) -> bool:
    return reference_of(labeller) == "scorers" and not places_events(labeller, night)


def is_by_model(labeller: Labeller, night: Night) -> bool:
    """Whether a model may look at a night: to label it, or to learn how to label the others."""
    return reads_every_sensor(labeller) or places_events(labeller, night)


def rule_of(labeller: Labeller) -> HypopneaCriteria:
    rule = getattr(labeller, "rule", None)
    return rule if isinstance(rule, HypopneaCriteria) else HypopneaCriteria("dataset")


def nights_seen_by(labeller: Labeller) -> frozenset[str]:
    """The fingerprints of its training nights, if it is a trained model."""
    return frozenset(getattr(labeller, "nights_seen", ()))


def can_label(labeller: Labeller, night: Night) -> bool:
    needs_marks = reference_of(labeller) == "scorers" and not places_events(labeller, night)
    return night.scoring.has_apnea_labels or not needs_marks


def fitted(labeller: Labeller, nights: Sequence[Night]) -> Labeller:
    """A copy is fitted, so that nothing of one fold's people stays for the next."""
    if not hasattr(labeller, "fit"):
        return labeller
    own = copy.deepcopy(labeller)
    own.fit(nights)
    return own


def ready_for(labeller: Labeller, nights: Sequence[Night]) -> Labeller:
    """The labeller with any fitting done that it put off, so that no worker repeats that."""
    return labeller.ready_for(nights) if hasattr(labeller, "ready_for") else labeller


def prepare_night(labeller: Any, night: Night) -> None:
    labeller.cache_night(night.without(_vetted(night)[0]))


def checked_labels(labeller: Labeller, night: Night) -> Epochs:
    """A night's labels. Like a model, a pseudo-labeller runs without any coarse readings."""
    if is_by_scorers(labeller, night):
        return _labels_by(labeller, night)
    set_aside, blind = _vetted(night)
    labels = _labels_by(labeller, night.without(set_aside))
    if not set_aside:
        return labels
    middles = labels.start_s + (np.arange(len(labels.values)) + 0.5) * labels.epoch_s
    is_blind = blind[middles.astype(int).clip(0, night.seconds - 1)]
    return replace(labels, values=np.where(is_blind, np.int8(UNSCORED), labels.values))


def _vetted(night: Night) -> tuple[dict[str, Flags], Flags]:
    """By sensor the seconds to run without, and the seconds that then cannot be judged."""

    def judged() -> tuple[dict[str, Flags], Flags]:
        sensors = [night.tables.sensors[name] for name in night.sensors]
        quality = SignalQuality(night.readings, sensors, tolerates_missing=True)
        valid = (night.readings.valid(one, quality.set_aside) for one in night.sensors)
        if quality.set_aside and not any((one & ~quality.blind).any() for one in valid):
            reason = quality.described()[0]["text"]
            raise SleepNetError(f"{night.id}: {reason} Export the night at the device's own rate.")
        return quality.set_aside, quality.blind

    return night.remembered("quality", judged)


def _labels_by(labeller: Labeller, night: Night) -> Epochs:
    labels = labeller.label(night)
    values = np.asarray(labels.values) if isinstance(labels, Epochs) else None
    if values is None or values.ndim != 1 or not np.isin(values, (UNSCORED, 0, 1)).all():
        raise SleepNetError(
            f"{night.id}: {type(labeller).__name__}.label gave no labels. Return "
            "sleepnet.recording.Epochs(values, epoch_s), with a flat array of 1, 0 and -1."
        )
    return Epochs(values.astype(np.int8), labels.epoch_s, labels.start_s)


def required_spo2(night: Night, labeller: str) -> Floats:
    spo2 = night.means("spo2")
    if not np.isfinite(spo2).any():
        raise SleepNetError(
            f"{night.id}: labels={labeller} needs SpO2, and the night has none that is valid. "
            "Use labels=isolation_forest or labels=expert."
        )
    return spo2
