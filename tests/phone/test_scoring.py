"""The page feeds its scoring graph from a model's description, and must agree with Python."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sleepnet.files import json_ready
from sleepnet.recording import SENSORS
from sleepnet.runtime.out_of_distribution import with_cautions
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.readings import Readings
from sleepnet.scoring.screening import QUESTIONS, Answers, screen
from sleepnet.scoring.signal_quality import find_coarse
from sleepnet.scoring.spans import covered, spans_of_events
from sleepnet.scoring.viterbi import Transitions
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night
from tests.deploy.awkward_nights import NIGHTS
from tests.runtime.calibrated import estimator
from tests.runtime.tiny_models import tiny_spec
from tests.scoring.doubtful_nights import DOUBTFUL
from tests.scoring.oximeters import COARSE, FINE

_SCORE = """(async ({ spec, tracks, probability, further, age, start }) => {
    const array = (values) => Float32Array.from(values, (value) => value ?? NaN);
    const arrays = (all) => Object.fromEntries(Object.entries(all).map(([n, v]) => [n, array(v)]));
    const night = { spec, tracks: arrays(tracks), further: arrays(further) };
    night.start = start && new Date(start).getTime();
    return JSON.stringify(await it.scoreNight({ ...night, probability: array(probability) }, age));
})(JSON.parse(given))"""
SMOOTHING = Transitions(0.05, 0.2)
ESTIMATORS = (
    estimator("spo2", "pulse", probability=(0.4, 0.9, 0.6, 0.5), odi_3=(0.5, 1.1, 0.3, 0.7)),
    estimator("pulse", spread=2.5, probability=(0.3, 0, 0.8, 1), events=(1, 0.9, 0.6, 0.2)),
    estimator("spo2", intercept=-2.5, spread=1.5),
)
BY_MINUTE = PostProcessing(learned_from="minutes", minute_threshold=0.2, estimators=ESTIMATORS)
STRETCHED = PostProcessing(second_threshold=0.98, offset_threshold=0.95, shortest_run_s=2)


@pytest.fixture(scope="module")
def night():
    """A simulated night's tracks, and a noisy probability with gaps that follows its events."""
    recording = simulate_night(3, hours=2.3, sensors=["spo2", "pulse"], age=50, ahi=25)
    truth = covered(spans_of_events(recording.scoring.respiratory_events), recording.seconds)
    noise = np.random.default_rng(0).normal(0, 1, len(truth))
    probability = np.float32(1 / (1 + np.exp(2 - 5 * truth - noise)))
    probability[:3] = probability[1000:1177] = probability[5000:5058] = np.nan
    return probability, {name: sample(recording, name)[:, 0] for name in ("spo2", "pulse")}


@pytest.fixture
def on_page(phone):
    def score(spec, probability, tracks, age=None, start=None, **further):
        given = {"spec": json.loads(spec.to_json()), "probability": probability, "age": age}
        given["start"] = start and start.isoformat()
        given = json.dumps(json_ready(given | {"tracks": tracks, "further": further}))
        return json.loads(phone.run("scoring/night.js", _SCORE, given))

    return score


@pytest.fixture
def alike(on_page):
    """Scores a night on the page and in Python, compares, and gives the summary."""

    def score(spec, probability, tracks, age=None, start=None):
        theirs = on_page(spec, probability, tracks, age, start)
        readings = Readings.of_tracks({"spo2": probability * np.nan} | tracks, age=age, start=start)
        ours = spec.scoring.score_streamed(readings, {"events": probability})
        assert theirs["summary"] == with_cautions(ours, spec, readings).summary
        assert theirs["events"] == spans_of_events(ours.events).tolist()
        assert theirs["minutes"] == (ours.minutes == 1).tolist()
        assert_allclose(np.array(theirs["minuteProbability"], float), ours.minute_probability)
        return theirs["summary"]

    return score


