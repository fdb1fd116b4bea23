"""Devices' own layouts, columns with rows of their own, and files that cannot serve."""

import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.io import discover
from sleepnet.recording import Beats, Recording, Signal
from sleepnet.signals.sampling import sample
from tests.io.builders import channel, edf, oximetry_edf, read, spans, values, warned, write
from tests.io.test_wearables import BEATS_S, RR_MS, START, lines, phone

UNIX = 1_741_993_200
ECG_S = np.arange(60 * 130) / 130
BEAT_ROWS = np.round(BEATS_S[BEATS_S < 59.5] * 130).astype(int)
ECG = np.exp(-((np.abs(ECG_S[:, None] - BEATS_S).min(axis=1) / 0.012) ** 2))
EMPATICA = {
    "ACC.csv": f"{UNIX}.000000, " * 2 + f"{UNIX}.000000\n32.0, 32.0, 32.0\n" + "-3,8,63\n" * 1280,
    "BVP.csv": f"{UNIX}.00\n64.000000\n" + lines(np.arange(2560) % 50),
    "HR.csv": f"{UNIX + 10}.000000\n1.000000\n" + lines(60 + np.arange(30) / 2),
    "IBI.csv": f"{UNIX}.000000, IBI\n1.5,0.9\n2.5,1.0\n3.3,0.8\n20.0,0.7\n20.9,0.9\n",
    "tags.csv": "",
    "info.txt": ".csv files in this archive are in the following format:\n" + "3 64 2 2 1 4\n",
}
_ABOUT = {"sensor": ["RESPIRATION", "ECG"], "column": ["nSeq", "DI", "CH1", "CH2"]}
_ABOUT |= {"resolution": [16, 16], "sampling rate": 100, "date": "2025-3-14", "time": "23:58:0.0"}
OPENSIGNALS = (
    f"# OpenSignals Text File Format. Version 1\n# {json.dumps({'00:07': _ABOUT})}\n# EndOfHeader\n"
    + lines(f"{row}\t0\t{30000 + row}\t{32768 + 16384 * (row % 2)}\t" for row in range(1000))
)
_LEADS = ["id82_Timestamp_Unix_CAL", "id82_Accel_X_CAL", "id82_ECG_LA-RA_24BIT_CAL"]
SHIMMER = (
    '"sep=\t"\n' + "\t".join([*_LEADS, "id82_ECG_LL-RA_24BIT_CAL"]) + "\t\nms\tm/(s^2)\tmV\tmV\t\n"
    + lines(f"{1000 * (UNIX + row / 128):.17E}\t9.8\t{row % 3}\t{row % 2}\t" for row in range(640))
)  # fmt: skip
_READINGS = [(s + 0.5, "HEART_RATE", 60 + s % 5) for s in range(120)] + [(3, "STEPS", 9)]
_READINGS += [
    (s, "HEART_RATE_VARIABILITY", rr) for s, rr in zip(BEATS_S[:120], RR_MS, strict=False)
]
LONG = lines(f"{phone(s)}+01:00;{kind};{value}" for s, kind, value in sorted(_READINGS))
SPARSE = "time,ecg,hr,rr,marker\n" + lines(
    f"{UNIX * 10**9 + round(s * 1e9)},{ECG[row]:.3f}"
    + "".join(f",66,{rr}" for rr in RR_MS[: len(BEAT_ROWS)][row == BEAT_ROWS])
    for row, s in enumerate(ECG_S)
)


@pytest.mark.parametrize("given", ["", "HR.csv", "all.zip"])
def test_empaticas_files_are_one_night(tmp_path, given):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, text in EMPATICA.items():
            archive.write(write(tmp_path / "wrist" / name, text), name)
    path = tmp_path / given if given.endswith("zip") else tmp_path / "wrist" / given
    assert {one.sensor for one in read(path).signals} == {"pulse", "ppg", "acc"}
    night = read(path, channels={"ppg": "none"})  # or its beats would replace these few
    assert (night.duration_s, night.warnings) == (40, ())
    assert night.beats.time_s.tolist() == [1.5, 2.5, 3.3, 20, 20.9]
    assert night.beats.rr_ms.tolist() == [900, 1000, 800, 700, 900]
    assert (night.signal("pulse").start_s, values(night, "pulse")[[0, -1]].tolist()) == (
        10,
        [60, 74.5],
    )
    rates = {one.label: one.rate_hz for one in night.signals}
    assert rates == {"HR": 1, "BVP": 64} | {f"ACC_{axis} (g/64)": 32 for axis in "xyz"}


