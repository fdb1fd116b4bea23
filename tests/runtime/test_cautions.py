"""Coarse signals, findings and unfamiliar nights, from the samples to the summary."""

import json
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sleepnet
from sleepnet.cli import main
from sleepnet.recording import SENSORS, Facts
from sleepnet.runtime.out_of_distribution import unlike_training, with_nights
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.readings import Readings
from tests.runtime.tiny_models import recording_of, tiny_spec, write_csv, write_export
from tests.scoring.oximeters import APNEAS, SECONDS, held

PULSE = 157 - APNEAS
SLOW_SPO2, SLOW_PULSE = (held(track, SECONDS[::30]) for track in (APNEAS, PULSE))


@pytest.fixture
def detect(tmp_path):
    def run(spec=None, **samples):
        return sleepnet.detect(recording_of(**samples), model=write_export(tmp_path, spec))

    return run


def test_coarse_spo2_gives_no_index_even_beside_a_good_pulse(detect, caplog):
    summary = detect(spo2=SLOW_SPO2, pulse=PULSE).summary
    assert (summary["index"], summary["severity"], summary["valid_hours"]) == (
        None,
        "cannot say",
        0,
    )
    assert [summary["spo2"][key] for key in ("odi_3", "odi_4", "lowest")] == [None, None, 90]
    assert "SpO2 changes only every 30 s" in caplog.text


def test_a_coarse_pulse_is_left_out_if_the_model_can_do_without(detect):
    score = detect(spo2=APNEAS, pulse=SLOW_PULSE)
    assert_array_equal(score.probability, detect(spo2=APNEAS).probability)
    assert [one["sensor"] for one in score.summary["coarse_signals"]] == ["pulse"]
    strict = tiny_spec(tolerates_missing=False)
    assert detect(strict, spo2=APNEAS, pulse=SLOW_PULSE).summary["index"] is None
    assert detect(pulse=SLOW_PULSE).summary["index"] is None


@pytest.mark.parametrize("sensors", [("pulse",), ("spo2", "airflow")])
def test_a_model_with_other_means_goes_on_without_spo2(detect, sensors):
    airflow = np.sin(np.arange(8 * len(SECONDS)) / 5)
    summary = detect(tiny_spec(sensors), spo2=SLOW_SPO2, pulse=PULSE, airflow=airflow).summary
    assert (summary["valid_hours"], summary["spo2"]["odi_3"]) == (2.5, None)


def test_a_childs_findings_are_told_on_a_flat_signal_without_answers(tmp_path, capsys):
    night = write_csv(tmp_path / "child.csv", np.tile([89, 52], (7300, 1)), ["spo2", "etco2"])
    model = write_export(tmp_path / "model")
    assert main(["predict", str(night), f"--model={model}", f"--out={tmp_path}", "--age=6"]) == 0
    summary = json.loads((tmp_path / "child" / "summary.json").read_text())
    assert [one["name"] for one in summary["findings"]] == ["low_oxygen", "hypoventilation"]
    assert "the model is for adults" in " ".join(summary["warnings"])
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("Low oxygen", "Hypoventilation", "doctor", "stuck"))


def pulse_of(level, age=None):
    return Readings.of_tracks({"pulse": np.full(9, level)}, age=age)


def nights_of(*ages_and_pulses):
    return [
        SimpleNamespace(facts=Facts(age=age), readings=pulse_of(pulse))
        for age, pulse in ages_and_pulses
    ]


def test_the_record_is_rounded_outwards_and_grows_with_fine_tuning():
    first = with_nights(
        TrainedOn(), nights_of((None, 57), (40, 71), (50, np.nan)), ["pulse", "ecg"]
    )
    assert (first.age_groups, first.levels) == (("adult",), {"pulse": (55, 75)})
    stored = json.loads(json.dumps(asdict(first) | {"databases": ["clinic"]}))
    tuned = with_nights(TrainedOn.from_dict(stored), nights_of((5, 93)), ["pulse"])
    assert (tuned.age_groups, tuned.levels) == (("adult", "child"), {"pulse": (55, 95)})
    older = TrainedOn.from_dict({"databases": ["clinic"]})
    assert with_nights(older, nights_of((5, 93)), []).age_groups == ("adult", "child")


@pytest.mark.parametrize(
    ("groups", "age", "pulse", "unlike"),
    [
        (("adult",), None, 90, []),
        (("adult",), 17, 91, ["age", "pulse"]),
        (("child",), None, 39, ["age", "pulse"]),
        (("adult", "child"), 6, np.nan, []),
        ((), 6, 40, ["age"]),
    ],
)
def test_a_night_is_unlike_by_its_age_group_or_beyond_the_margin(groups, age, pulse, unlike):
    trained_on = TrainedOn(age_groups=groups, levels={"pulse": (55, 75)})
    found = unlike_training(trained_on, [SENSORS["pulse"]], pulse_of(pulse, age), simulated=False)
    assert [one["name"] for one in found] == unlike
