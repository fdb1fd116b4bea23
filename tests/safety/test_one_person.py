"""Nobody is on both sides of a split, and two people are never one night."""

import gzip
import shutil
from datetime import timedelta
from itertools import combinations

import edfio
import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.errors import SleepNetError
from sleepnet.fingerprint import fingerprint, is_same_recording
from sleepnet.io import discover
from sleepnet.recording import Recording, Signal
from tests.io.builders import START, channel, edf, oximetry_edf, read, spans, warned, write
from tests.safety.nights import edf_night, saturation, scored_night, table_night


def people(path):
    return {night.id: night.person for night in load_cohort(DataSource(path)).nights}


def of(samples, rate_hz=1):
    signal = Signal("SpO2", "spo2", rate_hz, "%", np.asarray(samples, np.float32))
    return fingerprint(Recording("any", len(samples) / rate_hz, (signal,)))


def test_a_fingerprint_survives_saving_and_cutting_and_is_nobody_elses():
    night = saturation(0, 7200)
    forms = [of(night / 100), of(np.ceil(2.56 * night) / 2.56), of(night.repeat(4), 4)]
    assert forms == [of(night)] * 3
    assert is_same_recording(of(night[1000:5000]), of(night))
    others = [of(saturation(seed, 7200)) for seed in range(40)]
    assert not any(is_same_recording(*pair) for pair in combinations(others, 2))
    assert not is_same_recording(of([96] * 7200), of([96] * 7200))


def test_real_nights_are_alike_only_where_their_database_says_so(real_data):
    nights = sleepnet.read(real_data / "apnea-ecg") + sleepnet.read(real_data / "ucddb-beats")
    pairs = combinations([(night.id, fingerprint(night)) for night in nights], 2)
    assert [(a, b) for (a, one), (b, other) in pairs if is_same_recording(one, other)] == [
        ("c05", "c06")
    ]


def test_copies_are_one_night_whatever_their_names_and_forms(tmp_path):
    original = scored_night(tmp_path / "n0.edf", 0)
    scored_night(tmp_path / "n1.edf", 1)
    write(tmp_path / "backup/old.edf.gz", gzip.compress(original.read_bytes()))
    edf_night(tmp_path / "anonymous/a.edf", 0, patient="P9 X X X", start=START - timedelta(400))
    table_night(tmp_path / "tables/all.csv", saturation(0))
    table_night(tmp_path / "tables/part.csv", saturation(0)[300:])
    found = people(tmp_path)
    assert found.keys() == {"n0", "n1", "part"}
    assert found["n0"] == found["part"] != found["n1"]


def test_a_copy_under_two_peoples_names_makes_them_one(tmp_path):
    for name, seed in {"a": 0, "b": 1, "c": 1, "d": 2, "e": 3}.items():
        edf_night(tmp_path / f"{name}.edf", seed)
    write(tmp_path / "manifest.csv", "night,person\na,x\nb,x\nc,y\nd,y\ne,z\n")
    assert people(tmp_path) == {"a": "x", "b": "x", "d": "x", "e": "z"}


def test_a_regular_signal_is_a_copy_only_if_nothing_tells_the_nights_apart(tmp_path):
    for name, days in {"a": 0, "backup/b": 0, "c": 2}.items():
        oximetry_edf(tmp_path / f"{name}.edf", start=START + timedelta(days))
    assert people(tmp_path) == {"a": "a", "c": "c"}


