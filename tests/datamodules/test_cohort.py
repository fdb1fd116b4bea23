import subprocess
import sys

import numpy as np
import pytest

from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.errors import SleepNetError
from sleepnet.io import Source
from sleepnet.workers import WORTH_WORKERS_S
from tests.datamodules.nights import write_oximeter_night


def loaded(data):
    return load_cohort(DataSource(**data))


@pytest.fixture
def data(tmp_path):
    return {"path": str(tmp_path / "nights"), "cache": str(tmp_path / "cache")}


def test_a_second_start_reads_no_recording(tmp_path, data, monkeypatch):
    spo2 = write_oximeter_night(tmp_path / "nights/a.csv")
    loaded(data)
    monkeypatch.delattr(Source, "read")
    found = loaded(data)
    assert found.usual_sensors() == ("spo2", "pulse")
    np.testing.assert_array_equal(found.nights[0].means("spo2"), spo2)
    assert np.isnan(found.nights[0].levels("airflow")).all()


def test_a_changed_file_is_read_again(tmp_path, data):
    write_oximeter_night(tmp_path / "nights/a.csv")
    loaded(data)
    spo2 = write_oximeter_night(tmp_path / "nights/a.csv", seed=1, minutes=21)
    np.testing.assert_array_equal(loaded(data).nights[0].means("spo2"), spo2)


@pytest.mark.parametrize("name", ["night", "spo2.mean"])
@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:50] + b"!" + b[51:]]
)
def test_a_damaged_entry_is_rebuilt(tmp_path, data, name, damage):
    spo2 = write_oximeter_night(tmp_path / "nights/a.csv")
    loaded(data)
    [path] = (tmp_path / "cache").glob(f"*/{name}")
    intact = path.read_bytes()
    path.write_bytes(damage(intact))
    np.testing.assert_array_equal(loaded(data).nights[0].means("spo2"), spo2)
    assert path.read_bytes() == intact


def test_two_processes_fill_one_cache_at_once(tmp_path, data, monkeypatch):
    planted = [write_oximeter_night(tmp_path / f"nights/n{n:02}.csv", seed=n) for n in range(30)]
    code = f"from sleepnet.datamodules.cohort import *; load_cohort(DataSource(**{data!r}))"
    processes = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    monkeypatch.delattr(Source, "read")
    np.testing.assert_array_equal([night.means("spo2") for night in loaded(data).nights], planted)


def test_workers_prepare_the_nights_and_pass_on_a_bad_one(tmp_path, data, monkeypatch):
    planted = [write_oximeter_night(tmp_path / f"nights/n{n}.csv", seed=n) for n in range(4)]
    (tmp_path / "nights/n9.edf").write_bytes(b"")
    monkeypatch.setitem(WORTH_WORKERS_S, "with torch", 0)
    found = loaded(data | {"workers": 2})
    np.testing.assert_array_equal([night.means("spo2") for night in found.nights], planted)
    assert "n9.edf" in found.left_out["n9"]


def test_a_folder_of_only_bad_nights_is_an_error(tmp_path, data):
    (tmp_path / "nights").mkdir()
    (tmp_path / "nights/empty.edf").write_bytes(b"")
    with pytest.raises(SleepNetError, match=r"empty\.edf"):
        loaded(data)


def test_the_manifest_says_who_slept(tmp_path, data):
    for name in "ab":
        write_oximeter_night(tmp_path / f"nights/{name}.csv", seed=ord(name))
    (tmp_path / "nights/manifest.csv").write_text("night,person,age\na,one,7\nb,one,7\n")
    assert [(night.person, night.facts.age) for night in loaded(data).nights] == [("one", 7)] * 2
