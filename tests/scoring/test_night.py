import json

import numpy as np
import pytest

from sleepnet.recording import Epochs, Event, Stage
from sleepnet.scoring.clinical import age_group, severity
from sleepnet.scoring.desaturations import find_desaturations
from sleepnet.scoring.night import score_night
from sleepnet.scoring.night_files import write_night
from sleepnet.scoring.post_processing import PostProcessing

pytestmark = pytest.mark.filterwarnings("error")

HOURS_4 = 4 * 3600
MINUTES = PostProcessing(learned_from="minutes")


def pulses(seconds, onsets, length):
    probability = np.zeros(seconds)
    for onset in onsets:
        probability[onset : onset + length] = 1
    return probability


def dipping(seconds, lows, depth, *, level=97.0):
    """Falls for 20 s to each low, and recovers in 10."""
    times = [time for low in lows for time in (low - 20, low, low + 10)]
    return np.interp(np.arange(seconds), times, [level, level - depth, level] * len(lows))


def test_short_gaps_close_before_short_events_are_dropped():
    probability = np.repeat([1, 0, 1, 0, 1, 0], [6, 2, 6, 30, 9, 7])
    assert score_night(probability, PostProcessing(longest_gap_s=2)).events == (Event(0, 14),)


@pytest.mark.parametrize(("age", "events"), [(None, 0), (18, 0), (15, 0), (8, 1), (0.5, 1)])
def test_a_childs_event_need_only_last_two_breaths(age, events):
    assert len(score_night(pulses(100, [20], 7), PostProcessing(), age=age).events) == events


@pytest.mark.parametrize(
    ("index", "adult", "child"),
    [
        (0.9, "normal", "normal"),
        (1, "normal", "mild"),
        (5, "mild", "moderate"),
        (10, "mild", "severe"),
        (15, "moderate", "severe"),
        (30, "severe", "severe"),
    ],
)
def test_severity_follows_the_age(index, adult, child):
    assert [severity(index, age_group(age)) for age in (18, None, 17)] == [adult, adult, child]


def test_without_stages_the_index_is_per_valid_hour():
    probability = pulses(HOURS_4, range(0, 9000, 300), 20)
    probability[-3600:] = np.nan
    summary = score_night(probability, PostProcessing()).summary
    assert (summary["index_name"], summary["index"], summary["severity"]) == ("REI", 10, "mild")


def test_with_stages_the_index_counts_only_sleep_and_events_in_it():
    stages = Epochs(np.int8([Stage.WAKE, Stage.N2, Stage.REM, Stage.WAKE]), 3600)
    score = score_night(pulses(HOURS_4, range(100, 7200, 300), 20), PostProcessing(), stages=stages)
    assert len(score.events) == 24
    assert [score.summary[key] for key in ("index_name", "index", "sleep_hours")] == ["AHI", 6, 2]
    assert score.summary["uncounted_events"] == {"wake": 12, "central": 0}


@pytest.mark.parametrize("rules", [PostProcessing(), MINUTES])
@pytest.mark.parametrize("valid_s", [0, 7199])
def test_too_little_signal_is_never_called_normal(rules, valid_s):
    probability = np.where(np.arange(HOURS_4) < valid_s, 0.0, np.nan)
    summary = score_night(probability, rules, spo2=probability + 97).summary
    assert (summary["index"], summary["severity"]) == (None, "cannot say")


def test_the_oxygen_summary_counts_falls_by_their_depth():
    depths = [2.5, 3.5, 12]
    hours = [dipping(3600, range(100, 3600, 300), depth) for depth in depths]
    spo2 = np.concatenate([*hours, np.full(3600, np.nan)])
    summary = score_night(np.zeros(HOURS_4), PostProcessing(), spo2=spo2).summary["spo2"]
    assert (summary["odi_3"], summary["odi_4"], summary["lowest"]) == (24 / 3, 12 / 3, 85)
    # Each deep dip is under 90 for the last 8 s of its fall, its low, and 4 s of its recovery.
    assert summary["minutes_below_90"] == pytest.approx(12 * 13 / 60)


def test_flicker_does_not_split_a_fall_and_a_dropout_does_not_make_one():
    steps = np.repeat([97, 95, 96, 93, 97, np.nan, 90, 90], 6)
    assert [(fall.extreme_s, fall.size) for fall in find_desaturations(steps)] == [(19, 4)]


def test_a_slow_drift_is_no_desaturation():
    assert find_desaturations(np.linspace(98, 90, 1800)) == []


@pytest.mark.parametrize(
    ("age", "high_s", "verdict"), [(6, 3601, True), (6, 3600, False), (40, 9000, None)]
)
def test_a_child_hypoventilates_above_a_quarter_of_the_night(age, high_s, verdict):
    co2 = np.where(np.arange(HOURS_4) < high_s, 55.0, 50.0)
    summary = score_night(np.zeros(HOURS_4), PostProcessing(), co2=co2, age=age).summary["co2"]
    assert summary["hypoventilation"] is verdict
    assert summary["minutes_above_50"] == pytest.approx(high_s / 60, abs=0.01)


def test_a_minute_model_gets_an_event_before_each_desaturation_in_its_apnea_minutes():
    inside = list(range(100, 380, 40))
    spo2 = dipping(900, [*inside, 700], 5)
    score = score_night(pulses(900, [60], 300), MINUTES, spo2=spo2)
    assert score.summary["apnea_minutes"] == 5
    np.testing.assert_allclose([event.end_s + 15 for event in score.events], inside, atol=1)
    assert {event.duration_s for event in score.events} == {20}


def test_without_spo2_events_end_where_the_heart_speeds_up():
    surges = list(range(100, 340, 50))
    pulse = 120 - dipping(900, [start + 20 for start in surges], 15, level=60)
    events = score_night(pulses(900, [60], 300), MINUTES, pulse=pulse).events
    np.testing.assert_allclose([event.end_s for event in events], surges, atol=6)


def test_apnea_minutes_without_any_sign_get_one_event_each():
    flat = np.full(600, 97.0)
    score = score_night(pulses(600, [120], 120), MINUTES, spo2=flat, pulse=flat)
    assert score.events == (Event(140, 20), Event(200, 20))


def test_the_files_have_a_row_a_minute_and_leave_invalid_ones_empty(tmp_path):
    probability = np.repeat([0.25, 0.75, np.nan, 0.25], [45, 15, 60, 10])
    write_night(tmp_path, score_night(probability, PostProcessing()), extra={"id": "night"})
    minutes = "start_s,probability,apnea\n0,0.75,1\n60,,\n120,0.25,0\n"
    assert (tmp_path / "minutes.csv").read_text() == minutes
    assert (tmp_path / "events.csv").read_text() == "onset_s,duration_s\n45.0,15.0\n"
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [summary[key] for key in ("format_version", "id", "scored_minutes")] == [3, "night", 2]
