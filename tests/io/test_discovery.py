import pickle
from datetime import timedelta

import numpy as np
import pytest
import soundfile

from sleepnet.errors import SleepNetError
from sleepnet.io import discover, write_annotations
from sleepnet.recording import Event
from tests.io.builders import (
    START,
    channel,
    domino_signal,
    edf,
    nsrr,
    oximetry_edf,
    read,
    spans,
    values,
    warned,
    write,
)

PLAIN = "time_s,spo2\n0,96\n1,95\n"
HYPOPNEA = nsrr([(10, 12, "Hypopnea")])


def later(seconds):
    return START + timedelta(seconds=seconds)


def ids(*paths):
    return [source.id for source in discover(*paths)]


def ring(path, start, *, rows=60):
    stamps = (start + timedelta(seconds=4 * row) for row in range(rows))
    lines = "".join(f"{stamp:%H:%M:%S %b %d %Y},9{row % 8}\n" for row, stamp in enumerate(stamps))
    return write(path, "Time,Oxygen Level\n" + lines)


def test_stray_files_are_not_nights(tmp_path):
    strays = {
        "README.md": "time_s,spo2",
        "notes.txt": "Time, place and people\nslept badly\n",
        "manifest.csv": "night,person\na,1\n",
        "subjects.csv": "id,age,sex\n1,50,F\n",
        "diary.csv": "date,remark\n2025-03-06,slept badly\n2025-03-07,woke often\n",
        "photo.png": "",
        "settings.xml": "<settings/>",
        "._a.csv": "\x00\x05",
        ".hidden/b.csv": PLAIN,
        "run/config.yaml": "self_training: 0",
        "run/csv/version_0/metrics.csv": PLAIN,
    }
    for name, content in strays.items():
        write(tmp_path / name, content)
    with pytest.raises(SleepNetError, match="no recordings in this folder"):
        discover(tmp_path)
    write(tmp_path / "deep/er/a.csv", PLAIN)
    assert ids(tmp_path) == ["a"]


@pytest.mark.parametrize(
    "suffix", [".edf", ".csv", ".wav", ".flac", ".hea", ".mat", ".rml", ".m4a"]
)
@pytest.mark.parametrize(
    "content", [b"", np.random.default_rng(0).bytes(3000)], ids=["empty", "noise"]
)
def test_an_unreadable_recording_is_a_night_that_says_why(tmp_path, suffix, content):
    write(tmp_path / "a.csv", PLAIN)
    write(tmp_path / f"bad{suffix}", content)
    good, bad = discover(tmp_path)
    assert good.read().duration_s == 2
    with pytest.raises(SleepNetError, match=f"bad{suffix}"):
        bad.read()


def test_a_missing_path_and_an_unknown_file_are_refused(tmp_path):
    with pytest.raises(SleepNetError, match="no such file or folder"):
        discover(tmp_path / "absent")
    with pytest.raises(SleepNetError, match=r"not a recording\. SleepNet reads EDF"):
        discover(write(tmp_path / "night.pdf", "%PDF"))


def test_ids_are_unique_and_a_night_named_twice_is_read_once(tmp_path):
    first, second = (write(tmp_path / person / "night.csv", PLAIN) for person in ("p1", "p2"))
    assert ids(tmp_path) == ids(first, second, first) == ["p1-night", "p2-night"]


def test_links_are_followed_but_not_in_circles(tmp_path):
    write(tmp_path / "real/a.csv", PLAIN)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/linked").symlink_to(tmp_path / "real")
    (tmp_path / "real/back").symlink_to(tmp_path / "data")
    assert ids(tmp_path / "data") == ["a"]


def test_a_source_survives_the_trip_to_a_worker(tmp_path):
    (source,) = discover(oximetry_edf(tmp_path / "a.edf"))
    assert pickle.loads(pickle.dumps(source)).read().duration_s == 300


@pytest.mark.parametrize("names", [("n[001]", "n[002]"), ("n_part1", "n_part2"), ("n_1", "n_2")])
def test_a_night_in_several_files_is_joined_with_its_gap(tmp_path, names):
    oximetry_edf(tmp_path / f"{names[0]}.edf", seconds=100, level=96)
    second = oximetry_edf(tmp_path / f"{names[1]}.edf", seconds=100, level=91, start=later(130))
    for path in (tmp_path, second):
        night = read(path)
        assert (night.start, night.duration_s, len(night.signals)) == (START, 230, 1)
        np.testing.assert_array_equal(
            values(night, "spo2")[[99, 100, 129, 130]], [95, *[np.nan] * 2, 91]
        )