def test_opensignals_header_gives_the_rate_the_start_and_the_sensors(tmp_path):
    night = read(write(tmp_path / "a.txt", OPENSIGNALS))
    assert (night.start, night.duration_s, night.warnings) == (START, 10, ())
    assert (night.signal("ecg").label, night.signal("thorax").label) == ("CH2", "CH1")
    assert values(night, "ecg")[:2].tolist() == [0, 0.75]  # a quarter of the converter's 3 mV


def test_shimmers_second_lead_is_the_ecg(tmp_path):
    night = read(write(tmp_path / "a.csv", SHIMMER))
    assert (night.duration_s, night.signal("ecg").rate_hz, night.warnings) == (5, 128, ())
    assert values(night, "ecg").tolist() == [0, 1] * 320


def test_a_row_for_each_reading_gives_a_channel_for_each_kind(tmp_path):
    night = read(write(tmp_path / "a.csv", LONG))
    assert night.beats.rr_ms.tolist() == RR_MS[:120].tolist()
    assert (night.signal("pulse").rate_hz, values(night, "pulse")[:6].tolist()) == (
        1,
        [60, 61, 62, 63, 64, 60],
    )
    assert "'STEPS'" in night.unused[0]


def test_unknown_kinds_are_kept_apart_and_statistics_are_no_beats(tmp_path):
    rows = (
        f"{s},{kind},{value}"
        for s in range(60)
        for kind, value in (("A7", 95 + s % 2), ("HRV", 400 + s))
    )
    path = write(tmp_path / "a.csv", "time,type,value\n" + lines(rows))
    night = read(path, channels={"spo2": "A7"})
    assert (values(night, "spo2").tolist(), night.beats) == ([95, 96] * 30, None)


def test_columns_that_are_filled_at_each_beat_have_their_own_rate(tmp_path):
    night = read(write(tmp_path / "a.csv", SPARSE))
    assert night.beats.rr_ms.tolist() == RR_MS[: len(BEAT_ROWS)].tolist()
    assert (night.signal("ecg").rate_hz, night.signal("rr")) == (130, None)
    for sensor in ("rr", "pulse"):
        assert np.isfinite(sample(night, sensor)).sum() >= 57


def test_a_few_beats_or_readings_do_not_hide_an_ecg(tmp_path):
    few = np.where(np.arange(60) < 5, 900, 0)
    ecg = channel("ECG", np.round(1000 * ECG), each=130, unit="uV")
    night = read(edf(tmp_path / "a.edf", [ecg, channel("RR", few, unit="ms")]))
    assert warned(night, "'RR' covers only 5 s, so rr is derived from ecg")
    listed = Recording(
        "a", 60, (Signal("ECG", "ecg", 130, "mV", ECG),), Beats(BEATS_S[:4], RR_MS[:4])
    )
    for one in (night, listed):
        assert np.nanmean(sample(one, "rr", raw_beats=True)[30:55]) == pytest.approx(
            RR_MS[33:61].mean(), rel=0.05
        )


@pytest.mark.parametrize("names", [["column 1", "column 2", "column 3"], ["gap", "sat", "beat"]])
def test_every_column_that_is_named_is_read_beside_the_intervals(tmp_path, names):
    header = "gap,sat,beat,level\n" * ("gap" in names)
    rows = lines(
        f"{rr / 1000},{89 if row == 99 else 96},62,{row % 9}" for row, rr in enumerate(RR_MS)
    )
    chosen = dict(zip(("rr", "spo2", "pulse"), names, strict=True))
    night = read(write(tmp_path / "a.csv", header + rows), channels=chosen)
    np.testing.assert_allclose(night.beats.time_s, BEATS_S)
    assert (values(night, "spo2").min(), set(values(night, "pulse"))) == (89, {62})
    assert np.nanargmin(sample(night, "spo2")) == pytest.approx(BEATS_S[99], abs=1)


@pytest.mark.parametrize(
    ("heading", "stamp", "step_s", "is_doubted"),
    [
        ("Time", lambda s: f"{s // 60:02}:{s % 60:02}", 1, True),
        ("Time", lambda s: f"{s // 60 % 60:02}:{s % 60:02}.0", 10, False),
        (
            "Time",
            lambda s: f"{s // 3600}:" * (s >= 3600) + f"{s // 60 % 60:02}:{s % 60:02}",
            10,
            False,
        ),
        ("Time (hh:mm)", lambda s: f"{s // 3600:02}:{s // 60 % 60:02}", 60, False),
    ],
)
def test_minutes_and_seconds(tmp_path, heading, stamp, step_s, is_doubted):
    rows = lines(f"{stamp(row * step_s)},{95 + row % 2}" for row in range(600))
    night = read(write(tmp_path / "a.csv", f"{heading},SpO2\n{rows}"))
    assert night.duration_s == pytest.approx(600 * step_s)
    assert warned(night, "minutes and seconds") == is_doubted


