"""What each sensor is worth: a trained network measured again with sensors taken away."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.metrics import class_metrics, confusion_of
from sleepnet.evaluation.night_counts import paired_minutes
from sleepnet.evaluation.references import PSEUDO, best_reference
from sleepnet.experiments.target_ablation import target_tables, worth_by_target
from sleepnet.recording import UNSCORED, Epochs, Floats
from sleepnet.scoring.minutes import labels_of, lead_of
from sleepnet.targets import EVENTS
from sleepnet.training.run import Run, with_best_reference

Sensors = tuple[str, ...]

FORMAT_VERSION = 1
NEARLY_AS_GOOD = 0.02  # in kappa
# Keeping this many sets of each size makes the search exhaustive for up to five sensors.
SETS_KEPT = 10


class Ablation:
    """One run's network on the minutes of its test or its validation people."""

    def __init__(self, run: Run, part: str) -> None:
        self.run, self.network = run, run.module().network
        labels = run.labels()
        _, marks = best_reference(run.nights(part), lambda night: labels.get(night.id))
        self.truth = {}
        for night, marked in marks.items():
            epochs = marked if isinstance(marked, Epochs) else labels_of(marked, night.seconds)
            assert epochs is not None
            truth, chances = paired_minutes(epochs, self.network.probability(night), run.rules)
            self.truth[night] = np.where(np.isfinite(chances), truth, UNSCORED), lead_of(epochs)
        self.confusion = cache(self._confusion)

    def _confusion(self, kept: Sensors) -> Floats:
        """Every set is judged on the same minutes: one that it cannot score counts as normal."""
        rules, total = self.run.rules, np.zeros((2, 2))
        for night, (truth, lead_s) in self.truth.items():
            seconds = self.network.probability(night, without=set(self.run.sensors) - set(kept))
            decided = rules.decide_minutes(seconds, lead_s)
            total += confusion_of(truth[truth >= 0], decided[truth >= 0])
        return total


class TargetAblation:
    """The same for a network without events, on its first target."""

    def __init__(self, run: Run, part: str) -> None:
        self.run, self.network, self.nights = run, run.module().network, run.nights(part)
        self.confusion = cache(self._confusion)

    def _confusion(self, kept: Sensors) -> Floats:
        removed = set(self.run.sensors) - set(kept)
        tables = target_tables(self.network, self.nights, self.run.rules, removed)
        return tables[self.network.targets[0]]


def sensor_worth(runs: Sequence[Run]) -> dict[str, Any]:
    """Weights and losses on test people, a value a run, and the smallest set that is enough.

    The set is chosen by kappa, on validation people where the runs have them.
    """
    sensors, target = runs[0].sensors, runs[0].config["targets"][0]
    ablation_of = Ablation if target == EVENTS else TargetAblation
    for run in runs:
        if not run.is_network:
            raise SleepNetError(f"{run.folder}: is a classical model. Give a network's run.")
        if (run.sensors, run.config["targets"][0]) != (sensors, target):
            raise SleepNetError(
                f"{run.folder}: has other sensors or targets than {runs[0].folder}. Give one."
            )
        if not run.metrics["test"] or run.within_people:
            raise SleepNetError(f"{run.folder}: has no test people. Train with split=holdout.")
    if not _with_minutes(runs, "test"):
        raise SleepNetError(
            f"{runs[0].folder}: its test people have only a figure for the night, and sensors are "
            "measured by the minute. Test on people with scored events or minutes."
        )
    targets = worth_by_target(runs)
    reference, runs = with_best_reference(_with_minutes(runs, "test"), "test")
    test = [ablation_of(run, "test") for run in runs]
    _, validated = with_best_reference(_with_minutes(runs, "validation"), "validation")
    choosing = [ablation_of(run, "validation") for run in validated] or test
    weights = [run.metrics["sensor_weights"] for run in runs if "sensor_weights" in run.metrics]
    names = {"accuracy": "agreement" if reference == PSEUDO else "accuracy", "kappa": "kappa"}

    def measures(ablations: Sequence[Ablation | TargetAblation], kept: Sensors) -> dict[str, float]:
        found = class_metrics(np.sum([ablation.confusion(kept) for ablation in ablations], axis=0))
        return {shown: float(found[name]) for name, shown in names.items()}

    def row(sensor: str) -> dict[str, Any]:
        rest = _without(sensors, sensor)
        pairs = [(measures([ablation], sensors), measures([ablation], rest)) for ablation in test]
        return {
            "weight": [weight[sensor] for weight in weights],
            "loss": {
                name: [full[name] - less[name] for full, less in pairs] for name in names.values()
            },
            "without": measures(test, rest),
        }

    def kappa_of(kept: Sensors) -> float:
        kappa = measures(choosing, kept)["kappa"]
        return kappa if np.isfinite(kappa) else -np.inf

    tried, size = [sensors], [sensors]
    while len(size[0]) > 1:
        smaller = {_without(kept, sensor) for kept in size for sensor in kept}
        size = sorted(smaller, key=lambda kept: (-kappa_of(kept), kept))[:SETS_KEPT]
        tried += size
    best = max(map(kappa_of, tried))
    smallest = min((kept for kept in tried if kappa_of(kept) >= best - NEARLY_AS_GOOD), key=len)
    smallest = smallest if best > 0 else sensors
    return {
        "format_version": FORMAT_VERSION,
        "reference": reference,
        "runs": len(runs),
        "target": target,
        "all_sensors": measures(test, sensors),
        "sensors": {sensor: row(sensor) for sensor in sensors},
        "smallest_set": {
            "sensors": smallest,
            "chosen_on": "test" if choosing is test else "validation",
            **measures(test, smallest),
        },
        "targets": targets,
    }


def _with_minutes(runs: Sequence[Run], part: str) -> list[Run]:
    """Or, without events, with marks of their first target."""
    level = "minutes" if (first := runs[0].config["targets"][0]) == EVENTS else first
    return [run for run in runs if (run.metrics[part] or {}).get(level)]


def _without(sensors: Sensors, removed: str) -> Sensors:
    return tuple(sensor for sensor in sensors if sensor != removed)
