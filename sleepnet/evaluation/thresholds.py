"""Choose the rules that agree best with the validation people's labels.

A model of minutes gets the threshold that maximises kappa. One of events gets the rules that
maximise event F1, with a fifth as much weight on the seconds that found and marked events share,
and its minutes follow its events. Of thresholds within 1.5% of the best score, the middle one is
taken.

Where nobody is held out, the index is the count of events, so a wrong count costs too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, product, repeat
from typing import Any

import numpy as np

from sleepnet.evaluation.index_fit import FEWEST_PEOPLE
from sleepnet.evaluation.metrics import confusion_of, decision_metrics, event_metrics
from sleepnet.evaluation.night_counts import paired_minutes
from sleepnet.recording import Epochs, Floats
from sleepnet.scoring.minutes import Labels, is_by_minute, logit, sigmoid
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.spans import count_matches, running_total, runs, touching
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.scoring.viterbi import count_transitions

Pairs = Sequence[tuple[Floats, Labels]]
Bounds = tuple[float, float]  # the least and the most that the scorers' index can be

LONGEST_EVENT_S = 120  # a longer run is nearly always several events
_MINUTE_THRESHOLDS = sigmoid(np.linspace(-6, 6, 121)).round(4).tolist()
_SECOND_THRESHOLDS = sigmoid(np.linspace(-5, 5, 41)).round(4).tolist()
_COUNT_THRESHOLDS = sigmoid(np.linspace(-3, 2, 51)).round(4).tolist()
_GAPS_S = (0.0, 2.0, 5.0)
_OFFSET_DROPS = (0.0, 0.5, 1.0)  # in log odds, below the onset's threshold
_SHORTEST_RUNS_S = (None, 6.0, 3.0)
# F1 accepts a loose match, so a little of the score goes to the seconds that are shared.
_BOUNDS_WORTH = 0.2
# A few numbers need no more nights than this, and each night's seconds stay in memory.
_MOST_EVENT_NIGHTS = 100
# Thresholds whose score is within this share of the best are taken as tied.
_TIE = 0.015


def fit_rules(
    probabilities: Iterable[Floats],
    targets: Iterable[Epochs],
    *,
    smoothing: bool = False,
    learned_from: str | None = None,
    keep_count: bool = False,
    indices: Sequence[Bounds | None] = (),
) -> PostProcessing:
    """Fit on a probability a second and the labels of each night, taken one night at a time.

    `learned_from` defaults to events if any night has them. A threshold that the labels cannot
    settle, because they are of one class, stays at 0.5.

    F1 hardly changes over thresholds whose counts differ by half. So where the count will be the
    index and these are training nights, `keep_count` also charges for a wrong count.

    Events that were placed within minutes are too few, since those who score minutes pass over
    mild ones. With the scorers' `indices` for eight nights or more, the threshold is instead the
    one at which the count agrees best with those.
    """
    pooling = PostProcessing(learned_from="minutes")
    minutes, seconds = list[tuple[Floats, Labels]](), list[tuple[Floats, Labels]]()
    told = []
    bounds = chain(indices, repeat(None))
    for probability, target, index in zip(probabilities, targets, bounds, strict=False):
        minutes.append(paired_minutes(target, probability, pooling)[::-1])
        if not is_by_minute(target) and len(seconds) < _MOST_EVENT_NIGHTS:
            seconds.append((probability, target.per_second(len(probability))))
            if index and np.isfinite(probability).sum() >= 3600 * LEAST_HOURS:
                told.append((probability, index))

    rules = PostProcessing(learned_from=learned_from or ("events" if seconds else "minutes"))
    if smoothing:
        steps = seconds if rules.learned_from == "events" else minutes
        rules = replace(rules, smoothing=count_transitions(labels for _, labels in steps))
    if rules.learned_from == "minutes":
        rules = _fit_minutes(rules, minutes)
        return replace(rules, second_threshold=rules.minute_threshold)
    # Fitted by F1 with these, a night that is all one run would be cut into matches by chance.
    fitted: dict[str, Any] = {"longest_event_s": LONGEST_EVENT_S, "minutes_from_events": True}
    if len(told) >= FEWEST_PEOPLE:
        return _fit_count(replace(rules, **fitted), told)
    return replace(_fit_events(rules, seconds, keep_count), **fitted)


def _fit_minutes(rules: PostProcessing, nights: Pairs) -> PostProcessing:
    confusions = np.zeros((len(_MINUTE_THRESHOLDS), 2, 2))
    for row, threshold in enumerate(_MINUTE_THRESHOLDS):
        candidate = replace(rules, minute_threshold=threshold)
        for probability, labels in nights:
            known = np.isfinite(probability) & (labels >= 0)
            decided = candidate.decide_pooled(probability)
            confusions[row] += confusion_of(labels[known], decided[known])
    kappas = decision_metrics(confusions)["kappa"]
    return replace(rules, minute_threshold=middle_of_best(_MINUTE_THRESHOLDS, kappas))


def _fit_events(rules: PostProcessing, nights: Pairs, keep_count: bool) -> PostProcessing:
    """First the onset's threshold and the gap; then, near that threshold, the events' bounds."""
    gaps = [replace(rules, longest_gap_s=gap_s) for gap_s in _GAPS_S]
    rules = _best_of(gaps, _SECOND_THRESHOLDS, [0.0], nights, keep_count)
    near = _SECOND_THRESHOLDS[max(_SECOND_THRESHOLDS.index(rules.second_threshold) - 3, 0) :][:9]
    lengths = [replace(rules, shortest_run_s=run_s) for run_s in _SHORTEST_RUNS_S]
    return _best_of(lengths, near, _OFFSET_DROPS, nights, keep_count)


def _fit_count(rules: PostProcessing, nights: Sequence[tuple[Floats, Bounds]]) -> PostProcessing:
    """One plain threshold, by least squares in the roots of the counts and the scorers' indices."""
    candidates = [_with_thresholds(rules, threshold, 0) for threshold in _COUNT_THRESHOLDS]
    errors = np.zeros(len(candidates))
    for probability, bounds in nights:
        found = [len(one.find_events(probability)) for one in candidates]
        counts = 3600 * np.array(found) / np.isfinite(probability).sum()
        errors += (np.sqrt(counts) - np.sqrt(counts.clip(*bounds))) ** 2
    return _with_thresholds(rules, middle_of_best(_COUNT_THRESHOLDS, 1 / (errors + 1e-9)), 0)


