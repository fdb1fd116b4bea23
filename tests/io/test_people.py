"""A patient code joins a person's nights, never two people's, and is never shown."""

import json
from datetime import timedelta

import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.datamodules.cohort import DataSource, load_cohort
from tests.io.builders import START, oximetry_edf, write


def nights(folder, patients, *, days_apart=2, name="night"):
    for number, patient in enumerate(patients):
        start = START + timedelta(days_apart * number)
        oximetry_edf(
            folder / f"{name}-{number}.edf", patient=patient, start=start, level=90 + number
        )
    return folder


def persons(path, **settings):
    """Numbered in order of appearance."""
    found = [night.person for night in load_cohort(DataSource(path, **settings)).nights]
    return [list(dict.fromkeys(found)).index(person) for person in found]


@pytest.mark.parametrize(
    ("patients", "expected"),
    [
        (["P-0042 M X X", "P-0043 M X X", "p_0042 X X X"], [0, 1, 0]),
        (["Patient 17", "Patient 42", "Patient 17"], [0, 1, 0]),
        (["Jo Surname", "Jo Other", "JO SURNAME"], [0, 1, 0]),
        (["7 F 02-MAY-1951 X", "7 F 03-MAY-1960 X", "7 M X X"], [0, 1, 2]),
        (["A1 F X Jo_Surname", "A1 F X Al_Other", "A1 F X Surname_J"], [0, 1, 0]),
        (["004711", "4712", "4711"], [0, 1, 0]),
        (["X F 02-MAY-1951 Jo_S", "X F 02-MAY-1951 Al_T", "X F 02-MAY-1951 Jo_S"], [0, 1, 0]),
    ],
    ids=["EDF+", "free text", "names", "other births", "other names", "zeros", "no code"],
)
def test_a_code_joins_one_persons_nights(tmp_path, patients, expected):
    assert persons(nights(tmp_path, patients)) == expected


@pytest.mark.parametrize(
    "placeholder",
    [
        *("", "X", "X X X X", "X F X Female_33yr", "xxxx", "0", "000000 M X X", "999999", "-"),
        *("Anonymous", "ANON X X X", "anonymized patient", "No Name", "N/A", "De-identified"),
        *("Unknown", "Patient", "John Doe", "Male 54", "X 01-JAN-1900"),
        *("Sex: M Age: 54", "ANON0000", "NN", "confidential"),
    ],
)
def test_a_placeholder_joins_nobody(tmp_path, placeholder):
    assert [one.facts.person for one in sleepnet.read(nights(tmp_path, [placeholder] * 2))] == [
        None
    ] * 2


def test_a_word_on_nights_at_the_same_time_is_a_studys_name(tmp_path):
    assert persons(nights(tmp_path, ["SOMNOCOHORT"] * 3, days_apart=0)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("names", "patients"),
    [
        (("bed-a", "bed-b"), ("Patient 17", "Patient 42")),
        (("bed-a", "bed-b"), ("X F X Jo", "X F X Al")),
        (("bed-a", "bed-b"), ("Male 54", "Male 61")),
        (("bed_part1", "bed_part2"), ("P1 X X X", "P2 X X X")),
        (("sub-01_eeg", "sub-02_eeg"), ("X X X X", "X X X X")),
    ],
)
def test_two_people_who_follow_each_other_are_two_nights(tmp_path, names, patients):
    for turn, (name, patient) in enumerate(zip(names, patients, strict=True)):
        oximetry_edf(tmp_path / f"{name}.edf", patient=patient, start=START + timedelta(hours=turn))
    assert [night.duration_s for night in sleepnet.read(tmp_path)] == [300, 300]


def test_hospitals_share_a_record_number_but_not_a_count_of_patients(tmp_path, caplog):
    folders = [nights(tmp_path / name, ["P01", "MRN73218"], name=name) for name in ("here", "far")]
    assert persons(folders) == [0, 1, 2, 1]
    assert "far-0, here-0 have one patient code but count as different people" in caplog.text


def test_two_bids_datasets_each_have_their_own_first_subject(tmp_path):
    for dataset in "ab":
        write(tmp_path / dataset / "dataset_description.json", "{}")
        for session in (1, 2):
            oximetry_edf(tmp_path / dataset / f"sub-01/sub-01_ses-{session}_eeg.edf")
    assert persons([tmp_path / "a", tmp_path / "b"]) == persons(tmp_path) == [0, 0, 1, 1]


def test_the_manifest_outranks_codes_and_an_unlisted_night_follows_its_code(tmp_path):
    nights(tmp_path, ["P1", "P1", "P2", "P2"])
    write(tmp_path / "manifest.csv", "night,person\nnight-0,a\nnight-1,b\nnight-2,a\n")
    cohort = load_cohort(DataSource(tmp_path))
    assert [night.person for night in cohort.nights] == ["a", "b", "a", "a"]
    assert cohort.told_apart == {"manifest": 3, "patient_code": 1}


def test_one_patients_six_nights_are_too_few_people_and_the_code_is_not_shown(tmp_path, capsys):
    folder = nights(tmp_path / "nights", ["ZQ-7731 M 02-MAY-1951 Surname"] * 6)
    settings = [f"data.path={folder}", f"data.cache={tmp_path}/cache", f"out={tmp_path}/run"]
    assert main(["train", *settings]) != 0
    assert main(["inspect", str(folder), "--json"]) == 0
    out, errors = capsys.readouterr()
    assert "Too few people for split=holdout: 1." in errors
    assert "Patient codes say who slept in 6 nights." in errors
    assert len(json.loads(out)) == 6
    stored = b"".join(file.read_bytes() for file in (tmp_path / "cache").rglob("night"))
    assert stored
    for secret in ("7731", "1951", "Surname"):
        assert secret not in (out + errors).replace(str(tmp_path), "")
        assert secret.encode() not in stored
    assert persons(folder, patient_codes=False) == [0, 1, 2, 3, 4, 5]


def test_a_name_that_only_begins_with_sub_joins_nobody(tmp_path):
    assert persons(nights(tmp_path / "sub-sample", ["X"] * 2, name="sub-study")) == [0, 1]


def test_a_manifests_numbers_stay_apart(tmp_path):
    nights(tmp_path / "site", ["X"] * 2)
    write(tmp_path / "site/manifest.csv", "night,person\nnight-0,1-12\nnight-1,11-2\n")
    assert persons(tmp_path / "site") == persons(tmp_path) == [0, 1]
