import json

import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.thresholds import fit_rules
from sleepnet.recording import UNSCORED, Epochs, Event, EventKind, Scoring, Stage
from sleepnet.scoring.minutes import labels_of, minute_labels, pool_minutes
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.viterbi import Transitions


def test_rules_survive_json():
    rules = PostProcessing(
        learned_from="minutes", minute_threshold=0.3, smoothing=Transitions(0.1, 0.2)
    )
    assert PostProcessing.from_dict(json.loads(json.dumps(rules.to_dict()))) == rules


@pytest.mark.parametrize(
    "damage",
    [
        {"learned_from": "hours"},
        {"minute_threshold": 2},
        {"second_threshold": None},
        {"longest_gap_s": -1},
        {"smoothing": {"enter": 0, "leave": 0.5}},
    ],
)
def test_damaged_rules_are_refused(damage):
    with pytest.raises(SleepNetError, match="damaged"):
        PostProcessing.from_dict(PostProcessing().to_dict() | damage)


def test_a_minute_model_is_pooled_by_its_mean_logit_over_valid_seconds():
    # Odds of 9 and 1/4 have a geometric mean of 3/2.
    probability = np.repeat([0.9, 0.2, np.nan, np.nan, 0.7], [20, 20, 20, 60, 1])
    np.testing.assert_allclose(pool_minutes(probability, "minutes"), [0.6, np.nan, 0.7])


def test_an_event_model_needs_five_seconds_for_a_minute():
    probability = np.repeat([0.9, 0.1, 0.8, 0.1, 0.6, 0.7], [4, 56, 5, 55, 1, 1])
    assert pool_minutes(probability, "events").tolist() == [0.1, 0.8, 0.6]


def test_scorers_events_mark_the_minutes_that_hold_five_seconds_of_them():
    events = (Event(56, 10), Event(130, 20, EventKind.AROUSAL), Event(250, 20))
    stages = Epochs(np.int8([Stage.N2] * 3 + [UNSCORED] * 2), 60)
    labels = labels_of(Scoring(events=events, stages=stages), 300)
    assert minute_labels(labels, 300).tolist() == [0, 1, 0, UNSCORED, 1]


def test_the_minute_threshold_lands_between_the_classes():
    labels = np.int8([0, 0, 1, UNSCORED] * 10)
    probability = np.repeat(np.choose(labels, [0.02, 0.1, 0.9], mode="wrap"), 60)
    rules = fit_rules([probability], [Epochs(labels, 60)])
    assert rules.learned_from == "minutes"
    assert 0.035 < rules.minute_threshold < 0.06


def test_fitting_closes_gaps_that_split_events():
    labels = np.int8(np.arange(2000) % 100 < 20)
    probability = np.where(labels, 0.3, 0.1)
    probability[np.isin(np.arange(2000) % 100, (9, 10))] = 0.1
    rules = fit_rules(iter([probability]), iter([Epochs(labels, 1)]))
    assert (rules.learned_from, rules.longest_gap_s) == ("events", 2)
    assert score_night(probability, rules).events == tuple(
        Event(onset, 20) for onset in range(0, 2000, 100)
    )


