import json

import numpy as np
import pytest
from matplotlib.image import imread

from sleepnet.cli import main
from tests.io.builders import channel, edf, write


@pytest.fixture
def night(tmp_path):
    channels = [
        channel("SaO2", [0] * 30 + [95, 96] * 45),
        channel("[red]X1\x1b", np.arange(240), each=2),
    ]
    marks = [(40, 15, "Hypopnea"), (60, 9, "Desaturation"), (0, 120, "Sleep stage 2")]
    patient = "MCH-0234567 F 02-MAY-1951 Surname_Forename"
    return edf(tmp_path / "night.edf", channels, annotations=marks, patient=patient)


def test_json_lists_every_channel(night, capsys):
    assert main(["inspect", str(night), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == [
        {
            "id": "night",
            "duration_s": 120,
            "signals": [
                {"label": "SaO2", "sensor": "spo2", "rate_hz": 1},
                {"label": "[red]X1", "sensor": None, "rate_hz": 2},
            ],
            "respiratory_events": 1,
            "warnings": [],
            "unused": [],
        }
    ]


def test_the_table_shows_the_reading_and_nothing_of_the_patient(night, capsys):
    assert main(["inspect", str(night), "--channel", "thorax=[red]X1"]) == 0
    out = capsys.readouterr().out
    rows = [[cell.strip() for cell in line.split("│")[1:-1]] for line in out.splitlines()]
    assert ["SaO2", "spo2", "1", "%", "75.0%"] in rows
    assert ["[red]X1", "thorax", "2", "a.u.", "100.0%"] in rows
    assert "respiratory events: 1 (hypopnea 1, desaturation 1)" in out
    assert not any(secret in out for secret in ("Surname", "1951", "0234567"))


def test_a_bad_night_in_a_folder_is_reported_and_the_rest_go_on(night, capsys):
    bad = write(night.with_name("bad.edf"), "nothing")
    assert main(["inspect", "--json", str(night.parent)]) == 0
    out, err = capsys.readouterr()
    assert [each["id"] for each in json.loads(out)] == ["night"]
    assert "left out bad" in err
    assert main(["inspect", str(night), str(bad)]) == main(["inspect", str(bad)]) == 1


def test_a_malformed_channel_option_shows_the_form(night, capsys):
    assert main(["inspect", str(night), "--channel", "SaO2"]) == 1
    assert "SENSOR=LABEL" in capsys.readouterr().err


def test_the_plot_changes_when_the_scoring_shifts(tmp_path):
    pictures = []
    for onset_s in (20, 80):
        path = edf(
            tmp_path / "a.edf", [channel("SpO2", [95, 96] * 400)], annotations=[(onset_s, 15, "OA")]
        )
        assert main(["inspect", str(path), "--plot", str(tmp_path / "plots")]) == 0
        pictures.append(imread(tmp_path / "plots/a.close-up.png"))
    assert (tmp_path / "plots/a.png").exists()
    assert (pictures[0] != pictures[1]).any()
