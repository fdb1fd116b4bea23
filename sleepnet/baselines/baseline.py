"""What all baselines do as learners: sample rows, fit, convert, and answer through the graph."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import onnx
from sklearn.pipeline import Pipeline as Estimator

from sleepnet.baselines import conversion
from sleepnet.baselines.examples import Examples, draw_examples, rows_of
from sleepnet.baselines.stored import save_baseline
from sleepnet.features.extractor import Extractor
from sleepnet.features.pipeline import Pipeline, classify
from sleepnet.models.learner import Lesson
from sleepnet.recording import Floats
from sleepnet.scoring.rules import Rules
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)


class Baseline(ABC):
    """Test nights go through the ONNX graph, so a run's figures are those of the exported file."""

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

    def fit(self, lesson: Lesson) -> None:
        if self._unused:
            taken, unused = " and ".join(self.sensors), ", ".join(self._unused)
            log.warning(f"This model takes {taken} only, and leaves out {unused}.")
        examples = draw_examples(
            lesson.train,
            self.extractor,
            most_rows=self.most_rows,
            balanced=self.balanced,
            seed=lesson.seed,
        )
        self.model = self.fitted_graph(examples, lesson)
        self._graph = conversion.runner(self.model)
        save_baseline(lesson.folder, self.model, Pipeline(self.extractor))

    def fitted_graph(self, examples: Examples, lesson: Lesson) -> onnx.ModelProto:
        estimator = self.estimator(examples).fit(examples.rows, examples.labels)
        return conversion.to_graph(estimator, examples.rows)

    def adjusted(self, rules: Rules) -> Rules:
        """Minute models keep their own boundary, as published.

        Their scores shift from person to person, so a threshold from a few validation people is
        mostly noise; it would also undo a bias towards sensitivity.
        """
        if self.learned_from is None:
            return rules
        return replace(rules, learned_from="minutes", minute_threshold=0.5, second_threshold=0.5)

    def probability(self, night: Night) -> Floats:
        chances = classify(rows_of(night, self.extractor), self._graph)
        return np.repeat(chances, self.extractor.step_s)[: night.seconds]

    def parameter_count(self) -> int:
        return conversion.count_parameters(self.model)

    def sensor_weights(self) -> None:
        return None
