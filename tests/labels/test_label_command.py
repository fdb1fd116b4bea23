import csv
import json
import shutil

import edfio
import numpy as np
import pytest

from sleepnet.cli import main
from tests.labels.nights import planted_spo2
from tests.runtime.tiny_models import write_csv
from tests.scoring.oximeters import APNEAS, COARSE, SECONDS, held

ONSETS = range(605, 1500, 60)


@pytest.fixture
def nights(tmp_path):
    spo2 = planted_spo2(ONSETS, seconds=1800)
    spo2[120:240] = np.nan
    folder = tmp_path / "my nights, 2024"
    write_csv(folder / "night 1.csv", spo2[:, None], ("spo2",))
    return folder


def label(nights, out, *overrides):
    return main(["label", f"data.path={nights}", f"out={out}", "draw=false", *overrides])


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def onsets(folder):
    return [float(row["onset_s"]) for row in rows(folder / "night 1" / "events.csv")]


def correct(annotations):
    """What a scorer might do in a viewer: delete the first event and add another."""
    edf = edfio.read_edf(annotations.read_bytes())
    marks = list(edf.annotations)
    marks.remove(next(mark for mark in marks if mark.text == "Apnea"))
    marks.append(edfio.EdfAnnotation(300.5, 17, "Hypopnea"))
    edfio.Edf([], annotations=marks).write(annotations)


def test_a_night_is_written_as_tables_a_picture_and_annotations(nights, tmp_path):
    assert label(nights, tmp_path / "out", "draw=true") == 0
    folder = tmp_path / "out" / "night 1"
    apnea = [row["apnea"] for row in rows(folder / "minutes.csv")]
    assert apnea == ["0"] * 2 + [""] * 2 + ["0"] * 6 + ["1"] * 15 + ["0"] * 5
    np.testing.assert_allclose(onsets(tmp_path / "out"), ONSETS, atol=3)
    assert json.loads((folder / "summary.json").read_text())["reference"] == "pseudo-labels"
    assert (folder / "night.png").read_bytes().startswith(b"\x89PNG")


def test_corrected_annotations_come_back_as_the_scorers_labels(nights, tmp_path):
    label(nights, tmp_path / "first")
    annotations = tmp_path / "first" / "night 1" / "night 1.annotations.edf"
    correct(annotations)
    shutil.copy(annotations, nights)
    assert label(nights, tmp_path / "second", "labels=expert") == 0
    assert onsets(tmp_path / "second") == [300.5, *onsets(tmp_path / "first")[1:]]


def test_corrections_are_not_overwritten_unasked(nights, tmp_path, capsys):
    out = tmp_path / "out"
    assert label(nights, out) == label(nights, out) == 0
    annotations = out / "night 1" / "night 1.annotations.edf"
    correct(annotations)
    corrected = annotations.read_bytes()
    assert label(nights, out) == 1
    assert "overwrite=true" in capsys.readouterr().err
    assert annotations.read_bytes() == corrected
    assert label(nights, out, "overwrite=true") == 0
    assert annotations.read_bytes() != corrected


def test_the_manifest_calibrates_and_a_night_without_a_count_is_left_out(nights, tmp_path, capsys):
    shutil.copy(nights / "night 1.csv", nights / "night 2.csv")
    (nights / "manifest.csv").write_text("night,events\nnight 1,6\nnight 2,\n")
    assert label(nights, tmp_path / "out", "labels.calibrate=true") == 0
    assert len(onsets(tmp_path / "out")) == 6
    assert "night 2 is left out" in capsys.readouterr().err
    assert not (tmp_path / "out" / "night 2").exists()


@pytest.mark.parametrize("labeller", ["isolation_forest", "desaturation_rule"])
def test_a_night_of_held_readings_is_not_labelled_normal(labeller, tmp_path, capsys):
    write_csv(tmp_path / "in/night.csv", held(APNEAS, SECONDS[::60])[:, None], ("spo2",))
    assert label(tmp_path / "in", tmp_path / "out", f"labels={labeller}") != 0
    assert "changes only every 60 s" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("labeller", ["isolation_forest", "desaturation_rule"])
def test_a_held_hour_gets_no_labels_though_the_pulse_is_valid(labeller, tmp_path):
    spo2, pulse = COARSE["slow at first"][0], np.random.default_rng(0).integers(55, 65, 9000)
    write_csv(tmp_path / "in/night.csv", np.float32([spo2, pulse]).T, ("spo2", "pulse"))
    assert label(tmp_path / "in", tmp_path / "out", f"labels={labeller}") == 0
    is_labelled = [row["apnea"] != "" for row in rows(tmp_path / "out/night/minutes.csv")]
    assert is_labelled == [False] * 60 + [True] * 90
    [warning] = json.loads((tmp_path / "out/night/summary.json").read_text())["warnings"]
    assert "changes only every 30 s" in warning