@pytest.mark.parametrize(
    ("rules", "sensors", "age", "own"),
    [
        (
            PostProcessing(second_threshold=0.8, minute_threshold=0.7, longest_gap_s=2),
            ["spo2"],
            None,
            None,
        ),
        (PostProcessing(second_threshold=0.9, smoothing=SMOOTHING), [], 0.5, None),
        (PostProcessing(second_threshold=0.85), [], 7, None),
        (PostProcessing(learned_from="minutes", minute_threshold=0.2), ["spo2", "pulse"], 18, None),
        (replace(BY_MINUTE, smoothing=SMOOTHING), ["pulse"], 15, None),
        (PostProcessing(learned_from="minutes", minute_threshold=0.3), [], 3, None),
        (replace(STRETCHED, estimators=ESTIMATORS), ["spo2", "pulse"], None, ["spo2", "pulse"]),
        (replace(STRETCHED, smoothing=SMOOTHING, second_threshold=0.95), [], 3, None),
        (replace(STRETCHED, shortest_run_s=12, longest_gap_s=5), [], None, None),
        (replace(BY_MINUTE, estimators=ESTIMATORS[1:2]), ["spo2", "pulse"], None, ["pulse"]),
    ],
)
def test_minutes_events_and_summary_equal_pythons(alike, night, rules, sensors, age, own):
    """`own` are the sensors of a model that uses no other."""
    spec = tiny_spec(own or sensors or ("pulse",), rules=rules, own_sensors=bool(own))
    assert alike(spec, night[0], {name: night[1][name] for name in sensors}, age)["index"] > 2


@pytest.mark.parametrize("name", NIGHTS)
def test_an_awkward_night_gets_its_verdict(alike, name):
    night = NIGHTS[name]
    spec = tiny_spec(own_sensors=True, standby=("pulse",))
    spo2, pulse = night.rows.T
    summary = alike(spec, np.heaviside(93 - spo2, 0), {"spo2": spo2, "pulse": pulse})
    assert (summary["severity"], summary["valid_hours"]) == (night.severity, night.valid_hours)
    assert tuple(one["sensor"] for one in summary["coarse_signals"]) == night.set_aside


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_night_gets_its_reasons_in_pythons_words(alike, name):
    night = DOUBTFUL[name]
    summary = alike(night.spec, night.probability, night.tracks, start=night.start)
    assert tuple(one["name"] for one in summary["signal_quality"]) == night.reasons


