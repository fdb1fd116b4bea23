"""A baseline under Lightning, so that it is tested and logged as the networks are."""

from pathlib import Path

from sleepnet.baselines.baseline import Baseline, TrainingSet
from sleepnet.datamodules.datamodule import SleepDataModule
from sleepnet.datamodules.partition import Needs
from sleepnet.models.evaluated import EvaluatedModule
from sleepnet.recording import Floats
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.signals.prepared_night import Night
from sleepnet.targets import EVENTS


class BaselineModule(EvaluatedModule):
    """It takes no gradient steps, so `fit` stands in for the Trainer's."""

    def __init__(self, baseline: Baseline, *, smoothing: bool) -> None:
        by_minute = baseline.learned_from == "minutes"
        needs = Needs(tuple(baseline.sensors), baseline.tolerates_missing, by_minute)
        super().__init__(needs, smoothing=smoothing)
        self.baseline = baseline

    def fit(self, data: SleepDataModule, folder: Path) -> None:
        partition = data.partition
        self.baseline.fit(
            TrainingSet(
                train=partition.examples,
                validation=partition.validation,
                folder=folder,
                seed=data.seed,
                for_new_people=not partition.within_people,
            )
        )
        self.sensors = self.baseline.sensors  # it may have found that it cannot use one

    def probabilities(self, night: Night) -> dict[str, Floats]:
        return {EVENTS: self.baseline.probability(night)}

    def adjusted(self, rules: PostProcessing, nights: int) -> PostProcessing:
        return self.baseline.adjusted(rules)

    def parameter_count(self) -> int:
        return self.baseline.parameter_count()

    def sensor_weights(self) -> dict[str, float] | None:
        return self.baseline.sensor_weights()
