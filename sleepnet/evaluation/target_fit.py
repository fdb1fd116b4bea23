"""How each further target is decided, and how far it can be trusted, from held-out people."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from sleepnet.evaluation.held_out import HeldOut
from sleepnet.evaluation.metrics import class_metrics, event_metrics, table_of
from sleepnet.evaluation.references import scorers_of
from sleepnet.evaluation.target_counts import count_sleep, count_targets
from sleepnet.evaluation.thresholds import middle_of_best
from sleepnet.recording import Floats
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.minutes import sigmoid
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.sleep import Sleep, epoch_probability
from sleepnet.scoring.spans import count_matches, running_total, runs, touching
from sleepnet.scoring.target_scores import TargetRules, TargetScore, scored_codes
from sleepnet.targets import KINDS, SLEEP, Target

_MOST_NIGHTS = 50
_FEWEST_PEOPLE = 5
_FEWEST = 20  # events or epochs, below which kappa is chance
_THRESHOLDS = np.arange(0.3, 0.91, 0.05).round(2)
_SPAN_THRESHOLDS = sigmoid(np.linspace(-4, 3, 22)).round(4).tolist()
_GAPS_S = (0, 3, 10)
_BALANCES = (0, 0.15, 0.3, 0.45, 0.6, 0.8, 1)  # how far rare classes are favoured

_Marked = Sequence[tuple[Floats, np.ndarray]]  # nights' probabilities and codes, by the second


def with_target_rules(
    rules: PostProcessing,
    targets: Sequence[Target],
    held_out: Sequence[HeldOut],
    sets: Sequence[tuple[str, ...]],
    *,
    train: Sequence[HeldOut] = (),
) -> PostProcessing:
    """`sets` of sensors begin with all of them.

    What suits one or two people is mostly chance. So beside few held-out people, the `train` nights
    help to set a target's rules, and sleep's agreement is no higher than with them.
    """
    most_for_sleep = 1.0
    for target in (one for one in targets if one.name == SLEEP or one.is_declared):
        marked = _marked(held_out, target)
        is_few = len({one.night.person for one in marked}) < _FEWEST_PEOPLE
        pooled = [*_some(marked), *_some(_marked(train, target) if is_few else [])]
        if target.name == SLEEP:
            threshold, kappa = _best_for_sleep(pooled)
            rules, most_for_sleep = (
                replace(rules, sleep_threshold=threshold),
                kappa if is_few else 1,
            )
            continue
        nights = [
            (
                one.inference.probabilities(one.night)[target.name],
                scored_codes(one.night.scoring, target.name, one.night.seconds),
            )
            for one in pooled
        ]
        fit = _fit_classes if target.classes else _fit_spans
        rules = replace(rules, targets=(*rules.targets, fit(target, nights)))
    found = [
        replace(one, kappa=min(one.kappa, most_for_sleep)) if one.target == SLEEP else one
        for sensors in sets
        for one in _agreements(_some(held_out), rules, sensors, targets)
    ]
    return replace(rules, agreements=tuple(found))


def _marked(nights: Sequence[HeldOut], target: Target) -> list[HeldOut]:
    codes = (scored_codes(one.night.scoring, target.name, one.night.seconds) for one in nights)
    return [one for one, own in zip(nights, codes, strict=True) if (own >= 0).any()]


def _some(nights: Sequence[HeldOut]) -> Sequence[HeldOut]:
    return nights[:: 1 + len(nights) // _MOST_NIGHTS]


def _fit_spans(target: Target, nights: _Marked) -> TargetRules:
    """By the F1 of matched spans and, as much, that of their seconds."""
    marked = [runs(codes == 1) for _, codes in nights]
    if not len(lengths := np.diff(np.vstack([np.empty((0, 2)), *marked]))):
        return TargetRules(target=target.name)
    shortest = sorted({1.0, float(np.ceil(np.percentile(lengths, 5) / 2))})
    shapes = [
        TargetRules(target=target.name, longest_gap_s=gap_s, shortest_s=shortest_s)
        for gap_s, shortest_s in product(_GAPS_S, shortest)
    ]
    counts = np.zeros((len(shapes), len(_SPAN_THRESHOLDS), 2, 3))
    for (probability, codes), theirs in zip(nights, marked, strict=True):
        probability = np.where(codes >= 0, probability, np.nan)
        theirs, inside = touching(theirs, np.isfinite(probability)), running_total(codes == 1)
        for (row, shape), (column, at) in product(enumerate(shapes), enumerate(_SPAN_THRESHOLDS)):
            ours = replace(shape, threshold=at).find_spans(probability)
            counts[row, column] += (
                (count_matches(ours, theirs), len(ours), len(theirs)),
                (inside(ours).sum(), np.diff(ours).sum(), np.diff(theirs).sum()),
            )
    scores = np.nan_to_num(event_metrics(counts)["f1"]).sum(axis=-1)
    best = scores.max(axis=1).argmax()
    return replace(shapes[best], threshold=middle_of_best(_SPAN_THRESHOLDS, scores[best]))


def _fit_classes(target: Target, nights: _Marked) -> TargetRules:
    """By kappa. Each class's weight is one power of its share, which few people can settle."""
    plain, step = TargetRules(target=target.name), target.epoch_s
    rows = [np.empty((0, 1 + target.width))]
    for probability, codes in nights:
        middles = codes[step // 2 :: step]
        epochs = TargetScore(target, probability, plain).epochs[: len(middles)]
        rows.append(np.column_stack([middles, epochs])[(middles >= 0) & np.isfinite(epochs[:, 0])])
    codes, epochs = np.vstack(rows)[:, 0].astype(int), np.vstack(rows)[:, 1:]
    counts = np.bincount(codes, minlength=target.width)
    shares = np.where(counts, counts, counts.max(initial=1)) / counts.max(initial=1)
    tried = [
        replace(plain, class_weights=(*(shares**-one).round(4).tolist(),)) for one in _BALANCES
    ]
    tables = [table_of(codes, one.choose(epochs), target.width) for one in tried]
    return tried[np.nan_to_num(class_metrics(tables)["kappa"]).argmax()]


def _best_for_sleep(nights: Sequence[HeldOut]) -> tuple[float, float]:
    """The threshold with the highest kappa on these staged nights, and that kappa."""
    tables = np.zeros((len(_THRESHOLDS), 2, 2))
    for one in nights:
        if (seconds := one.inference.probabilities(one.night).get(SLEEP)) is not None:
            probability = epoch_probability(seconds)
            for table, threshold in zip(tables, _THRESHOLDS, strict=True):
                counts = count_sleep(Sleep(probability, threshold), one.night.scoring.stages)
                table += counts[SLEEP]["classes"] if counts else 0
    kappas = np.nan_to_num(class_metrics(tables)["kappa"])
    best = round(float(kappas.max()), 3)
    return float(_THRESHOLDS[kappas.argmax()]) if best > 0 else 0.5, best


def _agreements(
    held_out: Sequence[HeldOut],
    rules: PostProcessing,
    sensors: tuple[str, ...],
    targets: Sequence[Target],
) -> list[Agreement]:
    tables: dict[str, np.ndarray] = {}
    nights = [one for one in held_out if set(sensors) <= set(one.night.sensors)]
    for one in nights:
        counts = count_targets(one.score(rules, sensors), one.night.scoring)
        for target in counts.keys() & {target.name for target in targets}:
            tables[target] = tables.get(target, 0) + counts[target]["classes"]
    reference = scorers_of(one.night for one in nights)
    return [
        Agreement(
            target=target, sensors=sensors, kappa=round(kappa, 3), count=count, reference=reference
        )
        for target, table in sorted(tables.items())
        if (count := int(table.sum())) >= _FEWEST
        if np.isfinite(kappa := _kappa(target, table))
    ]


def _kappa(target: str, table: np.ndarray) -> float:
    """For kinds, no more than that among apneas: airflow alone tells hypopneas, but not these."""
    tables = [table, table[:-1, :-1]] if target == KINDS else [table]
    return float(np.fmin.reduce([class_metrics(one)["kappa"] for one in tables]))
