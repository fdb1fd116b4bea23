"""score.onnx and the C's night are further implementations of Python's scoring."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sleepnet.deploy.score.night_vectors import differences, graph_answer, python_answer
from sleepnet.deploy.score.score_graph import score_graph
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.rules import Rules
from sleepnet.scoring.viterbi import Transitions
from tests.deploy.host import c_night
from tests.deploy.planted import inputs_of, planted_c, planted_rows, spec_with
from tests.runtime.calibrated import estimator

ESTIMATORS = (
    estimator("pulse", spread=2.5, probability=(0.3, 0, 0.8, 1), events=(1, 0.9, 0.6, 0.2)),
    estimator("spo2", "pulse", probability=(0.4, 0.9, 0.6, 0.5), odi_3=(0.5, 1.1, 0.3, 0.7)),
)
AGREEMENTS = tuple(
    Agreement(target=target, sensors=sensors, kappa=kappa, count=99, reference="scorers")
    for target in ("kinds", "sleep")
    for sensors, kappa in ((("pulse",), 0.2), (("spo2", "pulse"), 0.6))
)
STRETCHED = Rules(
    second_threshold=0.6,
    offset_threshold=0.45,
    shortest_run_s=2,
    longest_gap_s=2,
    estimators=ESTIMATORS,
)
SMOOTHING = Transitions(0.05, 0.2)
BY_MINUTE = Rules(learned_from="minutes", minute_threshold=0.3, estimators=ESTIMATORS)
SPECS = {
    "plain": spec_with(Rules(estimators=(estimator("spo2"),)), standby=("pulse",)),
    "stretched": spec_with(STRETCHED),
    "all targets": spec_with(
        replace(STRETCHED, agreements=AGREEMENTS), targets=("events", "kinds", "sleep")
    ),
    "smoothed": spec_with(Rules(smoothing=SMOOTHING)),
    "minutes": spec_with(BY_MINUTE),
    "smoothed minutes": spec_with(replace(BY_MINUTE, smoothing=SMOOTHING, estimators=())),
}
IN_C = ("plain", "stretched", "all targets")


@pytest.fixture(scope="module")
def scorer(tmp_path_factory):
    @cache
    def built(form, name):
        spec, folder = SPECS[name], tmp_path_factory.mktemp(form)
        if form == "c":
            return c_night(planted_c(spec, folder), folder)
        (path := folder / "score.onnx").write_bytes(score_graph(spec).SerializeToString())
        return lambda rows, age=np.nan: graph_answer(path, inputs_of(rows, spec, age))

    return built


def nights():
    """Whole, a child's, short of a sensor or two, too short, without an event, and all invalid."""
    yield planted_rows(0), np.nan
    yield planted_rows(1), 3
    for seed, lost in ((2, np.s_[:7000, 0]), (3, np.s_[:, :2])):
        rows = planted_rows(seed)
        rows[lost] = np.nan
        yield rows, 15
    yield planted_rows(4, 1000), 40
    yield planted_rows(5) * np.float32([1, 1, 0.01, *[1] * 7]), 40
    yield np.full((1, 10), np.nan, np.float32), 40


@pytest.mark.parametrize(
    ("form", "name"), [*(("onnx", name) for name in SPECS), *(("c", name) for name in IN_C)]
)
def test_it_gives_what_python_does(scorer, form, name):
    answers = []
    for rows, age in nights():
        answers.append(python_answer(inputs_of(rows, SPECS[name], age), SPECS[name]))
        found = scorer(form, name)(rows, age)
        assert differences(found, answers[-1]) == []
        assert answers[-1].keys() - found.keys() <= ({"asleep"} if form == "c" else set())
    assert len(answers[0]["events"]) > 50 and answers[0]["index"] > 5
    if name == "all targets":
        assert answers[0]["sleep_hours"] > 2 and np.isnan(answers[2]["sleep_hours"])
        adult, child = (one["index"] - one["kinds_index"].sum() for one in answers[:2])
        assert adult == pytest.approx(0, abs=0.03)
        assert child == pytest.approx(-answers[1]["kinds_index"][1], abs=0.03) and child < -1


@pytest.mark.parametrize("form", ["onnx", "c"])
def test_a_night_that_can_be_worked_out_by_hand(scorer, form):
    rows = np.zeros((6 * 3600, 10), np.float32)
    second = np.arange(len(rows))
    rows[:, 0], rows[:, 1] = 96 + second % 2, 60 + second % 3
    rows[:, 2] = (second % 400 < 20) | (second % 400 // 9 == 20)  # 9 s is too short
    found = scorer(form, "plain")(rows)
    assert found["events"].tolist() == [[start, 20] for start in range(0, len(rows), 400)]
    # Nine events an hour: the root is 3 + 1, give or take 1.
    names = ("events_per_hour", "index", "index_interval", "severity", "stuck")
    assert [found[name].tolist() for name in names] == [[9], [16], [9, 25], [2], [0]]

    rows[: 2 * 3600, 1] = 70  # on standby
    found = scorer(form, "plain")(rows)
    assert (found["stuck"], found["index"]) == (1, 16)
    for stuck in (np.where(second < 2 * 3600, 95, rows[:, 0]), 96 + second // 1000 % 2):
        found = scorer(form, "plain")(np.column_stack([stuck, rows[:, 1:]]).astype(np.float32))
        assert np.isnan(found["index"]) and found["severity"] == -1


@pytest.mark.parametrize("name", ["smoothed", "minutes"])
def test_c_offers_no_night_where_the_rules_need_all_of_it(name, tmp_path):
    header = (planted_c(SPECS[name], tmp_path) / "sleepnet.h").read_text()
    assert "sleepnet_night_add" not in header and "takes the whole night" in header
