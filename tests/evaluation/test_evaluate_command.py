import json
from dataclasses import replace

import numpy as np
import pytest

from sleepnet import io
from sleepnet.cli import main
from sleepnet.outputs import Output
from sleepnet.recording import Epochs, Event, Scoring, Stage
from tests.runtime.calibrated import CALIBRATED
from tests.runtime.tiny_models import tiny_spec, write_csv, write_export


@pytest.fixture
def clinic(tmp_path):
    """Nights with three dips that the model finds. The scorer marked two of them and one more."""
    spo2 = np.full(1200, 98.0)
    for onset in (130, 310, 490):
        spo2[onset : onset + 30] = 80
    spo2[1080:] = np.nan
    marked = [Event(onset, 30) for onset in (130, 310, 730)]
    for night in ("a", "b", "unscored"):
        write_csv(tmp_path / "clinic" / f"{night}.csv", spo2[:, None], ("spo2",))
    for night in ("a", "b"):
        path = tmp_path / "clinic" / f"{night}.annotations.edf"
        io.write_annotations(path, marked, start=None, duration_s=1200)
    return tmp_path / "clinic"


@pytest.fixture
def told(tmp_path):
    """Nights of four hours with nine dips an hour, of which a manifest alone tells."""
    seconds = np.arange(4 * 3600)
    spo2 = np.where((seconds - 100) % 400 < 30, 85, 97 - seconds % 2)
    content = write_csv(tmp_path / "told" / "a.csv", spo2[:, None], ("spo2",)).read_text()
    for night in "bc":
        (tmp_path / "told" / f"{night}.csv").write_text(content)
    (tmp_path / "told" / "manifest.csv").write_text("night,ahi,severity\na,20,\nb,6,\nc,,>12\n")
    return tmp_path / "told"


def evaluate(path, tmp_path, *options, **changes):
    spec = tiny_spec(("spo2",), **changes)
    write_export(tmp_path / "model", spec)
    return main(["evaluate", str(path), "--model", str(tmp_path / "model"), *map(str, options)])


def test_the_report_counts_people_minutes_and_events(clinic, tmp_path, capsys):
    (clinic / "manifest.csv").write_text("night,person\na,P1\nb,P1\nunscored,P2\n")
    out = tmp_path / "out"
    with Output(out, "evaluation").replacing() as earlier:
        (earlier / "severity.png").write_text("from an earlier evaluation")

    assert evaluate(clinic, tmp_path, "--out", out) == 0

    report = json.loads((out / "evaluation.json").read_text())
    assert (report["nights"], report["people"], list(report["left_out"])) == (2, 1, ["unscored"])
    assert report["minutes"]["confusion"] == [[28, 2], [2, 4]]
    assert report["events"]["f1"] == pytest.approx(2 / 3)
    assert (out / "calibration.png").exists()
    assert not (out / "severity.png").exists()
    assert len((out / "nights.csv").read_text().splitlines()) == 3
    printed = capsys.readouterr()
    assert "could not score 4 scored minutes" in printed.out
    assert "unscored is left out" in printed.err


def test_the_index_leads_and_a_manifests_figures_are_enough(told, tmp_path, capsys):
    assert evaluate(told, tmp_path, "--out", tmp_path / "out", rules=CALIBRATED) == 0
    lines = [line.split("│") for line in capsys.readouterr().out.splitlines() if "│" in line]
    # Each night's index is 16, from 9 to 25.
    assert [[cells[at].strip() for at in (1, 2, 4)] for cells in lines] == [
        ["index error, events an hour", "7.00", "2 nights"],
        ["index bias", "3.00", "2 nights"],
        ["severity agreement", "0.500", "2 nights"],
        ["coverage of the 80% interval", "0.500", "2 nights"],
        ["share within a known range", "1.000", "1 night"],
    ]
    header, *_, last = (tmp_path / "out" / "nights.csv").read_text().split()
    assert header.startswith("night,person,index,reference_index,severity,reference_severity,apnea")
    assert header.endswith(
        "index_low,index_high,events_per_hour,reference_least,reference_most,signal_quality,"
        "kappa,event_f1,share_wrong,dips_index"
    )
    assert last == "c,c,16.0,,moderate,,,,9.0,25.0,9.0,12.0,,,,,,9.0"
    assert (tmp_path / "out" / "index.png").exists()


def test_a_measure_that_is_undefined_has_no_row(tmp_path, capsys):
    write_csv(tmp_path / "well" / "a.csv", np.full((1200, 1), 98.0), ("spo2",))
    io.write_annotations(tmp_path / "well" / "a.annotations.edf", [], start=None, duration_s=1200)
    assert evaluate(tmp_path / "well", tmp_path) == 0
    printed = capsys.readouterr().out
    rows = [line.split("│")[1].strip() for line in printed.splitlines() if "│" in line]
    assert rows == ["accuracy, by the minute", "specificity, by the minute"]
    assert "index was not measured" in printed


def test_stages_can_be_kept_from_the_model(told, tmp_path, capsys, monkeypatch):
    awake = Scoring(stages=Epochs(np.full(480, Stage.WAKE, np.int8), 30))
    staged = replace(io.discover(told / "a.csv")[0].read(), scoring=awake)
    monkeypatch.setattr(io.Source, "read", lambda *_, **__: staged)
    assert evaluate(told / "a.csv", tmp_path) == 0
    assert "1 have no index" in capsys.readouterr().out
    assert evaluate(told / "a.csv", tmp_path, "--without-stages") == 0
    printed = capsys.readouterr().out
    assert "index error, events an hour │ 11.00" in printed
    assert "uncalibrated" in printed


def test_a_model_that_does_not_list_its_nights_is_warned_of(clinic, tmp_path, capsys):
    assert evaluate(clinic / "a.csv", tmp_path) == 0
    assert "training nights cannot be kept out" in capsys.readouterr().err


def test_nights_without_scoring_are_refused(clinic, tmp_path, capsys):
    assert evaluate(clinic / "unscored.csv", tmp_path) == 1
    assert "error: unscored: no apneas are scored" in capsys.readouterr().err
