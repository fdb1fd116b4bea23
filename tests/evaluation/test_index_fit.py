from dataclasses import replace

import numpy as np
import pytest

from sleepnet.evaluation.held_out import HeldOut, fit_estimators, gather_evidence, sensor_sets
from sleepnet.evaluation.index_fit import ScoredRates, fit_estimator
from sleepnet.evaluation.inference import Inference
from sleepnet.evaluation.night_counts import count_night
from sleepnet.evaluation.reports import evaluate
from sleepnet.recording import Epochs, Event, Facts, Scoring, Stage
from sleepnet.scoring.index import IndexEstimator, estimate_index
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from tests.datamodules.nights import bare_night


def planted(count, seed, *, missed=1 / 3):
    """A model that misses a share of the events, give or take."""
    random = np.random.default_rng(seed)
    found = random.uniform(1, 7, count) ** 2
    root = np.sqrt(found / (1 - missed) + 5) + random.normal(0, 0.4, count)
    return found, np.maximum(root**2 - 5, 0)


def estimator_of(found, least, most, odi_3=None):
    rates = [{"events": a, "odi_3": b} for a, b in zip(found, odi_3 or found, strict=True)]
    nights = [
        ScoredRates(person=str(number), rates=own, least=low, most=high)
        for number, (own, low, high) in enumerate(zip(rates, least, most, strict=True))
    ]
    return fit_estimator(nights, sensors=["spo2" if odi_3 else "rr"])


def estimate(estimator, rate):
    full_night = {"hours": 8, "hours_by_sensor": {}, "asleep": False}
    return estimate_index([estimator], {"events": rate}, **full_night)[:3]


def test_it_recovers_a_planted_undercount():
    found, truth = planted(200, 0)
    estimator = estimator_of(found, truth, truth)
    assert (estimator.weights, estimator.nights) == ({"events": pytest.approx(1.5, abs=0.06)}, 200)


def test_it_recovers_planted_weights_on_the_events_and_the_dips():
    events, dips = np.random.default_rng(0).uniform(0, 50, (2, 40))
    truth = 0.7 * events + 0.4 * dips
    assert estimator_of(events, truth, truth, [*dips]).weights == {"events": 0.7, "odi_3": 0.4}


def test_it_stays_at_a_count_that_is_right_on_average():
    weights = [
        estimator_of(found, truth, truth).weights["events"]
        for found, truth in (planted(20, seed, missed=0) for seed in range(40))
    ]
    assert weights.count(1) >= 37


def test_a_few_people_cannot_move_the_index():
    found, truth = [0.2, 0.5, 0.1, 0.4, 0.3, 0.2, 0.6], [4, 9, 3, 6, 5, 4, 8]
    assert estimator_of(found[:2], truth[:2], truth[:2]) is None
    assert estimate(estimator_of(found, truth, truth), 0.4)[0] == 0.4


def test_no_weight_makes_a_night_without_events_abnormal():
    found, truth = planted(100, 0)
    assert estimate(estimator_of(found, truth + 10, truth + 10), 0)[0] == 0


def test_the_interval_holds_four_new_nights_in_five():
    held = []
    for seed in range(20):
        found, truth = planted(140, seed)
        estimator = estimator_of(found[:40], truth[:40], truth[:40])
        _, low, high = np.transpose([estimate(estimator, rate) for rate in found[40:]])
        held.append(np.mean((low <= truth[40:]) & (truth[40:] <= high)))
    assert np.mean(held) == pytest.approx(0.8, abs=0.04)


def test_classes_move_the_weights_but_give_no_interval():
    found, truth = planted(200, 0)
    limits = np.array([0, 5, 15, 30, np.inf])
    classes = np.searchsorted(limits, truth, side="right")
    least, most = limits[classes - 1], limits[classes]
    assert estimator_of(found, least, most) is None
    least[:4] = most[:4] = truth[:4]
    estimator = estimator_of(found, least, most)
    assert (estimator.weights, estimator.nights) == ({"events": pytest.approx(1.5, abs=0.11)}, 4)


def test_one_wild_night_hardly_moves_the_estimate():
    found, truth = planted(30, 0)
    with_wild = np.append(truth, 120)
    wild = estimator_of(np.append(found, 1), with_wild, with_wild)
    assert wild.weights == pytest.approx(estimator_of(found, truth, truth).weights, abs=0.06)


def test_the_sets_of_sensors_are_all_all_but_one_and_each_alone():
    assert sensor_sets(("a",)) == [("a",)]
    assert " ".join(map("".join, sensor_sets(("a", "b", "c")))) == "abc bc ac ab a b c"


