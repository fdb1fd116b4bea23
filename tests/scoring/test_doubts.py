"""Each named reason, on a night that was made to have it, and what it takes from the answer."""

from datetime import datetime

import numpy as np
import pytest

from sleepnet.recording import Epochs, Stage
from sleepnet.scoring.doubts import REASONS, oximeter_fault
from sleepnet.scoring.readings import Readings
from sleepnet.scoring.rhythm import find_rhythm_faults
from sleepnet.scoring.screening import QUESTIONS, Answers, screen
from tests.scoring.doubtful_nights import DOUBTFUL, HOUR_S
from tests.scoring.hearts import PAROXYSMAL, RHYTHMS, by_second
from tests.scoring.oximeters import APNEAS, FINE

ALL_NO = Answers(dict.fromkeys(QUESTIONS, False))


def summary_of(night, **facts):
    readings = Readings.of_tracks(night.tracks, start=night.start, **facts)
    return night.spec.scoring.score_streamed(readings, {"events": night.probability}).summary


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_night_gets_its_reasons_and_its_class(name):
    night = DOUBTFUL[name]
    summary = summary_of(night)
    assert [one["name"] for one in summary["signal_quality"]] == list(night.reasons)
    assert (summary["severity"], summary["index"] is not None) == (night.severity, night.has_index)
    advice = screen(ALL_NO, summary=summary)["advice"]
    assert (advice == "no_signs") == (name == "healthy")


def test_every_reason_that_the_signals_give_has_such_a_night():
    assert {name for night in DOUBTFUL.values() for name in night.reasons} == set(REASONS) - {
        "cut_by_clock"
    }


def test_a_sensors_cover_is_told_in_minutes_and_hours():
    [doubt] = summary_of(DOUBTFUL["six minutes of SpO2"])["signal_quality"]
    assert doubt["text"].startswith("SpO2 covers 6 min of 5 h,") and doubt["sensor"] == "spo2"


def test_scored_sleep_by_day_is_sleep():
    stages = Epochs(np.int8([Stage.N2]), 5 * HOUR_S)
    summary = summary_of(DOUBTFUL["daytime"], stages=stages)
    assert (summary["severity"], summary["signal_quality"]) == ("normal", [])


@pytest.mark.parametrize(("hour", "is_day"), [(0, False), (5, False), (9, True), (18, False)])
def test_it_is_daytime_if_most_of_it_is_between_10_and_20(hour, is_day):
    night = DOUBTFUL["daytime"]._replace(start=datetime(2025, 3, 1, hour))
    assert bool(summary_of(night)["signal_quality"]) == is_day


def test_a_held_hour_leaves_the_burden_of_the_others():
    night = DOUBTFUL["a held hour"]
    without = night.tracks["spo2"].copy()
    without[HOUR_S : 2 * HOUR_S] = np.nan
    expected = summary_of(night._replace(tracks={"spo2": without}))["spo2"]["hypoxic_burden"]
    assert summary_of(night)["spo2"]["hypoxic_burden"] == expected > 10


@pytest.mark.parametrize("kind", RHYTHMS)
def test_a_rhythm_is_named_and_then_set_aside_whole(kind):
    rr, fault = RHYTHMS[kind]
    found = find_rhythm_faults(track := by_second(rr))
    assert list(found) == [fault] * bool(fault)
    assert all((seconds == np.isfinite(track)).all() for seconds in found.values())


def test_an_hour_of_fibrillation_is_set_aside_alone():
    [seconds] = find_rhythm_faults(PAROXYSMAL).values()
    assert np.flatnonzero(seconds).tolist() == list(range(3600, 7200))


@pytest.mark.parametrize("kind", ["healthy", "a healthy ring", "a ring", "each 10 s"])
def test_an_ordinary_oximeter_raises_no_doubt(kind):
    assert oximeter_fault(FINE[kind]) is None


def test_too_few_moves_prove_nothing():
    assert oximeter_fault(np.repeat([96.0, 95, 94], 20)) is None
    assert oximeter_fault(APNEAS[:0]) is None
