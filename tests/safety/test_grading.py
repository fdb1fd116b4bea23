"""A night is graded by its sleeper's age, its cohort's rule and the stages that it has."""

import json
from datetime import datetime

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.datamodules import SleepDataModule
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import scorers_index
from sleepnet.recording import Epochs, Event, EventKind, Facts, Scoring, Stage
from sleepnet.runtime.evaluate import evaluate_model
from sleepnet.scoring.agreement import Agreement
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from tests.io.builders import channel, edf, nsrr, oximetry_edf, read, write
from tests.safety.nights import edf_night

NIGHT = datetime(2025, 3, 14, 22)
HOUR = 3600


@pytest.mark.parametrize(
    ("patient", "start", "age"),
    [
        ("A17 X 02-MAY-2019 X", NIGHT, 5.8),
        ("X X 15-MAR-2007 X", NIGHT, 17.9),
        ("X X 14-MAR-2007 X", NIGHT, 18),
        ("X F 01-JAN-2019 X", NIGHT, 6.1),
        ("Jo Roe, born 22.05.2019", NIGHT, 5.8),
        ("X F X Female_7yr", NIGHT, 7),
        ("X X 01-JAN-2000 X", datetime(2012, 3, 14), None),
        ("X X 14-MAR-2025 X", NIGHT, None),
        ("X X 02-MAY-1980 X", datetime(1985, 1, 1, 22), None),
        ("Jo Roe 22.05.2024", NIGHT, None),
        ("Patient 17", NIGHT, None),
    ],
)
def test_an_edfs_header_gives_the_age_unless_its_dates_are_fillers(tmp_path, patient, start, age):
    assert read(oximetry_edf(tmp_path / "n.edf", patient=patient, start=start)).facts.age == age


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        *(("Age in years", "6"), ("age_at_study", "6"), ("AGE (yrs)", "6"), ("PatientAge", "6")),
        *(("Age (months)", "72"), ("AGE_AT_SLEEP_STUDY_DAYS", "2191.5"), ("age,Stage", "6,N2")),
    ],
)
def test_a_column_that_plainly_means_the_age_outranks_the_header(tmp_path, column, cell):
    oximetry_edf(tmp_path / "ward/n.edf", patient="X X 02-MAY-1980 X", start=NIGHT)
    write(tmp_path / "ward/manifest.csv", f"night,{column}\nn,{cell}")
    assert sleepnet.read(tmp_path)[0].facts.age == 6


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("sub-1/sub-1_sessions.tsv", "session_id\tage\nses-a\t6\nses-b\t19"),
        ("sessions.tsv", "participant_id\tsession_id\tage\nsub-1\tses-a\t5-7\nsub-1\tses-b\t19"),
    ],
)
def test_a_bids_session_has_its_own_age(tmp_path, table, rows):
    for session in "abc":
        oximetry_edf(tmp_path / f"sub-1/ses-{session}/eeg/sub-1_ses-{session}_task-sleep_eeg.edf")
    write(tmp_path / "participants.tsv", "participant_id\tage\nsub-1\t30")
    write(tmp_path / table, rows)
    assert [night.facts.age for night in sleepnet.read(tmp_path)] == [6, 19, 30]
    write(tmp_path / table, "visit\tage\na\t6")
    with pytest.raises(SleepNetError, match="no column session_id"):
        sleepnet.read(tmp_path)


@pytest.mark.parametrize(
    ("name", "patient", "options"),
    [
        ("n", "A17 X 02-MAY-2019 X", []),
        ("chat-baseline-900001", "X X X X", ["--cohort=chat"]),
        ("90001_90002", "X X X X", ["--cohort=nch"]),
    ],
)
def test_predict_grades_a_child_as_a_child(tmp_path, name, patient, options):
    night = edf_night(tmp_path / f"in/{name}.edf", 0, 7500, every_s=300, patient=patient)
    assert main(["predict", str(night), "--model=oximetry", f"--out={tmp_path}", *options]) == 0
    summary = json.loads((tmp_path / name / "summary.json").read_text())
    assert 10 <= summary["index"] < 30
    assert (summary["severity_rules"], summary["severity"]) == ("child", "severe")
    assert any("No age is given" in one for one in summary["warnings"]) == bool(options)


def found(onsets, seconds, *, central=(), kappa=0.6, **options):
    probability, kinds = np.zeros(seconds), np.tile([1.0, 0, 0, 0], (seconds, 1))
    for onset in (*onsets, *central):
        probability[onset : onset + 20] = 1
        kinds[onset : onset + 20] = np.eye(4)[int(onset in central)]
    measured = {"sensors": ("airflow",), "kappa": kappa, "count": 99, "reference": "scorers"}
    rules = PostProcessing(agreements=(Agreement(target="kinds", **measured),))
    return score_night(probability, rules, targets={"kinds": kinds}, **options).summary


@pytest.mark.parametrize(
    ("age", "kappa", "index", "severity", "left_out"),
    [(7, 0.6, 0.67, "normal", 18), (7, 0.1, 6.67, "moderate", 0), (40, 0.6, 6.67, "mild", 0)],
)
def test_a_childs_index_has_no_central_apneas_if_kinds_are_known(
    age, kappa, index, severity, left_out
):
    summary = found([100, 300], 3 * HOUR, central=range(1000, 10_000, 500), age=age, kappa=kappa)
    assert (summary["index"], summary["severity"]) == (index, severity)
    assert (summary["events"], summary["uncounted_events"]["central"]) == (20, left_out)
    assert summary["kinds"]["index"]["central"] == 6


