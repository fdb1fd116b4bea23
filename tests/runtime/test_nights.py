"""Recordings that are not one night, and SpO2 on a digital grid, from the files to the answer."""

import csv
import json
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.recording import SENSORS, Epochs, Event, Facts, Scoring, Signal, Stage
from sleepnet.runtime.evaluate import evaluate_model
from sleepnet.signals.nights import nights_in
from sleepnet.signals.sampling import sample
from tests.io.builders import write
from tests.runtime.tiny_models import recording_of, write_export
from tests.scoring.hearts import RHYTHMS, recording_of_beats

HOUR_S = 3600
NOON = datetime(2025, 3, 18, 12)


def spo2(hours, *, every_s=None):
    """A flicker of a point, and a dip of 6 about each `every_s`."""
    random, seconds = np.random.default_rng(hours), np.arange(hours * HOUR_S)
    flicker = np.cumsum(random.random(len(seconds)) < 0.05) % 2
    if not every_s:
        return 96.0 + flicker
    lows = np.arange(60, len(seconds), every_s)
    times = (lows + random.integers(-9, 10, len(lows)))[:, None] + (-20, 0, 5)
    return flicker + np.interp(seconds, times.ravel(), np.resize([96, 90, 96], times.size)).round()


def gap(hours):
    return np.full(hours * HOUR_S, np.nan)


def spans(values, **changes):
    recording = replace(recording_of(spo2=values), **changes)
    nights = nights_in(recording, [SENSORS["spo2"]])
    return [(first / HOUR_S, (first + night.seconds) / HOUR_S) for first, night in nights]


@pytest.mark.parametrize(
    ("values", "start", "expected"),
    [
        (spo2(13), NOON, [(0, 13)]),
        (np.r_[spo2(5), gap(12), spo2(1)[:300]], NOON, [(0, (17 * HOUR_S + 300) / HOUR_S)]),
        (np.r_[spo2(3), gap(1), spo2(3), gap(17), spo2(6)], None, [(0, 7), (24, 30)]),
        (spo2(24), NOON, [(11, 19)]),
        (spo2(48), NOON, [(11, 19), (35, 43)]),
        (spo2(24), None, [(0, 24)]),
    ],
)
def test_nights_are_found_by_their_gaps_or_by_the_clock(values, start, expected):
    assert spans(values, start=start) == expected


def test_a_day_with_stages_needs_no_cut():
    stages = Epochs(np.int8([Stage.WAKE, Stage.N2, Stage.WAKE]), 8 * HOUR_S)
    assert spans(spo2(24), start=NOON, scoring=Scoring(stages=stages)) == [(0, 24)]


def test_a_night_takes_its_own_part_of_the_scoring_and_no_figure_for_the_whole():
    scoring = Scoring((Event(100, 20), Event(20 * HOUR_S + 50, 20)), Epochs(np.ones(1500, "b"), 60))
    whole = replace(
        recording_of(spo2=np.r_[spo2(4), gap(16), spo2(5)]),
        scoring=scoring,
        facts=Facts("p", 60, 2),
    )
    _, (_, second) = nights_in(whole, [SENSORS["spo2"]])
    assert (second.scoring.events, second.facts) == ((Event(50, 20),), Facts("p", 60))
    assert second.scoring.minutes.start_s == -20 * HOUR_S
    assert (sample(second, "spo2")[:, 0] == spo2(5)).all()


