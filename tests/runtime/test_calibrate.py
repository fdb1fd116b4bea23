"""`sleepnet calibrate`, on labs whose habits are planted."""

import json
import subprocess
import sys

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.evaluation.lab_fit import SHIFTS, LabNight, fit_to_lab
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.graph import Graph
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night
from tests.runtime.tiny_models import write_csv


def lab_of(indices, *, best_shift=None):
    """Nights whose counts are 10, 20 and so on at any threshold."""
    matched = np.array([100 - abs(one - (best_shift or 0)) for one in SHIFTS])
    events = np.column_stack([matched, *np.full((2, len(SHIFTS)), 100)]) * (best_shift is not None)
    alike = {"events": events, "minutes": np.zeros((len(SHIFTS), 2, 2))}
    return [
        LabNight(
            person=str(at),
            bounds=(x, x),
            index=10 * at,
            counts=np.full(len(SHIFTS), 10.0 * at),
            **alike,
        )
        for at, x in enumerate(indices, 1)
    ]


def test_marks_choose_the_threshold_and_the_weight_removes_the_bias():
    fit = fit_to_lab(lab_of(5 * np.arange(1, 9), best_shift=1.5))
    assert (fit.shift, fit.weight, fit.is_better) == (1.5, 0.5, True)
    assert (fit.before.mean(), fit.after.mean(), fit.spread) == (22.5, 0, 0)


def test_a_person_never_helps_to_fit_their_own_index():
    fit = fit_to_lab(lab_of([10, 20, 30, 40, 50, 60, 70, 20]))
    assert fit.after[-1] == 60 and fit.weight < 1
    assert not fit.is_better


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Eight oximeter files without marks, and each one's index by `wearable` as it is."""
    folder, indices = tmp_path_factory.mktemp("lab"), {}
    for seed in range(8):
        night = simulate_night(seed, hours=2.2, sensors=["spo2"], ahi=12 + 5 * seed)
        path = write_csv(folder / f"n{seed}.csv", sample(night, "spo2"), ["spo2"])
        indices[path.stem] = sleepnet.detect(*sleepnet.read(path), model="wearable").summary[
            "index"
        ]
    return folder, indices


def command(lab, out, share, count=8):
    rows = [f"{night},{share * index}" for night, index in [*lab[1].items()][:count]]
    (manifest := out.with_suffix(".csv")).write_text("\n".join(["night,ahi", *rows]))
    words = ["calibrate", lab[0], "--model", "wearable", "--out", out, "--manifest", manifest]
    return list(map(str, words))


def test_a_table_of_ahis_calibrates_a_whole_export_without_torch(lab, tmp_path):
    out = tmp_path / "export"
    code = f"import sys; from sleepnet.cli import main; main({command(lab, out, 0.6)}); "
    code += "assert 'torch' not in sys.modules"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "each person left out" in done.stdout
    new = sleepnet.detect(*sleepnet.read(lab[0] / "n5.csv"), model=out).summary
    assert new["index"] == pytest.approx(0.6 * lab[1]["n5"], rel=0.1)
    assert new["interval_nights"] == 8
    specs = [Graph(path).spec for path in out.glob("*.o[nr]*") if path.stem != "score"]
    ids = {json.loads(path.read_text())["model_id"] for path in out.glob("[a-z]*.json")}
    assert len(specs) == 6 and all(one.rules == specs[0].rules for one in specs)
    assert ids == {one.model_id for one in specs} != {Detector("wearable").spec.model_id}
    assert (out / "weights.npz").exists() and (out / "c/sleepnet.c").exists()
    with_them = sleepnet.evaluate(lab[0], model=out, manifest=out.with_suffix(".csv"))
    assert (with_them["nights"], with_them["seen_in_training"]["nights"]) == (0, 8)


def test_a_lab_that_already_agrees_keeps_the_old_rules(lab, tmp_path, capsys):
    assert main(command(lab, tmp_path / "export", 1)) == 0
    assert "the old ones are kept" in capsys.readouterr().out
    assert Detector(tmp_path / "export").spec == Detector("wearable").spec


def test_too_few_nights_are_told_the_number_needed(lab, tmp_path, capsys):
    assert main(command(lab, tmp_path / "export", 0.6, count=5)) == 1
    assert "needs nights of 8 people" in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "export").exists()
