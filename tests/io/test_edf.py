from datetime import datetime, time, timedelta

import edfio
import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.io.clock import is_dated
from tests.io.builders import START, channel, edf, oximetry_edf, read, spans, values, warned, write

RAMP = np.arange(40)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


@pytest.mark.parametrize("name", ["night.rec", "NIGHT.EDF", "night, one [a].edf"])
def test_other_file_names(tmp_path, name):
    assert read(oximetry_edf(tmp_path / name)).duration_s == 300


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_accents_in_labels_and_annotations(path, encoding):
    marks = [(3, 12, "Hypopnée")]
    night = read(edf(path, [channel("Débit", RAMP)], annotations=marks, encoding=encoding))
    assert night.signal("airflow").label == "Débit"
    assert spans(night) == [(3, 12, "hypopnea")]


@pytest.mark.parametrize("claimed", [-1, 0, 41, 99_999_999])
def test_a_wrong_record_count_gives_way_to_the_files_size(path, claimed):
    night = read(edf(path, [channel("Flow", RAMP)], records=claimed))
    assert values(night, "airflow").tolist() == RAMP.tolist()
    assert warned(night, f"claims {claimed} records")


def test_trailing_bytes_are_not_samples(path):
    write(path, edf(path, [channel("Flow", RAMP)]).read_bytes() + b"\x07" * 11)
    night = read(path)
    assert values(night, "airflow").tolist() == RAMP.tolist()
    assert warned(night, "11 bytes")


def test_a_padded_header_is_skipped(path):
    data = edf(path, [channel("Flow", RAMP)], header_bytes=1024).read_bytes()
    write(path, data[:512] + b" " * 512 + data[512:])
    assert values(read(path), "airflow").tolist() == RAMP.tolist()


@pytest.mark.parametrize(("record_s", "each", "rate"), [(0.1, 4, 40), (9.59375, 8, 8 / 9.59375)])
def test_records_of_any_length(path, record_s, each, rate):
    night = read(edf(path, [channel("Flow", RAMP, each=each)], record_s=record_s))
    assert night.signals[0].rate_hz == pytest.approx(rate)
    assert night.duration_s == pytest.approx(40 / rate)


def test_an_inverted_range_inverts_the_signal(path):
    inverted = channel("Flow", [0, 25, 100], physical=(10, -10), span=(0, 100))
    np.testing.assert_allclose(
        values(read(edf(path, [inverted])), "airflow"), [10, 5, -10], atol=1e-5
    )


def test_a_range_of_no_width_leaves_the_stored_integers(path):
    night = read(edf(path, [channel("Flow", RAMP, span=(5, 5))]))
    assert values(night, "airflow").tolist() == RAMP.tolist()
    assert warned(night, "no usable range")


def test_an_impossible_date_keeps_the_time_of_day(path):
    night = read(oximetry_edf(path, date="00.00.00"))
    assert (is_dated(night.start), night.start.time()) == (False, time(23, 58))


def test_the_full_year_of_edf_plus_counts(path):
    assert read(oximetry_edf(path, recording="Startdate 30-MAY-1979 X X X")).start.year == 1979


def test_gaps_land_at_their_true_times(path):
    flow = channel("Flow", np.arange(8), each=2)
    night = read(edf(path, [flow], onsets=[0.5, 1.5, 4.5, 5.5], annotations=[(4.5, 1, "Apnea")]))
    gap = [np.nan] * 4
    np.testing.assert_array_equal(values(night, "airflow"), [0, 1, 2, 3, *gap, 4, 5, 6, 7])
    np.testing.assert_array_equal(night.signals[0].samples[5:9], [*gap[:3], 4])
    assert (night.duration_s, night.start) == (6, START + timedelta(seconds=0.5))
    assert spans(night) == [(4, 1, "apnea")]


@pytest.mark.parametrize(("onsets", "cause"), [([0, 5, 2], "back in time"), ([0, 1, 9e5], "7")])
def test_impossible_record_times_are_refused(path, onsets, cause):
    with pytest.raises(SleepNetError, match=cause):
        read(edf(path, [channel("Flow", [1, 2, 3])], onsets=onsets))


def test_bdf_samples_keep_their_sign_and_24_bits(tmp_path):
    signal = np.array([-8e6, -1, 0, 1, 70_000, 8e6])
    limits = (-(2**23), 2**23 - 1)
    flow = edfio.BdfSignal(signal, 2, label="Flow", physical_range=limits, digital_range=limits)
    marks = [edfio.EdfAnnotation(1, 2, "Central apnea")]
    edfio.Bdf([flow], annotations=marks).write(tmp_path / "night.bdf")
    night = read(tmp_path / "night.bdf")
    assert values(night, "airflow").tolist() == signal.tolist()
    assert spans(night) == [(1, 2, "central")]


def test_slices_across_mapped_windows(path, monkeypatch):
    monkeypatch.setattr("sleepnet.io.formats.edf._WINDOW_BYTES", 50)
    night = read(edf(path, [channel("EEG", -RAMP, each=4), channel("Flow", RAMP, each=4)]))
    for span in (slice(3, 38), slice(-5, None), slice(None, None, -3), slice(50, 60)):
        assert night.signal("airflow").samples[span].tolist() == RAMP[span].tolist()


def test_resmed_sessions_join_and_events_end_at_their_onsets(tmp_path):
    for minutes in (0, 100):
        start = datetime(2024, 10, 18, 1) + timedelta(minutes=minutes)
        stamp = f"{start:%Y%m%d_%H%M%S}"
        edf(tmp_path / f"{stamp}_BRP.edf", [channel("Flow.40ms", np.arange(300))], start=start)
        edf(tmp_path / f"{stamp}_SAD.edf", [channel("SpO2.1s", [-1] * 300)], start=start)
        start -= timedelta(seconds=7)
        marks = [(107, 12, "Obstructive Apnea"), (207, 0, "Hypopnea")]
        edf(tmp_path / f"{start:%Y%m%d_%H%M%S}_EVE.edf", start=start, record_s=0, annotations=marks)
    write(tmp_path / "STR.edf", "a summary of every day")
    night = read(tmp_path)
    assert (night.duration_s, len(night.signals)) == (6300, 2)
    assert [span[:2] for span in spans(night)] == [(88, 12), (190, 10), (6088, 12), (6190, 10)]
    assert warned(night, "(spo2) has no valid samples")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"count": 9999}, "9,999 channels, and the limit is 512"),
        ({"count": 3}, "cut short"),
        ({"record_s": 99999}, "the limit is 7"),
        ({"record_s": "1e-9"}, "samples a second"),
        ({"record_s": "long"}, "record length"),
    ],
)
def test_a_header_that_claims_too_much_is_refused(path, fields, cause):
    with pytest.raises(SleepNetError, match=cause):
        read(edf(path, [channel("Flow", RAMP)], **fields))
