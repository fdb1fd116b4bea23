import json

import numpy as np
import pytest
from sklearn import metrics as sk

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import NightCounts, count_night
from sleepnet.evaluation.reports import evaluate
from sleepnet.recording import UNSCORED, Epochs, Event, Facts, Scoring, Stage
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.spans import as_spans, covered

pytestmark = pytest.mark.filterwarnings("error")

HOURS_2 = 7200


def minute_counts(truth, probability, person="p", facts=None):
    score = score_night(np.repeat(probability, 60), PostProcessing(learned_from="minutes"))
    scoring = Scoring(minutes=Epochs(np.int8(truth), 60))
    return count_night(score, scoring, night=person, person=person, facts=facts)


def event_counts(found, marked, person="p", *, stages=None, seconds=HOURS_2):
    probability = covered(as_spans((onset, onset + 20) for onset in found), seconds).astype(float)
    scoring = Scoring(events=tuple(Event(onset, 20) for onset in marked), stages=stages)
    return count_night(
        score_night(probability, PostProcessing()), scoring, night=person, person=person
    )


def test_pooled_minutes_agree_with_scikit_learn():
    random = np.random.default_rng(0)
    truth = random.random((6, 400)) < np.linspace(0.05, 0.6, 6)[:, None]
    probability = 1 / (1 + np.exp(2 - 4 * truth - 2 * random.normal(size=truth.shape)))
    night_counts = [minute_counts(truth[row], probability[row], str(row)) for row in range(6)]

    report = evaluate(night_counts, reference="scorers")

    minutes, flat = report["minutes"], (truth.ravel(), probability.ravel())
    assert minutes["kappa"] == pytest.approx(sk.cohen_kappa_score(flat[0], flat[1] >= 0.5))
    assert minutes["roc_auc"] == pytest.approx(sk.roc_auc_score(*flat), abs=0.0005)
    assert minutes["pr_auc"] == pytest.approx(sk.average_precision_score(*flat), abs=0.003)
    own = sk.accuracy_score(truth[2], probability[2] >= 0.5)
    assert report["per_person"]["2"]["minutes"]["accuracy"] == pytest.approx(own)
    assert report["events"] is report["seconds"] is report["index"] is None


def test_minutes_that_only_the_scorers_judged_are_reported():
    counts = minute_counts(
        [1, 1, 0, 0, UNSCORED, UNSCORED], [0.9, np.nan, np.nan, 0.1, np.nan, 0.9]
    )
    minutes = evaluate([counts], reference="scorers")["minutes"]
    assert (minutes["count"], minutes["unscored"], minutes["unscored_apnea"]) == (2, 2, 1)


def test_the_calibration_curve_compares_each_tenth_with_what_happened():
    counts = minute_counts([0, 0, 0, 1, 1, 0], [0.25] * 4 + [0.95] * 2)
    curve = evaluate([counts], reference="scorers")["minutes"]["calibration"]
    assert curve["count"] == [0, 0, 4, 0, 0, 0, 0, 0, 0, 2]
    assert (curve["observed"][0], curve["observed"][2], curve["observed"][9]) == (None, 0.25, 0.5)
    assert curve["error"] == pytest.approx(0.45 * 2 / 6)


def test_events_and_seconds_by_hand():
    stages = Epochs(np.int8([Stage.N2, Stage.WAKE]), 3600)
    counts = event_counts([100, 305, 5000], [100, 300, 700, 900], stages=stages)
    report = evaluate([counts], reference="scorers")
    assert report["events"]["f1"] == pytest.approx(2 * 2 / (3 + 4))
    assert report["events_asleep"]["f1"] == pytest.approx(2 * 2 / (2 + 4))
    assert report["seconds"]["confusion"] == [[HOURS_2 - 105, 25], [45, 35]]


def test_events_during_a_dropout_count_as_missed():
    score = score_night(np.repeat([0, np.nan], 100), PostProcessing())
    counts = count_night(score, Scoring(events=(Event(150, 20),)), night="n", person="p")
    assert evaluate([counts], reference="scorers")["events"]["sensitivity"] == 0


def test_nights_are_compared_by_index_and_severity():
    def every(count):
        return range(0, 100 * count, 100)

    night_counts = [
        event_counts(every(4), every(12), "a"),
        event_counts(every(64), every(60), "b"),
        minute_counts([1] * 60, [0.9] * 60, "short", Facts(ahi=40)),
    ]
    report = evaluate(night_counts, reference="scorers")
    assert [report["index"][key] for key in ("count", "bias", "mean_absolute_error")] == [2, -1, 3]
    assert np.argwhere(report["severity"]["confusion"]).tolist() == [[1, 0], [3, 3]]
    assert (report["severity"]["cannot_say"], report["severity"]["agreement"]) == (1, 1 / 3)


def test_intervals_resample_people_and_not_their_nights():
    right, wrong = ([1, 0], [0.9, 0.1]), ([1, 0], [0.1, 0.9])
    two = [minute_counts(*right, "a"), minute_counts(*wrong, "b")] * 50
    many = [minute_counts(*(right, wrong)[n % 2], str(n)) for n in range(100)]

    def interval(night_counts):
        return evaluate(night_counts, reference="scorers")["minutes"]["intervals"].get("accuracy")

    assert interval(two) == [0, 1]
    assert interval(many) == pytest.approx([0.5 - 1.96 * 0.05, 0.5 + 1.96 * 0.05], abs=0.015)
    assert interval(two[:1]) is None


def test_agreement_with_pseudo_labels_is_not_called_accuracy():
    score = score_night(np.repeat([0.0, 1.0], 60), PostProcessing())
    counts = count_night(score, Epochs(np.int8([0] * 60 + [1] * 60), 1), night="n", person="p")
    report = evaluate([counts], reference="pseudo-labels")
    assert report["minutes"]["agreement"] == report["events"]["f1"] == 1
    assert "accuracy" not in json.dumps(report)


def test_a_stored_tally_is_small_and_gives_the_same_report():
    counts = event_counts(range(0, 28_000, 90), range(5, 28_000, 120), seconds=8 * 3600)
    stored = json.dumps(counts.to_dict(), allow_nan=False)
    assert len(stored) < 10_000
    restored = NightCounts.from_dict(json.loads(stored))
    assert evaluate([restored], reference="scorers") == evaluate([counts], reference="scorers")


def test_an_unscored_night_cannot_be_tallied():
    with pytest.raises(SleepNetError, match="n7: no apneas are scored"):
        count_night(score_night(np.zeros(60), PostProcessing()), Scoring(), night="n7", person="p")
