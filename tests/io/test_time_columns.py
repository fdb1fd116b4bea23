"""A column is the time only if all of it is understood, and of several, the one that fits."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from tests.io.builders import channel, edf, read, values, warned, write

START = datetime(2025, 3, 14, 23, 58)
SPO2 = [90 + row % 8 for row in range(100)]


def table(header, spell, *, step_s=4):
    """`spell` is a format for each row's moment, or a function of it and of the seconds so far."""
    rows = []
    for row, spo2 in enumerate(SPO2):
        moment = START + timedelta(seconds=step_s * row)
        cells = spell(moment, step_s * row) if callable(spell) else format(moment, spell)
        rows.append(f"{cells},{spo2}\n")
    return f"{header}\n" * bool(header) + "".join(rows)


def half(morning, afternoon, layout):
    return lambda m, _: format(m, layout).format(morning if m.hour < 12 else afternoon)


DATED = {
    "AM or PM first": table("Date,Time,SpO2(%)", "%Y/%m/%d,%p %I:%M:%S"),
    "Chinese": table("时间,血氧", half("上午", "下午", "%Y/%m/%d {}%I:%M:%S")),
    "Korean": table("Time,SpO2", half("오전", "오후", "%Y. %m. %d. {} %I:%M:%S")),
    "Spanish": table("Hora,SpO2", half("a. m.", "p. m.", "%d/%m/%Y %I:%M:%S {}")),
    "AM or PM in a column": table("Date,Time,Half,SpO2", "%Y-%m-%d,%I:%M:%S,%p"),
    "six columns": table("year,month,day,hour,minute,second,spo2", "%Y,%-m,%-d,%-H,%-M,%-S"),
    "six unnamed columns": table("a,b,c,d,e,f,spo2", "%Y,%m,%d,%H,%M,%S"),
    "a date and three columns": table("Date,Hour,Min,Sec,SpO2", "%Y-%m-%d,%H,%M,%S"),
    "the evening's date all night": table("Date,Time,SpO2", "2025-03-14,%H:%M:%S"),
    "a Romanian ring": "\ufeff" + table("Timp,Nivel de oxigen", "%H:%M:%S %d/%m/%Y"),
    "an unknown heading": table("Wakati,SpO2", "%Y-%m-%d %H:%M:%S"),
    "pandas's index": table(",spo2", "%Y-%m-%d %H:%M:%S"),
    "Unix time beside the clock": table(
        "Index,Timestamp,Date,Time,O2 Saturation",
        lambda m, s: f"{s},{1741996680 + s},{m:%-m/%d/%y,%I:%M:%S %p}",
    ),
    "milliseconds that do not say so": table("Timestamp,Clock,SpO2", lambda m, s: f"{s}000,{m}"),
    "two digits of the year": table("Year,Month,Day,Hour,Minute,Second,SpO2", "%y,%m,%d,%H,%M,%S"),
    "UTC first": table("UTC,Local time,SpO2", lambda m, _: f"{m - timedelta(hours=1)},{m}"),
    "an upload's time first": table(
        "uploaded,taken,SpO2", lambda m, s: f"2025-03-15 10:00:00.{s:03},{m}"
    ),
    "MATLAB's days": table("time,SpO2", lambda m, s: f"{739690 + (86280 + s) / 86400:.9f}"),
    "minutes beside seconds": table("Time,elapsed,SpO2", lambda m, s: f"{m:%F %H:%M},{s}"),
}


@pytest.mark.parametrize("form", DATED)
def test_every_way_of_writing_the_moment_gives_the_same_night(tmp_path, form):
    night = read(write(tmp_path / "a.csv", DATED[form]))
    assert (night.start, night.duration_s, night.signal("spo2").rate_hz) == (START, 400, 0.25)
    assert values(night, "spo2").tolist() == SPO2


