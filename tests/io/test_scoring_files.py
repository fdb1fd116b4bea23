from datetime import timedelta

import pytest

from sleepnet.errors import SleepNetError
from sleepnet.io import discover, write_annotations
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.outputs import Output
from sleepnet.recording import Event, EventKind
from tests.io.builders import START, edf, nsrr, oximetry_edf, read, spans, warned, write

# Each holds an obstructive apnea at 23:59:00, a hypopnea at 00:01:00, and REM from 00:00:00.
SCORINGS = {
    "night-nsrr.xml": nsrr(
        [
            (0, 300, "Recording Start Time"),
            (60, 15, "Obstructive apnea|Obstructive Apnea"),
            (180, 12, "Hypopnea|Hypopnea"),
            (0, 120, "Wake|0"),
            (120, 180, "REM sleep|5"),
        ]
    ),
    "night.edf.XML": (
        '<?xml version="1.0" encoding="UTF-16"?><CMPStudyConfig><EpochLength>30</EpochLength>'
        "<ScoredEvents><ScoredEvent><Name>Obstructive Apnea</Name><Start>60</Start>"
        "<Duration>15</Duration></ScoredEvent><ScoredEvent><Name>Hypopnea</Name><Start>180.0"
        "</Start><Duration>12</Duration></ScoredEvent></ScoredEvents><SleepStages>"
        + "".join(f"<SleepStage>{code}</SleepStage>" for code in "0000555555")
        + "</SleepStages></CMPStudyConfig>"
    ).encode("utf-16"),
    "night.rml": (
        '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd"><Events>'
        '<Event Family="Respiratory" Type="ObstructiveApnea" Start="60" Duration="15"/>'
        '<Event Family="Respiratory" Type="Hypopnea" Start="180" Duration="12"/></Events>'
        '<UserStaging><Stage Type="Wake" Start="0"/><Stage Type="REM" Start="120"/></UserStaging>'
        '<MachineStaging><Stage Type="NonREM2" Start="150"/></MachineStaging></PatientStudy>'
    ),
    "night.txt": (
        "RemLogic Event Export\nPatient:\tSomebody\nRecording Date:\t30/05/2024\n\n"
        "Events Included:\nAPNEA-OBSTRUCTIVE\nHYPOPNEA\n\n"
        "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]\nW\t23:58:00\tSLEEP-S0\t120\n"
        "W\t23:59:00\tAPNEA-OBSTRUCTIVE\t15\nR\t00:00:00\tSLEEP-REM\t180\nR\t00:01:00\tHYPOPNEA\t12\n"
    ),
    "Export 3.csv": (
        "Anfangszeit;Endzeit;Ereignis;Dauer;\n[];[];[];[s];\n"
        "30.05.2024 23:58:00;31.05.2024 00:00:00;Wach;120;\n"
        "30.05.2024 23:59:00;30.05.2024 23:59:15;A. Obstruktiv;15,0;\n"
        "31.05.2024 00:00:00;31.05.2024 00:03:00;REM;180;\n"
        "31.05.2024 00:01:00;31.05.2024 00:01:12;Hypopnoe;;\n"
    ).encode("utf-16"),
}
EXPECTED = [(60, 15, "obstructive"), (180, 12, "hypopnea")]
UCDDB = (
    "      Respiratory Event List\n Time       Type   PB/CS  Duration  Low    %Drop\n"
    "23:59:00  APNEA-O  PB       15       89.9    4.1     -\n"
    "00:00:10  PB       EVENT    40\n00:00:30  POSSIBLE          11\n"
    "00:01:00  HYP-C             12                       -\n\x1a"
)


@pytest.fixture
def night(tmp_path):
    return oximetry_edf(tmp_path / "night.edf")


@pytest.mark.parametrize("name", SCORINGS)
def test_each_kind_of_scoring_lands_on_its_nights_clock(night, name):
    write(night.with_name(name), SCORINGS[name])
    for path in (night, night.parent):
        recording = read(path)
        assert (recording.id, spans(recording)) == ("night", EXPECTED)
        assert recording.scoring.stages.per_second(300)[[119, 120, 299]].tolist() == [0, 4, 4]
        assert not warned(recording, "not understood")


@pytest.mark.parametrize("name", SCORINGS)
def test_a_scoring_file_alone(night, name):
    recording = read(write(night.with_name(name), SCORINGS[name]))
    assert (recording.signals, spans(recording)) == ((), EXPECTED)


@pytest.mark.parametrize("date", ["30.05.24", "01.01.85"])
def test_ucddb_clock_times_without_a_date(tmp_path, date):
    oximetry_edf(tmp_path / "ucddb003.rec", date=date)
    write(tmp_path / "ucddb003_respevt.txt", UCDDB)
    write(tmp_path / "ucddb003_stage.txt", "0\n1\n2\n5\n8\n3\n")
    night = read(tmp_path)
    assert (spans(night), night.warnings) == (EXPECTED, ())
    assert night.scoring.stages.values.tolist() == [0, 4, 1, 3, -1, 2]


