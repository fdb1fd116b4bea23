import numpy as np
import pytest
from sklearn import metrics as sk

from sleepnet.evaluation import metrics
from sleepnet.scoring.spans import as_spans, count_matches


def measured(truth, probability, threshold=0.5):
    scores, rank = np.unique(probability, return_inverse=True)
    confusion = metrics.confusion_of(truth, np.asarray(probability) >= threshold)
    ranking = metrics.ranking_metrics(metrics.counts_by_class(truth, rank, len(scores)))
    return metrics.decision_metrics(confusion) | ranking | {"confusion": confusion.tolist()}


@pytest.mark.parametrize("decimals", [1, 8], ids=["tied scores", "distinct scores"])
def test_classification_metrics_equal_scikit_learns(decimals):
    random = np.random.default_rng(0)
    truth = random.random(2000) < 0.25
    probability = (0.3 * truth + 0.7 * random.random(2000)).round(decimals)
    decided = probability >= 0.6

    found = measured(truth, probability, threshold=0.6)

    assert found.pop("confusion") == sk.confusion_matrix(truth, decided).tolist()
    assert found == pytest.approx(
        {
            "accuracy": sk.accuracy_score(truth, decided),
            "sensitivity": sk.recall_score(truth, decided),
            "specificity": sk.recall_score(~truth, ~decided),
            "precision": sk.precision_score(truth, decided),
            "f1": sk.f1_score(truth, decided),
            "kappa": sk.cohen_kappa_score(truth, decided),
            "roc_auc": sk.roc_auc_score(truth, probability),
            "pr_auc": sk.average_precision_score(truth, probability),
        }
    )


@pytest.mark.filterwarnings("error")
def test_measures_that_need_apnea_are_undefined_without_it():
    found = measured([0, 0, 0], [0.1, 0.2, 0.3])
    assert (found["accuracy"], found["specificity"]) == (1, 1)
    assert np.isnan([found[name] for name in ("sensitivity", "kappa", "roc_auc", "pr_auc")]).all()


def test_paired_metrics_match_an_analysis_of_variance():
    table = np.array([[9, 2], [6, 1], [8, 4], [7, 1], [10, 5], [6, 2]], dtype=float)
    nights, methods = table.shape
    rows, columns = table.mean(axis=1, keepdims=True), table.mean(axis=0, keepdims=True)
    between_nights = methods * rows.var(ddof=1)
    between_methods = nights * columns.var(ddof=1)
    residual = ((table - rows - columns + table.mean()) ** 2).sum() / (nights - 1)
    icc = (between_nights - residual) / (
        between_nights + residual + methods * (between_methods - residual) / nights
    )
    # The differences are 7, 5, 4, 6, 5, 4: mean 31/6, variance 41/30.
    limit = 1.96 * np.sqrt(41 / 30)

    found = metrics.paired_metrics(sum(metrics.paired_sums(*pair) for pair in table))

    assert found == pytest.approx(
        {
            "mean_absolute_error": 31 / 6,
            "bias": 31 / 6,
            "lower_limit": 31 / 6 - limit,
            "upper_limit": 31 / 6 + limit,
            "icc": icc,
        }
    )


@pytest.mark.parametrize(
    ("found", "marked", "matches"),
    [
        ([(0, 10)], [(0, 50)], 1),  # exactly a fifth
        ([(0, 9)], [(0, 50)], 0),
        ([(0, 10)], [(10, 20)], 0),
        ([(0, 40)], [(0, 20), (20, 40)], 1),
        ([(0, 20), (20, 40)], [(0, 40)], 1),
        ([(0, 30), (25, 45)], [(0, 12), (14, 44)], 2),
        ([(0, 10)], [(5, 5)], 0),
        ([], [(0, 10)], 0),
        ([(0, 10)], [], 0),
    ],
)
def test_events_match_one_to_one_from_a_fifth_of_overlap(found, marked, matches):
    assert count_matches(as_spans(found), as_spans(marked)) == matches
