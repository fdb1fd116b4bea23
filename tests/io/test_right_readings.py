"""Real files, against the readings that their publishers and other libraries give."""

import csv
from collections import Counter
from datetime import datetime

import edfio
import numpy as np
import pytest
import wfdb
from scipy.io import loadmat

from sleepnet.errors import SleepNetError
from sleepnet.io import discover, formats
from sleepnet.io.naming.channel_names import sensor_of
from tests.io.builders import read, spans, values


@pytest.fixture(scope="module")
def samples(real_data):
    return real_data / "formats"


def test_domino_nights_have_their_scored_events(domino):
    nights = [source.read() for source in discover(domino)]
    counts = {night.id: len(night.scoring.respiratory_events) for night in nights}
    assert counts == {"AP01": 161, "AP03": 28, "AP04": 237, "AP05": 320}
    for night in nights:
        assert {signal.sensor for signal in night.signals} == {"spo2", "airflow", "rip_sum"}
        assert night.warnings == ()
    # AP03's signals start at 22:10:18, its scoring at 22:10:00, its first event at 23:30:03,246.
    assert spans(nights[1])[0] == (4785.246, 9.625, "hypopnea")
    assert nights[1].scoring.stages.per_second(13)[[11, 12]].tolist() == [-1, 0]


def test_nox_a1_gives_each_sensor_its_channel(samples):
    night = read(samples / "edf/nox-a1.edf")
    assert (night.duration_s, len(night.signals)) == (120, 89)
    chosen = {s.sensor: (s.label, s.rate_hz) for s in night.signals if s.sensor}
    assert chosen == {
        "spo2": ("Saturation", 3),
        "pulse": ("Pulse", 3),
        "thorax": ("Chest", 25),
        "abdomen": ("Abdomen", 25),
        "rip_sum": ("RIP Sum", 25),
        "ecg": ("ECG", 200),
        "airflow": ("Nasal Pressure", 200),
        "snore": ("Snoring", 200),
        "ppg": ("Pulse Waveform", 75),
        "acc": ("Z Axis", 20),
        "movement": ("Activity", 20),
    }
    assert "ECG Impédance" in [signal.label for signal in night.signals]
    volts = edfio.read_edf(samples / "edf/nox-a1.edf").get_signal("ECG").data
    np.testing.assert_allclose(values(night, "ecg"), 1000 * volts, atol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "duplicate_channel_labels.edf",
        "nox-a1.edf",
        "short_psg.edf",
        "test.bdf",
        "test_generator_datarec_generator_2.bdf",
        "test_uneven_samp.edf",
    ],
)
def test_every_channel_equals_edfios_reading(samples, name):
    path = samples / "edf" / name
    expected = (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)(path).signals
    for ours, theirs in zip(formats.read(formats.glance(path)).signals, expected, strict=True):
        assert ours.rate_hz == pytest.approx(theirs.sampling_frequency)
        scale = max(abs(theirs.physical_min), abs(theirs.physical_max))
        np.testing.assert_allclose(ours.samples[:], theirs.data, atol=1e-6 * scale)


def test_uneven_rates(samples):
    night = read(samples / "edf/test_uneven_samp.edf")
    assert (night.duration_s, [signal.rate_hz for signal in night.signals]) == (110, [100, 12.8])


def test_a_hypnogram_has_annotations_and_no_signals(samples):
    path = samples / "edf/SC4001EC-Hypnogram.edf"
    assert len(formats.read(formats.glance(path)).marks) == 154
    night = read(path)
    assert night.signals == ()
    assert night.scoring.events is None
    assert night.scoring.stages.per_second(30_800)[[30_629, 30_630, 30_750]].tolist() == [0, 1, 2]


@pytest.mark.parametrize("name", ["invalid-date.edf", "zero-data-records.edf"])
def test_headers_without_samples(samples, name):
    assert [len(signal.samples) for signal in read(samples / "edf" / name).signals] == [0] * 14


def test_resmed_files_are_one_night_whose_events_end_at_their_onsets(samples):
    night = read(samples / "resmed")
    flow = night.signal("airflow")
    assert (night.id, flow.end_s, flow.rate_hz) == ("resmed", 5220, 25)
    assert np.isnan(values(night, "spo2")).all()
    # EVE starts 7 s before the signals and stamps 3704, 3728 and 4803.
    assert spans(night) == [
        (3687, 10, "obstructive"),
        (3711, 10, "central"),
        (4786, 10, "hypopnea"),
    ]


