"""The SVM and the logistic regression of Ansaria's thesis (2024), on balanced 11-second windows."""

from collections.abc import Collection, Sequence

from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline as Estimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sleepnet.baselines.baseline import Baseline
from sleepnet.baselines.estimators import Kernel, Rows, support_vector_machine
from sleepnet.baselines.examples import Examples
from sleepnet.config.arguments import Positive
from sleepnet.features.windows import Windows
from sleepnet.tables import ChosenSensors


class WindowSVM(Baseline):
    balanced = True

    def __init__(
        self,
        sensors: Sequence[str],
        offered: Collection[str],
        *,
        kernel: Kernel,
        penalty: Positive,
        gamma: Positive | None,
        most_rows: Rows,
    ) -> None:
        super().__init__(Windows(ChosenSensors(sensors)), asked=sensors, most_rows=most_rows)
        self.machine = support_vector_machine(kernel, penalty=penalty, gamma=gamma)

    def estimator(self, examples: Examples) -> Estimator:
        return make_pipeline(StandardScaler(), self.machine)


class WindowLogistic(Baseline):
    balanced = True

    def __init__(
        self,
        sensors: Sequence[str],
        offered: Collection[str],
        *,
        penalty: Positive,
        most_rows: Rows,
    ) -> None:
        super().__init__(Windows(ChosenSensors(sensors)), asked=sensors, most_rows=most_rows)
        self.penalty = penalty

    def estimator(self, examples: Examples) -> Estimator:
        return make_pipeline(StandardScaler(), LogisticRegression(C=self.penalty, max_iter=1000))
