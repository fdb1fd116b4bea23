"""However a night is split, sampled or ordered, and whatever its clock does, it reads the same."""

import gzip
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet.errors import SleepNetError
from sleepnet.io import discover
from sleepnet.signals.sampling import sample
from tests.io.builders import channel, domino_scoring, edf, nsrr, read, spans, warned, write
from tests.io.test_properties import seeded

START, SECONDS = datetime(2025, 3, 14, 23, 55), 720
# They change every 12 s, so that each of the rates below holds all of them.
TRUTH = {
    name: np.random.default_rng(low).integers(low, low + 10, SECONDS // 12).repeat(12)
    for name, low in (("spo2", 88), ("pulse", 60))
}
CLOCKS = {
    "dates": lambda s: START + timedelta(seconds=s),
    "time of day": lambda s: f"{START + timedelta(seconds=s):%H:%M:%S}",
    "unix": lambda s: 1_741_996_500 + s,
    "unix ms": lambda s: 1000 * (1_741_996_500 + s),
    "seconds": lambda s: s,
}
cuts = st.lists(st.integers(1, 5), min_size=1, max_size=3, unique=True).map(
    lambda at: [0, *(120 * one for one in sorted(at)), SECONDS]
)
steps = st.lists(st.sampled_from([1, 2, 3, 4]), min_size=4, max_size=4)
orders = st.permutations(["time", "spo2", "pulse"])


def table(seconds, clock, order=("time", "spo2", "pulse")):
    rows = [[clock(s) if name == "time" else TRUTH[name][s] for name in order] for s in seconds]
    return "".join(",".join(map(str, row)) + "\n" for row in (order, *rows))


def assert_is_the_truth(night):
    assert night.duration_s == pytest.approx(SECONDS)
    for name, values in TRUTH.items():
        np.testing.assert_array_equal(sample(night, name)[:, 0], values)


@seeded
@given(cuts, steps, st.lists(orders, min_size=4, max_size=4), st.sampled_from([*CLOCKS, None]))
def test_a_night_split_over_files_of_any_rate_and_order(tmp_path, cuts, steps, orders, clock):
    folder = Path(mkdtemp(dir=tmp_path))
    for at, (first, stop) in enumerate(pairwise(cuts)):
        own = CLOCKS[clock] if clock else lambda s, first=first: s - first  # each counts from 0
        text = table(range(first, stop, steps[at]), own, orders[at])
        write(folder / f"night_part{8 + at}.csv", text)
    assert_is_the_truth(read(folder))
    assert_is_the_truth(read(folder / "night_part9.csv"))


@seeded
@given(cuts, steps, orders, st.sampled_from([*CLOCKS]))
def test_a_rate_that_changes_part_way_through_a_file(tmp_path, cuts, steps, order, clock):
    steps = [min(step, 2) if step == 3 else step for step in steps]
    seconds = [s for at, span in enumerate(pairwise(cuts)) for s in range(*span, steps[at])]
    night = read(write(tmp_path / "a.csv", table(seconds, CLOCKS[clock], order)))
    assert_is_the_truth(night)
    assert not warned(night, "no rows")


@seeded
@given(cuts, steps, st.booleans())
def test_an_edf_that_goes_on_with_other_rates_labels_and_units(tmp_path, cuts, steps, is_stamped):
    folder = Path(mkdtemp(dir=tmp_path))
    for at, (first, stop) in enumerate(pairwise(cuts)):
        spo2, pulse = (values[first:stop].repeat(steps[at]) for values in TRUTH.values())
        scale = {"physical": (0, 1), "span": (0, 100)} if at % 2 else {"unit": "%"}
        channels = [
            channel("SaO2" if at % 2 else "SpO2", spo2, each=steps[at], **scale),
            channel("Pulse", pulse, each=steps[at]),
        ]
        start = START + timedelta(seconds=first * is_stamped)
        edf(folder / f"a[00{at}].edf", channels[:: (-1) ** at], start=start)
    night = read(folder)
    for name, values in TRUTH.items():  # a faster piece is interpolated within its second
        steady = np.arange(SECONDS) % 12 < 11
        np.testing.assert_allclose(sample(night, name)[steady, 0], values[steady], atol=1e-3)


@pytest.mark.parametrize("clock", ["dates", "seconds", "unix"])
def test_a_workbooks_sheets_follow_each_other(tmp_path, clock):
    book = openpyxl.Workbook()
    for first, step in ((0, 1), (240, 4), (480, 2)):
        sheet = book.create_sheet()
        for line in table(range(first, first + 240, step), CLOCKS[clock]).splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "patient7.xlsx")
    assert_is_the_truth(read(tmp_path / "patient7.xlsx"))


def test_a_named_file_finds_its_second_among_many_packed_nights(tmp_path):
    for day in range(12):
        for first, step in ((0, 2), (360, 4)):
            start = START + timedelta(days=day)
            text = table(range(first, first + 360, step), lambda s, at=start: at + timedelta(0, s))
            name = f"ring_{start + timedelta(seconds=first):%Y%m%d%H%M%S}.csv.gz"
            write(tmp_path / name, gzip.compress(text.encode()))
    assert_is_the_truth(read(tmp_path / "ring_20250316235500.csv.gz"))


def test_tables_that_each_count_from_zero_are_not_one_night(tmp_path):
    for name in ("rec_1.csv", "rec_2.csv"):
        write(tmp_path / name, table(range(SECONDS), CLOCKS["seconds"]))
    assert len(discover(tmp_path)) == 2


