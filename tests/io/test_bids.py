import gzip
import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sleepnet
from sleepnet.errors import SleepNetError
from tests.io.builders import channel, edf, oximetry_edf, read, spans, values, warned, write
from tests.io.test_containers import zipped
from tests.io.test_properties import edits, read_through, seeded

EVENTS = (
    "onset\tduration\ttrial_type\n60\t25\tObstructive Apnea\n180\t12\tHypopnea\n"
    "0\t30\tSleep stage W\n30\t30\tSleep stage R\n200\tn/a\tLights on\n"
)
PHYSIO = {"SamplingFrequency": 2, "StartTime": -1, "Columns": ["SpO2", "respiratory"]}
SAMPLES = "".join(f"{90 + row}\t{row}\n" for row in range(8))


@pytest.fixture
def dataset(tmp_path):
    root = tmp_path / "study"
    write(root / "dataset_description.json", '{"Name": "Sleep apnea"}')
    write(root / "participants.tsv", "participant_id\tage\tahi\nsub-01\t89+\t12\nsub-02\t7\t3.5\n")
    for label, session in (("01", 1), ("01", 2), ("02", 1)):
        name = f"sub-{label}/ses-{session}/eeg/sub-{label}_ses-{session}_task-sleep"
        oximetry_edf(root / f"{name}_eeg.edf")
        write(root / f"{name}_events.tsv", EVENTS)
        write(root / f"{name}_eeg.json", json.dumps(dict.fromkeys("abcdefgh", 200)))
        write(root / f"{name}_channels.tsv", "name\ttype\tunits\nSpO2\tMISC\t%\n")
    return root


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_dataset_gives_its_nights_people_and_ages(dataset, is_zipped, caplog):
    files = (file for file in dataset.rglob("*") if file.is_file())
    members = {f"study/{file.relative_to(dataset)}": file.read_bytes() for file in files}
    path = write(dataset.parent / "elsewhere/study.zip", zipped(members)) if is_zipped else dataset
    first, second, other = nights = sleepnet.read(path)
    assert first.id == "sub-01_ses-1_task-sleep_eeg"
    assert first.facts.person == second.facts.person != other.facts.person
    assert [(one.facts.age, one.facts.ahi) for one in nights] == [(89, None), (89, None), (7, 3.5)]
    for night in nights:
        assert spans(night) == [(60, 25, "obstructive"), (180, 12, "hypopnea")]
        assert (night.scoring.stages.values.tolist(), night.warnings) == ([0, 4], ())
    assert not caplog.messages


def test_a_named_file_brings_its_events_and_age(dataset):
    night = read(next(dataset.rglob("sub-02*.edf")))
    assert (len(spans(night)), night.facts.age) == (2, 7)


def test_an_age_written_with_an_exponent(dataset):
    write(dataset / "participants.tsv", "participant_id\tage\nsub-02\t7.5E+00\n")
    assert read(dataset / "sub-02").facts.age == 7.5


def test_ages_in_months(dataset):
    write(dataset / "participants.json", '{"age": {"Units": "months"}}')
    assert read(dataset / "sub-02").facts.age == pytest.approx(7 / 12)


def test_codes_mean_what_an_inherited_sidecar_says(dataset):
    levels = {"value": {"Levels": {"7": "Central apnea"}}, "stage": {"Levels": {"1": "Wake"}}}
    write(dataset / "task-sleep_events.json", json.dumps(levels))
    rows = "onset\tduration\tvalue\tstage\n60\t25\t7\tn/a\n0\t30\tn/a\t1\n"
    write(next(dataset.rglob("sub-02*events.tsv")), rows)
    night = read(dataset / "sub-02")
    assert (spans(night), night.scoring.stages.values.tolist()) == ([(60, 25, "central")], [0])


def test_physio_joins_its_recording_at_its_own_start(tmp_path):
    edf(tmp_path / "sub-01_task-sleep_eeg.edf", [channel("C3", np.arange(3))])
    name = "sub-01_task-sleep_recording-oximeter_physio"
    write(tmp_path / f"{name}.tsv.gz", gzip.compress(SAMPLES.encode()))
    with pytest.raises(SleepNetError, match="no sidecar gives its SamplingFrequency"):
        read(tmp_path)
    write(tmp_path / f"{name}.json", json.dumps(PHYSIO))
    night = read(tmp_path, channels={"thorax": "respiratory"})
    assert (night.id, night.duration_s) == ("sub-01_task-sleep_eeg", 3)
    assert values(night, "spo2").tolist() == [92, 93, 94, 95, 96, 97]
    assert not warned(night, "Not read")


def test_one_subjects_events_never_go_to_another(tmp_path):
    oximetry_edf(tmp_path / "sub-anna_task-sleep_eeg.edf")
    write(tmp_path / "sub-bob_task-sleep_events.tsv", "Start,End,Event\n23:59:00,23:59:20,OA\n")
    assert [len(spans(night)) for night in sleepnet.read(tmp_path)] == [0, 1]


@seeded
@given(
    st.sampled_from(["participants.tsv", "sub-01_physio.json", "sub-01_physio.tsv"]),
    edits,
    st.booleans(),
)
def test_an_altered_or_truncated_dataset_is_read_or_refused(tmp_path, name, edit, is_cut):
    files = {
        "participants.tsv": "participant_id\tage\nsub-01\t54\n",
        "sub-01_physio.json": json.dumps(PHYSIO),
        "sub-01_physio.tsv": SAMPLES,
    }
    data, (place, debris, _) = files[name].encode(), edit
    at = place * 7919 % len(data)
    for each, content in (
        files | {name: data[:at] + (debris + data[at + 1 :]) * (not is_cut)}
    ).items():
        write(tmp_path / each, content)
    with suppress(SleepNetError):
        assert 0 <= (read_through(tmp_path).facts.age or 0) <= 125


def test_a_column_of_persons_joins_labels_without_being_shown(dataset):
    write(dataset / "participants.tsv", "participant_id\tpid\nsub-01\tZQ77\nsub-02\tZQ77\n")
    assert {night.facts.person for night in sleepnet.read(dataset)} == {
        "sub-01_ses-1_task-sleep_eeg"
    }


def test_empty_events_score_nothing_and_a_derivative_may(dataset):
    events = write(next(dataset.rglob("sub-02*events.tsv")), "onset\tduration\ttrial_type\n")
    assert sleepnet.read(dataset)[2].scoring.events is None
    write(dataset / "derivatives/lab" / events.name.replace("_ev", "_desc-manual_ev"), EVENTS)
    assert [len(spans(night)) for night in sleepnet.read(dataset)] == [2, 2, 2]
