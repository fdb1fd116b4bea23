"""CSV as devices write it and as people save it."""

import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.io.clock import is_dated
from tests.io.builders import read, values, warned, write

CLEAN = "time_s,spo2,pulse\n0,97,60.5\n1,,61\n2,95,62\n3,94,63\n"
SPO2 = [97, np.nan, 95, 94]
SAVED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Résumé de la nuit\n" + CLEAN).encode("cp1252"),
    "utf-32": CLEAN.encode("utf-32"),
    "padded with zeros": ("Résumé\n" + CLEAN).encode("cp1252") + bytes(400),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": CLEAN.replace("60.5", '"60,5"'),
    "title": "My night, March\nDate,2025-03-06\n\n" + CLEAN,
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "empty rows": CLEAN.replace("\n", "\r\n\r\n,,\r\n"),
    "letter case": CLEAN.replace("time_s,spo2,pulse", "TIME (s), SpO2 [%], PULSE"),
    "units row": CLEAN.replace("pulse\n", "pulse\ns,%,bpm\n"),
    "units in cells": CLEAN.replace("97", "97 %").replace("61", "61 bpm"),
    "dashes": CLEAN.replace(",,", ",--,"),
    "total": CLEAN + "Total,286,246.5\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "repeated row": CLEAN.replace("2,95,62\n", "2,95,62\n" * 2),
    "repeated header": CLEAN.replace("2,95", "time_s,spo2,pulse\n2,95"),
    "newest first": "time_s,spo2,pulse\n3,94,63\n2,95,62\n1,,61\n0,97,60.5",
    "swapped rows": "time_s,spo2,pulse\n0,97,60.5\n2,95,62\n1,,61\n3,94,63",
    "milliseconds": "time_ms,spo2,pulse\n0,97,60.5\n1000,,61\n2000,95,62\n3000,94,63",
    "fractions": "time_s,spo2,pulse\n0,0.97,60.5\n1,,61\n2,0.95,62\n3,0.94,63",
}
EVENING = datetime(2025, 3, 6, 23, 59, 58)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.csv"


def stamped(stamps, header="Time"):
    rows = (f"{stamp},{90 + index % 10}\n" for index, stamp in enumerate(stamps))
    return f"{header},SpO2\n" + "".join(rows)


def every(step_s, count, start=EVENING):
    return [start + timedelta(seconds=step_s * index) for index in range(count)]


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_like_the_clean_file(path, form):
    night = read(write(path, SAVED[form]))
    assert (night.duration_s, night.signal("spo2").rate_hz) == (4, 1)
    np.testing.assert_allclose(values(night, "spo2"), SPO2, rtol=1e-6)
    assert values(night, "pulse").tolist() == [60.5, 61, 62, 63]


@pytest.mark.parametrize(
    "spelling",
    [
        "%H:%M:%S %b %d %Y",
        '"%I:%M:%S%p %b %d, %Y"',
        "%I:%M:%S%p %b %d, %Y",
        "%Y-%m-%dT%H:%M:%S.000+01:00",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H.%M.%S",
        "%d mars %Y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%d%H%M%S",
    ],
)
def test_dates_in_any_usual_spelling_across_midnight(path, spelling):
    night = read(write(path, stamped(format(moment, spelling) for moment in every(4, 5))))
    assert (night.start, night.duration_s) == (EVENING, 20)
    assert values(night, "spo2").tolist() == [90, 91, 92, 93, 94]


@pytest.mark.parametrize("date", ["%Y-%m-%d", "%d.%m.%Y"])
def test_midnight_written_as_its_date_alone(path, date):
    stamps = (format(m, f"{date} %H:%M:%S").removesuffix(" 00:00:00") for m in every(1, 5))
    night = read(write(path, stamped(stamps)))
    assert (values(night, "spo2").tolist(), night.warnings) == ([90, 91, 92, 93, 94], ())