def test_french_noxturnal_events(samples):
    scoring = read(samples / "noxturnal/events-french-utf16.csv").scoring
    kinds = Counter(str(event.kind) for event in scoring.events)
    assert len(scoring.respiratory_events) == 204
    wanted = ("obstructive", "mixed", "hypopnea", "desaturation")
    assert [kinds[kind] for kind in wanted] == [114, 1, 89, 191]


def test_o2ring_across_midnight(samples):
    night = read(samples / "oximeter/O2Ring _20250306222056.csv")
    spo2 = values(night, "spo2")
    assert (len(spo2), np.isnan(spo2).sum(), night.duration_s) == (7818, 3, 4 * 7818)
    assert night.start == datetime(2025, 3, 6, 22, 20, 56)


def test_wfdb_keeps_several_samples_a_frame(samples):
    night = read(samples / "wfdb/03700181.hea")
    rates = {signal.label: signal.rate_hz for signal in night.signals}
    assert (night.duration_s, rates["MCL1"], rates["RESP"]) == (600, 500, 125)
    whole = wfdb.rdrecord(str(samples / "wfdb/03700181"), smooth_frames=False).e_p_signal
    for signal, expected in zip(night.signals, whole, strict=True):
        np.testing.assert_allclose(signal.samples[1001:2003], expected[1001:2003], atol=1e-4)


def test_ucddb_scoring_without_its_signals(samples):
    night = read(samples / "ucddb")
    rows = (samples / "ucddb/ucddb002_respevt.txt").read_text()
    assert night.id == "ucddb002"
    assert len(spans(night)) == rows.count("HYP-") + rows.count("APNEA-")
    assert len(night.scoring.stages.values) == 748


def test_apnea_ecg_nights_and_people(real_data):
    sources = {source.id: source for source in discover(real_data / "apnea-ecg")}
    assert len(sources) == 35
    a01, a14, c05, c06 = (sources[name].read() for name in ("a01", "a14", "c05", "c06"))
    assert (a01.scoring.minutes.values == 1).sum() == 470  # as in the database's own table
    assert (a01.facts.age, a01.facts.ahi) == (51, 69.6)
    assert a01.facts.person == a14.facts.person != c05.facts.person == c06.facts.person


def test_hugcdn_cells_land_on_their_minutes(real_data):
    root = real_data / "hugcdn2014-oxi"
    assert len(discover(root)) == 57
    night = read(root / "RR/D23.mat")
    assert night.duration_s == 187 * 60 == len(night.scoring.minutes.values) * 60
    saturation = loadmat(root / "SAT/D23.mat")["SAT"][0, 100].ravel()
    np.testing.assert_allclose(values(night, "spo2")[98 * 3000 : 103 * 3000], saturation, atol=1e-4)
    intervals = loadmat(root / "RR/D23.mat")["RR_notch_abs_pr_ada"][0, 100].ravel()
    inside = (night.beats.time_s > 98 * 60) & (night.beats.time_s < 103 * 60)
    assert inside.sum() == pytest.approx(len(intervals) + 1, abs=2)
    with pytest.raises(SleepNetError, match="447 labels do not fit the 235 minutes"):
        read(root / "SAT/ND5.mat")


def test_labels_in_use_never_get_the_wrong_sensor(samples):
    meanings = {
        "airflow": "airflow_unspecified nasal_pressure thermistor pap_flow rip_flow",
        "co2": "capnogram etco2 tcco2",
        "pulse": "heart_rate",
        "spo2": "spo2_beat_to_beat",
        "ppg": "pleth",
    }
    sensors = {meaning: sensor for sensor, names in meanings.items() for meaning in names.split()}
    with (samples / "channel-labels.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    found = [
        (match[0], sensors.get(row["sensor"], row["sensor"]))
        for row in rows
        if (match := sensor_of(row["label"], unit=row["unit"])) and row["label"] != "Mic"
    ]
    assert [pair for pair in found if pair[0] != pair[1]] == []
    assert len(found) > 200
    assert not any(map(sensor_of, ("X21", "DC03", "Airlfow", "Pluse", "Subm", "Pressure")))
