"""Round trips, and damaged files: a clear error or a sound reading, never a traceback."""

import os
import re
from contextlib import suppress
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sleepnet.errors import SleepNetError
from sleepnet.io import write_annotations
from sleepnet.io.manifest import read_manifest
from sleepnet.recording import Event, EventKind, Facts
from tests.io.builders import (
    channel,
    domino_scoring,
    domino_signal,
    edf,
    nsrr,
    read,
    spans,
    values,
    write,
)
from tests.io.test_containers import CONTAINERS
from tests.io.test_devices import EMPATICA, LONG, OPENSIGNALS
from tests.io.test_event_tables import EVENTS, LAYOUTS
from tests.io.test_scoring_files import SCORINGS, UCDDB
from tests.io.test_wearables import POLAR_ECG, RR_MS, polar_rr

seeded = settings(
    max_examples=int(os.environ.get("SLEEPNET_EXAMPLES", 30)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
starts = st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)).map(
    lambda moment: moment.replace(microsecond=0)
)
saturations = st.lists(st.integers(60, 100), min_size=3, max_size=60)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
NAMES = {"obstructive": "APNEA-O", "central": "APNEA-C", "mixed": "APNEA-M", "hypopnea": "HYP-O"}
events = st.lists(
    st.tuples(st.integers(0, 30_000), st.integers(1, 120), st.sampled_from(list(NAMES))),
    min_size=1,
    max_size=12,
    unique_by=lambda event: event[0],
).map(sorted)


@seeded
@given(st.lists(st.floats(-500, 500), min_size=6, max_size=6), st.sampled_from([1, 2, 3]), starts)
def test_edf_written_by_edfio(tmp_path, samples, rate, start):
    flow = edfio.EdfSignal(np.array(samples), rate, label="Flow", physical_range=(-500, 500))
    recording = edfio.Recording(startdate=start.date())
    edfio.Edf([flow], recording=recording, starttime=start.time()).write(tmp_path / "a.edf")
    night = read(tmp_path / "a.edf")
    assert (night.start, night.duration_s) == (start, 6 / rate)
    np.testing.assert_allclose(values(night, "airflow"), samples, atol=0.01)


@seeded
@given(saturations, starts, st.sampled_from([1, 4, 60]), st.sampled_from(",;\t"), encodings)
def test_oximeter_table(tmp_path, spo2, start, step_s, separator, encoding):
    moments = (start + timedelta(seconds=step_s * row) for row in range(len(spo2)))
    rows = [
        f"{moment:%d.%m.%Y %H:%M:%S}{separator}{value}"
        for moment, value in zip(moments, spo2, strict=True)
    ]
    text = "\n".join([f"Zeit{separator}Sättigung", *rows])
    night = read(write(tmp_path / "a.csv", text.encode(encoding)))
    assert (night.start, values(night, "spo2").tolist()) == (start, spo2)
    assert night.duration_s == pytest.approx(step_s * len(spo2))


@seeded
@given(st.lists(st.integers(300, 2000), min_size=2, max_size=60))
def test_beat_table(tmp_path, rr_ms):
    time_s = np.cumsum(rr_ms) / 1000
    rows = "".join(f"{time},{rr}\n" for time, rr in zip(time_s, rr_ms, strict=True))
    beats = read(write(tmp_path / "a.csv", "time_s,rr_ms\n" + rows)).beats
    assert (beats.time_s.tolist(), beats.rr_ms.tolist()) == (time_s.tolist(), rr_ms)


@seeded
@given(saturations, starts, st.sampled_from([1, 4, 32, 256]), st.booleans(), encodings)
def test_domino_signal(tmp_path, spo2, start, rate, dates, encoding):
    text = domino_signal(spo2, start=start, rate=rate, dates=dates)
    night = read(write(tmp_path / "a.txt", text.encode(encoding)))
    assert (night.start.time(), night.signal("spo2").rate_hz) == (start.time(), rate)
    assert values(night, "spo2").tolist() == spo2


