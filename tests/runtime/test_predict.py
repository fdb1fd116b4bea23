import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.runtime.spec import TrainedOn
from tests.runtime.calibrated import CALIBRATED
from tests.runtime.tiny_models import (
    expected_probability,
    oximeter_rows,
    tiny_spec,
    write_csv,
    write_export,
)

ROWS = oximeter_rows(1000)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return write_export(tmp_path_factory.mktemp("model"))


@pytest.fixture
def predict(model, tmp_path):
    def run(*arguments, model=model):
        words = ["predict", *arguments, "--model", model, "--out", tmp_path / "out"]
        return main(list(map(str, words)))

    return run


@pytest.fixture
def night(tmp_path):
    return write_csv(tmp_path / "nights" / "a night, [1].csv", ROWS)


def summary_of(tmp_path, name="a night, [1]"):
    return json.loads((tmp_path / "out" / name / "summary.json").read_text())


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("flags", [[], ["--stream"]])
def test_minutes_events_and_a_summary_are_written(predict, night, tmp_path, flags, capsys):
    assert predict(night, *flags) == 0
    folder, probability = tmp_path / "out" / night.stem, expected_probability(tiny_spec(), ROWS)
    minutes, events = table(folder / "minutes.csv"), table(folder / "events.csv")
    assert [row["start_s"] for row in minutes] == [str(60 * minute) for minute in range(17)]
    assert minutes[4] == {"start_s": "240", "probability": "", "apnea": ""}
    fifth_highest = np.sort(probability[:60])[-5]
    assert float(minutes[0]["probability"]) == pytest.approx(fifth_highest, abs=1e-5)
    assert (minutes[0]["apnea"], minutes[-1]["apnea"]) == ("1", "0")
    # Of the ten dips, one at each 90 s, the dropout from 200 s cuts one short and hides another.
    assert [float(row["onset_s"]) // 90 for row in events] == [0, 1, 2, 4, 5, 6, 7, 8, 9]
    summary = summary_of(tmp_path)
    assert (summary["events"], summary["streamed"]) == (9, bool(flags))
    printed = capsys.readouterr().out
    assert night.stem in printed
    assert printed.count("count is uncalibrated") == 1


def test_a_calibrated_index_is_printed_with_its_interval_and_count(predict, tmp_path, capsys):
    seconds = np.arange(4 * 3600)
    spo2 = np.where((seconds - 100) % 400 < 30, 85, 97 - seconds % 2)
    write_csv(tmp_path / "nights" / "long.csv", spo2[:, None], ["spo2"])
    write_csv(tmp_path / "nights" / "short.csv", ROWS)
    model = write_export(tmp_path / "model", tiny_spec(("spo2",), rules=CALIBRATED))
    assert predict(tmp_path / "nights", model=model) == 0
    printed = capsys.readouterr().out
    # Nine events an hour: the root is 3 + 1, give or take 1.
    assert "REI 16.0 │ 9.0 to 25.0 │ 9.0 │ moderate" in " ".join(printed.split())
    assert "uncalibrated" not in printed


def test_one_bad_night_in_a_folder_is_reported_and_the_rest_go_on(predict, night, tmp_path, capsys):
    write_csv(night.with_name("0 probe off.csv"), np.full((50, 2), np.nan))
    assert predict(night.parent) == 0
    assert "left out 0 probe off" in capsys.readouterr().err
    assert [one.parent.name for one in (tmp_path / "out").glob("*/summary.json")] == [night.stem]
    assert not (tmp_path / "out/0 probe off").exists()
    assert (tmp_path / "out/left_out.csv").read_text().startswith("night,reason\n0 probe off,")


@pytest.mark.parametrize("content", [None, "", "time_s,co2\n0,40\n1,41\n"])
def test_a_bad_path_among_others_fails_the_command_after_the_rest(
    predict, night, tmp_path, content, capsys
):
    if content is not None:
        (tmp_path / "bad.csv").write_text(content)
    assert predict(tmp_path / "bad.csv", night) == 1
    assert "bad" in capsys.readouterr().err
    assert summary_of(tmp_path)["events"] == 9


def test_nights_of_the_same_name_do_not_overwrite_each_other(predict, tmp_path):
    short, long = (write_csv(tmp_path / f"{n}" / "night.csv", ROWS[:n]) for n in (120, 180))
    assert predict(short, long) == 0
    assert sorted(len(table(path)) for path in tmp_path.glob("out/*/minutes.csv")) == [2, 3]


def test_a_missing_sensor_and_a_simulated_model_are_declared(predict, tmp_path, capsys):
    model = write_export(tmp_path / "model", tiny_spec(trained_on=TrainedOn(simulated=True)))
    assert predict(write_csv(tmp_path / "alone.csv", ROWS[:, :1], ["spo2"]), model=model) == 0
    summary, printed = summary_of(tmp_path, "alone"), capsys.readouterr().err
    assert summary["sensors"] == ["spo2"]
    for words in ("without pulse", "simulated nights"):
        assert words in printed
        assert words in " ".join(summary["warnings"])


def test_a_channel_with_an_odd_label_can_be_named(predict, tmp_path, capsys):
    path = write_csv(tmp_path / "odd.csv", ROWS[:, :1], ["Aux7"])
    assert predict(path) == 1
    assert "--channel" in capsys.readouterr().err
    assert predict(path, "--channel", "spo2=Aux7") == 0
    assert summary_of(tmp_path, "odd")["spo2"]["lowest"] == np.nanmin(ROWS[:, 0])


def test_the_age_comes_from_the_flag_or_a_manifest(predict, night, tmp_path):
    def rules(*arguments):
        assert predict(*arguments) == 0
        return summary_of(tmp_path)["severity_rules"]

    assert (rules(night), rules(night, "--age", 7)) == ("adult", "child")
    night.with_name("manifest.csv").write_text(f'night,age\n"{night.stem}",6\n')
    assert (rules(night), rules(night.parent), rules(night, "--age", 40)) == (
        "child",
        "child",
        "adult",
    )
    (tmp_path / "other.csv").write_text(f'night,age\n"{night.stem}",30\n')
    assert rules(night, "--manifest", tmp_path / "other.csv") == "adult"


@pytest.mark.parametrize("age", ["-1", "nan", "1980"])
def test_an_impossible_age_is_refused(predict, night, age, capsys):
    assert predict(night, "--age", age) == 1
    assert "give years" in capsys.readouterr().err


def test_answers_are_scored_beside_the_night(predict, night, tmp_path, capsys):
    answers = tmp_path / "answers.json"
    answers.write_text('{"snoring": true, "tired": true, "male": true, "bmi": false}')
    assert predict(night, "--answers", answers) == 0
    screening = summary_of(tmp_path)["screening"]
    assert screening["stop_bang"]["unanswered"] == ["pauses", "blood_pressure", "age", "neck"]
    assert (screening["stop_bang"]["score"], screening["advice"]) == (3, "see_doctor")
    printed = capsys.readouterr().out
    assert "STOP-BANG: 3 of 8. Unanswered: 4." in printed and "doctor" in printed


def test_a_report_is_written_on_request_and_never_left_stale(predict, night, tmp_path):
    page = tmp_path / "out" / night.stem / "report.html"
    assert predict(night, "--report") == 0
    assert "tiny, fp32" in page.read_text()
    assert predict(night) == 0
    assert not page.exists()


def test_predicting_loads_no_heavy_library(model, night, tmp_path):
    words = ["predict", str(night), "--model", str(model), "--out", str(tmp_path / "out")]
    code = f"import sys, sleepnet.cli; assert not sleepnet.cli.main({words}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    heavy = {b"torch", b"scipy", b"matplotlib", b"sklearn", b"pandas", b"onnx", b"hydra"}
    assert b"onnxruntime" in loaded.split()
    assert not heavy & set(loaded.split())
