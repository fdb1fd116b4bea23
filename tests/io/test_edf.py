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


@pytest.mark.parametrize(
    ("physical", "span"),
    [(("-1,5", "2,5"), (0, 4)), ((-1.5, 2.5), ("0.0", "4.0")), (("-1.5\0\0", 2.5), (0, "4\0"))],
    ids=["decimal commas", "integers with decimals", "padded with zeros"],
)
def test_other_spellings_of_a_range(path, physical, span):
    night = read(edf(path, [channel("Flow", [0, 1, 4], physical=physical, span=span)]))
    assert (values(night, "airflow").tolist(), night.warnings) == ([-1.5, -0.5, 2.5], ())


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


def test_slices_across_records(path):
    night = read(edf(path, [channel("EEG", -RAMP, each=4), channel("Flow", RAMP, each=4)]))
    for span in (slice(3, 38), slice(-5, None), slice(None, None, -3), slice(50, 60)):
        assert night.signal("airflow").samples[span].tolist() == RAMP[span].tolist()


def test_a_file_that_shrinks_between_two_slices_is_named(path):
    night = read(edf(path, [channel("Flow", np.arange(9000))]))
    assert night.signal("airflow").samples[:2].tolist() == [0, 1]
    write(path, path.read_bytes()[:600])
    with pytest.raises(SleepNetError, match=r"night\.edf: changed while being read"):
        night.signal("airflow").samples[-2:]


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


def mixed_widths(path, *, marked=True, **fields):
    """1,200 records of ten 16-bit samples of flow, and a byte each of SpO2 and pulse."""
    narrow = {"physical": (-128, 127), "span": (-128, 127)}
    channels = [channel("RespFlow", np.zeros(10), each=10)]
    channels += [channel(label, [0], **narrow) for label in ("SpO2", "HeartFrequency")]
    header = edf(path, channels, **fields).read_bytes()[:1024]
    if marked:
        header = header[:-96] + b"".join(mark.ljust(32) for mark in (b"#2", b"#1", b"#1"))
    return write(path, header + (np.full(10, 95, "<i2").tobytes() + bytes(2)) * 1200)


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("signal.wmedf", {"version": 1, "records": -1}, "bytes a sample"),
        ("signal.WMEDF", {"records": -1, "marked": False}, "bytes a sample"),
        ("signal.edf", {"version": 1, "records": -1}, "bytes a sample"),
        ("signal.edf", {"records": -1}, "bytes a sample"),
        ("signal.edf", {"version": 1, "records": -1, "marked": False}, "its version"),
        ("signal.edf", {"records": 1200, "marked": False}, "records of 22 bytes"),
    ],
)
def test_channels_of_one_byte_are_never_read_as_plain_edf(tmp_path, name, fields, cause):
    mixed_widths(tmp_path / name, **fields)
    with pytest.raises(SleepNetError, match=f"{name}.*{cause}.*Export it"):
        read(tmp_path)


def test_an_unknown_version_is_not_quoted(path):
    with pytest.raises(SleepNetError, match="its version") as refusal:
        read(oximetry_edf(path, version="Ionescu"))
    assert "ionescu" not in str(refusal.value).lower()


@pytest.mark.parametrize("version", ["       0", "0.0", "00000000", "0\0\0\0\0\0\0\0", ""])
def test_harmless_spellings_of_version_0(path, version):
    night = read(edf(path, [channel("Flow", RAMP)], version=version))
    assert (values(night, "airflow").tolist(), night.warnings) == (RAMP.tolist(), ())


def bdf(path, version, reserved):
    limits = (-(2**23), 2**23 - 1)
    flow = edfio.BdfSignal(RAMP * 1e5, 1, label="Flow", physical_range=limits, digital_range=limits)
    data = edfio.Bdf([flow]).to_bytes()
    return write(path, version.ljust(8) + data[8:192] + reserved.ljust(44) + data[236:])


@pytest.mark.parametrize(
    ("version", "reserved"),
    [(b"\xffBiosemi", b""), (b"?BIOSEMI", b""), (b"\xff", b""), (b"0", b"24BIT")],
)
def test_harmless_spellings_of_bdfs_mark(path, version, reserved):
    assert values(read(bdf(path, version, reserved)), "airflow").tolist() == (RAMP * 1e5).tolist()


def test_24_bit_samples_that_are_called_edf_are_refused(path):
    with pytest.raises(SleepNetError, match="records of 3 bytes, but its header describes 2"):
        read(bdf(path, b"0", b""))


def test_records_of_another_size_than_described_are_refused(path):
    header = edf(path, [channel("Flow", RAMP, each=2)], records=25).read_bytes()[:512]
    with pytest.raises(SleepNetError, match="records of 6 bytes, but its header describes 4"):
        read(write(path, header + bytes(25 * 6)))


def test_a_size_that_fits_two_layouts_is_read_with_a_warning(path):
    night = read(edf(path, [channel("Flow", RAMP)], records=80))
    assert values(night, "airflow").tolist() == RAMP.tolist()
    assert warned(night, "another layout")


@pytest.mark.parametrize("marks", [[], [(5, 0, "Lights off")], [(0, 30, "Sleep stage 2")]])
def test_an_annotation_signal_without_apneas_is_no_scoring(path, marks):
    edf(path, [channel("SpO2", 90 + RAMP % 5)], annotations=marks)
    assert b"EDF Annotations" in path.read_bytes()
    assert not read(path).scoring.has_apnea_labels
