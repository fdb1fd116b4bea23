"""Hand-worked nights: SpO2 is 96 but for the dips that each case plants."""

import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.recording import Epochs, Event, EventKind, Facts, HypopneaCriteria, Scoring, Stage
from sleepnet.scoring.hypopnea_criteria import (
    shortfalls,
    shortfalls_of,
    under_rule,
    without_other_counts,
)

HYPOPNEA = Event(100, 20, EventKind.HYPOPNEA)


def spo2_with(*dips):
    spo2 = np.full(400, 96.0)
    for start, end, value in dips:
        spo2[start:end] = value
    return spo2


def kept(rule, spo2, *events):
    return under_rule(Scoring(events=events), HypopneaCriteria(rule), spo2).respiratory_events


@pytest.mark.parametrize(
    ("dips", "arousal_s", "by_3", "by_4"),
    [
        ([], None, False, False),
        ([(130, 140, 94)], None, False, False),
        ([(130, 140, 93)], None, True, False),
        ([(130, 140, 93.002)], None, True, False),  # as an EDF's steps round it
        ([(130, 140, 92)], None, True, True),
        ([(160, 165, 92)], None, True, True),
        ([(170, 180, 90)], None, False, False),  # 50 s after the end
        ([(60, 95, 88)], None, False, False),  # before the event
        ([(0, 110, 92)], None, False, False),  # a recovery is no fall
        ([(0, 110, 92), (135, 140, 92)], None, True, True),  # from the peak in the event
        ([], 118, True, False),
        ([], 125, True, False),
        ([], 126, False, False),
        ([], 95, False, False),
    ],
)
def test_a_hypopnea_counts_by_its_desaturation_or_arousal(dips, arousal_s, by_3, by_4):
    events = [HYPOPNEA, *([Event(arousal_s, 5, EventKind.AROUSAL)] if arousal_s else [])]
    counted = [bool(kept(rule, spo2_with(*dips), *events)) for rule in ("all", "3_or_arousal", "4")]
    assert counted == [True, by_3, by_4]


def test_an_apnea_needs_no_desaturation():
    apneas = tuple(
        Event(60 * n, 15, EventKind(kind)) for n, kind in enumerate(["central", "apnea"])
    )
    assert kept("4", spo2_with(), *apneas) == apneas


def test_the_next_events_desaturation_is_not_borrowed():
    apnea = Event(125, 20, EventKind.OBSTRUCTIVE)
    assert kept("4", spo2_with((155, 165, 88)), HYPOPNEA, apnea) == (apnea,)


def test_a_hypopnea_without_spo2_is_neither_event_nor_normal():
    before = Scoring(events=(HYPOPNEA,))
    after = under_rule(before, HypopneaCriteria("4"), spo2_with((110, 170, np.nan)))
    assert not after.respiratory_events and after.doubtful_events[0].onset_s == 100
    assert shortfalls([shortfalls_of(HypopneaCriteria("4"), before, after)]) == [
        "Counting hypopneas with a 4% desaturation: 1 hypopnea(s) have no valid SpO2, so their "
        "time is unscored."
    ]


def test_without_wake_an_event_must_touch_sleep():
    stages = Epochs(np.int8([Stage.WAKE, Stage.WAKE, Stage.N2]), 30)
    events = tuple(Event(onset, 15, EventKind.OBSTRUCTIVE) for onset in (10, 50, 70))
    filtered = under_rule(
        Scoring(events=events, stages=stages), HypopneaCriteria(wake=False), spo2_with()
    )
    assert filtered.events == events[1:]


def test_a_rule_says_where_it_could_not_be_applied():
    bare = Scoring(events=(HYPOPNEA,))
    rule = HypopneaCriteria("3_or_arousal", wake=False)
    said = shortfalls(shortfalls_of(rule, one, one) for one in (bare, Scoring()))
    assert [one.partition("1 night(s) have no ")[2].split(",")[0] for one in said] == [
        "scored events",
        "stages",
        "arousal marked",
    ]


def test_a_manifests_ahi_by_another_rule_is_set_aside():
    filtered = under_rule(Scoring(events=(HYPOPNEA,)), HypopneaCriteria("4"), spo2_with())
    assert without_other_counts(Facts(age=50, ahi=30), filtered) == Facts(age=50)
    assert without_other_counts(Facts(ahi=30), Scoring(events=())).ahi == 30


def test_an_unknown_rule_is_refused():
    with pytest.raises(SleepNetError, match="3_or_arousal"):
        HypopneaCriteria("3")