@pytest.mark.parametrize(
    "manifests",
    [
        {"north/manifest.csv": "n0,P1\nn1,P2", "south/manifest.csv": "n0,p2\nn1,p3"},
        {"manifest.csv": "north/n0.edf,P1\nnorth/n1,P2\nsouth\\n0.edf,P2\nsouth-n1,P3"},
        {"tables/Manifest.csv": "north-n0,P1\nnorth-n1,P2\nsouth-n0,P2\nsouth-n1,P3"},
        {"../manifest.csv": "nights/north/n1.edf,P2\nnights/south/n0.edf,P2"},
        {"manifest.csv": "north-n0,P2\nnorth-n1,P2\nsouth-n0,P2", "north/manifest.csv": "n0,P1"},
    ],
    ids=["in each folder", "by path", "in a folder of its own", "above", "the nearest"],
)
def test_a_manifest_counts_wherever_it_lies(tmp_path, manifests):
    for seed, name in enumerate(("north/n0", "north/n1", "south/n0", "south/n1")):
        edf_night(tmp_path / f"nights/{name}.edf", seed)
    for place, rows in manifests.items():
        write(tmp_path / "nights" / place, f"night,person\n{rows}")
    found = people(tmp_path / "nights")
    assert found["north-n1"] == found["south-n0"] and len(set(found.values())) == 3


def test_a_row_that_fits_two_nights_is_refused_and_one_for_another_file_is_not_taken(tmp_path):
    for seed, name in enumerate(("north/n0", "south/n0")):
        edf_night(tmp_path / f"{name}.edf", seed)
    write(tmp_path / "manifest.csv", "night,age\nn0,7")
    with pytest.raises(SleepNetError, match="'n0' may be any of 'north-n0', 'south-n0'"):
        discover(tmp_path)
    edf_night(tmp_path / "n0.edf", 2)
    assert [one.age for one in discover(tmp_path)] == [7, None, None]
    assert read(tmp_path / "north").facts.age is None


@pytest.mark.parametrize(
    "column", ["Patient No", "subject_code", "PatientID", "Participant #", "pt nr.", "MRN"]
)
def test_a_column_that_plainly_means_the_person_is_used(tmp_path, column):
    for seed in range(2):
        edf_night(tmp_path / f"n{seed}.edf", seed)
    write(tmp_path / "manifest.csv", f"night,id,{column},Patient weight\nn0,1,17,60\nn1,2,17,61")
    assert people(tmp_path) == {"n0": "17", "n1": "17"}


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ("night,ID\nn0,1\nn1,1", "'ID' gives who slept"),
        ("night,ahi,Name\nn0,3,Jo\nn1,4,Jo", "'Name' gives who slept"),
        ("night,subject,Patient No\nn0,1,7\nn1,2,7", "'subject', 'Patient No' gives who slept"),
        ("night,person,age_group\nn0,a,child", "'age_group' gives the age"),
        ("night,AgeAtDiagnosis\nn0,4", "'AgeAtDiagnosis' gives the age"),
        ("night,Date of birth\nn0,2019-05-02", "'Date of birth' gives the age"),
        ("night,age,age_at_study\nn0,19,16", "'age', 'age_at_study' gives the age"),
    ],
)
def test_an_ambiguous_column_is_refused_by_name(tmp_path, table, named):
    oximetry_edf(tmp_path / "n0.edf")
    write(tmp_path / "manifest.csv", table)
    with pytest.raises(SleepNetError, match=f"manifest.csv: it is not clear whether {named}"):
        discover(tmp_path)


@pytest.fixture
def labelled(tmp_path):
    """A night, and the folder that `label` wrote for it."""
    night = edf_night(tmp_path / "nights/n.edf", 0)
    quick = {"labels": "desaturation_rule", "overrides": ["draw=false"]}
    assert sleepnet.label(night, out=tmp_path / "out", **quick)["n"]["events"] == 12
    return night, tmp_path / "out/n"


@pytest.mark.parametrize(
    ("edit", "events"),
    [
        (lambda marks: marks, None),
        (lambda marks: [m._replace(onset=round(m.onset + 0.004, 3)) for m in marks], None),
        (lambda marks: [*marks, edfio.EdfAnnotation(5, None, "Lights off")], None),
        (lambda marks: [one for one in marks if not 100 < one.onset < 200], 11),
        (lambda marks: [m._replace(duration=m.duration and m.duration + 2) for m in marks], 12),
        (lambda marks: [one for one in marks if "uncorrected" not in one.text], 12),
    ],
    ids=["saved again", "rounded", "with a remark", "one deleted", "stretched", "approved"],
)
def test_labels_are_a_scorers_only_once_they_are_corrected(labelled, edit, events):
    night, out = labelled
    file = edfio.read_edf(out / "n.annotations.edf")
    again = edfio.Edf([], starttime=file.starttime, annotations=edit(list(file.annotations)))
    again.write(night.with_name("n.annotations.edf"))
    found = read(night)
    assert (found.scoring.events and len(spans(found))) == events
    assert warned(found, "nobody has corrected them") == (events is None)