@seeded
@given(events, starts)
def test_every_kind_of_event_file(tmp_path, marks, start):
    def at(seconds):
        return start + timedelta(seconds=seconds)

    marks = [(onset - marks[0][0], length, kind) for onset, length, kind in marks]
    named = [(onset, length, NAMES[kind]) for onset, length, kind in marks]
    rows = [f"{at(o):%d.%m.%Y %H:%M:%S},000-{at(o + d):%H:%M:%S},000; {d};{n}" for o, d, n in named]
    files = {
        "a.xml": nsrr(named),
        "b.txt": domino_scoring(rows, stated=f"{start:%m/%d/%Y %I:%M:%S %p}"),
        "c_respevt.txt": "".join(f"{at(o):%H:%M:%S}  {n}  {d}\n" for o, d, n in named),
        "d.csv": "Start,End,Event\n" + "".join(f"{at(o)},{at(o + d)},{n}\n" for o, d, n in named),
    }
    for name, text in files.items():
        assert spans(read(write(tmp_path / name, text))) == marks
    written = [Event(onset, length, EventKind(kind)) for onset, length, kind in marks]
    write_annotations(tmp_path / "e.edf", written, start=start, duration_s=31_000)
    assert spans(read(tmp_path / "e.edf")) == marks


@seeded
@given(
    st.dictionaries(
        st.from_regex(r"n[a-zé0-9]{0,5}\d", fullmatch=True).filter(lambda name: name[-1].isascii()),
        st.integers(0, 1000),
    ),
    encodings,
)
def test_manifest(tmp_path, tenths, encoding):
    rows = "".join(f"{night};{value // 10},{value % 10}\n" for night, value in tenths.items())
    path = write(tmp_path / "manifest.csv", ("night;ahi\n" + rows).encode(encoding))
    expected = {night: Facts(ahi=value / 10) for night, value in tenths.items()}
    assert read_manifest(path, nights=dict.fromkeys(tenths, ())) == expected


FLOW = [100 + index for index in range(24)]
SOUND = {
    **SCORINGS,
    "plain.csv": "time_s,airflow\n" + "".join(f"{t},{v}\n" for t, v in enumerate(FLOW)),
    "clock.csv": "Date,Time,SpO2(%)\n"
    + "".join(f"2/26/2024,11:59:{s} PM,9{s % 7}\n" for s in range(50, 60)),
    "beats.csv": "time_s,rr_ms\n0.8,800\n1.824,1024\n2.724,900\n3.574,850\n",
    "flow.txt": domino_signal(FLOW, kind="Flow_TH_Type"),
    "eeg.txt": domino_signal(FLOW, kind="EEG_Type", dates=False),
    "events.txt": domino_scoring(["30.05.2024 23:59:50,500-00:00:06,750; 16;Hypopnea; N1"] * 2),
    "profile.txt": domino_scoring(["23:58:00,000; Wake", "23:58:30,000; N1"], kind="Discret"),
    "a_respevt.txt": UCDDB,
    "a_stage.txt": "0\n1\n2\n",
    "manifest.csv": "night,person,age,events,ahi\na,p,50,10,1.5\nb,q,7,0,0\n",
    "gaps.edf": None,
    **LAYOUTS,
    "a.eannot": "W\nN1\nN2\n",
    "stages.tsv": "onset\tduration\tstage_hum\n0\t30\t0\n30\t30\t2\n60\t30\t4\n",
    "intervals.txt": "".join(f"{rr}\n" for rr in RR_MS[:30]),
    "strap_RR.txt": polar_rr()[:600],
    "strap_ECG.txt": POLAR_ECG[:6000],
    "HR.csv": EMPATICA["HR.csv"],
    "IBI.csv": EMPATICA["IBI.csv"],
    "opensignals.txt": OPENSIGNALS[:700],
    "long.csv": LONG[:1500],
    "parts.csv": "year,month,day,hour,minute,second,airflow\n"
    + "".join(f"2025,3,14,23,0,{t},{v}\n" for t, v in enumerate(FLOW)),
    **{
        name: CONTAINERS[name] for name in ("plain.ZIP", "plain.csv.gz", "plain.parquet", "old.xls")
    },
}
DEBRIS = [b"", b"0", b"9", b"-", b"99999999", b"1e99", b",", b";", b":", b".", b'"', b"\n", b" "]
DEBRIS += [b"\x00", b"\xff", b"\x14", b"nan", b"<", b"\xc2\xb2", b"\r"]
edits = st.tuples(st.integers(0, 9999), st.sampled_from(DEBRIS), st.booleans())