def test_words_around_a_list_of_intervals_are_left_out_and_named(tmp_path):
    night = read(write(tmp_path / "rr.txt", lines(["My night", *RR_MS, "End of recording"])))
    assert night.beats.rr_ms.tolist() == RR_MS.tolist()
    assert warned(night, "left out line 1,") and warned(night, "left out line 202,")


@pytest.mark.parametrize(
    "times",
    [
        ["d1-23:56:40\td1-23:57:00", "d2-00:00:00\td2-00:00:20", "d2-00:03:20\t+20"],
        ["100\t120", "00:00:00\t00:00:20", "0+00:08:20\t+20"],
        ["30-05-24-23:56:40\t+20", "12:00:00am\t320", "500\td2-00:03:40"],
    ],
)
def test_lunas_kinds_of_time_may_be_mixed(tmp_path, times):
    oximetry_edf(tmp_path / "p1.edf", seconds=600, start=datetime(2024, 5, 30, 23, 55))
    write(tmp_path / "p1.annot", lines(f"apnea_obstructive\t.\t.\t{one}\t." for one in times))
    assert spans(read(tmp_path)) == [(onset, 20, "obstructive") for onset in (100, 300, 500)]
    if "100\t120" in times:
        with pytest.raises(SleepNetError, match="line 1: mixes two kinds of time"):
            read(tmp_path / "p1.annot")


@pytest.mark.parametrize("channels", [{}, {"co2": "none"}])
def test_a_column_of_a_monitors_messages_spoils_no_other(tmp_path, channels):
    rows = lines(
        f"{START + timedelta(0, s):%T},96,{66 if s > 200 else 'SEARCH'},NO SENSOR"
        for s in range(300)
    )
    night = read(
        write(tmp_path / "a.csv", "Time,SpO2,Pulse,EtCO2 (mmHg)\n" + rows), channels=channels
    )
    assert (values(night, "spo2").tolist(), np.isfinite(values(night, "pulse")).sum()) == (
        [96] * 300,
        99,
    )
    assert warned(night, "'NO SENSOR' under 'EtCO2 (mmHg)'") and warned(night, "only such messages")


LFS = "version https://git-lfs.github.com/spec/v1\noid sha256:01ab\nsize 48211456\n"
REFUSED = {
    "a.edf": (LFS, "git lfs pull"),
    "b.csv": (LFS, "git lfs pull"),
    "c.zip": (LFS, "git lfs pull"),
    "d.edf": ("/annex/objects/MD5E-s1--ab.edf\n", "datalad get"),
    "e.edf": ("<!DOCTYPE html>\n<html>Sign in</html>", "a web page"),
    "withings.csv": (
        f'start,duration,value\n{START},"[60,60]","[61,62]"\n',
        "cannot show an apnea",
    ),
    "android.csv": ('Id,Tz,From,To,Sched,Hours,"23:05",Event\n"1","UTC"\n', "cannot show an apnea"),
    "fitbit.csv": (
        "Sleep\nStart Time,End Time,Minutes Asleep,Minutes Awake,Time in Bed\n",
        "a summary",
    ),
    "export.xml": ('<?xml version="1.0"?>\n<!DOCTYPE HealthData [\n', "a summary"),
    "two.txt": (OPENSIGNALS.replace("}}", '}, "b": {"column": ["CH1"]}}'), "a file for each"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_cannot_serve_gets_its_own_remedy(tmp_path, name):
    text, remedy = REFUSED[name]
    for given in (write(tmp_path / name, text), tmp_path):
        with pytest.raises(SleepNetError, match=f"{name}: .*{remedy}"):
            read(given, channels={"pulse": "value"})


def test_a_pointer_is_not_read_as_a_records_samples(tmp_path):
    write(tmp_path / "a.hea", "a 1 100 3000\na.dat 16 200 12 0 0 0 0 ECG\n")
    write(tmp_path / "a.dat", LFS)
    with pytest.raises(SleepNetError, match=r"a\.dat: a Git LFS pointer"):
        discover(tmp_path)[0].read()
