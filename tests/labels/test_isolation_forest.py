from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import IsolationForest

from sleepnet.experiments.labelling import score_labels
from sleepnet.labels import SharedForests
from sleepnet.labels.isolation import AnomalyScore
from sleepnet.labels.one_sided import OneSidedForest
from sleepnet.labels.signs import Cases, cases_of, drop_cases
from sleepnet.recording import UNSCORED, Facts
from sleepnet.scoring.spans import runs
from tests.labels.nights import event_f1, night_of, planted_spo2, simulated

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OXIMETER = ("spo2", "pulse")
BREATHING = ("spo2", "pulse", "co2", "airflow", "thorax")


def fitted(nights, *, seed=0, **settings):
    labeller = SharedForests(seed=seed, **settings)
    labeller.fit(nights)
    return labeller


def cohort(sensors, seeds=range(4)):
    return [simulated(seed, sensors) for seed in seeds]


@pytest.fixture(scope="module")
def forest():
    labeller = fitted(cohort(BREATHING))
    assert labeller.minute_forest.forest is not None
    assert labeller.drop_forest.forest is not None
    return labeller


def test_breathing_sensors_give_the_events_of_unseen_people(forest):
    assert event_f1(forest, cohort(BREATHING, (10, 11))) > 0.7


@pytest.mark.parametrize("sensor", ["airflow", "thorax"])
def test_one_breathing_sensor_is_enough_whatever_its_gain(forest, sensor):
    night = simulated(10, BREATHING)
    level = night.levels(sensor)[:, 0]
    faint, loud = (
        night_of({sensor: level * gain}, scoring=night.scoring) for gain in (2**-12, 2**12)
    )
    assert (forest.label(faint).values == forest.label(loud).values).all()
    assert event_f1(forest, [faint]) > 0.4


def test_unusually_high_spo2_is_never_apnea(forest):
    spo2 = planted_spo2([]) - 5
    for start in range(300, 7000, 300):
        spo2[start : start + 20] = 100
    assert not forest.label(night_of({"spo2": spo2})).values.any()


def test_a_desaturation_marks_the_minute_of_its_event_and_not_its_own(forest):
    spo2 = np.full(1200, 97.0)
    spo2[595:608] = 88
    assert np.flatnonzero(forest.label(night_of({"spo2": spo2})).values).tolist() == [9]


@pytest.mark.parametrize("apnea_minutes", [0, 3, 30, 96, 120])
def test_a_night_alone_is_labelled_rightly_from_healthy_to_severe(apnea_minutes):
    night = night_of({"spo2": planted_spo2(range(5, 60 * apnea_minutes, 60))})
    labels = fitted([night]).label(night).values
    assert (labels != (np.arange(120) < apnea_minutes)).sum() <= 2


def test_heartbeats_alone_mark_slow_cycling_and_not_breathing(forest):
    time = np.arange(7200)
    cycling = (time >= 3600) * 8 * np.sin(2 * np.pi * time / 50)
    pulse = 62 + cycling + 4 * np.sin(2 * np.pi * time / 4.3)
    labels = forest.label(night_of({"pulse": pulse})).values
    assert not labels[:55].any()
    assert labels[65:].all()


def test_the_oximeter_takes_over_while_the_airflow_sensor_is_off(forest):
    onsets = [*range(1205, 2400, 60), *range(4805, 6000, 60)]
    spo2, airflow = planted_spo2(onsets), np.ones(7200)
    for onset in onsets:
        airflow[onset + 3 : onset + 23] = 0.3
    airflow[4400:] = 0.01 * np.random.default_rng(0).random(2800)
    spo2[6600:] = np.nan
    labels = forest.label(night_of({"spo2": spo2, "airflow": airflow})).values
    np.testing.assert_allclose(runs(labels == 1)[:, 0], onsets, atol=5)
    assert runs(labels == UNSCORED).tolist() == [[6600, 7200]]


@pytest.mark.parametrize("sensors", [OXIMETER, BREATHING])
@pytest.mark.parametrize(
    ("facts", "count"), [(Facts(events=0), 0), (Facts(events=45), 45), (Facts(ahi=6), 12)]
)
def test_calibration_gives_the_doctors_count(forest, monkeypatch, sensors, facts, count):
    monkeypatch.setattr(forest, "calibrate", True)
    night = replace(simulated(10, sensors), facts=facts)
    assert len(score_labels(night, forest).events) == pytest.approx(count, abs=1)


def test_the_seed_fixes_the_labels(forest):
    night = simulated(10, BREATHING)
    assert (fitted(cohort(BREATHING)).label(night).values == forest.label(night).values).all()


@pytest.mark.parametrize("share", [0.03, 0.3, 0.9])
def test_agreeing_signs_correct_a_noisy_rule_and_noise_has_no_say(share):
    random = np.random.default_rng(0)
    truth = random.random(3000) < share
    signs = {str(sensor): 3.5 * truth + random.normal(size=3000) for sensor in range(4)}
    suspect = signs["0"] > np.quantile(signs["0"], 1 - truth.mean())
    signs["noise"] = 100 * random.normal(size=3000)
    signs["3"][::2] = np.nan
    cases = Cases(signs, np.ones(3000, bool), suspect)
    forest = OneSidedForest(seed=0)
    forest.fit([cases])
    assert ((forest.margins(cases) > 0) != truth).sum() < (suspect != truth).sum() / 3


@pytest.mark.parametrize("seconds", [1, 7, 61])
def test_very_short_nights_are_labelled(forest, seconds):
    tracks = {sensor: np.full(seconds, 90.0) for sensor in (*BREATHING, "snore")}
    assert forest.label(night_of(tracks)).values.tolist() == [0] * seconds


def test_the_anomaly_score_is_scikit_learns():
    cases = np.random.default_rng(0).normal(size=(400, 5)).round(1)
    forest = IsolationForest(random_state=0).fit(cases[:300])
    np.testing.assert_allclose(AnomalyScore(forest)(cases), -forest.score_samples(cases), 1e-12)


def test_labels_from_the_cache_are_those_without_it(tmp_path):
    night, forests = simulated(0, ("spo2", "pulse", "airflow")), SharedForests()
    gap = np.arange(night.seconds) > night.seconds // 2  # where events are placed by SpO2
    forests.fit([night := night.without({"airflow": gap})])
    expected = forests.label(night).values
    assert (expected[gap] == 1).any()
    for _ in range(2):
        np.testing.assert_array_equal(
            forests.label(night.cached_in(tmp_path / "a")).values, expected
        )
    assert len([*(tmp_path / "a").iterdir()]) == 2


def test_cached_signs_are_not_taken_for_another_age_or_other_signals(tmp_path):
    night = simulated(0, ("spo2", "airflow")).cached_in(tmp_path / "night")
    child = replace(night, facts=Facts(age=6))
    others = [night, child, night.without({"airflow": np.arange(night.seconds) > 3600})]
    others.append(replace(night, levels=simulated(1, ("spo2", "airflow")).levels))
    found = [len(cases_of(one)[2]) for one in others]
    assert found == [len(drop_cases(one)[1]) for one in others] and len({*found}) == 4
    assert len([*(tmp_path / "night").iterdir()]) == 3
