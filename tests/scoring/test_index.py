import json
from dataclasses import replace

import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.recording import Epochs, Stage
from sleepnet.scoring.index import IndexEstimator, estimate_index
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing

BOTH = IndexEstimator(
    sensors=("spo2", "pulse"),
    intercept=-1,
    slopes={"events": (0.5, 1, 2, 0), "odi_3": (1, 0, 0, 0)},
    spread=1,
    sleep_share=0.64,
)
PULSE = IndexEstimator(sensors=("pulse",), intercept=0, slopes={"events": (1,) * 4}, spread=3)
WEIGHED = IndexEstimator(
    sensors=("spo2",),
    weights={"events": 0.8, "odi_3": 0.5},
    spread=1,
    offset=5,
    sleep_share=0.9,
    nights=12,
)
RATES = {"events": 25, "odi_3": 1}


def estimate(rates=RATES, estimators=(BOTH, PULSE), hours=8, asleep=False, **by_sensor):
    how = {"hours": hours, "hours_by_sensor": by_sensor, "asleep": asleep}
    return estimate_index(estimators, rates, **how)[:3]


def test_the_index_is_a_weighted_sum_that_a_night_can_hold():
    def index(events, odi_3):
        return estimate({"events": events, "odi_3": odi_3}, [WEIGHED])[0]

    # 0.8 × 30 + 0.5 × 14 = 31, and the root of 31 + 5 is 6, give or take 1.
    assert estimate({"events": 30, "odi_3": 14}, [WEIGHED]) == pytest.approx((31, 20, 44))
    assert (index(0, 0), index(100, 100), index(130, 130)) == (0, 120, 130)


def test_the_summary_shows_how_to_check_the_index_by_hand():
    spo2 = np.where(np.arange(6 * 3600) % 200 < 30, 91.0, 96)
    stages = Epochs(np.int8([Stage.N2]), 6 * 3600)
    for staged, share in ((None, 1), (stages, 0.9)):
        rules = PostProcessing(estimators=(WEIGHED,))
        summary = score_night(events_every_100_s(), rules, spo2=spo2, stages=staged).summary
        weights = {"events": 0.8 * share, "odi_3": 0.5 * share}
        assert (summary["index_weights"], summary["interval_nights"]) == (
            pytest.approx(weights),
            12,
        )
        by_hand = weights["events"] * 36 + weights["odi_3"] * summary["spo2"]["odi_3"]
        assert summary["index"] == pytest.approx(by_hand, abs=0.01)


def test_a_stored_estimator_follows_each_rates_curve():
    # The root of 25 is 2 + 2 + 1 of the stretches: -1 + (1 + 2 + 2) + 1 = 5.
    assert estimate() == pytest.approx((25, 16, 36))


def test_a_quiet_night_has_no_negative_index_and_keeps_its_interval():
    assert estimate({"events": 0, "odi_3": 0}) == (0, 0, 1)


def test_rates_over_sleep_are_not_raised_for_wake_a_second_time():
    asleep = {name: rate / 0.64 for name, rate in RATES.items()}
    assert estimate(asleep, asleep=True) == pytest.approx(estimate())


def test_a_night_that_mostly_lacks_a_sensor_takes_the_estimator_without_it():
    assert estimate(spo2=3.9, pulse=8) == pytest.approx((25, 4, 64))


def test_sensors_that_nothing_was_fitted_to_widen_the_interval():
    assert estimate(estimators=[BOTH], spo2=8, pulse=0) == pytest.approx((25, 3.5**2, 6.5**2))


def test_the_interval_widens_as_the_signal_shortens():
    _, _, high = zip(*(estimate(hours=hours) for hours in (9, 6, 4, 2)), strict=True)
    assert high[0] == high[1] < high[2] < high[3]
    assert estimate(spo2=4, pulse=8)[2] == high[2]


def events_every_100_s(hours=6):
    return np.where(np.arange(hours * 3600) % 100 < 20, 0.9, 0.1)


def test_the_summary_has_the_estimate_its_class_and_the_plain_count():
    halved = replace(PULSE, slopes={"events": (0.5,) * 4}, spread=1)
    summary = score_night(events_every_100_s(), PostProcessing(estimators=(halved,))).summary
    assert (summary["index"], summary["index_interval"]) == (9, [4, 16])
    assert (summary["severity"], summary["events_per_hour"]) == ("mild", 36)
    assert summary["calibrated"]


def test_without_an_estimator_the_index_is_the_count():
    summary = score_night(events_every_100_s(), PostProcessing()).summary
    assert (summary["index"], summary["events_per_hour"], summary["severity"]) == (36, 36, "severe")
    assert (summary["index_interval"], summary["calibrated"]) == (None, False)


def test_a_night_that_is_too_short_has_no_estimate():
    summary = score_night(events_every_100_s(1), PostProcessing(estimators=(PULSE,))).summary
    assert (summary["index"], summary["index_interval"]) == (None, None)
    assert summary["severity"] == "cannot say"


def test_the_rates_are_of_sleep_where_it_is_known():
    probability = np.append(np.full(3600, 0.9), events_every_100_s(5))
    stages = Epochs(np.int8([Stage.WAKE] + [Stage.N2] * 5), 3600)
    expected = {"events": 36, "probability": (0.2 * 0.9 + 0.8 * 0.1) * 3600 / 25}
    assert score_night(probability, PostProcessing(), stages=stages).rates == pytest.approx(
        expected
    )


def test_estimators_survive_json():
    rules = PostProcessing(estimators=(BOTH, PULSE, WEIGHED))
    assert PostProcessing.from_dict(json.loads(json.dumps(rules.to_dict()))) == rules


@pytest.mark.parametrize(
    "damage",
    [
        {"spread": -1},
        {"weights": {"events": -1}},
        {"weights": {"x": 1}},
        {"sensors": []},
        {"intercept": None},
        {"slopes": {"events": [1]}},
        {"slopes": {"x": [1] * 4}},
    ],
)
def test_a_damaged_estimator_is_refused(damage):
    stored = PostProcessing(estimators=(BOTH,)).to_dict()
    stored["estimators"][0] |= damage
    with pytest.raises(SleepNetError, match="damaged"):
        PostProcessing.from_dict(stored)
