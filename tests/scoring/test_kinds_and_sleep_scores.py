"""A planted night of three hours: two events in an hour of wake, then six in sleep."""

import csv

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from sleepnet.evaluation.night_counts import count_night
from sleepnet.evaluation.reports import evaluate
from sleepnet.evaluation.target_fit import _kappa
from sleepnet.recording import Epochs, Event, EventKind, Scoring, Stage
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.night import score_night
from sleepnet.scoring.night_files import write_night
from sleepnet.scoring.post_processing import PostProcessing

ONSETS = (600, 1800, 4000, 5000, 6000, 7000, 8000, 9000)
FOUND = ["hypopnea"] * 2 + ["obstructive"] * 3 + ["central", "mixed", "hypopnea"]
KINDS = ["obstructive", "central", "mixed", "hypopnea"]


def planted(kappa=None, stages=None, hours_by_sensor=None, reference="scorers"):
    probability, kinds = np.zeros(10800), np.full((10800, 4), 0.25)
    for onset, kind in zip(ONSETS, FOUND, strict=True):
        probability[onset : onset + 20] = 1
        kinds[onset : onset + 20] = 0.1 + 0.6 * np.eye(4)[KINDS.index(kind)]
    measured = {"sensors": ("airflow",), "kappa": kappa, "count": 99, "reference": reference}
    return score_night(
        probability,
        PostProcessing(agreements=(Agreement(target="sleep", **measured),) if kappa else ()),
        stages=stages,
        targets={"kinds": kinds, "sleep": np.repeat([0.0, 1, 1], 3600)},
        hours_by_sensor=hours_by_sensor or {"airflow": 3},
    )


def stages_with_wake(epochs):
    return Epochs(np.int8([Stage.WAKE] * epochs + [Stage.N2] * (360 - epochs)), 30)


def test_the_index_is_counted_over_detected_sleep_and_shared_by_kind():
    summary = planted(kappa=0.6).summary
    assert summary["sleep"]["counted_over"] and summary["sleep"]["hours"] == 2
    assert summary["index"] == 3
    assert summary["kinds"]["index"] == dict(zip(KINDS, (1.5, 0.5, 0.5, 0.5), strict=True))
    assert summary["kinds"]["events"] == dict(zip(KINDS, (3, 1, 1, 3), strict=True))


@pytest.mark.parametrize(
    "how", [{}, {"kappa": 0.3}, {"kappa": 0.6, "hours_by_sensor": {"airflow": 0, "spo2": 3}}]
)
def test_sleep_that_was_not_measured_to_be_reliable_is_not_counted_over(how):
    summary = planted(**how).summary
    assert not summary["sleep"]["counted_over"] and not summary["sleep"]["reliable"]
    assert summary["index"] == pytest.approx(8 / 3, abs=0.05)


def test_sleep_that_was_tested_on_the_simulator_alone_is_not_counted_over():
    assert not planted(kappa=0.9, reference="simulator").summary["sleep"]["counted_over"]


def test_kinds_are_not_trusted_for_telling_hypopneas_alone():
    blind_to_effort = np.array([[50, 0, 0, 0], [5, 0, 0, 0], [5, 0, 0, 0], [0, 0, 0, 40]])
    assert _kappa("kinds", blind_to_effort) == 0


def test_scored_stages_come_before_detected_sleep():
    summary = planted(kappa=0.6, stages=stages_with_wake(40)).summary
    assert not summary["sleep"]["counted_over"]
    assert summary["index"] == pytest.approx(7 / (320 / 120), abs=0.05)


def test_kinds_and_sleep_are_measured_as_another_library_does():
    marked = ["hypopnea", "obstructive", "obstructive", "obstructive", "central", "central"]
    marked += ["mixed", "apnea"]
    events = tuple(Event(at, 20, EventKind(kind)) for at, kind in zip(ONSETS, marked, strict=True))
    scoring = Scoring(events=events, stages=stages_with_wake(100))
    report = evaluate([count_night(planted(), scoring, night="a", person="a")], reference="scorers")
    assert report["kinds"]["confusion"] == [[2, 0, 0, 1], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    assert report["kinds"]["kappa"] == pytest.approx(cohen_kappa_score(marked[:7], FOUND[:7]))
    assert report["hypopneas"]["confusion"] == [[5, 2], [0, 1]]
    epochs = np.arange(360)
    assert report["sleep"]["kappa"] == pytest.approx(
        cohen_kappa_score(epochs >= 100, epochs >= 120)
    )
    assert report["sleep_time"]["bias"] == -10


def test_the_files_of_a_night(tmp_path):
    def rows(name):
        return list(csv.reader((tmp_path / name).read_text().splitlines()))

    write_night(tmp_path, planted())
    assert [row[-1] for row in rows("events.csv")] == ["kind", *FOUND]
    assert rows("sleep.csv")[0] == ["start_s", "probability", "asleep"]
    assert rows("sleep.csv")[120:122] == [["3570", "0.25", "0"], ["3600", "0.75", "1"]]
    write_night(tmp_path, score_night(np.zeros(600), PostProcessing()))
    assert rows("events.csv") == [["onset_s", "duration_s"]]
