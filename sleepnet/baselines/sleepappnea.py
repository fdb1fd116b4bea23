"""The detectors of SleepAppnea (Cochrane, Le, Louth and Mylavarapu, 2014)."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline as Estimator
from sklearn.pipeline import make_pipeline

from sleepnet.baselines.baseline import Baseline, TrainingSet
from sleepnet.baselines.estimators import Kernel, Rows, support_vector_machine
from sleepnet.baselines.examples import Examples, step_labels
from sleepnet.config.arguments import Count, Positive
from sleepnet.features.sound_rule import SoundRule
from sleepnet.features.spectrogram import Spectrogram
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.viterbi import count_transitions
from sleepnet.tables import ChosenSensors

_RULE_ROWS = 20_000


class SpectrogramSVM(Baseline):
    def __init__(
        self,
        sensors: Sequence[str],
        offered: Collection[str],
        *,
        components: Count,
        kernel: Kernel,
        penalty: Positive,
        gamma: Positive | None,
        most_rows: Rows,
    ) -> None:
        super().__init__(
            Spectrogram(ChosenSensors(sensors[:1], ChosenSensors(sensors).tables)),
            asked=sensors,
            most_rows=most_rows,
        )
        self.components = components
        self.machine = support_vector_machine(kernel, penalty=penalty, gamma=gamma)

    def estimator(self, examples: Examples) -> Estimator:
        return make_pipeline(_principal_components(self.components, examples), self.machine)


class SpectrogramHMM(Baseline):
    """Each state emits a Gaussian with a diagonal covariance, since the inputs are decorrelated.

    With equal priors the graph's log odds are the log likelihood ratio, so Viterbi decoding at a
    threshold of one half, with transitions counted in the training labels, is the HMM's own.
    """

    def __init__(
        self,
        sensors: Sequence[str],
        offered: Collection[str],
        *,
        components: Count,
        most_rows: Rows,
    ) -> None:
        super().__init__(
            Spectrogram(ChosenSensors(sensors[:1], ChosenSensors(sensors).tables)),
            asked=sensors,
            most_rows=most_rows,
        )
        self.components = components

    def estimator(self, examples: Examples) -> Estimator:
        emissions = GaussianNB(priors=[0.5, 0.5], var_smoothing=1e-4)
        return make_pipeline(_principal_components(self.components, examples), emissions)

    def fit(self, training: TrainingSet) -> None:
        super().fit(training)
        self.transitions = count_transitions(step_labels(one, 60) for one in training.train)

    def adjusted(self, rules: PostProcessing) -> PostProcessing:
        return replace(super().adjusted(rules), smoothing=self.transitions)


class GradedSoundRule(Baseline):
    """The rule is fixed. A logistic curve learns only how loud a snort has to be."""

    def __init__(self, sensors: Sequence[str], offered: Collection[str]) -> None:
        throat = "audio" not in sensors and ("snore" in sensors or "audio" not in offered)
        sensor = "snore" if throat and "snore" in offered else "audio"
        super().__init__(SoundRule((sensor,)), asked=sensors, most_rows=_RULE_ROWS)

    def estimator(self, examples: Examples) -> Estimator:
        return make_pipeline(LogisticRegression())


def _principal_components(count: int, examples: Examples) -> PCA:
    return PCA(min(count, *examples.rows.shape), random_state=0)