def _best_of(
    shapes: Sequence[PostProcessing],
    onsets: Sequence[float],
    drops: Sequence[float],
    nights: Pairs,
    keep_count: bool,
) -> PostProcessing:
    """Of these shapes of events, each with every pair of thresholds. Earlier ones win a tie."""
    counts = np.zeros((len(drops), len(shapes), len(onsets), 2, 3))
    for probability, labels in nights:
        reference = touching(runs(labels == 1), np.isfinite(probability))
        scored, marked = running_total(labels >= 0), running_total(labels == 1)
        for (row, drop), (column, onset) in product(enumerate(drops), enumerate(onsets)):
            apnea = runs(_with_thresholds(shapes[0], onset, drop).decide_seconds(probability))
            for place, shape in enumerate(shapes):
                found = shape.events_of_runs(apnea, len(labels))
                found = found[scored(found) > 0]
                counts[row, place, column] += (
                    (count_matches(found, reference), len(found), len(reference)),
                    (marked(found).sum(), scored(found).sum(), marked(reference).sum()),
                )
    scores = np.nan_to_num(event_metrics(counts)["f1"]) @ (1, _BOUNDS_WORTH)
    if keep_count:
        ours, theirs = counts[..., 0, 1], counts[..., 0, 2]
        charged = scores - np.abs(ours - theirs) / np.maximum(ours + theirs, 1)
        # Where no threshold comes near the count, F1 alone is still a guide.
        scores = charged if charged.max() > 0 else scores
    row, place = np.unravel_index(scores.max(axis=-1).argmax(), scores.shape[:2])
    return _with_thresholds(shapes[place], middle_of_best(onsets, scores[row, place]), drops[row])


def _with_thresholds(rules: PostProcessing, onset: float, drop: float) -> PostProcessing:
    offset = round(float(sigmoid(logit(onset) - drop)), 4) if drop else None
    return replace(rules, second_threshold=onset, minute_threshold=onset, offset_threshold=offset)


def middle_of_best(thresholds: Sequence[float], scores: Floats) -> float:
    """On a few people the peak is noise, and the middle of the plateau carries over better."""
    scores = np.nan_to_num(scores)
    if scores.max() <= 0:
        return 0.5
    tied = np.flatnonzero(scores >= scores.max() * (1 - _TIE))
    return thresholds[tied[len(tied) // 2]]
