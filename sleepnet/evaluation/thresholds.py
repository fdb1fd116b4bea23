"""Choose the rules that agree best with the validation people's labels."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sleepnet.evaluation.metrics import confusion_of, decision_metrics, event_metrics
from sleepnet.recording import Epochs, Floats
from sleepnet.scoring.minutes import Labels, is_by_minute, minute_labels, pool_minutes, sigmoid
from sleepnet.scoring.rules import Rules
from sleepnet.scoring.spans import count_matches, runs, touching
from sleepnet.scoring.viterbi import count_transitions

Pairs = Sequence[tuple[Floats, Labels]]

_MINUTE_THRESHOLDS = sigmoid(np.linspace(-6, 6, 121)).round(4).tolist()
_SECOND_THRESHOLDS = sigmoid(np.linspace(-5, 5, 41)).round(4).tolist()
_GAPS_S = (0.0, 2.0, 5.0)
# Two numbers need no more nights than this, and each night's seconds stay in memory.
_MOST_EVENT_NIGHTS = 100
# Thresholds whose score is within this share of the best are taken as tied.
_TIE = 0.015


def fit_rules(
    probabilities: Iterable[Floats],
    targets: Iterable[Epochs],
    *,
    smoothing: bool = False,
    learned_from: str | None = None,
) -> Rules:
    """Fit on a probability a second and the labels of each night, taken one night at a time.

    The minute threshold maximises kappa; the second threshold and the gap maximise event F1.
    `learned_from` defaults to the kind of labels that most nights have. A threshold that the labels
    cannot settle, because they are of one class, stays at 0.5.
    """
    minutes: dict[str, list[tuple[Floats, Labels]]] = {"events": [], "minutes": []}
    seconds: list[tuple[Floats, Labels]] = []
    votes_for_minutes = 0
    for probability, target in zip(probabilities, targets, strict=True):
        labels = minute_labels(target, len(probability))
        for kind, pairs in minutes.items():
            pairs.append((pool_minutes(probability, kind), labels))
        votes_for_minutes += 1 if is_by_minute(target) else -1
        if not is_by_minute(target) and len(seconds) < _MOST_EVENT_NIGHTS:
            seconds.append((probability, target.per_second(len(probability))))

    rules = Rules(learned_from=learned_from or ("minutes" if votes_for_minutes > 0 else "events"))
    if smoothing:
        steps = seconds if rules.learned_from == "events" else minutes["minutes"]
        rules = replace(rules, smoothing=count_transitions(labels for _, labels in steps))
    rules = _fit_minutes(rules, minutes[rules.learned_from])
    if rules.learned_from == "events" and seconds:
        return _fit_events(rules, seconds)
    return replace(rules, second_threshold=rules.minute_threshold)


def _fit_minutes(rules: Rules, nights: Pairs) -> Rules:
    confusions = np.zeros((len(_MINUTE_THRESHOLDS), 2, 2))
    for row, threshold in enumerate(_MINUTE_THRESHOLDS):
        candidate = replace(rules, minute_threshold=threshold)
        for probability, labels in nights:
            known = np.isfinite(probability) & (labels >= 0)
            decided = candidate.decide_minutes(probability)
            confusions[row] += confusion_of(labels[known], decided[known])
    kappas = decision_metrics(confusions)["kappa"]
    return replace(rules, minute_threshold=_middle_of_best(_MINUTE_THRESHOLDS, kappas))


def _fit_events(rules: Rules, nights: Pairs) -> Rules:
    counts = np.zeros((len(_GAPS_S), len(_SECOND_THRESHOLDS), 3))
    for probability, labels in nights:
        reference = touching(runs(labels == 1), np.isfinite(probability))
        for column, threshold in enumerate(_SECOND_THRESHOLDS):
            apnea = replace(rules, second_threshold=threshold).decide_seconds(probability)
            for row, gap_s in enumerate(_GAPS_S):
                found = touching(
                    replace(rules, longest_gap_s=gap_s).join_seconds(apnea), labels >= 0
                )
                counts[row, column] += count_matches(found, reference), len(found), len(reference)
    scores = np.nan_to_num(event_metrics(counts)["f1"])
    row = int(scores.max(axis=1).argmax())
    threshold = _middle_of_best(_SECOND_THRESHOLDS, scores[row])
    return replace(rules, second_threshold=threshold, longest_gap_s=_GAPS_S[row])


def _middle_of_best(thresholds: Sequence[float], scores: Floats) -> float:
    """On a few people the peak is noise, and the middle of the plateau carries over better."""
    scores = np.nan_to_num(scores)
    if scores.max() <= 0:
        return 0.5
    tied = np.flatnonzero(scores >= scores.max() * (1 - _TIE))
    return thresholds[tied[len(tied) // 2]]
