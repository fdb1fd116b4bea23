import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from sklearn.metrics import roc_auc_score

from sleepnet.baselines import conversion
from sleepnet.baselines.estimators import fisher_scores, roc_scores
from sleepnet.baselines.examples import draw_examples, rows_of, step_labels
from sleepnet.baselines.stored import CHECKPOINT, load_baseline
from sleepnet.baselines.tuned_screen import tuned_screen
from sleepnet.errors import SleepNetError
from sleepnet.features.medassist import MedAssist
from sleepnet.features.windows import Windows
from sleepnet.scoring.minutes import pool_minutes
from sleepnet.scoring.post_processing import PostProcessing
from tests.baselines.cohorts import cohort, fitted
from tests.parts import baseline


def judged(learner, nights):
    """The labels and the probabilities of the steps that have both."""
    step_s = learner.extractor.step_s
    labels = np.concatenate([step_labels(one, step_s) for one in nights])
    chances = np.concatenate([learner.probability(one.night)[::step_s] for one in nights])
    known = (labels >= 0) & np.isfinite(chances)
    return labels[known], chances[known]


@pytest.mark.parametrize(
    ("model", "sensor", "settings"),
    [
        ("svm", "co2", {}),
        ("svm", "co2", {"kernel": "rbf", "most_rows": 600}),
        ("logistic", "co2", {}),
        ("medassist", "rr", {}),
        ("medassist", "rr", {"kernel": "linear", "features": "reduced"}),
        ("medassist", "rr", {"kernel": "polynomial", "features": "fisher"}),
        ("medassist", "rr", {"kernel": "sigmoid", "features": "roc", "gamma": 0.05}),
        ("spectrogram_svm", "spo2", {"components": 10}),
        ("spectrogram_hmm", "spo2", {"components": 10}),
        ("sound_rule", "snore", {}),
    ],
)
def test_each_baseline_beats_chance_on_unseen_people(tmp_path, model, sensor, settings):
    nights = cohort(sensor)
    learner = fitted(model, nights[:6], tmp_path, **settings)
    assert roc_auc_score(*judged(learner, nights[6:])) > 0.65

    graph, pipeline = load_baseline(tmp_path)
    stored = pipeline.probability(nights[6].night.recording(), conversion.runner(graph))
    np.testing.assert_array_equal(stored, learner.probability(nights[6].night))


def test_the_screen_marks_minutes_only_in_nights_that_it_calls_apnea(tmp_path):
    learner = fitted("spectral_screen", cohort("rr"), tmp_path)
    spreads = {"apnea": [], "normal": []}
    for one in cohort("rr"):
        verdict = learner.extractor.findings(one.night.recording())["spectral_screen"]["verdict"]
        spreads[verdict].append(np.ptp(learner.probability(one.night)))
    assert max(spreads["normal"]) == 0 < min(spreads["apnea"])
    assert roc_auc_score(*judged(learner, cohort("rr"))) > 0.65


def test_the_sample_is_bounded_and_balanced_or_in_proportion():
    nights = cohort("rr")
    draw = {"most_rows": 200, "seed": 0}
    balanced = draw_examples(nights, Windows(("rr",)), balanced=True, **draw)
    assert np.bincount(balanced.labels) == pytest.approx([100, 100], abs=1)
    natural = draw_examples(nights, MedAssist(("rr",)), balanced=False, **draw)
    share = np.concatenate([step_labels(one, 60) for one in nights]).mean()
    assert len(natural.rows) <= 200 and natural.labels.mean() == pytest.approx(share, abs=0.01)


def test_feature_scores_match_a_hand_calculation_and_scikit_learn():
    rows, labels = np.array([[1.0, 9], [3, 4], [5, 4], [9, 2]]), np.array([0, 0, 1, 1])
    assert fisher_scores(rows, labels)[0] == pytest.approx((2.5**2 + 2.5**2) / (2 + 8))
    assert roc_scores(rows, labels) == pytest.approx([1, roc_auc_score(labels, -rows[:, 1])])


