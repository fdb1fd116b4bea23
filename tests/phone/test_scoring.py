"""The page's scoring is a second implementation of Python's, and must agree with it."""

import itertools
import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sleepnet.files import json_ready
from sleepnet.recording import SENSORS
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.index import estimate_index
from sleepnet.scoring.night import score_night
from sleepnet.scoring.rules import Rules
from sleepnet.scoring.screening import QUESTIONS, Answers, screen
from sleepnet.scoring.signal_quality import find_coarse
from sleepnet.scoring.spans import covered, spans_of_events
from sleepnet.scoring.viterbi import Transitions
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night
from tests.runtime.calibrated import estimator
from tests.runtime.tiny_models import tiny_spec
from tests.scoring.oximeters import COARSE, FINE

_SCORE = """((array, { probability, rules, tracks, age, hours }) => JSON.stringify(it.scoreNight(
    array(probability), rules, Object.fromEntries(tracks.map(([n, v]) => [n, array(v)])),
    age, hours,
)))((values) => Float32Array.from(values, (value) => value ?? NaN), JSON.parse(given))"""
SMOOTHING = Transitions(0.05, 0.2)
ESTIMATORS = (
    estimator("spo2", "pulse", probability=(0.4, 0.9, 0.6, 0.5), odi_3=(0.5, 1.1, 0.3, 0.7)),
    estimator("pulse", spread=2.5, probability=(0.3, 0, 0.8, 1), events=(1, 0.9, 0.6, 0.2)),
    estimator("spo2", intercept=-2.5, spread=1.5),
)
BY_MINUTE = Rules(learned_from="minutes", minute_threshold=0.2, estimators=ESTIMATORS)
STRETCHED = Rules(second_threshold=0.98, offset_threshold=0.95, shortest_run_s=2)


@pytest.fixture(scope="module")
def night():
    """A simulated night's tracks, and a noisy probability with gaps that follows its events."""
    recording = simulate_night(3, hours=2.3, sensors=["spo2", "pulse"], age=50, ahi=25)
    truth = covered(spans_of_events(recording.scoring.respiratory_events), recording.seconds)
    noise = np.random.default_rng(0).normal(0, 1, len(truth))
    probability = np.float32(1 / (1 + np.exp(2 - 5 * truth - noise)))
    probability[:3] = probability[1000:1177] = probability[5000:5058] = np.nan
    return probability, {name: sample(recording, name)[:, 0] for name in ("spo2", "pulse")}


@pytest.mark.parametrize(
    ("rules", "sensors", "age", "hours"),
    [
        (Rules(second_threshold=0.8, minute_threshold=0.7, longest_gap_s=2), ["spo2"], None, None),
        (Rules(second_threshold=0.9, smoothing=SMOOTHING), [], 0.5, None),
        (Rules(second_threshold=0.85), [], 7, None),
        (Rules(learned_from="minutes", minute_threshold=0.2), ["spo2", "pulse"], 18, None),
        (replace(BY_MINUTE, smoothing=SMOOTHING), ["pulse"], 15, None),
        (Rules(learned_from="minutes", minute_threshold=0.3), [], 3, None),
        (replace(STRETCHED, estimators=ESTIMATORS), ["spo2"], None, {"spo2": 2.2, "pulse": 1.5}),
        (replace(STRETCHED, smoothing=SMOOTHING, second_threshold=0.95), [], 3, None),
        (replace(STRETCHED, shortest_run_s=12, longest_gap_s=5), [], None, None),
        (BY_MINUTE, ["spo2", "pulse"], None, {"pulse": 2.2}),
    ],
)
def test_minutes_events_and_summary_equal_pythons(phone, night, rules, sensors, age, hours):
    probability, tracks = night[0], {name: night[1][name] for name in sensors}
    given = {"probability": probability, "tracks": list(tracks.items()), "age": age}
    given = json.dumps(json_ready(given | {"rules": rules.to_dict(), "hours": hours}))
    theirs = json.loads(phone.run("scoring/night.js", _SCORE, given))
    ours = score_night(probability, rules, age=age, hours_by_sensor=hours, **tracks)
    assert ours.summary["index"] > 2
    assert theirs["summary"] == ours.summary
    assert theirs["events"] == spans_of_events(ours.events).tolist()
    assert theirs["minutes"] == (ours.minutes == 1).tolist()
    assert_allclose(np.array(theirs["minuteProbability"], float), ours.minute_probability)


