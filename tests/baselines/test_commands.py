import csv
import json

import numpy as np
import pytest
from matplotlib.image import imread

from sleepnet.cli import main
from sleepnet.simulate import simulate_night

SMALL = ["data.simulated.nights=5", "data.simulated.hours=0.5"]


def probabilities(folder):
    with (folder / "minutes.csv").open() as file:
        return [float(row["probability"]) for row in csv.DictReader(file)]


@pytest.fixture
def beats_file(tmp_path):
    beats = simulate_night(50, hours=0.25, sensors=["rr"], ahi=40).beats
    rows = np.column_stack([beats.time_s, beats.rr_ms])[1:]
    np.savetxt(tmp_path / "night.csv", rows, "%.3f", ",", header="time_s,rr_ms", comments="")
    return tmp_path / "night.csv"


@pytest.mark.usefixtures("brief_timing")
def test_medassist_trains_exports_and_predicts_whole_or_as_a_stream(tmp_path, beats_file, capsys):
    run, export = tmp_path / "run", tmp_path / "export"
    assert (
        main(["train", "model=medassist", "sensors=[rr]", "labels=expert", *SMALL, f"out={run}"])
        == 0
    )
    assert "63 RR features" in capsys.readouterr().err
    assert [path.name for path in (run / "checkpoints").iterdir()] == ["baseline.onnx"]
    assert main(["export", f"run={run}", f"out={export}"]) == 0
    for name, flags in (("whole", []), ("stream", ["--stream"])):
        model = ["--model", str(export / "model.onnx")]
        assert (
            main(["predict", str(beats_file), *model, "--out", str(tmp_path / name), *flags]) == 0
        )
    whole = probabilities(tmp_path / "whole/night")
    assert len(whole) == 15 and np.ptp(whole) > 0.1
    assert probabilities(tmp_path / "stream/night") == pytest.approx(whole, abs=1e-4)
    summary = json.loads((tmp_path / "whole/night/summary.json").read_text())
    assert summary["medassist"] == {"features": 63, "from": "beat times alone"}
    assert "63, from beat times alone" in capsys.readouterr().out


def test_the_thesis_grid_prints_two_tables_and_keeps_its_runs(tmp_path, capsys):
    # With SpO2 alone, four of the fourteen rows can be run.
    assert (
        main(
            [
                "simulate",
                "--out",
                str(tmp_path / "nights"),
                "--nights=2",
                "--hours=1",
                "--sensors",
                "spo2",
            ]
        )
        == 0
    )
    command = [
        *(
            "train",
            "experiment=thesis",
            f"data.path={tmp_path / 'nights'}",
            f"out={tmp_path / 'runs'}",
        ),
        *("trainer.max_steps=2", "labels.contamination=0.05"),
    ]
    capsys.readouterr()
    assert main(command) == 0
    printed = capsys.readouterr()
    assert "Networks" in printed.out and "Classical models" in printed.out
    assert "18,177" in printed.out and "45,761" in printed.out
    assert printed.out.count("not run") == 10 and "accuracy" not in printed.out
    assert "feedforward-snore was not run" in printed.err
    assert printed.err.count("Its figures are inflated") == 1

    finished = tmp_path / "runs/svm-spo2/metrics.json"
    written = finished.stat().st_mtime_ns
    assert main(command) == 0
    assert (capsys.readouterr().out, finished.stat().st_mtime_ns) == (printed.out, written)
    assert main([*command, "seed=1"]) == 1
    assert "another seed" in capsys.readouterr().err


def test_explore_draws_each_set_of_sensors_and_keeps_earlier_pictures(tmp_path, capsys):
    command = ["explore", *SMALL, "labels=expert", "windows=60", f"out={tmp_path}"]
    assert main([*command, "sensor_sets=[[spo2,pulse]]", "contaminations=[0.01,0.05]"]) == 0
    names = sorted(path.name for path in tmp_path.glob("[!.]*"))
    assert names == [
        "class_balance.png",
        "forest_marks.png",
        "windows-spo2-pulse.png",
    ]
    assert all(imread(tmp_path / name).std() > 0.05 for name in names)
    assert main(command) == 1
    assert "overwrite=true" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("sensor_sets=[[eeg]]", "Unknown sensor"),
        ("sensor_sets=spo2", "Give lists"),
        ("windows=3", "from 20 to 20000"),
    ],
)
def test_explore_refuses_impossible_settings(tmp_path, capsys, setting, cause):
    assert main(["explore", setting, f"out={tmp_path}"]) == 1
    assert cause in capsys.readouterr().err