@pytest.mark.parametrize("bias", [{"apnea_penalty": 5, "penalty": 0.2}, {"sensitivity": 0.99}])
def test_a_bias_finds_more_apnea_minutes_and_no_fitted_threshold_undoes_it(tmp_path, bias):
    nights, found = cohort("rr"), []
    for settings in ({}, bias):
        learner = fitted("medassist", nights[:6], tmp_path, validation=nights[6:], **settings)
        labels, chances = judged(learner, nights[6:])
        found.append(np.mean(chances[labels == 1] >= 0.5))
    assert found[1] > found[0]
    assert learner.adjusted(PostProcessing(minute_threshold=0.8)).minute_threshold == 0.5


def test_medassist_trained_with_an_ecg_falls_back_on_beat_times_and_says_so(tmp_path):
    nights = cohort("ecg", nights=4, hours=0.25)
    full = fitted("medassist", nights, tmp_path / "full", offered={"rr", "edr"})
    plain = fitted(
        "medassist", nights, tmp_path / "plain", offered={"rr", "edr"}, respiration=False
    )
    assert (full.extractor.width, plain.extractor.width) == (111, 63)
    with_ecg, beats_only = nights[0].night, cohort("rr")[0].night
    assert np.abs(full.probability(with_ecg) - plain.probability(with_ecg)).max() > 0.01
    np.testing.assert_allclose(
        full.probability(beats_only), plain.probability(beats_only), atol=1e-5
    )
    said = [
        full.extractor.findings(night.recording())["medassist"] for night in (with_ecg, beats_only)
    ]
    assert [finding["features"] for finding in said] == [111, 63]


def test_the_hmm_decodes_as_hmmlearn_does(tmp_path):
    nights = cohort("rr")
    learner = fitted("spectrogram_hmm", nights[:6], tmp_path, components=3)
    examples = draw_examples(
        nights[:6], learner.extractor, most_rows=10_000, balanced=False, seed=0
    )
    analysis, emissions = learner.estimator(examples).fit(examples.rows, examples.labels)
    enter, leave = learner.transitions.enter, learner.transitions.leave
    model = GaussianHMM(2, covariance_type="diag")
    model.means_, model.covars_ = emissions.theta_, emissions.var_
    model.transmat_ = np.array([[1 - enter, enter], [leave, 1 - leave]])
    model.startprob_ = np.array([leave, enter]) / (enter + leave)
    night = nights[6].night
    expected = model.predict(analysis.transform(rows_of(night, learner.extractor)))
    minutes = pool_minutes(learner.probability(night), "minutes")
    assert (
        learner.adjusted(PostProcessing(minute_threshold=0.9)).decide_pooled(minutes).tolist()
        == expected.tolist()
    )
    assert (expected != (minutes >= 0.5)).any()


def test_the_screens_constants_are_those_that_separate_the_training_nights():
    apnea = np.array([True, True, False, False])
    heights = np.array([[2, 2, 2, 2, 2], [0, 1.6, 1, 1, 1], [0.4, 0.6, 3, 3, 3], [0, 0, 0, 0, 0]])
    screen = tuned_screen(heights, apnea, flattened=True)
    assert (screen.least_height, screen.most_discarded) == pytest.approx((1.1, 0.2))
    assert screen.flattened
    published = tuned_screen(heights[:2], apnea[:2], flattened=True)
    assert (published.least_height, published.most_discarded, published.flattened) == (
        1.1,
        0.8,
        False,
    )


def test_a_graph_that_disagrees_with_scikit_learn_is_refused():
    learner = baseline("logistic", ["spo2"])
    examples = draw_examples(
        cohort("spo2"), learner.extractor, most_rows=200, balanced=True, seed=0
    )
    # Single precision cannot hold a percent of SpO2 on top of this.
    rows = examples.rows + 1e8
    with pytest.raises(SleepNetError, match="differs from scikit-learn"):
        conversion.to_graph(learner.estimator(examples).fit(rows, examples.labels), rows)


def test_a_damaged_checkpoint_is_refused(tmp_path):
    (tmp_path / CHECKPOINT).parent.mkdir()
    (tmp_path / CHECKPOINT).write_bytes(b"not a graph")
    with pytest.raises(SleepNetError, match=r"baseline\.onnx: missing, damaged"):
        load_baseline(tmp_path)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"kernel": "cubic"}, "Unknown model.kernel"),
        ({"penalty": 0}, "above 0"),
        ({"sensitivity": 95}, "below 1"),
        ({"respiration": "maybe"}, "true or false"),
        ({"depth": 3}, "no setting model.depth"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(SleepNetError, match=cause):
        baseline("medassist", ["rr"], **settings)
