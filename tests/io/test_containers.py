"""Parquet, Excel, gzip and zip read as what they hold, within the limits."""

import gc
import gzip
import io
import pickle
import tempfile
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import polars as pl
import pytest
import xlwt

from sleepnet.errors import SleepNetError
from sleepnet.io import discover, limits
from tests.io.builders import START, domino_signal, oximetry_edf, read, spans, values, warned, write

SPO2 = [96, 95, 94, 93]
CSV = "time_s,spo2\n" + "".join(f"{second},{value}\n" for second, value in enumerate(SPO2))
ROWS = [("time_s", "spo2"), *enumerate(SPO2)]
MOMENTS = [START + timedelta(seconds=second) for second in range(4)]


def packed(save):
    save(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return packed(book.save)


def old_workbook():
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss")
    sheet = book.add_sheet("night")
    for row, (moment, spo2) in enumerate([("Time", "SpO2"), *zip(MOMENTS, SPO2, strict=True)]):
        sheet.write(row, 0, moment, dated)
        sheet.write(row, 1, spo2)
    return packed(book.save)


def parquet(**columns):
    return packed(pl.DataFrame(columns).write_parquet)


CONTAINERS = {
    "plain.csv.gz": gzip.compress(CSV.encode(), mtime=0),
    "plain.ZIP": zipped({"plain.csv": CSV, "__MACOSX/._plain.csv": "\0\5", "README": "Hello"}),
    "plain.parquet": parquet(time_s=range(4), spo2=SPO2),
    "moments.parquet": parquet(spo2=SPO2, __index_level_0__=MOMENTS),
    "elapsed.parquet": parquet(spo2=SPO2, __index_level_0__=[m - START for m in MOMENTS]),
    "plain.xlsx": workbook(night=[["My night"], [], *ROWS]),
    "clock.xlsx": workbook(
        night=[("Date", "Time", "SpO2"), *((m.date(), m.time(), 96 - m.second) for m in MOMENTS)]
    ),
    "old.xls": old_workbook(),
    "text.xls": CSV.replace(",", "\t").encode(),
    "nested.zip": zipped({"deep/nested.xlsx": workbook(night=ROWS)}),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("scratch")))
    return folder


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_reads_as_the_table_in_it(tmp_path, scratch, name):
    path = write(tmp_path / name, CONTAINERS[name])
    for night in (read(path), read(tmp_path)):
        assert (night.id, night.duration_s, night.warnings) == (name.split(".")[0], 4, ())
        assert (values(night, "spo2").tolist(), night.files) == (SPO2, (path,))
    assert (list(tmp_path.iterdir()), list(scratch.iterdir())) == ([path], [])


def test_samples_stay_unpacked_only_while_they_are_held(tmp_path, scratch):
    plain = oximetry_edf(tmp_path / "p1.edf")
    write(tmp_path / "p1.edf.gz", gzip.compress(plain.read_bytes()))
    plain.unlink()
    write(tmp_path / "p1_events.csv.gz", gzip.compress(b"onset_s,duration_s\n60,25\n"))
    (source,) = discover(tmp_path / "p1.edf.gz")
    night = pickle.loads(pickle.dumps(source)).read()
    gc.collect()
    assert (values(night, "spo2")[:2].tolist(), spans(night)) == ([95, 94], [(60, 25, "apnea")])
    del night
    gc.collect()
    assert not list(scratch.iterdir())


def test_an_archive_is_a_folder_of_nights_with_its_manifest(tmp_path):
    members = {f"cohort/{night}.csv": CSV for night in "ab"}
    members["cohort/scoring/b_events.csv"] = "onset_s,duration_s\n1,2\n"
    members["cohort/lab/SPO2.txt"] = domino_signal(SPO2)
    members["cohort/manifest.csv"] = "night,person\na,p\nb,p\n"
    path = write(tmp_path / "cohort.zip", zipped(members))
    assert {one.id: len(spans(one.read())) for one in discover(path)} == {"a": 0, "b": 1, "lab": 0}
    assert {one.id: one.listed.person for one in discover(path)}["b"] == "p"


def test_a_manifest_inside_one_of_a_folders_archives_is_not_passed_over(tmp_path):
    members = {"a.csv": CSV, "b.csv": CSV, "manifest.csv": "night,person\na,p\nb,p\n"}
    write(tmp_path / "cohort.zip", zipped(members))
    assert [one.listed.person for one in discover(tmp_path)] == ["p", "p"]


def test_an_archive_beside_what_it_unpacks_to_adds_no_night(tmp_path):
    write(tmp_path / "all.zip", zipped({"a.csv": CSV, "b.csv": CSV}))
    write(tmp_path / "all/a.csv", CSV)
    for path in (tmp_path, tmp_path / "all.zip"):
        assert [source.id for source in discover(path)] == ["a", "b"]


