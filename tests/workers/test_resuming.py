"""`predict` and `evaluate` redo only the nights that changed."""

import csv
import json
import shutil
import zlib
from dataclasses import dataclass

import numpy as np
import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.io import Source
from sleepnet.memo import decoded, encoded
from sleepnet.simulate.example_files import write_nights
from tests.workers.folders import contents

pytestmark = pytest.mark.usefixtures("without_pictures")
ALL = ["simulated-0000", "simulated-0001", "simulated-0002"]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    write_nights(folder, nights=3, hours=2.6, seed=0, sensors=["spo2", "pulse"])
    return folder


@pytest.fixture
def run(originals, tmp_path, monkeypatch):
    """Runs a command, and gives the nights that it read. Reading `stop_at` is a Ctrl-C."""
    shutil.copytree(originals, tmp_path / "nights")
    monkeypatch.chdir(tmp_path)
    read = Source.read

    def command(name, *flags, model="oximetry", out="out", stop_at=None):
        seen = []

        def watched(source, **options):
            if source.id == stop_at:
                raise KeyboardInterrupt
            seen.append(source.id)
            return read(source, **options)

        monkeypatch.setattr(Source, "read", watched)
        status = main([name, "nights", "--model", model, "--out", out, "--workers=1", *flags])
        assert status == (130 if stop_at else 0)
        return seen

    return command


@pytest.mark.parametrize("name", ["predict", "evaluate"])
def test_only_what_was_not_done_or_has_changed_is_done_again(run, name, tmp_path):
    assert run(name, stop_at=ALL[2]) == ALL[:2]
    assert run(name) == ALL[2:]
    assert run(name) == []
    run(name, out="at once")
    assert contents(tmp_path / "out") == contents(tmp_path / "at once")

    (tmp_path / f"nights/{ALL[1]}.edf").touch()
    assert run(name) == ALL[1:2]
    manifest = tmp_path / "nights/manifest.csv"
    rows = [*csv.DictReader(manifest.read_text().splitlines())]
    manifest.write_text(manifest.read_text().replace(f",{rows[0]['age']},", ",9,", 1))
    assert run(name) == ALL[:1]
    assert run(name, "--channel", "pulse=none") == ALL
    assert run(name, "--channel", "pulse=none", model="wearable") == ALL


def test_a_deleted_result_or_one_that_another_command_replaced_is_made_again(run, tmp_path):
    run("predict")
    whole = contents(tmp_path / "out")
    (tmp_path / "out" / ALL[0] / "events.csv").unlink()
    sleepnet.detect(sleepnet.read(f"nights/{ALL[2]}.edf")[0], model="wearable", out="out")
    assert run("predict") == [ALL[0], ALL[2]]
    assert contents(tmp_path / "out") == whole


def test_a_resumed_report_is_the_same_and_forgets_a_night_that_is_gone(run, tmp_path):
    run("evaluate", "--report")
    whole = contents(tmp_path / "out")
    assert run("evaluate", "--report") == [] and contents(tmp_path / "out") == whole
    (tmp_path / f"nights/{ALL[0]}.edf").unlink()
    assert run("evaluate", "--report") == []
    assert len([*(tmp_path / "out/.sleepnet-nights").iterdir()]) == 2


def test_the_table_has_each_nights_figures(run, tmp_path):
    run("predict")
    rows = [*csv.DictReader((tmp_path / "out/nights.csv").read_text().splitlines())]
    assert [row["night"] for row in rows] == ALL
    for row in rows:
        summary = json.loads((tmp_path / "out" / row["night"] / "summary.json").read_text())
        keys = ("index", "index_low", "index_high", "events", "spo2_odi_3")
        expected = summary["index"], *summary["index_interval"], summary["events"]
        assert [float(row[key]) for key in keys] == [*expected, summary["spo2"]["odi_3"]]
        assert (row["severity"], row["sensors"]) == (summary["severity"], "spo2 pulse")


def test_a_table_of_the_users_is_refused_before_any_night_is_scored(run, tmp_path, capsys):
    (mine := tmp_path / "out/nights.csv").parent.mkdir()
    mine.write_text("night,index\nmine,3\n")
    assert main(["predict", "nights", "--model", "oximetry", "--out", "out"]) == 1
    assert "nights.csv: is not SleepNet's" in capsys.readouterr().err
    assert [*mine.parent.iterdir()] == [mine]


@dataclass
class Kept:
    values: object


def test_a_kept_result_comes_back_whole_and_builds_only_the_types_asked_for(tmp_path):
    table = np.float32([[1, np.nan], [3, 4]]).T
    (path := tmp_path / "kept").write_bytes(encoded(Kept({("a", 1): [table, None, np.int8(3)]})))
    found, nothing, three = decoded(path, [Kept]).values["a", 1]
    np.testing.assert_array_equal(found, table, strict=True)
    assert (nothing, three) == (None, 3)
    assert decoded(path, []) is None
    path.write_bytes(path.read_bytes()[:-1])
    assert decoded(path, [Kept]) is None


def test_a_cohort_is_printed_as_counts(run, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr("sleepnet.cli.predict._MOST_SHOWN", 2)
    run("predict", "--age", "6")
    said = capsys.readouterr()
    assert "3 night(s): This is a child's night" in said.err and ALL[0] not in said.out + said.err
    assert (tmp_path / "out/nights.csv").read_text().count("This is a child's night") == 3


def test_a_manifests_further_columns_are_grouped_by_and_never_kept(run, tmp_path):
    manifest = tmp_path / "nights/manifest.csv"
    header, *rows = manifest.read_text().splitlines()
    for site in ("North", "South"):
        cells = (f"{row},{site if at else 'East'},Quenby" for at, row in enumerate(rows))
        manifest.write_text("\n".join([f"{header},site,doctor", *cells]))
        assert run("evaluate") == ALL * (site == "North")
        assert f"site,{site},2," in (tmp_path / "out/groups.csv").read_text()
    kept = [zlib.decompress(x.read_bytes()) for x in (tmp_path / "out/.sleepnet-nights").iterdir()]
    assert len(kept) == 3 and not any(b"Quenby" in one for one in kept)