def test_a_labellers_table_is_no_scorers_and_hides_none(labelled):
    night, out = labelled
    shutil.copy(out / "events.csv", night.with_name("n_events.csv"))
    shutil.copy(out / "n.annotations.edf", night.parent)
    assert read(night).scoring.events is None
    write(night.with_name("n_scoring.csv"), "onset_s,duration_s,event\n20,15,Hypopnea")
    assert spans(read(night)) == [(20, 15, "hypopnea")]


@pytest.mark.parametrize(
    ("names", "pause_s", "patient", "nights"),
    [
        (("first", "second"), 2700, "X X X X", 2),
        (("first", "second"), 0, "X X X X", 2),
        (("first", "second"), 600, "X M X X", 2),
        (("rec_1", "rec_2"), 2700, "X X X X", 2),
        (("patient_1", "patient_2"), 60, "X X X X", 2),
        (("rec_1", "rec_2"), 60, "X X X X", 1),
        (("first", "second"), 2700, "P17 X X X", 1),
        (("first", "second"), 2700, "X X 02-MAY-1961 X", 1),
        (("n_part1", "n_part2"), 2700, "X X X X", 1),
        (("oxi_20240530235800", "oxi_20240531004800"), 2700, "X X X X", 1),
    ],
)
def test_files_that_follow_each_other_join_only_on_evidence(
    tmp_path, names, pause_s, patient, nights
):
    for name, start_s in zip(names, (0, 300 + pause_s), strict=True):
        start = START + timedelta(seconds=start_s)
        last = oximetry_edf(tmp_path / f"{name}.edf", start=start, patient=patient)
    assert len(discover(tmp_path)) == nights
    night = read(last)
    assert night.duration_s == (300 if nights == 2 else 600 + pause_s)
    assert warned(night, "is not joined") == (nights == 2)


@pytest.mark.parametrize(("names", "nights"), [(("p1_ring", "p2_belt"), 2), (("ring", "belt"), 1)])
def test_devices_that_are_numbered_apart_are_two_peoples(tmp_path, names, nights):
    oximetry_edf(tmp_path / f"{names[0]}.edf")
    edf(tmp_path / f"{names[1]}.edf", [channel("Thorax", np.arange(300) % 7)])
    assert len(discover(tmp_path)) == nights


def test_two_oximeters_that_saw_different_nights_are_not_one(tmp_path, real_data):
    mine, theirs = (
        np.nan_to_num(night.signal("spo2").samples[:][:14400])
        for night in sleepnet.read(real_data / "shenzhen")[:2]
    )
    edf(tmp_path / "lab.edf", [channel("SpO2", mine, unit="%")])

    def ring(samples):
        times = (START + timedelta(seconds=second) for second in range(0, len(samples), 4))
        rows = (f"{time},{value:g}\n" for time, value in zip(times, samples[::4], strict=True))
        write(tmp_path / "ring.csv", "time,spo2\n" + "".join(rows))

    ring(np.roll(mine, 200) - 1)
    assert len(read(tmp_path).files) == 2
    ring(theirs)
    with pytest.raises(SleepNetError, match="seem to be two people's"):
        read(tmp_path)


def test_one_persons_answers_are_not_given_to_another(tmp_path, capsys):
    for seed in range(2):
        edf_night(tmp_path / f"nights/n{seed}.edf", seed, patient=f"P{seed + 1} X X X")
    answers = write(tmp_path / "answers.json", '{"snoring": true}')
    options = [f"--answers={answers}", "--model=oximetry", f"--out={tmp_path}/out"]
    assert main(["predict", str(tmp_path / "nights"), *options]) == 1
    assert "the nights are of 2 people" in capsys.readouterr().err