def sound_bytes(folder, name):
    if name == "gaps.edf":
        flow = channel("Flow", FLOW, each=6)
        return edf(
            folder / name, [flow], onsets=[0, 1, 5, 6], annotations=[(1, 9, "OA")]
        ).read_bytes()
    return SOUND[name].encode() if isinstance(SOUND[name], str) else SOUND[name]


def read_through(path):
    if path.name == "manifest.csv":
        return read_manifest(path)
    night = read(path)
    assert 0 <= night.duration_s <= 7 * 86_400
    assert all(e.onset_s >= 0 and e.duration_s >= 0 for e in night.scoring.events or ())
    for signal in night.signals:
        assert len(signal.samples[:999]) == min(999, len(signal.samples))
    return night


@pytest.mark.parametrize("name", SOUND)
@seeded
@given(st.lists(edits, min_size=1, max_size=4))
def test_an_altered_file_is_read_or_refused(tmp_path, name, changes):
    data = bytearray(sound_bytes(tmp_path, name))
    for place, debris, overwrites in changes:
        at = place * 7919 % len(data)
        data[at : at + (len(debris) if overwrites else 1)] = debris
    with suppress(SleepNetError):
        read_through(write(tmp_path / name, bytes(data)))


@pytest.mark.parametrize("name", SOUND)
@seeded
@given(st.integers(0, 9999))
def test_a_truncated_file_gives_an_error_or_a_beginning_of_the_truth(tmp_path, name, place):
    data = sound_bytes(tmp_path, name)
    path = write(tmp_path / name, data[: place * 7919 % len(data)])
    with suppress(SleepNetError):
        night = read_through(path)
        if name != "manifest.csv" and night.signal("airflow"):
            flow = values(night, "airflow")
            held = flow[np.isfinite(flow)].tolist()
            # Nothing shows that a plain table's last number was cut, or a file's very last.
            held = held[:-1] if name.endswith(".csv") or len(held) == len(FLOW) else held
            assert held == FLOW[: len(held)]
        if name in LAYOUTS:
            assert len(spans(night)) <= len(EVENTS)
        if name == "intervals.txt":
            whole = night.beats.rr_ms[:-1].tolist()
            assert whole == RR_MS[: len(whole)].tolist()


RESAVED = {
    "utf-16": lambda text: text.encode("utf-16"),
    "a mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac lines": lambda text: text.replace("\n", "\r"),
    "capitals": str.upper,
    "small letters": str.lower,
    "semicolons": lambda text: re.sub("[,\t]", ";", text),
    "tabs": lambda text: re.sub("[,;]", "\t", text),
}


@pytest.mark.parametrize("name", [*LAYOUTS, "stages.tsv", "intervals.txt", "strap_RR.txt"])
def test_a_text_file_saved_in_another_way_reads_the_same(tmp_path, name):
    def reading(content):
        night = read(write(tmp_path / name, content))
        stages, beats = night.scoring.stages, night.beats
        return spans(night), stages and stages.values.tolist(), beats and beats.time_s.tolist()

    assert any(expected := reading(SOUND[name]))
    assert {way: reading(save(SOUND[name])) for way, save in RESAVED.items()} == dict.fromkeys(
        RESAVED, expected
    )