def as_table(path, values, start):
    rows = (
        f"{start + timedelta(seconds=second):%Y-%m-%d %H:%M:%S},{values[second]:g}\n"
        for second in range(0, len(values), 4)
        if np.isfinite(values[second])
    )
    return write(path, "time,spo2\n" + "".join(rows))


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_two_nights_in_a_file_get_a_result_each(tmp_path):
    values = np.r_[spo2(5), gap(19), spo2(6, every_s=90)]
    path = as_table(tmp_path / "in" / "ring.csv", values, NOON.replace(hour=23))
    assert main(["predict", str(path), "--model=oximetry", f"--out={tmp_path}"]) == 0
    first, second = (summary_in(tmp_path / f"ring_night{number}") for number in (1, 2))
    assert (first["severity"], second["severity"], second["valid_hours"]) == ("normal", "severe", 6)
    assert "hours 24.0 to 30.0 (23:00 to 05:00)" in " ".join(second["warnings"])
    with (tmp_path / "ring_night2" / "events.csv").open() as events:
        assert 24 * HOUR_S < float(next(csv.DictReader(events))["onset_s"]) < 24 * HOUR_S + 60

    marks = "".join(f"{24 * HOUR_S + at},20,Hypopnea\n" for at in range(25, 6 * HOUR_S, 90))
    write(path.with_name("ring_events.csv"), "onset_s,duration_s,event\n" + marks)
    report = evaluate_model("oximetry", [path.parent])
    assert [one["reference_index"] for one in report["per_night"]] == [0, 40]
    assert report["people"] == 1 and report["events"]["f1"] > 0.8


def test_a_whole_day_is_scored_by_its_night_and_daytime_gets_no_all_clear(tmp_path):
    day = np.r_[spo2(11), spo2(8, every_s=180), spo2(5)]
    as_table(tmp_path / "in" / "whole.csv", day, NOON)
    as_table(tmp_path / "in" / "shift.csv", np.roll(day, -11 * HOUR_S), NOON.replace(day=9))
    as_table(tmp_path / "in" / "office.csv", spo2(8), NOON.replace(day=1, hour=9))
    assert main(["predict", str(tmp_path / "in"), "--model=oximetry", f"--out={tmp_path}"]) == 0
    whole, office = summary_in(tmp_path / "whole"), summary_in(tmp_path / "office")
    assert (whole["valid_hours"], whole["index"]) == (8, pytest.approx(20, abs=2))
    assert office["severity"] == "cannot say" and "may not be sleep" in office["warnings"][0]
    shift = summary_in(tmp_path / "shift")  # who slept from noon
    assert (shift["severity"], shift["signal_quality"][0]["name"]) == ("cannot say", "cut_by_clock")
    unparted = sleepnet.detect(recording_of(spo2=day), model="oximetry").summary
    assert (unparted["index"], unparted["signal_quality"][0]["name"]) == (None, "not_one_night")


@pytest.mark.parametrize(
    ("kind", "severity"), [("fibrillation", "cannot say"), ("an early beat in twelve", "normal")]
)
def test_fibrillation_is_found_in_the_beats_before_they_are_mended(kind, severity, caplog):
    night = recording_of_beats(RHYTHMS[kind][0])
    assert sleepnet.detect(night, model="heartbeat").summary["severity"] == severity
    assert ("rhythm is irregular for 4" in caplog.text) == (kind == "fibrillation")


@pytest.mark.parametrize("step", [100 / 256, 100 / 65535])
@pytest.mark.parametrize("onto", [np.ceil, np.floor])
def test_whole_numbers_on_a_digital_grid_score_as_they_do_off_it(tmp_path, step, onto):
    cycle = np.repeat([93, 92, 91, 90, 91, 92, 93, 92], [40, 3, 4, 15, 2, 1, 20, 12])
    whole = np.resize(cycle, 3 * HOUR_S)
    model = write_export(tmp_path)
    plain, moved = (
        sleepnet.detect(recording_of(spo2=values), model=model).summary
        for values in (whole, step * onto(whole / step))
    )
    assert moved == plain
    assert (moved["spo2"]["odi_3"], moved["spo2"]["minutes_below_90"]) == (
        pytest.approx(37, abs=1),
        0,
    )


def test_an_oximeter_that_reports_tenths_keeps_them():
    tenths = np.float32(np.resize(np.arange(900, 980) / 10, 4000))
    night = replace(recording_of(spo2=tenths), signals=(Signal("SpO2", "spo2", 1, "%", tenths),))
    assert sample(night, "spo2")[:, 0] == pytest.approx(tenths)
    # A tenth that digital scaling has put just under 90 is not under 90.
    low = replace(night, signals=(Signal("SpO2", "spo2", 1, "%", tenths - np.float32(3e-4)),))
    assert sleepnet.detect(low, model="oximetry").summary["spo2"]["minutes_below_90"] == 0