@pytest.mark.parametrize("epoch_s", [1, 60])
def test_labels_of_one_class_leave_the_thresholds_at_a_half(epoch_s):
    labels = Epochs(np.zeros(600 // epoch_s, np.int8), epoch_s)
    rules = fit_rules([np.linspace(0, 1, 600)], [labels])
    assert (rules.minute_threshold, rules.second_threshold) == (0.5, 0.5)


def test_smoothing_corrects_noisy_minutes_within_long_runs():
    labels = np.int8(np.arange(600) // 50 % 2)
    noise = np.random.default_rng(0).normal(size=600)
    probability = np.repeat(1 / (1 + np.exp(1 - 2 * labels - noise)), 60)

    def errors(smoothing):
        rules = fit_rules([probability], [Epochs(labels, 60)], smoothing=smoothing)
        return (score_night(probability, rules).minutes != labels).sum()

    assert errors(True) < errors(False) / 4


def test_an_event_needs_the_onset_threshold_and_lasts_down_to_the_offset():
    probability = np.repeat([0.1, 0.4, 0.7, 0.4, 0.1, 0.4, 0.1], [10, 6, 2, 7, 10, 20, 5])
    rules = PostProcessing(second_threshold=0.6, offset_threshold=0.3)
    assert score_night(probability, rules).events == (Event(10, 15),)


def test_a_short_run_is_stretched_to_the_shortest_event_and_a_shorter_one_dropped():
    probability = np.repeat([0.1, 0.9, 0.1, 0.9, 0.1, 0.9, 0.1], [20, 4, 20, 2, 20, 12, 20])
    assert score_night(probability, PostProcessing(shortest_run_s=3)).events == (
        Event(17, 10),
        Event(66, 12),
    )


def test_fitting_finds_the_offset_that_keeps_whole_events_and_drops_their_lookalikes():
    cycle = np.repeat([0.3, 0.5, 0.3, 0.05, 0.3, 0.05], [11, 2, 11, 26, 24, 26])
    labels = np.int8(np.arange(2000) % 100 < 24)
    rules = fit_rules([np.tile(cycle, 20)], [Epochs(labels, 1)])
    assert rules.offset_threshold <= 0.3 < rules.second_threshold <= 0.5
    assert score_night(np.tile(cycle, 20), rules).events == tuple(
        Event(onset, 24) for onset in range(0, 2000, 100)
    )


def test_where_the_count_is_the_index_a_little_f1_is_given_up_to_keep_it():
    # Ten events are clear, and the other five lie among fainter lookalikes.
    peaks, marked = [0.9] * 10 + [0.3] * 5 + [0.05] * 20, [1] * 11 + [0] * 20 + [1] * 4
    inside = np.arange(60) < 20
    probability = np.outer(peaks, inside).ravel().clip(0.001)
    labels = Epochs(np.outer(marked, inside).ravel().astype(np.int8), 1)

    def count(nights, **how):
        rules = fit_rules([probability] * nights, [labels] * nights, **how)
        return len(score_night(probability, rules).events)

    assert count(5, keep_count=True) == sum(marked) != count(5)


def test_one_night_of_events_among_minutes_is_enough_to_detect_events():
    seconds = np.int8(np.arange(600) % 120 < 20)
    minutes = Epochs(np.int8([1, 0] * 5), 60)
    rules = fit_rules([0.1 + 0.8 * seconds] * 3, [minutes, minutes, Epochs(seconds, 1)])
    assert rules.learned_from == "events"


def test_no_event_outlasts_the_longest_and_the_time_after_it_is_not_lost():
    rules = PostProcessing(longest_event_s=120, shortest_run_s=3, longest_gap_s=5)
    steady = score_night(np.repeat([0.1, 0.9, 0.1], [50, 300, 50]), rules).events
    assert steady == (Event(50, 120), Event(180, 120), Event(310, 40))
    flickering = score_night(np.arange(7200) % 11 < 3, rules).events
    assert len(flickering) > 50 and max(one.duration_s for one in flickering) <= 128


def test_fitted_minutes_are_those_that_the_events_cover():
    labels = np.int8(np.arange(6000) % 200 < 20)
    rules = fit_rules([0.1 + 0.8 * labels], [Epochs(labels, 1)])
    # Scattered seconds; an event that reaches 4 s into the next minute; and one that reaches 5.
    probability = np.full(360, 0.1)
    probability[0:60:10] = probability[100:124] = probability[220:245] = 0.9
    assert score_night(probability, rules).minutes.tolist() == [0, 1, 0, 1, 1, 0]
    assert rules.longest_event_s == 120


def test_the_scorers_indices_settle_the_threshold_where_labels_lack_the_mild_events():
    # Of 30 events an hour, the labels have only the 10 clear ones.
    inside = np.arange(120) < 20
    probability = np.tile(np.outer([0.7, 0.3, 0.3], inside).ravel().clip(0.01), 20)
    labels = Epochs(np.int8(probability > 0.5), 1)

    def count(nights, index):
        rules = fit_rules([probability] * nights, [labels] * nights, indices=[index] * nights)
        return score_night(probability, rules).summary["index"]

    assert (count(8, (30, 30)), count(8, (25, np.inf))) == (30, 30)
    assert (count(8, None), count(2, (30, 30))) == (10, 10)
