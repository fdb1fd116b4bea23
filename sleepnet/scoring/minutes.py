"""Between seconds and minutes, for probabilities and for labels."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sleepnet.recording import UNSCORED, Epochs, Floats, Scoring, Stage
from sleepnet.scoring.spans import Flags, Spans, covered, spans_of_events

Labels = NDArray[np.int8]

# Half of an adult's shortest event, so that one across two minutes still marks one of them.
APNEA_SECONDS_A_MINUTE = 5
SUREST = 1e-6


def logit(probability: ArrayLike) -> Floats:
    bounded = np.clip(np.asarray(probability, dtype=float), SUREST, 1 - SUREST)
    return np.log(bounded / (1 - bounded))


def sigmoid(log_odds: ArrayLike) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * np.asarray(log_odds, dtype=float))


def lead_of(labels: Epochs | None) -> int:
    """How many seconds before the recording the labels' first minute begins, from 0 to 59."""
    return round(-labels.start_s) % 60 if labels is not None and is_by_minute(labels) else 0


def by_minute(values: ArrayLike, lead_s: int = 0) -> Floats:
    """A value a second as [minutes, 60], filled up with NaN. The first begins `lead_s` early."""
    seconds = np.asarray(values, dtype=float)
    filling = (lead_s, -(lead_s + len(seconds)) % 60)
    return np.pad(seconds, filling, constant_values=np.nan).reshape(-1, 60)


def minute_means(values: ArrayLike, lead_s: int = 0) -> Floats:
    """The mean of each minute's valid seconds; NaN where it has none."""
    rows = by_minute(values, lead_s)
    valid = np.isfinite(rows).sum(axis=1)
    return np.nansum(rows, axis=1) / np.where(valid > 0, valid, np.nan)


def pool_minutes(probability: Floats, learned_from: str, lead_s: int = 0) -> Floats:
    """A probability a minute, NaN where no second was valid.

    A model that learned from minutes is pooled as in training, by the mean of its logits. One that
    learned from events gets its fifth highest second, since five seconds make an apnea minute.
    """
    if learned_from == "minutes":
        return sigmoid(minute_means(logit(probability), lead_s))
    rows = by_minute(probability, lead_s)
    rank = np.clip(np.isfinite(rows).sum(axis=1), 1, APNEA_SECONDS_A_MINUTE) - 1
    return -np.sort(-rows, axis=1)[np.arange(len(rows)), rank]


def labels_of(scoring: Scoring, seconds: int) -> Epochs | None:
    """The scorers' labels: by the second if they marked events, else by the minute.

    Where there are sleep stages, time that has neither a stage nor an event was not scored. Nor
    was the time of a mark whose name is not understood, since it may be an apnea.
    """
    if scoring.events is None:
        return scoring.minutes
    scored = np.ones(seconds, dtype=bool)
    if scoring.stages is not None and (scoring.stages.per_second(seconds) >= 0).any():
        scored = scoring.stages.per_second(seconds) >= (
            Stage.WAKE if scoring.rule.wake else Stage.N1
        )
    scored &= scoring.seen(seconds) & ~covered(spans_of_events(scoring.doubtful_events), seconds)
    return event_labels(spans_of_events(scoring.respiratory_events), scored)


def event_labels(events: Spans, scored: Flags) -> Epochs:
    """A label a second: 1 in an event, else 0 where `scored`, else `UNSCORED`."""
    apnea = covered(events, len(scored))
    return Epochs(np.where(scored | apnea, apnea, UNSCORED).astype(np.int8), 1)


def is_by_minute(labels: Epochs) -> bool:
    """Whether the labels are too coarse to give the bounds of events."""
    return labels.epoch_s > 1


def minute_labels(labels: Epochs, seconds: int, lead_s: int = 0) -> Labels:
    """Labels of any epoch as 1, 0 or `UNSCORED` for each of the minutes of `by_minute`."""
    per_second = labels.per_second(seconds)
    if is_by_minute(labels):
        middles = np.arange(math.ceil((lead_s + seconds) / 60)) * 60 + 30 - lead_s
        return per_second[middles.clip(0, seconds - 1)]
    rows = by_minute(per_second, lead_s)
    apnea = (rows == 1).sum(axis=1) >= APNEA_SECONDS_A_MINUTE
    return np.where((rows >= 0).any(axis=1), apnea, UNSCORED).astype(np.int8)


def as_probability(labels: Epochs, seconds: int) -> Floats:
    """Labels as a probability a second: 1, 0 or NaN."""
    per_second = labels.per_second(seconds)
    return np.where(per_second == UNSCORED, np.nan, per_second).astype(np.float32)