def night_with(every_s, seconds=7200, **changes):
    events = tuple(Event(onset, 20) for onset in range(0, seconds, every_s))
    night = replace(bare_night(f"n{every_s}", values=95.0 + np.arange(seconds) % 2), **changes)
    return night, events, np.where(np.arange(seconds) % every_s < 20, 0.9, 0.01)


def giving(probability, sensor="spo2"):
    return Inference(lambda night: {"events": probability}, (sensor,))


def test_only_nights_with_an_exact_figure_calibrate():
    night, events, probability = night_with(100)

    def estimators(people=8, **changes):
        nights = (replace(night, person=str(number), **changes) for number in range(people))
        held_out = [HeldOut(one, giving(probability)) for one in nights]
        return fit_estimators(gather_evidence(held_out, PostProcessing(), [("spo2",), ("pulse",)]))

    assert estimators() == estimators(scoring=Scoring(minutes=Epochs(np.int8([1] * 120), 60))) == ()
    assert estimators(facts=Facts(severity="severe")) == estimators(3, facts=Facts(ahi=45)) == ()
    [fitted] = estimators(scoring=Scoring(events), facts=Facts(ahi=45))
    assert (fitted.sensors, fitted.weights) == (("spo2",), {"events": 45 / 36, "odi_3": 0})
    assert fitted.sleep_share == 36 / 45


AS_COUNTED = IndexEstimator(sensors=("rr",), intercept=0, slopes={"events": (1,) * 4}, spread=1)
SCORE = score_night(
    night_with(100, 21_600)[2], PostProcessing(estimators=(AS_COUNTED,))
)  # 36, 25 to 49


def report_of(*pairs, reference="scorers"):
    night_counts = [
        count_night(SCORE, marks, night=str(number), person=str(number), facts=facts)
        for number, (marks, facts) in enumerate(pairs)
    ]
    return evaluate(night_counts, reference=reference)


def test_nights_with_only_a_figure_are_measured_by_it():
    told = [Facts(ahi=26), Facts(events=300), Facts(severity=">25"), Facts(severity="mild")]
    report = report_of(*((Scoring(), facts) for facts in told))
    assert report["minutes"] is None
    assert report["index"]["mean_absolute_error"] == (10 + 14) / 2
    assert (report["index_interval"]["coverage"], report["index_interval"]["mean_width"]) == (
        0.5,
        24,
    )
    assert (report["index_range"]["within"], report["index_range"]["count"]) == (0.5, 2)
    assert report["severity"]["agreement"] == pytest.approx(1 / 3)  # ">25" is no one class


def test_the_reference_is_by_the_hour_of_sleep_where_that_is_known():
    events = night_with(200, 10_800)[1]
    stages = Epochs(np.int8([Stage.N2, Stage.WAKE]), 10_800)
    told = Facts(ahi=12)
    report = report_of(
        (Scoring(events), None), (Scoring(events), told), (Scoring(events, None, stages), told)
    )
    assert [night["reference_index"] for night in report["per_night"]] == [9, 12, 18]


def test_beside_pseudo_labels_the_index_is_measured_against_the_scorers_alone():
    labels = Epochs(np.int8(np.arange(21_600) % 100 < 20), 1)
    assert report_of((labels, None), reference="pseudo-labels")["index"]["bias"] == 0
    report = report_of((labels, None), (labels, Facts(ahi=30)), reference="pseudo-labels")
    assert (report["index_reference"], report["index"]["bias"]) == ("scorers", 6)


def test_minutes_are_compared_where_the_scorers_minutes_begin():
    marks = Epochs(np.int8([0, 1, 0, 1, 1, 0]), 60, start_s=-30)
    score = score_night(
        np.repeat([0.1, 0.9, 0.1, 0.9, 0.1], [30, 60, 60, 120, 60]), PostProcessing()
    )
    counts = count_night(score, Scoring(minutes=marks), night="n", person="p").counts
    assert counts["minutes"]["confusion"].tolist() == [[3, 0], [0, 3]]


def test_a_model_places_events_with_its_own_sensors_alone():
    spo2 = np.interp(np.arange(180), [0, 100, 125, 140], [96, 96, 90, 96])
    night, probability = bare_night("n", values=spo2), np.repeat([0.1, 0.9, 0.1], 60)

    def events(sensor):
        return (
            giving(probability, sensor).score(night, PostProcessing(learned_from="minutes")).events
        )

    assert events("audio") == (Event(80, 20),)  # the middle of the minute
    assert [event.end_s for event in events("spo2")] == [pytest.approx(125 - 15, abs=1)]
