"""The threshold for sleep, and how far kinds and sleep can be trusted, from held-out people."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepnet.evaluation.held_out import HeldOut
from sleepnet.evaluation.metrics import class_metrics
from sleepnet.evaluation.references import scorers_of
from sleepnet.evaluation.target_counts import count_sleep, count_targets
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.sleep import Sleep, epoch_probability
from sleepnet.targets import KINDS, SLEEP, TARGETS

_MOST_NIGHTS = 50
_FEWEST_PEOPLE = 5
_FEWEST = 20  # events or epochs, below which kappa is chance
_THRESHOLDS = np.arange(0.3, 0.91, 0.05).round(2)


def with_target_rules(
    rules: PostProcessing,
    held_out: Sequence[HeldOut],
    sets: Sequence[tuple[str, ...]],
    *,
    train: Sequence[HeldOut] = (),
) -> PostProcessing:
    """`sets` of sensors begin with all of them.

    What suits one or two people's sleep is mostly chance. So beside few held-out people, the
    `train` nights help to set the threshold, and sleep's agreement is no higher than with them.
    """
    staged = [one for one in held_out if one.night.scoring.stages is not None]
    is_few = len({one.night.person for one in staged}) < _FEWEST_PEOPLE
    helpers = [one for one in train if is_few and one.night.scoring.stages is not None]
    held_out, pooled = _some(held_out), [*_some(staged), *_some(helpers)]
    threshold, kappa = _best_for_sleep(pooled)
    rules = replace(rules, sleep_threshold=threshold)
    found = [
        replace(one, kappa=min(one.kappa, kappa)) if is_few and one.target == SLEEP else one
        for sensors in sets
        for one in _agreements(held_out, rules, sensors)
    ]
    return replace(rules, agreements=tuple(found))


def _some(nights: Sequence[HeldOut]) -> Sequence[HeldOut]:
    return nights[:: 1 + len(nights) // _MOST_NIGHTS]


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
    held_out: Sequence[HeldOut], rules: PostProcessing, sensors: tuple[str, ...]
) -> list[Agreement]:
    tables: dict[str, np.ndarray] = {}
    nights = [one for one in held_out if set(sensors) <= set(one.night.sensors)]
    for one in nights:
        counts = count_targets(one.score(rules, sensors), one.night.scoring)
        for target in counts.keys() & TARGETS.keys():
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