def test_two_devices_are_joined_by_their_clocks(tmp_path):
    edf(tmp_path / "cpap.edf", [channel("Flow", np.arange(300))], start=later(20))
    ring(tmp_path / "ring.csv", START)
    soundfile.write(tmp_path / f"phone_{later(50):%Y%m%d_%H%M%S}.wav", np.zeros(400_000), 4000)
    night = read(tmp_path)
    starts = {signal.sensor: signal.start_s for signal in night.signals}
    assert (night.id, night.duration_s) == (tmp_path.name, 320)
    assert starts == {"spo2": 0, "airflow": 20, "audio": 50}
    assert warned(night, "Joined by their clock times")
    assert len(read(tmp_path / "ring.csv").signals) == 1


@pytest.mark.parametrize(
    "second",
    [{}, {"start": later(86_400)}, {"start": later(400), "patient": "P2 X X X"}],
    ids=["same time", "next night", "next patient"],
)
def test_other_nights_in_the_folder_stay_apart(tmp_path, second):
    oximetry_edf(tmp_path / "a.edf")
    oximetry_edf(tmp_path / "b.edf", **second)
    assert ids(tmp_path) == ["a", "b"]


def test_a_device_is_not_given_to_one_of_two_sleepers(tmp_path):
    for name in "ab":
        edf(tmp_path / f"{name}.edf", [channel("Flow", np.arange(300))])
    ring(tmp_path / "ring.csv", START)
    assert ids(tmp_path) == ["a", "b", "ring"]


def test_two_domino_nights_in_one_folder_are_told_apart(tmp_path):
    for day in (0, 1):
        write(tmp_path / f"lab/SPO2 {day}.txt", domino_signal([95, 96], start=later(86_400 * day)))
    assert ids(tmp_path) == ["lab", "lab-2"]


def test_scoring_is_paired_by_name_across_folders(tmp_path):
    for name in ("shhs-1", "shhs-10"):
        oximetry_edf(tmp_path / f"edfs/{name}.edf")
    write(tmp_path / "annotations/shhs-10-nsrr.xml", HYPOPNEA)
    assert {s.id: len(spans(s.read())) for s in discover(tmp_path)} == {"shhs-1": 0, "shhs-10": 1}


def test_scoring_is_paired_by_clock_among_several_nights(tmp_path):
    for day, name in enumerate(("SC4001E0-PSG", "SC4002E0-PSG")):
        oximetry_edf(tmp_path / f"{name}.edf", start=later(86_400 * day))
    marks = [(0, 300, "Sleep stage 2")]
    edf(tmp_path / "SC4002EC-Hypnogram.edf", start=later(86_400), record_s=0, annotations=marks)
    assert [source.read().scoring.stages is None for source in discover(tmp_path)] == [True, False]


def test_another_nights_scoring_is_not_taken(tmp_path):
    oximetry_edf(tmp_path / "night1.edf")
    write(tmp_path / "bob.xml", HYPOPNEA)
    write_annotations(
        tmp_path / "night10.annotations.edf", [Event(9, 9)], start=START, duration_s=300
    )
    assert ids(tmp_path) == ["bob", "night1", "night10.annotations"]
    assert read(tmp_path / "night1.edf").scoring.events is None


def test_annotations_named_by_an_id_find_their_night(tmp_path):
    write(tmp_path / "AP09/SPO2.txt", domino_signal([95, 96] * 200))
    for person in ("p1", "p2"):
        write(tmp_path / person / "night.csv", PLAIN)
    for name, start in (("AP09", START), ("p2/p2-night", None)):
        write_annotations(
            tmp_path / f"{name}.annotations.edf", [Event(0, 1)], start=start, duration_s=2
        )
    found = {source.id: len(spans(source.read())) for source in discover(tmp_path)}
    assert found == {"AP09": 1, "p1-night": 0, "p2-night": 1}