@pytest.mark.parametrize(("age", "index"), [(7, 2), (40, 6)])
def test_a_childs_index_has_no_central_apneas(on_page, age, index):
    """In two hours, twelve events of which every third is obstructive."""
    seconds = np.arange(7200)
    kinds = np.eye(4)[(seconds // 600 % 3 > 0).astype(int)]
    agreement = Agreement(
        target="kinds", sensors=("pulse",), kappa=0.6, count=9, reference="scorers"
    )
    spec = tiny_spec(("pulse",), rules=PostProcessing(agreements=(agreement,)))
    summary = on_page(spec, (seconds % 600 < 20) * 1.0, {}, age, kinds=kinds.ravel())["summary"]
    assert (summary["index"], summary["severity"]) == (index, "mild")
    assert summary["uncounted_events"] == {"wake": 0, "central": 2 * (6 - index)}


def test_an_event_lasts_to_the_offset_and_a_short_run_is_stretched_within_the_night(on_page):
    probability = np.zeros(200)
    probability[:3] = probability[50] = probability[90] = probability[198:] = 1
    probability[120:123] = probability[129:132] = 1
    probability[45:50] = probability[51:60] = probability[160:180] = 0.96
    # The tracks of a night that was not finished outlast its probability.
    events = on_page(tiny_spec(rules=STRETCHED), probability, {"spo2": [96] * 230})["events"]
    assert events == [[0, 7], [45, 60], [116, 136], [194, 200]]


@pytest.mark.parametrize("estimators", [ESTIMATORS, ESTIMATORS[1:], ESTIMATORS[:1]])
def test_the_estimator_is_chosen_and_its_interval_widened_as_in_python(alike, night, estimators):
    probability, tracks = np.nan_to_num(night[0])[:7200], night[1]
    spec = tiny_spec(rules=replace(STRETCHED, estimators=estimators), own_sensors=True)
    spec = replace(spec, sensors=tuple(replace(one, essential=False) for one in spec.sensors))
    # A sensor is present if it has half of the seconds.
    for lengths in ((0, 0), (3599, 3600), (3600, 3599), (7200, 3600)):
        cut = {
            name: np.where(np.arange(7200) < length, track[:7200], np.nan)
            for (name, track), length in zip(tracks.items(), lengths, strict=True)
        }
        assert alike(spec, probability, cut)["index_interval"]


def test_the_advice_equals_pythons_for_every_kind_of_answers(phone):
    cases = [
        (dict(zip(keys, [True] * yes + [False] * no, strict=False), epworth=epworth), *night, None)
        for keys in (list(QUESTIONS), list(QUESTIONS)[::-1])
        for yes, no, epworth in itertools.product(range(6), (0, 4, 5, 6, 8), (None, 10, 11))
        for night in itertools.product(("normal", "mild", "cannot say"), (None, 9))
    ]
    nights = {
        "valid_hours": (3.99, 4),
        "index_interval": (None, [0, 5], [0, 15]),
        "findings": ([], [{"name": "low_oxygen"}]),
        "coarse_signals": ([], [{}]),
        "unlike_training": ([], [{}]),
        "signal_quality": (
            [],
            [{"name": "stuck"}],
            [{"name": "noisy"}],
            [{"name": "rigid_rhythm"}],
        ),
    }
    cases += [
        (dict.fromkeys(QUESTIONS, False), severity, age, dict(zip(nights, values, strict=True)))
        for severity, age in itertools.product(("normal", "cannot say"), (None, 9))
        for values in itertools.product(*nights.values())
    ]
    cases = [one for one in cases if not (one[0].get("age") and one[2])]  # a child over 50
    cases += [({"snoring": True}, "normal", age, None) for age in (49.9, 50, 50.9, 51)]
    each = "JSON.stringify(JSON.parse(given).map((one) => it.screen(...one)))"
    assert json.loads(phone.run("scoring/screening.js", each, json.dumps(cases))) == [
        screen(Answers.from_dict(answers), severity=severity, age=age, summary=summary)
        for answers, severity, age, summary in cases
    ]


def test_coarse_signals_are_told_as_python_tells_them(on_page):
    for track in map(np.float32, (*FINE.values(), *(one[0] for one in COARSE.values()))):
        told = on_page(tiny_spec(), [], {"spo2": track})["summary"]["coarse_signals"]
        found = find_coarse(track)
        expected = [(found.every_s, found.described(SENSORS["spo2"])["text"])] if found else []
        assert [(one["every_s"], one["text"]) for one in told] == expected


def test_a_night_that_an_earlier_page_stored_is_still_judged(phone):
    spec = json.loads(tiny_spec().to_json()) | {"trained_on": {"databases": ["clinic"]}}
    summary = phone.run(
        "scoring/night.js",
        """it.scoreNight({
            spec: given,
            tracks: { spo2: new Float32Array(7200).fill(87) },
            probability: new Float32Array(7200),
        }, 6).then(({ summary }) => summary)""",
        spec,
    )
    assert summary["severity"] == "cannot say"
    named = [one["name"] for one in summary["findings"] + summary["unlike_training"]]
    assert named == ["low_oxygen", "age"]


def test_nights_are_listed_with_their_interval_and_the_first_releases_keep_their_count(phone):
    calibrated = PostProcessing(estimators=(estimator("pulse"),))
    new = json.loads(tiny_spec(("pulse",), rules=calibrated).to_json())
    rules = {"learned_from": "events", "second_threshold": 0.5, "minute_threshold": 0.5}
    rules |= {"shortest_event_s": 10, "longest_gap_s": 0, "smoothing": None}
    old = {key: new[key] for key in ("sensors", "trained_on", "tolerates_missing")}
    store = """Promise.all(given.map((spec, key) => it.saveNight({
        key, start: null, spec, tracks: {}, further: {}, beats: [], finished: true, seconds: 21600,
        probability: Array.from({ length: 21600 }, (_, second) => +(second % 400 < 20)),
    })))"""
    phone.run("storage.js", store, [old | {"rules": rules}, new])
    phone.go("Nights")
    # Nine events an hour: the root is 3 + 1, give or take 1.
    phone.page.get_by_role("link", name="16.0 an hour Likely 9.0 to 25.0").wait_for()
    phone.page.get_by_role("link", name="9.0 an hour An uncalibrated count").click()
    phone.see("This count is uncalibrated")
    assert phone.page.locator(".figure").inner_text() == "9.0"


def test_ties_are_rounded_as_python_rounds_them(phone):
    cases = [(0.125, 2), (0.375, 2), (2.675, 2), (2.25, 1), (-2.5, 0), (3.5, 0), (14.995, 2)]
    theirs = phone.run("signals/arrays.js", "given.map((one) => it.rounded(...one))", cases)
    assert theirs == [round(*case) for case in cases]
