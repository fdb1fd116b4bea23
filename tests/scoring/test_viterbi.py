import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM

from sleepnet.scoring.viterbi import Transitions, count_transitions, viterbi


@pytest.mark.parametrize(("enter", "leave"), [(0.02, 0.1), (0.3, 0.05), (0.7, 0.9)])
def test_the_path_is_hmmlearns(enter, leave):
    model = GaussianHMM(2)
    model.startprob_ = np.array([leave, enter]) / (enter + leave)
    model.transmat_ = np.array([[1 - enter, enter], [leave, 1 - leave]])
    model.means_, model.covars_ = np.array([[0.0], [1.5]]), np.ones((2, 1))
    observed, _ = model.sample(1500, random_state=1)
    evidence = (observed[:, 0] ** 2 - (observed[:, 0] - 1.5) ** 2) / 2

    path = viterbi(evidence, Transitions(enter, leave))

    assert path.tolist() == model.predict(observed).astype(bool).tolist()
    assert (path != (evidence > 0)).any()


def test_a_step_without_evidence_follows_its_neighbours():
    path = viterbi(np.array([9, np.nan, 9, -9, np.nan, -9]), Transitions(0.1, 0.1))
    assert path.tolist() == [True, True, True, False, False, False]


def test_transitions_are_counted_within_nights_and_not_across_unscored_steps():
    nights = [np.int8([0, 0, 0, 1, 1, -1, 0]), np.int8([1, 0])]
    # 0→0 twice, 0→1, 1→0 and 1→1 once each, and one more of each as the prior.
    assert count_transitions(nights) == Transitions(enter=2 / 5, leave=2 / 4)
