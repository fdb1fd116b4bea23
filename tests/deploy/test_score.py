"""score.onnx and the C's night are further implementations of Python's scoring."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sleepnet.deploy.onnx_builder import Builder
from sleepnet.deploy.score import quality_nodes
from sleepnet.deploy.score.burden_nodes import hypoxic_burden
from sleepnet.deploy.score.night_vectors import differences, graph_answer, python_answer
from sleepnet.deploy.score.score_graph import score_graph
from sleepnet.deploy.score.span_nodes import Spans, in_hundredths
from sleepnet.runtime.graph import open_session
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.clinical import CANNOT_SAY, SEVERITIES
from sleepnet.scoring.index import IndexEstimator
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.signal_quality import find_coarse
from sleepnet.scoring.viterbi import Transitions
from tests.deploy.awkward_nights import NIGHTS
from tests.deploy.host import c_night
from tests.deploy.planted import inputs_of, planted_c, planted_rows, spec_with, timed_c
from tests.runtime.calibrated import estimator
from tests.runtime.tiny_models import tiny_spec
from tests.scoring import dips
from tests.scoring.doubtful_nights import DOUBTFUL
from tests.scoring.oximeters import COARSE, FINE

ESTIMATORS = (
    estimator("pulse", spread=2.5, probability=(0.3, 0, 0.8, 1), events=(1, 0.9, 0.6, 0.2)),
    estimator("spo2", "pulse", probability=(0.4, 0.9, 0.6, 0.5), odi_3=(0.5, 1.1, 0.3, 0.7)),
)
WEIGHED = (
    IndexEstimator(sensors=("pulse",), weights={"events": 1.9}, spread=1.2, offset=5),
    IndexEstimator(sensors=("spo2",), weights={"events": 0.6, "odi_3": 0.3}, spread=1, offset=5),
)
AGREEMENTS = tuple(
    Agreement(target=target, sensors=sensors, kappa=kappa, count=99, reference="scorers")
    for target in ("kinds", "sleep")
    for sensors, kappa in ((("pulse",), 0.2), (("spo2", "pulse"), 0.6))
)
STRETCHED = PostProcessing(
    second_threshold=0.6,
    offset_threshold=0.45,
    shortest_run_s=2,
    longest_gap_s=2,
    estimators=ESTIMATORS,
)
SMOOTHING = Transitions(0.05, 0.2)
BY_MINUTE = PostProcessing(learned_from="minutes", minute_threshold=0.3, estimators=ESTIMATORS)
SPECS = {
    "plain": spec_with(PostProcessing(estimators=(estimator("spo2"),)), standby=("pulse",)),
    "oximeter": tiny_spec(rules=STRETCHED, own_sensors=True, standby=("pulse",)),
    "stretched": spec_with(STRETCHED),
    "weighed": spec_with(
        replace(STRETCHED, estimators=WEIGHED, longest_event_s=14, minutes_from_events=True)
    ),
    "all targets": spec_with(
        replace(STRETCHED, agreements=AGREEMENTS), targets=("events", "kinds", "sleep")
    ),
    "smoothed": spec_with(PostProcessing(smoothing=SMOOTHING)),
    "minutes": spec_with(BY_MINUTE),
    "smoothed minutes": spec_with(replace(BY_MINUTE, smoothing=SMOOTHING, estimators=())),
}
IN_C = ("plain", "stretched", "weighed", "all targets")


@pytest.fixture(scope="module")
def scorer(tmp_path_factory):
    @cache
    def built(form, name):
        spec, folder = SPECS[name], tmp_path_factory.mktemp(form)
        if form == "c":
            return c_night(planted_c(spec, folder), folder)
        (path := folder / "score.onnx").write_bytes(score_graph(spec).SerializeToString())
        session = open_session(path.read_bytes())
        return lambda rows, age=np.nan: graph_answer(session, inputs_of(rows, spec, age))

    return built


def runner(model):
    session, names = open_session(model.SerializeToString()), [o.name for o in model.graph.output]
    return lambda **inputs: dict(zip(names, session.run(names, inputs), strict=True))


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
        if name == "oximeter":  # whose answers are no sensor, and count only beside one
            rows[np.isnan(rows[:, :2]).all(axis=1)] = np.nan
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
    for stuck in (np.where(second < 5 * 3600, 95, rows[:, 0]), 96 + second // 1000 % 2):
        found = scorer(form, "plain" if form == "c" else "oximeter")(
            np.float32(np.c_[stuck, rows[:, 1:]])
        )
        assert np.isnan(found["index"]) and found["severity"] == -1


@pytest.mark.parametrize("name", NIGHTS)
def test_an_awkward_night_gets_its_verdict(scorer, name):
    night = NIGHTS[name]
    rows = np.zeros((len(night.spo2), 10), np.float32)
    rows[:, :2], rows[:, 2] = night.rows, night.spo2 < 93
    found = scorer("onnx", "oximeter")(rows)
    assert [*SEVERITIES, CANNOT_SAY][int(found["severity"].item())] == night.severity
    assert np.isnan(found["index"]) == (night.severity == CANNOT_SAY)
    assert (found["valid_hours"], found["stuck"]) == (night.valid_hours, bool(night.set_aside))


@pytest.mark.parametrize("form", ["onnx", "c"])
@pytest.mark.parametrize(
    "name", [name for name, one in DOUBTFUL.items() if "daytime" not in one.reasons]
)
def test_a_doubtful_night_gets_its_class(form, name, tmp_path):
    night = DOUBTFUL[name]
    spec, absent = night.spec, np.full(len(night.probability), np.nan, np.float32)
    tracks = {one: np.float32(night.tracks.get(one, absent)) for one in spec.sensor_names}
    if form == "c":
        timed_c(spec, tmp_path, every_s=3600 // night.events_an_hour)
        found = c_night(tmp_path, tmp_path)(np.column_stack([*tracks.values()]))
    else:
        inputs = tracks | {"probability": night.probability, "age": np.float32([np.nan])}
        found = graph_answer(open_session(score_graph(spec).SerializeToString()), inputs)
    # The C cannot take seconds back.
    is_refused = form == "c" and name in ("a held hour", "an hour of fibrillation")
    assert [*SEVERITIES, CANNOT_SAY][int(found["severity"].item())] == (
        CANNOT_SAY if is_refused else night.severity
    )
    assert np.isfinite(found["index"]) == (night.has_index and not is_refused)


def test_coarse_seconds_are_those_that_python_finds():
    op = Builder()
    seconds, every_s = quality_nodes.find_coarse(op.input("track", ["s"], float), op.constant(1.0))
    run = runner(op.model("test", {"seconds": (seconds, ["s"]), "every_s": (every_s, [])}))
    tracks = [*FINE.values(), *(track for track, *_ in COARSE.values())]
    twice = np.r_[COARSE["slow at first"][0][:7200], COARSE["interpolated"][0]]
    for track in (*tracks, twice, np.full(1, np.nan), COARSE["interpolated"][0][:1300]):
        expected, found = find_coarse(track), run(track=track.astype(float))
        assert found["seconds"].any() == bool(expected)
        if expected:
            assert (found["seconds"] == expected.seconds).all()
            assert found["every_s"] == (expected.every_s or 0)


def test_the_burden_is_the_area_worked_by_hand():
    op = Builder()
    spo2, events = op.input("spo2", ["seconds"], float), op.input("events", [2, "events"], int)
    counted = op.Expand(True, op.Shape(spo2))
    burden = hypoxic_burden(spo2, Spans(events[0], events[1]), counted)
    run = runner(op.model("test", {"burden": (burden, [])}, float))
    # 110 invalid seconds take the first event's baseline and a third of the second's dip.
    spo2, events = dips.night([1000, 2000], (0, 30, 4))
    lost = ((900, 1000, np.nan), (2020, 2030, np.nan))
    gaps = dips.changed((np.r_[spo2, spo2[:110]], events), *lost)
    too_short = (dips.ONE[0][:-1], dips.ONE[1])
    for (spo2, events), area in (*dips.WORKED.values(), (gaps, 4 * 20 / 60), (too_short, np.nan)):
        found = run(spo2=spo2.astype(float), events=np.sort(events.T).astype(int))
        assert found["burden"] == pytest.approx(area / 2, nan_ok=True)


def test_figures_are_rounded_as_python_rounds_them():
    op, values = Builder(), np.arange(0, 40_000, 5) / 1000
    rounded = in_hundredths(op.input("values", ["count"], float))
    found = runner(op.model("test", {"rounded": (rounded, ["count"])}, float))(values=values)
    assert found["rounded"].tolist() == [round(value, 2) for value in values.tolist()]


@pytest.mark.parametrize("name", ["smoothed", "minutes"])
def test_c_offers_no_night_where_the_rules_need_all_of_it(name, tmp_path):
    header = (planted_c(SPECS[name], tmp_path) / "sleepnet.h").read_text()
    assert "sleepnet_night_add" not in header and "takes the whole night" in header