@pytest.mark.parametrize(
    "row", ["22:00:0{},250;9{},5", '"22:00:0{},250";"9{},5"', '"22:00:0{},250"\t"9{},5"']
)
def test_decimal_commas_do_not_separate_rows_without_a_header(path, row):
    write(path, "".join(row.format(second, second) + "\n" for second in range(4)))
    night = read(path, channels={"spo2": "column 2"})
    assert values(night, "spo2").tolist() == [90.5, 91.5, 92.5, 93.5]


def test_a_date_column_beside_the_time(path):
    stamps = (f"{m.month}/{m.day}/{m.year},{m:%I:%M:%S %p}" for m in every(1, 4))
    night = read(write(path, stamped(stamps, "Date,Time")))
    assert (night.start, night.duration_s) == (EVENING, 4)


@pytest.mark.parametrize(
    "spell",
    [
        lambda moment: f"{moment:%H:%M:%S}",
        lambda moment: f"{(moment - datetime(1970, 1, 1)).total_seconds():.0f}",
        lambda moment: f"{(moment - datetime(1970, 1, 1)).total_seconds():.0f}000",
        lambda moment: f"{(moment - datetime(1899, 12, 30)) / timedelta(1):.8f}",
    ],
    ids=["time of day", "unix seconds", "unix milliseconds", "spreadsheet days"],
)
def test_times_without_a_written_date(path, spell):
    night = read(write(path, stamped(map(spell, every(2, 6)))))
    assert (night.duration_s, night.signal("spo2").rate_hz) == (12, 0.5)


def test_an_ambiguous_date_is_not_guessed(path):
    night = read(write(path, stamped(f"03/04/2025 01:00:0{second}" for second in range(4))))
    assert (is_dated(night.start), night.start.hour, night.duration_s) == (False, 1, 4)


@pytest.mark.parametrize(
    ("day", "before", "after", "duration_s"),
    [
        ("2025-10-26", "02:59", "02:00", 6),
        ("2025-03-30", "01:59", "03:00", 6),
        ("2025-06-11", "01:59", "03:00", 3606),
    ],
    ids=["clocks go back", "clocks go forward", "a true gap in June"],
)
def test_a_clock_change_is_neither_a_gap_nor_a_repeat(path, day, before, after, duration_s):
    stamps = [f"{day} {before}:{s}" for s in (57, 58, 59)] + [
        f"{day} {after}:0{s}" for s in range(3)
    ]
    night = read(write(path, stamped(stamps)))
    assert night.duration_s == duration_s
    assert values(night, "spo2")[-3:].tolist() == [93, 94, 95]
    assert warned(night, "summer time") == (duration_s == 6)


def test_offsets_carry_a_night_across_a_clock_change(path):
    stamps = ["02:59:58+02:00", "02:59:59+02:00", "02:00:00+01:00", "02:00:01+01:00"]
    assert read(write(path, stamped(f"2025-10-26T{stamp}" for stamp in stamps))).duration_s == 4


def test_missing_rows_are_invalid_and_shift_nothing(path):
    night = read(write(path, stamped([0, 1, 2, 5, 6])))
    np.testing.assert_array_equal(values(night, "spo2"), [90, 91, 92, np.nan, np.nan, 93, 94])
    assert warned(night, "2 s have no rows")


def test_rows_whose_seconds_a_spreadsheet_dropped(path):
    moments = every(4, 60, datetime(2025, 3, 26, 22, 20, 48))
    night = read(write(path, stamped(f"{moment:%m/%d/%Y %H:%M}" for moment in moments)))
    spo2 = night.signal("spo2")
    assert (spo2.rate_hz, spo2.start_s) == (0.25, 48)
    assert spo2.samples[:].tolist() == [90 + index % 10 for index in range(60)]


def test_rounded_times_give_the_true_rate(path):
    rows = "".join(f"{index / 256:.3f},{index % 7}\n" for index in range(2000))
    night = read(write(path, "time_s,ecg\n" + rows))
    assert night.signal("ecg").rate_hz == 256
    assert values(night, "ecg").tolist() == [index % 7 for index in range(2000)]