@pytest.mark.parametrize(("age", "index"), [(7, 1), (40, 4)])
def test_nor_has_the_scorers(age, index):
    kinds = [EventKind.OBSTRUCTIVE, EventKind.MIXED, EventKind.APNEA, *[EventKind.CENTRAL] * 9]
    events = tuple(Event(500 * at, 12, kind) for at, kind in enumerate(kinds))
    assert scorers_index(Scoring(events), Facts(age=age), 3 * HOUR) == (index, index)


def test_time_without_a_stage_is_neither_wake_nor_sleep():
    stages = Epochs(np.int8([Stage.WAKE, Stage.N2, Stage.N2]), HOUR)
    onsets = [600, *range(3 * HOUR, 8 * HOUR, 60)]
    summary = found(onsets, 8 * HOUR, stages=stages)
    assert (summary["index"], summary["severity"]) == (round(300 / 7, 2), "severe")
    assert [summary[key] for key in ("index_name", "sleep_hours", "unstaged_hours")] == [
        "REI",
        2,
        5,
    ]
    assert summary["uncounted_events"]["wake"] == 1

    def scorers(onsets):
        scoring = Scoring(tuple(Event(onset, 20) for onset in onsets), stages=stages)
        return scorers_index(scoring, Facts(), 8 * HOUR)[0]

    assert scorers(onsets) == pytest.approx(300 / 7)
    assert scorers(range(HOUR, 3 * HOUR, 600)) == 6  # they stopped scoring with the stages


def test_events_in_detected_wake_are_counted_in_the_summary():
    probability = np.zeros(3 * HOUR)
    probability[np.arange(3 * HOUR) % 600 < 20] = 1
    measured = {"sensors": ("airflow",), "kappa": 0.6, "count": 99, "reference": "scorers"}
    rules = PostProcessing(agreements=(Agreement(target="sleep", **measured),))
    sleep = np.repeat([0.0, 1, 1], HOUR)
    summary = score_night(probability, rules, targets={"sleep": sleep}).summary
    assert (summary["events"], summary["uncounted_events"]["wake"], summary["index"]) == (18, 6, 6)


def each_epoch(between):
    names = ["N2"] * 10 + [between] * 20 + ["W"] * 10
    return [(30 * at, name) for at, name in enumerate(names) if name]


@pytest.mark.parametrize(
    "marks",
    [
        *map(each_epoch, ("Unscored", "?", "MT", "lost", None)),
        *([(0, "N2"), (300, name), (900, "W"), (1170, "W")] for name in ("Sleep stage ?", "MT")),
        [(0, "N2"), (47, "Movement"), (300, "Not scored"), (900, "W"), (1170, "W")],
    ],
)
def test_unscored_epochs_without_a_length_are_no_sleep(tmp_path, marks):
    night = oximetry_edf(
        tmp_path / "n.edf", seconds=1200, annotations=[(t, 0, n) for t, n in marks]
    )
    minutes = read(night).scoring.stages.per_second(1200)[::60]
    assert minutes.tolist() == [Stage.N2] * 5 + [-1] * 10 + [Stage.WAKE] * 5


def cohort_night(path, seed=0):
    """In 2.5 hours, 75 hypopneas of which every fifth desaturates: an index of 30, or of 6."""
    spo2 = 96 + np.random.default_rng(seed).integers(2, size=9000)
    for onset in range(20, 9000, 600):
        spo2[onset + 25 : onset + 40] = 90
    hypopneas = [(onset, 15, "Hypopnea|Hypopnea") for onset in range(20, 9000, 120)]
    write(path.with_name(f"{path.stem}-nsrr.xml"), nsrr(hypopneas))
    return edf(path, [channel("SaO2", spo2, unit="%")])


@pytest.mark.parametrize(
    ("name", "options", "index", "rule"),
    [
        ("shhs1-900001", ["--cohort=shhs"], 6, "a 3% desaturation or an arousal"),
        ("mesa-sleep-9001", ["--cohort=mesa"], 6, "a 3% desaturation or an arousal"),
        ("shhs1-900001", ["--cohort=shhs", "--hypopneas=all"], 30, "all scored hypopneas"),
        ("mine", [], 30, "all scored hypopneas"),
    ],
)
def test_a_cohorts_index_is_its_clinical_one(tmp_path, capsys, name, options, index, rule):
    night = cohort_night(tmp_path / f"{name}.edf")
    assert main(["evaluate", str(night), "--model=oximetry", *options]) == 0
    assert rule in capsys.readouterr().out
    report = evaluate_model(
        "oximetry", [night], **dict(one.removeprefix("--").split("=") for one in options)
    )
    assert report["per_night"][0]["reference_index"] == index and rule in report["rule"]


@pytest.mark.parametrize("labels", ["expert", "isolation_forest"])
def test_each_dataset_of_a_run_is_counted_by_its_own_rule(tmp_path, labels):
    cohort_night(tmp_path / "shhs/shhs1-900001.edf")
    cohort_night(tmp_path / "mine/n.edf", seed=1)
    data = SleepDataModule([tmp_path / "shhs", tmp_path / "mine"], cohort="shhs", labels=labels)
    assert [len(night.scoring.respiratory_events) for night in data.cohort.nights] == [15, 75]
