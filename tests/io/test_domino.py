import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.io import discover
from tests.io.builders import (
    START,
    domino_scoring,
    domino_signal,
    read,
    spans,
    values,
    warned,
    write,
)

SPO2 = [90 + index % 9 for index in range(1200)]  # five minutes from 23:58


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "AP09/SPO2 - 30-05-2024.txt", domino_signal(SPO2))
    return tmp_path / "AP09"


@pytest.mark.parametrize("dates", [True, False])
@pytest.mark.parametrize("stated", ["5/30/2024 11:58:00 PM", "30/05/2024 23:58:00"])
def test_rows_with_or_without_dates_cross_midnight(tmp_path, monkeypatch, dates, stated):
    monkeypatch.setattr("sleepnet.io.formats.domino_signal._BLOCK_BYTES", 5000)
    write(tmp_path / "any.txt", domino_signal(SPO2, dates=dates, stated=stated))
    night = read(tmp_path)
    assert (night.start, night.duration_s, night.warnings) == (START, 300, ())
    assert values(night, "spo2").tolist() == SPO2


def test_row_dates_are_day_first_whatever_the_header(tmp_path):
    start = START.replace(month=3, day=4, hour=1)
    write(tmp_path / "a.txt", domino_signal(SPO2, start=start, stated="3/4/2024 1:58:00 AM"))
    row = "04.03.2024 01:59:00,000-01:59:12,000; 12;Hypopnea"
    write(tmp_path / "b.txt", domino_scoring([row], stated="3/4/2024 1:57:30 AM"))
    night = read(tmp_path)
    assert (night.start, spans(night)) == (start, [(60, 12, "hypopnea")])


def test_the_type_names_the_sensor_and_the_file_name_is_the_fallback(tmp_path):
    write(tmp_path / "Thorac.txt", domino_signal(SPO2, kind="Sum RIPs-Reference"))
    capnogram = domino_signal(["5,5", "0,2"] * 9, kind="Aux", unit="kPa")
    write(tmp_path / "CO2 - X.txt", capnogram)
    night = read(tmp_path)
    assert {signal.sensor for signal in night.signals} == {"rip_sum", "co2"}
    assert values(night, "co2")[0] == pytest.approx(41.25, abs=0.01)


def test_zero_and_127_are_invalid(tmp_path):
    write(tmp_path / "a.txt", domino_signal([96, 0, 127, 95]))
    np.testing.assert_array_equal(values(read(tmp_path), "spo2"), [96, np.nan, np.nan, 95])


def test_missing_rows_are_found_by_their_timestamps(tmp_path):
    lines = domino_signal(SPO2).splitlines()
    write(tmp_path / "a.txt", "\n".join([*lines[:17], *lines[27:], ""]))
    night = read(tmp_path)
    np.testing.assert_array_equal(values(night, "spo2"), [*SPO2[:10], *[np.nan] * 10, *SPO2[20:]])
    assert warned(night, "1,190 of the 1,200 rows")


def test_the_timestamps_outrank_a_wrong_rate(tmp_path):
    write(tmp_path / "a.txt", domino_signal(SPO2).replace("Rate: 4", "Rate: 32"))
    night = read(tmp_path)
    assert night.signal("spo2").rate_hz == 4
    assert warned(night, "says 32 Hz")


def test_a_row_cut_in_the_middle_of_its_number_is_not_a_sample(tmp_path):
    write(tmp_path / "a.txt", domino_signal([120] * 50, kind="Flow_TH_Type")[: -3 - 30 * 10])
    assert set(values(read(tmp_path), "airflow")) == {120}


def test_a_channel_without_a_sensor_is_parsed_when_it_is_chosen(folder):
    write(folder / "DC1.txt", domino_signal(range(1200), kind="DC_Type"))
    night = read(folder, channels={"abdomen": "DC_Type"})
    assert values(night, "abdomen").tolist() == list(range(1200))


@pytest.mark.parametrize("dated", [True, False])
def test_events_are_placed_by_the_clock_across_midnight(folder, dated):
    rows = [
        "30.05.2024 " * dated + "23:59:50,500-00:00:06,750; 16250;Obstructive Apnea; N1",
        "31.05.2024 " * dated + "00:01:00,000-00:01:30,000; 30000;Body event; Wake",
        "31.05.2024 " * dated + "00:02:00,000-00:02:11,000; 11000;Hypopnea",
    ]
    write(folder / "Flow Events.txt", domino_scoring(rows, unit="ms"))
    night = read(folder)
    assert spans(night) == [(110.5, 16.25, "obstructive"), (240, 11, "hypopnea")]
    assert night.warnings == ()


def test_a_profile_that_starts_before_the_signals(folder):
    names = ["A", "Wake", "N4", "Rem", "Artefact", "Movement", "N2"]
    clock = ["23:57:40", "23:58:10", "23:58:40", "23:59:10", "23:59:40", "00:00:10", "00:00:40"]
    rows = [f"{time},000; {name}" for time, name in zip(clock, names, strict=True)]
    write(folder / "Sleep profile.txt", domino_scoring(rows, kind="Discret"))
    scoring = read(folder).scoring
    assert scoring.stages.per_second(200)[[9, 10, 40, 70, 100, 130, 160, 190]].tolist() == [
        *(-1, 0, 3, 4, -1, -1, 2, -1)
    ]
    assert scoring.events is None


def test_an_empty_list_of_flow_events_means_a_clear_night(folder):
    write(folder / "Flow Events.txt", domino_scoring([]))
    assert read(folder).scoring.events == ()


def test_raw_and_analysed_subfolders_are_one_night(tmp_path):
    signal = write(tmp_path / "Child 1/Raw data/SpO2.txt", domino_signal(SPO2))
    row = "23:59:00,000-23:59:12,000; 12;Central Apnea"
    write(tmp_path / "Child 1/Analysed data/Flow Events.txt", domino_scoring([row]))
    write(tmp_path / "Child 1/Analysed data/Heart rate.txt", domino_scoring([], kind="Analog"))
    for path in (tmp_path, signal):
        night = read(path)
        assert (night.id, spans(night)) == ("Child 1", [(60, 12, "central")])


def test_a_damaged_event_is_refused_with_its_line(folder):
    write(folder / "Flow Events.txt", domino_scoring(["23:59:00,000-23:5"]))
    with pytest.raises(SleepNetError, match="line 6: not a DOMINO event"):
        read(folder)


def test_an_emptied_signal_file_does_not_vanish(folder):
    write(folder / "Flow - 30-05-2024.txt", "")
    _, emptied = discover(folder)
    with pytest.raises(SleepNetError, match="empty"):
        emptied.read()
