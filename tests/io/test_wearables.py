"""Bare lists of beat intervals, and Polar's logs."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.io import discover
from tests.io.builders import read, values, warned, write

START = datetime(2025, 3, 14, 23, 58)
RR_MS = np.random.default_rng(0).integers(700, 1100, 200)
RR_MS[50:52] = 700  # equal beats, which one packet carries
BEATS_S = RR_MS.cumsum() / 1000


def lines(cells):
    return "".join(f"{cell}\n" for cell in cells)


def phone(seconds):
    return (START + timedelta(seconds=float(seconds))).isoformat(timespec="milliseconds")


LISTS = {
    "milliseconds.txt": lines(RR_MS),
    "seconds.txt": lines(f"{rr / 1000:.3f}" for rr in RR_MS),
    "decimal commas.csv": lines(f"{rr / 1000:.3f}".replace(".", ",") for rr in RR_MS),
    "thousands.txt": lines(f"{rr:,}" for rr in RR_MS),
    "numpy.txt": lines(f"{rr:.18e}" for rr in RR_MS),
    "remark.rr": "# from a strap\n" + lines(RR_MS),
    "pandas.csv": ",rr_ms\n" + lines(f"{row},{rr}" for row, rr in enumerate(RR_MS)),
    "counted.csv": "Beat,RR (ms),Note\n"
    + lines(f"{row},{rr},ok" for row, rr in enumerate(RR_MS, 1)),
}
POLAR_ECG = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n" + lines(
    # 73 samples a packet, which arrives 0.2 s after its last
    f"{phone((row // 73 * 73 + 72) / 130 + 0.2)};{599616 * 10**12 + round(row * 1e9 / 130)};"
    f"{row * 1000 / 130:.3f};{row % 100 * 10}"
    for row in range(1300)
)


def polar_rr(packet_s=1):
    stamps = (phone(np.ceil(beat_s / packet_s) * packet_s + 0.037) for beat_s in BEATS_S)
    return "Phone timestamp;RR-interval [ms]\n" + lines(map("{};{}".format, stamps, RR_MS))


@pytest.mark.parametrize("name", LISTS)
def test_a_list_of_intervals_is_timed_by_adding_them_up(tmp_path, name):
    night = read(write(tmp_path / name, LISTS[name]))
    np.testing.assert_allclose(night.beats.rr_ms, RR_MS)
    np.testing.assert_allclose(night.beats.time_s, BEATS_S)
    assert night.duration_s == pytest.approx(BEATS_S[-1])


def test_a_list_starts_at_the_time_in_its_name(tmp_path):
    night = read(write(tmp_path / "2025-03-14 23-58-00.txt", lines(RR_MS)))
    assert night.start == START
    assert warned(night, "read as beat intervals")


@pytest.mark.parametrize(
    "samples",
    [[96, 97, 95] * 40, [0.96, 0.97, 0.95] * 40, 512 + 200 * np.sin(np.arange(600) / 10), BEATS_S],
    ids=["percent", "fractions", "a waveform", "beat times"],
)
def test_other_lists_of_numbers_are_not_taken_for_intervals(tmp_path, samples):
    with pytest.raises(SleepNetError, match="no header row"):
        read(write(tmp_path / "a.txt", lines(samples)))


def test_a_line_that_is_no_interval_is_refused(tmp_path):
    with pytest.raises(SleepNetError, match="line 201: not a beat interval"):
        read(write(tmp_path / "a.txt", lines([*RR_MS, "paused", *RR_MS])))


def test_intervals_under_any_heading_can_be_named(tmp_path):
    path = write(tmp_path / "a.csv", "duration,offline\n" + lines(f"{rr},false" for rr in RR_MS))
    np.testing.assert_allclose(read(path, channels={"rr": "duration"}).beats.time_s, BEATS_S)


def test_an_ecg_is_timed_by_the_sensor_and_started_by_the_phone(tmp_path):
    night = read(write(tmp_path / "strap_ECG.txt", POLAR_ECG))
    assert (night.duration_s, night.signal("ecg").rate_hz, night.warnings) == (10, 130, ())
    np.testing.assert_allclose(values(night, "ecg"), np.arange(1300) % 100 / 100, atol=1e-6)
    assert (night.start - START).total_seconds() == pytest.approx(0.2, abs=0.002)


@pytest.mark.parametrize("packet_s", [1, 5])
def test_beats_stamped_by_the_packet_get_their_own_times(tmp_path, packet_s):
    night = read(write(tmp_path / "strap_RR.txt", polar_rr(packet_s)))
    assert night.beats.rr_ms.tolist() == RR_MS.tolist()
    true_s = BEATS_S - (night.start - START).total_seconds()
    np.testing.assert_allclose(night.beats.time_s, true_s, atol=0.3)
    np.testing.assert_allclose(np.diff(night.beats.time_s), RR_MS[1:] / 1000, atol=1e-6)


def test_a_loggers_streams_are_one_night(tmp_path):
    def stream(name, text):
        write(tmp_path / f"Polar_H10_16E0A933_20250314_235800_{name}.txt", text)

    stream("RR", polar_rr())
    stream(
        "HR", "Phone timestamp;HR [bpm];HRV [ms];\n" + lines(f"{phone(s)};66" for s in range(180))
    )
    stream(
        "ACC",
        "Phone timestamp;X [mg];Y [mg];Z [mg]\n"
        + lines(f"{phone(s)};{s};0;990" for s in range(180)),
    )
    night = read(tmp_path)
    assert (len(night.beats.time_s), values(night, "pulse").tolist()) == (200, [66] * 180)
    np.testing.assert_allclose(values(night, "acc"), np.arange(180) / 1000)


def test_a_summary_above_the_samples_is_not_scoring_and_is_not_quoted(tmp_path):
    summary = "Name,Date,Start time,Duration\nJo Surname,14-03-2025,23:00:00,00:00:30\n"
    rows = lines(f",00:00:{second:02},66" for second in range(30))
    night = read(write(tmp_path / "a.csv", f"{summary}Sample rate,Time,HR (bpm)\n{rows}"))
    assert (night.duration_s, night.scoring.events, night.warnings) == (30, None, ())


def test_two_straps_at_once_are_two_nights(tmp_path):
    for strap in ("A1", "B2"):
        write(tmp_path / f"{strap}_20250314_235800_RR.txt", polar_rr())
        rates = lines(f"{phone(second)};66" for second in range(180))
        write(tmp_path / f"{strap}_20250314_235800_HR.txt", "Phone timestamp;HR [bpm]\n" + rates)
    assert [len(source.files) for source in discover(tmp_path)] == [2, 2]


def test_a_list_named_for_another_signal_is_not_beats(tmp_path):
    with pytest.raises(SleepNetError, match="no header row"):
        read(write(tmp_path / "EDA.csv", LISTS["seconds.txt"]))
