"""What each sensor is worth for the targets other than events, by taking it away."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from sleepnet.evaluation.metrics import class_metrics, ratio
from sleepnet.evaluation.references import scorers_of
from sleepnet.evaluation.target_counts import Levels, count_declared, count_pairs, count_sleep
from sleepnet.labels.signs import BELTS
from sleepnet.models.network import Network
from sleepnet.recording import EventKind, Floats
from sleepnet.scoring.kinds import with_kinds
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.sleep import Sleep, epoch_probability
from sleepnet.scoring.target_scores import TargetScore
from sleepnet.signals.prepared_night import Night
from sleepnet.targets import KIND_CLASSES, KINDS, SLEEP
from sleepnet.training.run import Run

_CENTRAL = KIND_CLASSES.index(EventKind.CENTRAL)


def worth_by_target(runs: Sequence[Run]) -> dict[str, Any]:
    """For each further target that scorers labelled in test people: a loss a run, by sensor."""
    sensors = runs[0].sensors
    removals = {sensor: {sensor} for sensor in sensors}
    if len(belts := set(BELTS) & set(sensors)) > 1:  # one stands in for another
        removals["all belts"] = belts
    pairs = []
    for run in (run for run in runs if run.config["targets"][1:]):
        tables = partial(target_tables, run.module().network, run.nights("test"), run.rules)
        if full := tables(()):
            pairs.append((full, {name: tables(removed) for name, removed in removals.items()}))
    worth: dict[str, Any] = {}
    for target in runs[0].config["targets"][1:]:
        if not (own := [(full[target], less) for full, less in pairs if target in full]):
            continue
        whole = _measures(target, np.sum([full for full, _ in own], axis=0))
        worth[target] = {
            "reference": scorers_of(runs[0].nights("test")),
            "all_sensors": whole,
            "loss": {
                name: {
                    measure: [
                        _measures(target, full)[measure]
                        - _measures(target, less[name][target])[measure]
                        for full, less in own
                    ]
                    for measure in whole
                }
                for name in removals
            },
        }
    return worth


def target_tables(
    network: Network, nights: Sequence[Night], rules: PostProcessing, removed: Collection[str]
) -> dict[str, Any]:
    """Kinds are named for the scorers' own events, so that every removal is judged on the same.

    What it then cannot judge counts as obstructive, as asleep, as no span and as the first class.
    """
    tables: dict[str, Any] = {}
    for night in nights:
        found = network.probabilities(night, without=removed)
        marked, counts = night.scoring.respiratory_events, Levels()
        if KINDS in found:
            named = zip(marked, with_kinds(marked, found[KINDS]), strict=True)
            counts |= count_pairs([(theirs.kind, ours.kind) for theirs, ours in named])
        if SLEEP in found:
            asleep = np.nan_to_num(epoch_probability(found[SLEEP]), nan=1)
            counts |= count_sleep(Sleep(asleep, rules.sleep_threshold), night.scoring.stages)
        for own in (one for one in network.target_table if one.is_declared):
            score = TargetScore(own, np.nan_to_num(found[own.name]), rules.for_target(own.name))
            counts |= count_declared(score, night.scoring)
        for target in counts.keys() & found.keys():
            tables[target] = tables.get(target, 0) + counts[target]["classes"]
    return tables


def _measures(target: str, table: Floats) -> dict[str, float]:
    measures = {"kappa": float(class_metrics(table)["kappa"])}
    if target == KINDS:
        central = table[_CENTRAL]
        measures["central_sensitivity"] = float(ratio(central[_CENTRAL], central.sum()))
    return measures