def test_files_of_other_sensors_join_by_their_unix_times(tmp_path):
    write(tmp_path / "ring.csv", table(range(SECONDS), CLOCKS["unix"], ["time", "spo2"]))
    write(tmp_path / "strap.csv", table(range(60, SECONDS), CLOCKS["unix ms"], ["time", "pulse"]))
    pulse = sample(read(tmp_path), "pulse")[:, 0]
    assert np.isnan(pulse[:60]).all() and (pulse[60:] == TRUTH["pulse"][60:]).all()


def test_each_parts_scoring_counts_from_that_part(tmp_path):
    for number, first in ((1, 0), (2, 360)):
        spo2 = [channel("SpO2", TRUTH["spo2"][first:][:360])]
        edf(tmp_path / f"a_part{number}.edf", spo2, start=START + timedelta(seconds=first))
        write(tmp_path / f"a_part{number}.xml", nsrr([(50, 20, "Hypopnea")]))
    assert [onset for onset, *_ in spans(read(tmp_path))] == [50, 410]


def test_a_second_header_with_other_columns_is_refused(tmp_path):
    text = table(range(300), int) + table(range(300, 600), int, ["time", "pulse", "spo2"])
    with pytest.raises(SleepNetError, match="line 302: a second header"):
        read(write(tmp_path / "a.csv", text))


def test_a_channel_that_soon_ends_gives_way_to_one_that_lasts(tmp_path):
    brief = np.where(np.arange(SECONDS) < 100, TRUTH["spo2"], 0)
    night = read(edf(tmp_path / "a.edf", [channel("SpO2", brief), channel("SpO2", TRUTH["spo2"])]))
    assert (sample(night, "spo2")[:, 0] == TRUTH["spo2"]).all()
    assert warned(night, "spo2 is taken from 'SpO2#2', not from 'SpO2'")


SEASONS = {
    "spring": (datetime(2025, 3, 30, 1, 30), 1, 1),
    "autumn": (datetime(2025, 10, 26, 2, 30), 2, -1),
}


def wall(season, seconds, *, zoned=False):
    """Central Europe's clock, which changes 1,800 s into the night."""
    start, zone, jump = SEASONS[season]
    hours = jump * (seconds >= 1800)
    return f"{start + timedelta(hours=hours, seconds=seconds)}" + f"+0{zone + hours}:00" * zoned


def changing_night(folder, season, scoring, *, zoned=False):
    rows = "".join(f"{wall(season, s, zoned=zoned)},{95 + s % 3}\n" for s in range(0, 7800, 4))
    write(folder / "p1.csv", "time,spo2\n" + rows)
    rows = "".join(f"{moment},20,Hypopnea\n" for moment in scoring)
    write(folder / "p1_events.csv", "start,duration,event\n" + rows)
    return read(folder)


@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize("zoned", [(False, False), (True, True), (True, False), (False, True)])
@pytest.mark.parametrize("onsets", [[300, 1500, 2100, 4000, 5700], [2100, 6000], [5700, 7000]])
def test_scoring_goes_through_a_change_of_clocks_with_its_signals(tmp_path, season, zoned, onsets):
    scoring = [wall(season, onset, zoned=zoned[1]) for onset in onsets]
    night = changing_night(tmp_path, season, scoring, zoned=zoned[0])
    assert (night.duration_s, [onset for onset, *_ in spans(night)]) == (7800, onsets)
    assert not warned(night, "comes twice")


def test_marks_that_could_be_in_either_hour_are_named(tmp_path):
    night = changing_night(tmp_path, "autumn", [wall("autumn", 300), wall("autumn", 5700)])
    assert [onset for onset, *_ in spans(night)] == [300, 5700]
    assert warned(night, "1 mark(s) lie in the hour that comes twice")


def test_scoring_whose_clock_ran_on_is_left_as_it_is(tmp_path):
    scoring = [SEASONS["spring"][0] + timedelta(seconds=onset) for onset in (2100, 5700)]
    assert [onset for onset, *_ in spans(changing_night(tmp_path, "spring", scoring))] == [
        2100,
        5700,
    ]


def test_scoring_in_utc_meets_signals_in_local_time(tmp_path):
    night = changing_night(tmp_path, "spring", ["2025-03-30T01:05:00Z"], zoned=True)
    assert spans(night) == [(2100, 20, "hypopnea")]


@pytest.mark.parametrize("season", SEASONS)
def test_a_list_of_stages_shows_the_change_that_an_edf_cannot(tmp_path, season):
    edf(tmp_path / "p1.edf", [channel("SpO2", 95 + np.arange(7800) % 2)], start=SEASONS[season][0])
    rows = "".join(f"{wall(season, s)},{'N2' if s < 6000 else 'W'}\n" for s in range(0, 7800, 30))
    write(tmp_path / "p1_stages.csv", "start,stage\n" + rows)
    at, end = (datetime.fromisoformat(wall(season, s)) for s in (5700, 5720))
    row = f"{at:%d.%m.%Y %H:%M:%S},000-{end:%H:%M:%S},000; 20;Hypopnea; N2"
    write(tmp_path / "events.txt", domino_scoring([row], stated=f"{SEASONS[season][0]}"))
    night = read(tmp_path)
    assert night.scoring.stages.values.tolist() == [2] * 200 + [0] * 60
    assert spans(night) == [(5700, 20, "hypopnea")]