@pytest.mark.parametrize(("age", "index"), [(7, 2), (40, 6)])
def test_a_childs_index_has_no_central_apneas(phone, age, index):
    """In two hours, twelve events of which every third is obstructive."""
    seconds = np.arange(7200)
    kinds = np.eye(4)[(seconds // 600 % 3 > 0).astype(int)]
    agreement = Agreement(
        target="kinds", sensors=("spo2",), kappa=0.6, count=9, reference="scorers"
    )
    given = [(seconds % 600 < 20) * 1.0, Rules(agreements=(agreement,)).to_dict(), {}, age]
    given += [{"spo2": 2}, {"kinds": kinds.ravel()}]
    script = "it.scoreNight(...JSON.parse(given)).summary"
    summary = phone.run("scoring/night.js", script, json.dumps(json_ready(given)))
    assert (summary["index"], summary["severity"]) == (index, "mild")
    assert summary["uncounted_events"] == {"wake": 0, "central": 2 * (6 - index)}


def test_an_event_lasts_to_the_offset_and_a_short_run_is_stretched_within_the_night(phone):
    probability = np.zeros(200)
    probability[:3] = probability[50] = probability[90] = probability[198:] = 1
    probability[120:123] = probability[129:132] = 1
    probability[45:50] = probability[51:60] = probability[160:180] = 0.96
    given = [probability.tolist(), STRETCHED.to_dict(), 10]
    events = phone.run("scoring/decisions.js", "it.detectEvents(...given)", given)
    assert events == [[0, 7], [45, 60], [116, 136], [194, 200]]


def test_the_estimator_is_chosen_and_its_interval_widened_as_in_python(phone):
    rates = [
        {"events": 0, "probability": 0.2, "odi_3": 0},
        {"events": 9, "probability": 50},
    ]
    by_sensor = [{}, *({"spo2": a, "pulse": b} for a in (0, 1.9, 2, 7) for b in (0, 2, 8))]
    cases = list(itertools.product((ESTIMATORS, ESTIMATORS[1:]), rates, (4, 8), by_sensor))
    given = json.dumps([(list(map(asdict, some)), *night) for some, *night in cases])
    each = "JSON.parse(given).map((one) => it.estimateIndex(...one))"
    ours = [
        estimate_index(some, own, hours=hours, hours_by_sensor=valid, asleep=False)
        for some, own, hours, valid in cases
    ]
    assert_allclose(phone.run("scoring/estimate.js", each, given), ours, rtol=1e-12)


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
    }
    cases += [
        (dict.fromkeys(QUESTIONS, False), severity, age, dict(zip(nights, values, strict=True)))
        for severity, age in itertools.product(("normal", "cannot say"), (None, 9))
        for values in itertools.product(*nights.values())
    ]
    each = "JSON.stringify(JSON.parse(given).map((one) => it.screen(...one)))"
    assert json.loads(phone.run("scoring/screening.js", each, json.dumps(cases))) == [
        screen(Answers.from_dict(answers), severity=severity, age=age, summary=summary)
        for answers, severity, age, summary in cases
    ]


def test_coarse_signals_are_told_as_python_tells_them(phone):
    tracks = [np.float32(track) for track in (*FINE.values(), *(one[0] for one in COARSE.values()))]
    each = """JSON.stringify(JSON.parse(given).map((track) => {
        const found = it.findCoarse(Float32Array.from(track, (value) => value ?? NaN));
        return found && it.described("spo2", found);
    }))"""
    assert json.loads(phone.run("scoring/resolution.js", each, json.dumps(json_ready(tracks)))) == [
        (found := find_coarse(track)) and found.described(SENSORS["spo2"]) for track in tracks
    ]


def test_a_night_that_an_earlier_page_stored_is_still_judged(phone):
    spec = json.loads(tiny_spec().to_json()) | {"trained_on": {"databases": ["clinic"]}}
    summary = phone.run(
        "screens/result.js",
        """it.scoreOf({
            spec: given,
            tracks: { spo2: new Float32Array(7200).fill(87) },
            probability: new Float32Array(7200),
        }, { years: 6 }).summary""",
        spec,
    )
    assert summary["severity"] == "cannot say"
    named = [one["name"] for one in summary["findings"] + summary["unlike_training"]]
    assert named == ["low_oxygen", "age"]


def test_nights_are_listed_with_their_interval_and_the_first_releases_keep_their_count(phone):
    new = json.loads(tiny_spec(rules=Rules(estimators=(estimator("spo2"),))).to_json())
    rules = {"learned_from": "events", "second_threshold": 0.5, "minute_threshold": 0.5}
    rules |= {"shortest_event_s": 10, "longest_gap_s": 0, "smoothing": None}
    old = {key: new[key] for key in ("sensors", "trained_on", "tolerates_missing")}
    store = """Promise.all(given.map((spec, start) => it.saveNight({
        start, spec, tracks: {}, finished: true,
        probability: Array.from({ length: 6 * 3600 }, (_, second) => +(second % 400 < 20)),
    })))"""
    phone.run("storage.js", store, [old | {"rules": rules}, new])
    phone.go("Nights")
    # Nine events an hour: the root is 3 + 1, give or take 1.
    phone.page.get_by_role("link", name="Likely 9.0 to 25.0 Plain count 9.0 16.0 an").wait_for()
    phone.page.get_by_role("link", name="An uncalibrated count 9.0 an hour").click()
    phone.see("This count is uncalibrated")
    assert phone.page.locator(".figure").inner_text() == "9.0"
    phone.run("storage.js", "it.savedNights().then((all) => Promise.all(all.map(it.deleteNight)))")


def test_ties_are_rounded_as_python_rounds_them(phone):
    cases = [(0.125, 2), (0.375, 2), (2.675, 2), (2.25, 1), (-2.5, 0), (3.5, 0), (14.995, 2)]
    theirs = phone.run("signals/arrays.js", "given.map((one) => it.rounded(...one))", cases)
    assert theirs == [round(*case) for case in cases]
