"""What all baselines do: sample rows, fit, convert, and answer through the graph."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import onnx
from sklearn.pipeline import Pipeline as Estimator

from sleepnet.baselines import conversion
from sleepnet.baselines.examples import Examples, draw_examples, lead_for, rows_of
from sleepnet.baselines.stored import save_baseline
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.features.extractor import Extractor
from sleepnet.features.pipeline import Pipeline, classify
from sleepnet.recording import Floats
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class TrainingSet:
    """What a baseline may learn from. It keeps what it learned in `folder / "checkpoints"`."""

    train: Sequence[LabelledNight]
    validation: Sequence[LabelledNight]  # may be empty
    folder: Path
    seed: int
    for_new_people: bool = True  # False if the model is meant for its training people


class Baseline(ABC):
    """A scikit-learn classifier on hand-made features. A subclass gives the `estimator`.

    Test nights go through the ONNX graph, so a run's figures are those of the exported file. A
    subclass is built with the sensors that were asked for, those that the nights offer, and its
    settings.

    Args:
        extractor: What makes a row of features for each second or minute.
        asked: The sensors that were asked for, to warn of any that it leaves out.
        most_rows: How many rows it learns from at most.
    """

    balanced = False

    def __init__(self, extractor: Extractor, *, asked: Sequence[str], most_rows: int) -> None:
        self.extractor, self.most_rows = extractor, most_rows
        self.sensors = extractor.sensors
        self.tolerates_missing = extractor.tolerates_missing
        self.learned_from = "minutes" if extractor.step_s == 60 else None
        self._unused = [sensor for sensor in asked if sensor not in self.sensors]

    @abstractmethod
    def estimator(self, examples: Examples) -> Estimator:
        """The unfitted classifier for these examples."""

    def fit(self, training: TrainingSet) -> None:
        if self._unused:
            taken, unused = " and ".join(self.sensors), ", ".join(self._unused)
            log.warning(f"This model takes {taken} only, and leaves out {unused}.")
        examples = draw_examples(
            training.train,
            self.extractor,
            most_rows=self.most_rows,
            balanced=self.balanced,
            seed=training.seed,
        )
        self.model = self.fitted_graph(examples, training)
        self._graph = conversion.runner(self.model)
        save_baseline(training.folder, self.model, Pipeline(self.extractor))

    def fitted_graph(self, examples: Examples, training: TrainingSet) -> onnx.ModelProto:
        estimator = self.estimator(examples).fit(examples.rows, examples.labels)
        return conversion.to_graph(estimator, examples.rows)

    def adjusted(self, rules: PostProcessing) -> PostProcessing:
        """Minute models keep their own boundary, as published.

        Their scores shift from person to person, so a threshold from a few validation people is
        mostly noise; it would also undo a bias towards sensitivity.
        """
        if self.learned_from is None:
            return rules
        return replace(rules, learned_from="minutes", minute_threshold=0.5, second_threshold=0.5)

    def probability(self, night: Night) -> Floats:
        chances = classify(rows_of(night, self.extractor), self._graph)
        first_s = lead_for(night, self.extractor)
        return np.repeat(chances, self.extractor.step_s)[first_s : first_s + night.seconds]

    def parameter_count(self) -> int:
        return conversion.count_parameters(self.model)

    def sensor_weights(self) -> dict[str, float] | None:
        return None