@pytest.mark.parametrize(
    ("kind", "names"),
    {
        "obstructive": "Obstructive Apnea,Apnée obstructive,Obstruktive Apnoe,A. Obstructiva,OA",
        "central": "CentralApnea,A. Centrale,Zentrale Apnoe,Apnea central,APNEA-C",
        "mixed": "Mixed apnoea,A. Mixte,Gemischte Apnoe,Apnea mixta",
        "hypopnea": "Hypopnée,Hypopnoe,Hipopnea,HYP-O,Central Hypopnea,Hypopnea with arousal",
        "desaturation": "Désat,SpO2 desaturation,Entsättigung,Desaturación",
        "arousal": "Micro-éveil,Apnea arousal,RERA",
        "other": "Possible apnea,Unsure,Apnea index",
    }.items(),
)
def test_event_names_in_four_languages(kind, names):
    assert {meaning_of(name) for name in names.split(",")} == {EventKind(kind)}


def test_a_name_that_is_not_understood_is_listed(night):
    write(night.with_suffix(".xml"), nsrr([(10, 12, "Hypopnea"), (40, 12, "Atemstillstand X")]))
    recording = read(night)
    assert len(spans(recording)) == 1
    assert warned(recording, "not understood: 'Atemstillstand X'")


def test_events_beyond_the_signals_are_counted_in_a_warning(night):
    write(night.with_suffix(".xml"), nsrr([(10, 12, "Hypopnea"), (400, 12, "Hypopnea")]))
    assert warned(read(night), "left out 1 event(s) outside")


def test_two_scorings_of_one_night_are_not_added_up(night):
    for name in ("night-nsrr.xml", "night.rml"):
        write(night.with_name(name), SCORINGS[name])
    recording = read(night)
    assert spans(recording) == EXPECTED
    assert warned(recording, "taken from night-nsrr.xml, not from night.rml")


@pytest.mark.parametrize(("hours", "expected"), [(48, EXPECTED[:1]), (50, [])])
def test_scoring_of_another_date_is_used_only_if_it_starts_at_the_same_time(night, hours, expected):
    marks = [(60, 15, "Obstructive apnea")]
    start = START + timedelta(hours=hours)
    edf(night.with_name("night-events.edf"), start=start, record_s=0, annotations=marks)
    recording = read(night)
    assert spans(recording) == expected
    assert warned(recording, "another date" if expected else "left out")


def test_clock_times_cannot_be_placed_on_signals_without_a_clock(tmp_path):
    write(tmp_path / "a.csv", "time_s,spo2\n0,96\n1,95\n")
    write(tmp_path / "a_respevt.txt", UCDDB)
    night = read(tmp_path)
    assert night.scoring.events is None
    assert warned(night, "the signals have none, so it is left out")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><PSGAnnotation>&b;</PSGAnnotation>', "entities"),
        ("<PSGAnnotation>" + "<a>" * 100_000, "levels of nesting"),
        (nsrr([(10, 12, "Hypopnea")])[:-9], "damaged XML"),
        (nsrr([("1e12", 12, "Hypopnea")]), "'1e12' is not a time"),
    ],
    ids=["entities", "nesting", "cut short", "far away"],
)
def test_bad_xml_is_refused(tmp_path, content, cause):
    with pytest.raises(SleepNetError, match=cause):
        read(write(tmp_path / "night.xml", content))


def test_written_annotations_open_in_a_strict_reader(tmp_path):
    pyedflib = pytest.importorskip("pyedflib", reason="It has no wheels from Python 3.13 on.")
    path = tmp_path / "night.annotations.edf"
    write_annotations(path, [Event(61.5, 12.25, EventKind.CENTRAL)], start=START, duration_s=300)
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getStartdatetime() == START
        assert (61.5, 12.25, "Central apnea") in zip(*reader.readAnnotations(), strict=True)


@pytest.mark.parametrize("events", [[], [Event(30, 20)]])
def test_corrected_annotations_outrank_other_scoring(night, events):
    write(night.with_name("night-nsrr.xml"), SCORINGS["night-nsrr.xml"])
    write_annotations(night.with_name("night.annotations.edf"), events, start=START, duration_s=300)
    scoring = read(night.parent).scoring
    assert list(scoring.events) == events
    assert scoring.stages is not None


def test_annotations_saved_with_their_signals_are_still_only_scoring(night):
    oximetry_edf(night.with_name("night.annotations.edf"), annotations=[(30, 20, "Apnea")])
    recording = read(night.parent)
    assert (len(recording.signals), spans(recording)) == (1, [(30, 20, "apnea")])


def test_annotations_are_not_scoring_while_they_lie_among_sleepnets_outputs(night):
    out = night.parent / "out/night"
    with Output(out, "night").replacing() as folder:
        marks = folder / "night.annotations.edf"
        write_annotations(marks, [Event(30, 20)], start=START, duration_s=300)
        write(folder / "events.csv", "onset_s,duration_s\n30,20\n")
    (source,) = discover(night.parent)
    assert source.files == (night,)
    assert spans(read(out / "events.csv")) == [(30, 20, "apnea")]
