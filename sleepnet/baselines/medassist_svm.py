"""The classifier of Apnea MedAssist (Bsoul, Minn and Tamil, 2011)."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import onnx
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import Pipeline as Estimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

from sleepnet.baselines import conversion
from sleepnet.baselines.baseline import Baseline, TrainingSet
from sleepnet.baselines.estimators import SCORES, Kernel, Rows, only_columns, support_vector_machine
from sleepnet.baselines.examples import Examples
from sleepnet.config.arguments import Count, Positive, Range
from sleepnet.errors import SleepNetError
from sleepnet.features.medassist import FEATURES, REDUCED_FEATURES, RR_FEATURES, MedAssist
from sleepnet.recording import Floats

log = logging.getLogger(__name__)

_INNER_FOLDS = 3


class MedAssistSVM(Baseline):
    """With an ECG it fits two machines, so that minutes with beat times alone are decided too."""

    def __init__(
        self,
        sensors: Sequence[str],
        offered: Collection[str],
        *,
        respiration: bool,
        features: Literal["all", "reduced", "fisher", "roc"],
        selected: Count,
        kernel: Kernel,
        penalty: Positive,
        gamma: Positive | None,
        apnea_penalty: Positive,
        sensitivity: Annotated[float, Range(0, 1, open=True)] | None,
        most_rows: Rows,
    ) -> None:
        taken = ("rr", "edr") if respiration and "edr" in offered else ("rr",)
        asked = [sensor for sensor in sensors if sensor != "ecg"]
        super().__init__(MedAssist(taken), asked=asked, most_rows=most_rows)
        self.features, self.selected = features, selected
        self.kernel, self.penalty, self.apnea_penalty = kernel, penalty, apnea_penalty
        self.gamma, self.sensitivity = gamma, sensitivity

    def estimator(self, examples: Examples) -> Estimator:
        names = FEATURES[: examples.rows.shape[1]]
        if self.features == "reduced":
            names = tuple(name for name in names if name in REDUCED_FEATURES)
        steps = [
            only_columns([FEATURES.index(name) for name in names]),
            MinMaxScaler((-1, 1), clip=True),
        ]
        if self.features in SCORES:
            steps.append(SelectKBest(SCORES[self.features], k=min(self.selected, len(names))))
        machine = support_vector_machine(
            self.kernel, penalty=self.penalty, gamma=self.gamma, apnea_penalty=self.apnea_penalty
        )
        return make_pipeline(*steps, machine)

    def fitted_graph(self, examples: Examples, training: TrainingSet) -> onnx.ModelProto:
        beats_only = replace(examples, rows=examples.rows[:, : len(RR_FEATURES)])
        with_ecg = examples.where(np.isfinite(examples.rows[:, -1]))
        if "edr" in self.sensors and with_ecg.has_both_classes:
            return conversion.with_fallback(
                self._graph_of(with_ecg, training), self._graph_of(beats_only, training)
            )
        log.warning(f"With beat times alone, medassist has the {len(RR_FEATURES)} RR features.")
        self.extractor = MedAssist(("rr",))
        self.sensors = self.extractor.sensors
        return self._graph_of(beats_only, training)

    def _graph_of(self, examples: Examples, training: TrainingSet) -> onnx.ModelProto:
        boundary = 0.0
        if self.sensitivity is not None:
            margins = self._held_out_apnea_margins(examples, by_person=training.for_new_people)
            boundary = float(np.quantile(margins, 1 - self.sensitivity))
        estimator = self.estimator(examples).fit(examples.rows, examples.labels)
        return conversion.to_graph(estimator, examples.rows, boundary=boundary)

    def _held_out_apnea_margins(self, examples: Examples, *, by_person: bool) -> Floats:
        """A machine is too sure of its own training minutes, so each is judged by another."""
        groups = examples.people if by_person else np.arange(len(examples.labels))
        margins = []
        if (folds := min(_INNER_FOLDS, len(np.unique(groups)))) > 1:
            for _, held in GroupKFold(folds).split(examples.rows, groups=groups):
                is_held = np.isin(np.arange(len(groups)), held)
                rest, apnea = (
                    examples.where(~is_held),
                    examples.rows[is_held & (examples.labels == 1)],
                )
                if rest.has_both_classes and len(apnea):
                    margins.append(
                        self.estimator(rest).fit(rest.rows, rest.labels).decision_function(apnea)
                    )
        if not margins:
            raise SleepNetError(
                "model.sensitivity needs apnea in at least two training people. "
                "Add nights, or use model.apnea_penalty."
            )
        return np.concatenate(margins)