def test_a_cell_that_is_no_number_is_invalid_and_named(path):
    night = read(write(path, CLEAN.replace("95", "about 95")))
    assert np.isnan(values(night, "spo2")[2])
    assert warned(night, "line 4: 'about 95' under 'spo2' is not a number")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("time_s,spo2\n", "has 0 row"),
        ("0,97\n1,96\n2,95\n", "no header row"),
        ("spo2,pulse\n97,60\n96,61\n", "no header row with a time column"),
        ("time_s,spo2\n0,97,5\n1,96,5\n", "line 2: more cells than the header"),
        ("time_s,spo2\n0,high\n1,low\n", "'high' under 'spo2' is not a number"),
        (stamped(["dusk", "night", "dawn"]), "line 2: 'dusk' is not a time"),
        (stamped([0, 1, 1e7]), "the limit is 7"),
        (stamped([0, 0.001, 0.002, 6e5]), "missing rows"),
        (stamped([*range(7), *range(7)]), "comes twice with different values"),
        (stamped(["12:59:58", "12:59:59", "1:00:00", "1:00:01"]), "24-hour clock"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_with_its_cause(path, content, cause):
    with pytest.raises(SleepNetError, match=cause):
        read(write(path, content))


@pytest.mark.parametrize(
    "content",
    [
        "time_s,rr_ms\n0.8,800\n1.824,1024\n2.724,900\n3.574,850\n",
        'time_s,rr_ms\n0.8,800\n1.824,"1,024"\n2.724,900\n3.574,850\n',
        "time_s;rr_ms\n0,8;800\n1,824;1.024\n2,724;900\n3,574;850\n",
        "Time;RR (s)\n0,8;0,8\n1,824;1,024\n2,724;0,9\n3,574;0,85\n",
        "time_s,rr_ms\n0,800\n0.8,1024\n1.824,900\n2.724,850\n",
        "rr_ms\n800\n1024\n900\n850\n",
    ],
    ids=["plain", "thousands", "thousands points", "seconds", "stamped at the start", "no times"],
)
def test_a_row_a_beat(path, content):
    beats = read(write(path, content)).beats
    np.testing.assert_allclose(beats.time_s, [0.8, 1.824, 2.724, 3.574])
    np.testing.assert_allclose(beats.rr_ms, [800, 1024, 900, 850])


def test_beats_stamped_in_whole_seconds_get_finer_times(path):
    rr_ms = np.random.default_rng(0).integers(600, 900, 200)
    true_s = rr_ms.cumsum() / 1000
    rows = "".join(f"{int(time)},{rr}\n" for time, rr in zip(true_s, rr_ms, strict=True))
    beats = read(write(path, "time_s,rr_ms\n" + rows)).beats
    np.testing.assert_allclose(beats.time_s[50:], true_s[50:], atol=0.05)


def test_evenly_sampled_intervals_are_a_signal(path):
    night = read(write(path, "time_s,rr\n0,700\n1,710\n2,690\n3,705\n"))
    assert (night.beats, values(night, "rr").tolist()) == (None, [700, 710, 690, 705])


def test_a_footer_is_left_out_without_being_quoted(path):
    night = read(write(path, CLEAN + "Patient: Surname\n"))
    assert warned(night, "without a readable time, first at line 6")
    assert not warned(night, "Surname")


def test_an_unnamed_column_can_be_given_a_sensor(path):
    write(path, "time_s,ch1\n0,97\n1,96\n")
    assert values(read(path, channels={"spo2": "ch1"}), "spo2").tolist() == [97, 96]


def test_an_oximeter_file_needs_no_heavy_library(path):
    script = (
        "import sys; from sleepnet.cli import main; main(['inspect', '--json', sys.argv[1]]);"
        "print({'torch', 'scipy', 'pandas', 'matplotlib', 'wfdb', 'pyedflib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write(path, CLEAN)]
    assert subprocess.check_output(command, text=True).endswith("]\nset()\n")
