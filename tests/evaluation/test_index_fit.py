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


def planted(count, seed):
    """A model that finds half of the events, give or take."""
    random = np.random.default_rng(seed)
    found = random.uniform(1, 6, count) ** 2
    return found, np.maximum(np.sqrt(2 * found) + random.normal(0, 0.5, count), 0) ** 2


def fitted(found, least, most):
    nights = [
        ScoredRates(person=str(number), rates={"events": rate}, least=low, most=high)
        for number, (rate, low, high) in enumerate(zip(found, least, most, strict=True))
    ]
    estimator = fit_estimator(nights, ["events"], sensors=["rr"], usual_scale=0.3)
    full_night = {"hours": 8, "hours_by_sensor": {}, "asleep": False}
    return lambda rate: estimate_index([estimator], {"events": rate}, **full_night)


def test_it_recovers_a_planted_undercount():
    found, truth = planted(200, 0)
    estimate = fitted(found, truth, truth)
    assert [estimate(rate)[0] for rate in (4, 16, 30)] == pytest.approx([8, 32, 60], rel=0.1)


def test_the_interval_holds_four_new_nights_in_five():
    held = []
    for seed in range(20):
        found, truth = planted(140, seed)
        estimate = fitted(found[:40], truth[:40], truth[:40])
        _, low, high = np.transpose(list(map(estimate, found[40:])))
        held.append(np.mean((low <= truth[40:]) & (truth[40:] <= high)))
    assert np.mean(held) == pytest.approx(0.8, abs=0.04)


def test_classes_alone_recover_it_too():
    found, truth = planted(200, 0)
    limits = np.array([0, 5, 15, 30, np.inf])
    classes = np.searchsorted(limits, truth, side="right")
    estimate = fitted(found, limits[classes - 1], limits[classes])
    assert [estimate(rate)[0] for rate in (4, 12)] == pytest.approx([8, 24], rel=0.15)


def test_one_night_that_agrees_gives_the_count_and_no_narrow_interval():
    index, low, high = fitted([25], [25], [25])(9)
    assert index == pytest.approx(9, rel=0.02)
    assert low < 7 and high > 12


def test_one_wild_night_hardly_moves_the_estimate():
    found, truth = planted(30, 0)
    with_wild = np.append(truth, 120)
    wild = fitted(np.append(found, 1), with_wild, with_wild)
    assert wild(16)[0] == pytest.approx(fitted(found, truth, truth)(16)[0], rel=0.1)


def test_the_sets_of_sensors_are_all_all_but_one_and_each_alone():
    assert sensor_sets(("a",)) == [("a",)]
    assert " ".join(map("".join, sensor_sets(("a", "b", "c")))) == "abc bc ac ab a b c"


def night_with(every_s, seconds=7200, **changes):
    events = tuple(Event(onset, 20) for onset in range(0, seconds, every_s))
    night = replace(bare_night(f"n{every_s}", values=95.0 + np.arange(seconds) % 2), **changes)
    return night, events, np.where(np.arange(seconds) % every_s < 20, 0.9, 0.01)


def giving(probability, sensor="spo2"):
    return Inference(lambda night: {"events": probability}, (sensor,))


def test_only_nights_with_a_figure_calibrate_and_reliable_events_are_counted():
    night, events, probability = night_with(100)

    def estimators(**changes):
        held_out = [HeldOut(replace(night, **changes), giving(probability))]
        return fit_estimators(gather_evidence(held_out, PostProcessing(), [("spo2",), ("pulse",)]))

    assert estimators() == estimators(scoring=Scoring(minutes=Epochs(np.int8([1] * 120), 60))) == ()
    [by_class] = estimators(facts=Facts(severity="severe"))
    assert (by_class.sensors, [*by_class.slopes]) == (("spo2",), ["probability", "odi_3"])
    [by_events] = estimators(scoring=Scoring(events), facts=Facts(ahi=45))
    assert ([*by_events.slopes], by_events.sleep_share) == (["events"], 36 / 45)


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