def test_one_table_in_two_forms_is_read_once(tmp_path):
    for name in ("plain.parquet", "plain.xlsx"):
        write(tmp_path / name, CONTAINERS[name])
    assert warned(read(tmp_path), "plain.xlsx: the same name and sensors as plain.parquet")
    assert read(tmp_path / "plain.xlsx").files == (tmp_path / "plain.xlsx",)


def test_sheets_are_one_night_unless_they_record_the_same_thing(tmp_path):
    events = [("onset", "duration", "event"), (1, time(0, 0, 2), "Hypopnea")]
    others = {"notes": [["Slept badly"]], "results": [("a", "b"), *[(1, 2)] * 4]}
    night = read(write(tmp_path / "a.xlsx", workbook(signals=ROWS, scoring=events, **others)))
    assert warned(night, "Not read: a_sheet4.csv")
    assert (night.id, spans(night)) == ("a", [(1, 2, "hypopnea")])
    sources = discover(write(tmp_path / "b.xlsx", workbook(May=ROWS, June=ROWS)))
    assert [source.id for source in sources] == ["b_sheet1", "b_sheet2"]


def test_an_event_at_midnight_keeps_its_time_of_day(tmp_path):
    onsets = (datetime(2025, 3, 14, 22), datetime(2025, 3, 15))
    rows = [("start", "duration", "event"), *((onset, 15, "Hypopnea") for onset in onsets)]
    night = read(write(tmp_path / "a.xlsx", workbook(scoring=rows)))
    assert spans(night) == [(0, 15, "hypopnea"), (7200, 15, "hypopnea")]


def test_a_fault_names_the_users_file_and_row(tmp_path):
    path = write(tmp_path / "a.xlsx", workbook(night=[["Title"], [], *ROWS, (4, "low")]))
    assert warned(read(path), "a.xlsx, line 8: 'low'")
    path = write(tmp_path / "b.zip", zipped({"in/b.csv": "time_s,spo2\n0,97\n"}))
    with pytest.raises(SleepNetError, match=f"^{path}/in/b.csv: has 1 row"):
        read(path)


@pytest.mark.parametrize(
    "member", ["../out.csv", "/tmp/out.csv", "a\\..\\..\\out.csv", "C:/out.csv"]
)
def test_an_archive_writes_nothing_outside_its_own_folder(tmp_path, scratch, member):
    with pytest.raises(SleepNetError, match="lies outside its own folder"):
        read(write(tmp_path / "a.zip", zipped({"a.csv": CSV, member: CSV})))
    assert not list(scratch.iterdir())


def test_a_link_in_an_archive_is_not_followed(tmp_path):
    target, link = write(tmp_path / "elsewhere/a.csv", CSV), zipfile.ZipInfo("a.csv")
    link.external_attr = 0o120777 << 16
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(link, str(target))
    with pytest.raises(SleepNetError):
        read(tmp_path / "a.zip")


ROWS_OF_ZEROS = b"0,0\n" * 2**18
NOISE = np.random.default_rng(0).bytes(20)
EXCESSIVE = {
    "a.csv.gz": (gzip.compress(ROWS_OF_ZEROS), "unpacks to over"),
    "understated.csv.gz": (gzip.compress(ROWS_OF_ZEROS) + gzip.compress(b"0"), "unpacks to over"),
    "a.zip": (zipped({"a.csv": ROWS_OF_ZEROS}), "unpacks to over"),
    "a.xlsx": (zipped({"xl/worksheets/sheet1.xml": ROWS_OF_ZEROS}), "unpacks to over"),
    "many.zip": (zipped({f"{number}.png": "" for number in range(101)}), "101 files"),
    "wide.xlsx": (workbook(night=[[None] * 600 + [1]]), "601 columns"),
    "long.xlsx": (workbook(night=[*[()] * 2999, (1, 2)]), "6,000 cells"),
    "same.zip": (zipped({"in/a.csv": CSV, "in\\a.csv": CSV}), "two files of one name"),
    "long.parquet": (parquet(time_s=[0] * 3000, spo2=[0] * 3000), "6,000 cells"),
    "lists.parquet": (parquet(spo2=[SPO2]), "'spo2' holds more than one value"),
    "twice.zip": (zipped({"inner.zip": zipped({"a.csv": CSV})}), "not opened here. Unpack it"),
    "cut.csv.gz": (CONTAINERS["plain.csv.gz"][:-12], "not readable as a gzip file"),
    "noise.xlsx": (NOISE, "not readable as an Excel workbook"),
    "noise.parquet": (NOISE, "not readable as Parquet"),
}


@pytest.mark.parametrize("name", EXCESSIVE)
def test_a_container_past_the_limits_or_damaged_is_refused(tmp_path, scratch, monkeypatch, name):
    for limit, value in {
        "FREELY_UNPACKED_BYTES": 2**16,
        "MOST_MEMBERS": 100,
        "MOST_CELLS": 5000,
    }.items():
        monkeypatch.setattr(limits, limit, value)
    content, cause = EXCESSIVE[name]
    with pytest.raises(SleepNetError, match=f"{name}.*{cause}"):
        read(write(tmp_path / name, content))
    assert not list(scratch.iterdir())
