from dataclasses import replace

import numpy as np
import pytest

from sleepnet.config.targets import presets
from sleepnet.errors import SleepNetError
from sleepnet.labels.labeller import fitted, reference_of
from sleepnet.recording import UNSCORED, Epochs, Event, Facts, Scoring
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.spans import runs
from tests.labels.nights import night_of, planted_spo2, simulated
from tests.parts import labeller as build
from tests.runtime.tiny_models import recording_of, tiny_spec, write_export


class Forbidden:
    def __getattr__(self, name):
        raise AssertionError(f"a pseudo-labeller read the scorers' {name}")


@pytest.mark.parametrize("name", sorted(set(presets("labels")) - {"expert", "mixed"}))
def test_pseudo_labels_owe_nothing_to_the_scorers(name, tmp_path):
    write_export(tmp_path)
    settings = {"model": str(tmp_path)} if name == "model" else {}
    night = simulated(1, ("spo2", "pulse", "airflow"))
    unscored = replace(night.recording(), scoring=Scoring())
    blind = replace(night, scoring=Forbidden(), recording=lambda: unscored)
    told = replace(night, facts=Facts(events=3, ahi=1.5))

    def labels(night):
        labeller = fitted(build(name, **settings), [night])
        assert reference_of(labeller) == "pseudo-labels"
        return labeller.label(night).values

    assert (labels(blind) == labels(told)).all()


def test_expert_labels_are_events_if_there_are_any_else_minutes():
    minutes = Epochs(np.int8([1, 0]), 60)
    spo2 = {"spo2": np.full(120, 97)}
    by_event = build("expert").label(night_of(spo2, scoring=Scoring((Event(70, 12),), minutes)))
    assert runs(by_event.values == 1).tolist() == [[70, 82]]
    assert build("expert").label(night_of(spo2, scoring=Scoring(minutes=minutes))) is minutes


def test_the_rule_marks_the_event_before_each_deep_enough_fall():
    spo2 = np.minimum(
        *(planted_spo2([at], seconds=1200, depth=d) for at, d in ((300, 8), (600, 4)))
    )
    spo2[900:960] = np.nan
    labels = build("desaturation_rule", drop=6).label(night_of({"spo2": spo2})).values
    np.testing.assert_allclose(runs(labels == 1), [[300, 320]], atol=3)
    assert runs(labels == UNSCORED).tolist() == [[900, 960]]


def test_the_published_forest_marks_its_share_of_seconds_high_ones_included():
    spo2 = np.random.default_rng(0).normal(94, 0.5, 5000)
    spo2[1000:1010], spo2[2000:2010] = np.linspace(80, 82, 10), np.linspace(99, 100, 10)
    spo2[:100] = np.nan
    labels = build("isolation_forest_raw", contamination=0.02).label(night_of({"spo2": spo2}))
    assert (labels.values[1000:1010] == 1).all()
    assert (labels.values[2000:2010] == 1).all()
    assert (labels.values == 1).sum() == pytest.approx(0.02 * 4900, abs=15)
    assert (labels.values[:100] == UNSCORED).all()


@pytest.mark.parametrize("facts", [Facts(events=30), Facts(ahi=15), Facts(events=30, ahi=99)])
def test_the_published_forest_is_calibrated_to_the_doctors_count(facts):
    spo2 = np.random.default_rng(0).normal(94, 0.5, 7200)
    labels = build("isolation_forest_raw", calibrate=True).label(
        night_of({"spo2": spo2}, facts=facts)
    )
    assert len(runs(labels.values == 1)) == pytest.approx(30, abs=4)


@pytest.mark.parametrize("name", ["isolation_forest", "isolation_forest_raw"])
def test_a_count_that_the_signals_cannot_give_is_warned_of(name, caplog):
    night = night_of({"spo2": planted_spo2([300], seconds=1200)}, facts=Facts(events=500))
    build(name, calibrate=True).label(night)
    assert "the nearest that the labels come to 500 events" in caplog.text


@pytest.mark.parametrize(("learned_from", "epoch_s"), [("events", 1), ("minutes", 60)])
def test_a_model_labels_at_the_resolution_that_it_learned(tmp_path, learned_from, epoch_s):
    write_export(tmp_path, tiny_spec(("spo2",), rules=PostProcessing(learned_from=learned_from)))
    spo2 = np.repeat([98, 80, 98, np.nan], 180)
    night = night_of({"spo2": spo2}, recording=recording_of(spo2=spo2))
    labels = build("model", model=tmp_path).label(night)
    assert labels.epoch_s == epoch_s
    assert labels.per_second(720)[90::180].tolist() == [0, 1, 0, UNSCORED]


def test_a_model_that_does_not_list_its_nights_is_warned_of(tmp_path, caplog):
    build("model", model=write_export(tmp_path, tiny_spec()))
    assert "training nights cannot be kept out" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "oracle"}, "Choose from: custom, desaturation_rule, expert"),
        ({"name": "expert", "calibrate": True}, "no setting labels.calibrate"),
        ({"name": "isolation_forest", "calibrate": "yes"}, "true or false"),
        ({"name": "isolation_forest_raw", "contamination": 0.9}, "from 0.0001 to 0.5"),
        ({"name": "desaturation_rule", "drop": "deep"}, "labels.drop is deep"),
        ({"name": "model", "model": None}, "labels.model is empty"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(SleepNetError, match=message):
        build(**settings)


@pytest.mark.parametrize(
    ("settings", "sensor", "message"),
    [
        ({"name": "expert"}, "spo2", "no apneas are scored"),
        ({"name": "desaturation_rule"}, "pulse", "needs SpO2"),
        ({"name": "isolation_forest_raw"}, "pulse", "needs SpO2"),
        ({"name": "isolation_forest"}, "snore", "needs valid SpO2, airflow"),
        ({"name": "isolation_forest", "calibrate": True}, "spo2", "event count or AHI"),
        ({"name": "isolation_forest_raw", "calibrate": True}, "spo2", "event count or AHI"),
    ],
)
def test_a_night_that_cannot_be_labelled_is_named(settings, sensor, message):
    with pytest.raises(SleepNetError, match=f"^night: .*{message}"):
        build(**settings).label(night_of({sensor: np.full(600, 90)}))