@pytest.mark.parametrize(
    "content",
    [
        table("time,spo2", "%H%M%S"),
        table("day,hour,minute,second,spo2", "%d,%H,%M,%S"),
        table("epoch,time_s,spo2", lambda _, s: f"{s // 30},{s}"),
        table("time [ms],spo2", lambda _, s: 200_000_000 + 1000 * s),
        table("timestamp_ns,spo2", lambda _, s: 10**9 * s),
        table("Date,time_s,spo2", lambda m, s: f"{m:%F} 00:00:00,{s}"),
        table("timestamp,spo2", lambda _, s: 638775930000000000 + 10**7 * s),
        table("timestamp,spo2", lambda _, s: 763689000 + s),
        table("Minutes,spo2", lambda _, s: f"{s / 60:.5f}"),
        table("Time,spo2", "%H:%M:%S:000"),
        table("# time,spo2", lambda _, s: f"{s:.6e}").replace(",", "  "),
        table("'Elapsed time','SpO2'", lambda _, s: f"'{s // 60}:{s % 60:02}.000'"),
        table("pace,time_s,spo2", lambda _, s: f"5:{10 + s * 7 % 50},{s}"),
    ],
    ids=range(13),
)
def test_times_without_a_date(tmp_path, content):
    night = read(write(tmp_path / "a.csv", content))
    assert (night.duration_s, values(night, "spo2").tolist()) == (400, SPO2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("Time,SpO2", half("SA", "CH", "{} %I:%M:%S")), "'CH 11:58:00' is not a time"),
        (table("Date,Time,SpO2", "%Y-%m-%d,%I:%M:%S"), r"line 32: .* jumps by \+24 hours"),
        (table("year,month,day,hour,minute,spo2", "%Y,%m,%d,%H,%M"), "--channel time=LABEL"),
        (table("epoch,spo2", lambda _, s: s // 4), "--channel time=LABEL"),
        (table("time,spo2", lambda _, s: s, step_s=0.0008), "'spo2' comes out at 1,250 Hz"),
        (table("time,spo2", lambda _, s: 1000 * s), "steps by 4000"),
        (table("patient,time,spo2", lambda _, s: f"{s % 8},{s}"), "has 2 people"),
        (table("Date,spo2", "%F 00:00:00"), "is the time of many rows"),
    ],
    ids=range(8),
)
def test_a_time_that_would_be_a_guess_is_refused(tmp_path, content, cause):
    with pytest.raises(SleepNetError, match=cause):
        read(write(tmp_path / "a.csv", content))


def test_spo2_may_be_stored_at_the_rate_of_an_eeg(tmp_path):
    channels = [channel(*named, each=1024, unit=unit) for *named, unit in (
        ("SpO2", np.full(2048, 95), "%"), ("C3", np.arange(2048), "uV"),
    )]  # fmt: skip
    assert read(edf(tmp_path / "a.edf", channels)).signal("spo2").rate_hz == 1024


@pytest.mark.parametrize(
    ("name", "content", "channels"),
    [
        ("a.csv", table("Wakati,Hewa", "%H:%M:%S"), {"spo2": "Hewa"}),
        ("a.txt", table("Wakati,Hali,Hewa", "%H:%M:%S,nzuri"), {"spo2": "hewa"}),
        ("a.csv", table("Muda,Hewa", lambda _, s: s), {"time": "Muda", "spo2": "Hewa"}),
        (
            "a.txt",
            table("Muda,Hali,Hewa", lambda _, s: f"{s},nzuri"),
            {"time": "Muda", "spo2": "Hewa"},
        ),
        ("a.csv", table("pulse,spo2", "6%w"), {"time": "0.25Hz"}),
        ("a.asc", '"Version=3,0"\n""\n' + table("", "0,%Y,%m,%d,%H,%M,%S"), {"spo2": "column 8"}),
    ],
)
def test_naming_the_columns_rescues_any_table(tmp_path, name, content, channels):
    night = read(write(tmp_path / name, content), channels=channels)
    assert (night.duration_s, values(night, "spo2").tolist()) == (400, SPO2)


def test_a_table_without_a_known_sensor_says_how_to_name_one(tmp_path):
    night = read(write(tmp_path / "a.asc", table("", "0,%Y,%m,%d,%H,%M,%S")))
    assert (night.duration_s, night.signal("spo2")) == (400, None)
    assert warned(night, "--channel SENSOR=LABEL")


def test_a_time_column_that_no_table_has_is_refused(tmp_path):
    with pytest.raises(SleepNetError, match="no table has a column 'Muda'"):
        read(write(tmp_path / "a.csv", DATED["six columns"]), channels={"time": "Muda"})


@pytest.mark.parametrize(
    "content",
    [
        table("DOB,Time,SpO2", "1961-07-23,%H:%M:%S"),
        "Jo Surname,1961-07-23\n" + table("", "%H:%M:%S"),
    ],
    ids=["in a column", "in a title"],
)
def test_a_birthday_becomes_neither_a_date_nor_a_label(tmp_path, content):
    night = read(write(tmp_path / "a.csv", content))
    assert night.duration_s == 400
    assert "1961" not in repr((night.start, [signal.label for signal in night.signals]))
