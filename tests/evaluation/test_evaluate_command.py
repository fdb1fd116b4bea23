import json

import numpy as np
import pytest

from sleepnet import io
from sleepnet.cli import main
from sleepnet.recording import Event
from sleepnet.runtime.spec import TrainedOn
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


def evaluate(path, tmp_path, *options, trained_on="elsewhere"):
    spec = tiny_spec(("spo2",), trained_on=TrainedOn(databases=(trained_on,)))
    write_export(tmp_path / "model", spec)
    return main(["evaluate", str(path), "--model", str(tmp_path / "model"), *map(str, options)])


def test_the_report_counts_people_minutes_and_events(clinic, tmp_path, capsys):
    (clinic / "manifest.csv").write_text("night,person\na,P1\nb,P1\nunscored,P2\n")
    out = tmp_path / "out"
    out.mkdir()
    (out / "severity.png").write_text("from an earlier evaluation")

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
    assert "was trained on" not in printed.err


def test_a_model_that_was_trained_on_the_database_is_warned_of(clinic, tmp_path, capsys):
    assert evaluate(clinic / "a.csv", tmp_path, trained_on="clinic") == 0
    assert "was trained on clinic" in capsys.readouterr().err


def test_nights_without_scoring_are_refused(clinic, tmp_path, capsys):
    assert evaluate(clinic / "unscored.csv", tmp_path) == 1
    assert "error: unscored: no apneas are scored" in capsys.readouterr().err
