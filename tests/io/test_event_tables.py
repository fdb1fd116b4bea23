"""Spans are apneas only if something says so, and marks that are not understood are not normal."""

import json
from datetime import timedelta

import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import scorers_index
from sleepnet.recording import Facts
from sleepnet.scoring.minutes import labels_of
from tests.io.builders import START, nsrr, oximetry_edf, read, spans, warned, write

EVENTS = [(60, 25, "obstructive"), (180, 12, "hypopnea")]
# Each holds those two events. The night starts at 23:58:00 on 30 May 2024.
LAYOUTS = {
    "p1.annot": (
        "class\tinstance\tchannel\tstart\tstop\tmeta\n"
        "Obstructive_Apnea\t.\t.\t60.000\t85.000\t.\nHypopnea\t.\t.\t180.000\t192.000\t.\n"
    ),
    "p1_short.annot": "# apnea | Apneas\napnea obstructive 0+00:01:00 +25\nhypopnea 180 192\n",
    "p1_clock.annot": "apnea:obstructive\t11:59:00 pm\t+25\nhypopnea\t00.01.00\t00.01.12\n",
    "p1_dated.annot": (
        "OA\t.\t30-05-24-23:59:00\t30-05-24-23:59:25\nHypopnea\t.\t31-05-24-00:01:00\t+12\n"
    ),
    "p1_ScoredEvents_Export.txt": (
        "23:59:00,3,N2,Obstructive Apnea,0:25.0,-,-,Supine\n"
        "00:01:00,7,N2,Hypopnea,0:12.0,91,4,Left\n"
    ),
    "p1.csv": (  # OSCAR stamps an event's end
        "DateTime,Session,Event,Data/Duration\n2024-05-30T23:59:25,17,Obstructive,25.00\n"
        "2024-05-31T00:01:12,17,Hypopnea,12.00\n2024-05-30T23:58:00,17,Pressure,8.40\n"
    ),
    "p1_events.tsv": (
        "onset\tduration\ttrial_type\tvalue\n60\t25\tresp\tObstructive apnea\n"
        "180\t12\tresp\tHypopnea\n"
    ),
    "p1_befund.csv": "start,end,Befund\n60,85,Obstruktive Apnoe\n180,192,Hypopnoe\n",
    "p1_offset.csv": "onset,offset,event\n60,85,OA\n180,192,Hypopnea\n",
    "p1_minutes_and_seconds.csv": "onset,duration,event\n60,0:25,OA\n180,0:12,Hypopnea\n",
}


@pytest.fixture
def scored(tmp_path):
    oximetry_edf(tmp_path / "p1.edf", seconds=600)
    return lambda name, text, **options: read(write(tmp_path / name, text).parent, **options)


def epochs(header, cells):
    return f"{header}\n" + "".join(f"{30 * at},30,{cell}\n" for at, cell in enumerate(cells))


def stages(night):
    return night.scoring.stages.values.tolist()


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_events(scored, name):
    night = scored(name, LAYOUTS[name])
    assert (spans(night), len(night.signals), night.scoring.stages) == (EVENTS, 1, None)


def test_oscars_other_rows_are_named(scored):
    assert warned(scored("p1.csv", LAYOUTS["p1.csv"]), "its rows of 'Pressure' are not read")
    night = scored("p1.csv", LAYOUTS["p1.csv"].replace("Hypopnea", "AH4"))
    assert [(event.onset_s, event.end_s) for event in night.scoring.doubtful_events] == [(180, 192)]


def test_thousands_marks_between_tabs(tmp_path):
    path = write(tmp_path / "a.tsv", "onset\tduration\n600\t20\n900\t20\n1.200\t20\n")
    assert [span[0] for span in spans(read(path))] == [600, 900, 1200]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "p1_events.csv",
            epochs("onset,duration,begsample,stage_hum", ["1,0", "1,2", "1,3", "1,4"]),
        ),
        ("p1_hypnogram.csv", epochs("onset,duration,stage", [0, 2, 4, 5])),
        ("p1_hypnogram.csv", epochs("onset,duration,value", [0, 2, 3, 4])),
        ("p1_a.csv", epochs("onset,duration,group,stage", ["OSA,W", "OSA,N2", "OSA,N3", "OSA,R"])),
        ("p1_a.csv", "Epoch,Sleep stage\n1,Wake\n2,N2\n3,N3\n4,REM\n"),
        ("p1.annot", "W e:1 .\nN2 e:2 e:2\nN3 60 ...\nR 90 +30\n"),
        ("p1.eannot", "W\nN2\nN3\nR\n"),
    ],
)
def test_a_table_of_stages_scores_no_apneas(scored, name, text):
    night = scored(name, text)
    assert (night.scoring.events, stages(night)) == (None, [0, 2, 3, 4])


def test_stage_codes_are_said_and_can_be_corrected(scored):
    text = epochs("onset,duration,stage", [0, 1, 2])
    assert warned(scored("p1_a.csv", text), "read as '0=Wake', '1=N1', '2=N2'")
    assert stages(scored("p1_a.csv", text, event_names={"rem": "stage 1"})) == [0, 4, 2]


def test_stage_codes_without_a_zero_are_not_guessed(scored):
    night = scored("p1_a.csv", epochs("onset,duration,stage", [1, 2, 3, 6]))
    assert (night.scoring.stages, night.scoring.events) == (None, None)
    assert warned(night, "since none is 0")


@pytest.mark.parametrize(
    ("name", "text", "count"),
    [
        ("p1_events.csv", "onset,duration\n60,25\n180,12\n", 2),
        ("p1_apneas.csv", "onset,duration,depth\n60,25,0.9\n180,12,0.4\n", 2),
        ("p1_a.csv", "apnea_start,apnea_end,depth\n60,85,0.9\n180,192,0.4\n", 2),
        ("p1_a.csv", epochs("onset,duration,apnea", [0, 1, 0, 0, 1]), 2),
        ("p1_events.csv", "onset,duration\n", 0),
        ("p1_events.csv", "onset,duration,depth\n60,25,0.9\n180,12,0.4\n", None),
        ("p1_events.csv", "onset,duration\n0,30\n30,30\n60,30\n90,30\n", None),
        ("p1_events.csv", epochs("onset,duration,value", [0, 1, 2, 3]), None),
        ("p1_events.csv", "onset,duration,stage\n", None),
        ("p1_arousals.csv", "onset,duration\n60,25\n180,12\n", None),
        ("p1_arousals_v2.csv", "onset,duration\n60,25\n180,12\n", None),
        ("p1_no_apnea.csv", "onset,duration\n60,25\n180,12\n", None),
        ("p1_events.csv", "Arousal list\n\nonset,duration\n60,25\n180,12\n", None),
        ("p1_events.csv", "onset,duration\n60,0\n180,0\n", None),
        ("p1_events.csv", "onset,duration,event,after\n60,5,Qx,Hypopnea\n", None),
        ("p1_events.csv", "epoch,apnea\n1,0\n2,1\n3,0\n", 1),
        ("p1_snores.csv", "onset,duration\n60,25\n180,12\n", None),
    ],
)
def test_spans_are_apneas_only_if_something_says_so(scored, name, text, count):
    events = scored(name, text).scoring.events
    assert (events if events is None else len(events)) == count


def test_spans_that_nothing_explains_are_named_and_can_be_explained(scored):
    text = "onset,duration,depth\n60,25,0.9\n"
    assert warned(scored("p1_a.csv", text), "p1_a.csv: nothing says what its rows mark")
    night = scored("p1_a.csv", text, event_names={"central": "(no name)"})
    assert spans(night) == [(60, 25, "central")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Hypopnea 60\n", "line 1: is not a class with a start and a stop"),
        ("Hypopnea 60 40\n", "line 1: ends before it starts"),
        ("Hypopnea 60 soon\n", "not one of Luna's"),
    ],
)
def test_a_luna_file_that_cannot_be_placed_is_refused(scored, text, cause):
    with pytest.raises(SleepNetError, match=cause):
        scored("p1.annot", text)


OWN_NAMES = "onset,duration,event\n60,25,Apnea\n180,12,AH4\n300,20,Snore\n400,0,Nurse came in\n"


def test_a_mark_that_is_not_understood_is_neither_an_apnea_nor_normal(scored):
    night = scored("p1_events.csv", OWN_NAMES)
    expected = np.zeros(600)
    expected[60:85], expected[180:192] = 1, -1
    np.testing.assert_array_equal(labels_of(night.scoring, 600).values, expected)
    # In four hours, one sure event and one doubtful one.
    assert scorers_index(night.scoring, Facts(), 4 * 3600) == (0.25, 0.5)
    assert scorers_index(night.scoring, Facts(ahi=0.4), 4 * 3600) == (0.4, 0.4)
    assert warned(night, "--event KIND=NAME")


def test_a_labs_own_names_can_be_given_their_meaning(scored):
    names = {"hypopnea": ["ah4"], "none": ["Apnea", "Nurse came in"]}
    night = scored("p1_events.csv", OWN_NAMES, event_names=names)
    assert (spans(night), night.warnings) == ([(180, 12, "hypopnea")], ())


def test_a_name_that_no_mark_has_is_pointed_out(scored, tmp_path):
    names = {"hypopnea": ["AH4"], "none": ["Apnoea", "Nurse came in"]}
    assert warned(scored("p1_events.csv", OWN_NAMES, event_names=names), "is called 'apnoea'. ")
    assert not read(oximetry_edf(tmp_path / "unscored.edf"), event_names=names).warnings


def test_the_users_word_outranks_a_cohorts(tmp_path):
    path = write(tmp_path / "mesa-sleep-0001-nsrr.xml", nsrr([(10, 20, "Unsure|Unsure")]))
    assert spans(read(path, event_names={"central": "Unsure"})) == [(10, 20, "central")]


def test_the_option_on_the_command_line(scored, tmp_path, capsys):
    scored("p1_events.csv", OWN_NAMES)
    options = ["--event", "hypopnea=AH4", "--event", "hypopnea=Snore"]
    assert main(["inspect", str(tmp_path), "--json", *options]) == 0
    assert json.loads(capsys.readouterr().out)[0]["respiratory_events"] == 3
    for wrong, cause in (("AH4=hypopnea", "Unknown kind of mark"), ("none=ah4", "two meanings")):
        assert main(["inspect", str(tmp_path), *options, "--event", wrong]) != 0
        assert cause in capsys.readouterr().err


def test_scoring_counts_from_its_own_part_of_a_night(tmp_path):
    for part in (0, 1):
        start = START + timedelta(seconds=400 * part)
        oximetry_edf(tmp_path / f"n_{part}.edf", start=start)
        write(tmp_path / f"n_{part}_events.csv", "onset_s,duration_s\n60,25\n")
    assert spans(read(tmp_path)) == [(60, 25, "apnea"), (460, 25, "apnea")]


def test_a_list_of_apneas_and_one_of_hypopneas_add_up(scored):
    scored("p1_apneas.csv", "onset,duration\n60,25\n300,25\n")
    night = scored("p1_hypopneas.csv", "onset,duration\n180,12\n")
    assert spans(night) == [(60, 25, "apnea"), (180, 12, "hypopnea"), (300, 25, "apnea")]
    other_scorer = scored("p1_hypopneas.csv", "onset,duration\n62,20\n180,12\n")
    assert warned(other_scorer, "taken from p1_apneas.csv, not from p1_hypopneas.csv")


@pytest.mark.parametrize(
    "text",
    [
        "Elapsed time,Duration,event\n00:01:00,25,OA\n00:03:00,12,Hypopnea\n",
        "onset,duration,event\n0 days 00:01:00,0 days 00:00:25,OA\n0 days 00:03:00,0:12,Hypopnea\n",
        "onset,duration,event,deleted\n60,25,OA,False\n99,9,OA,True\n180,12,Hypopnea,False\n",
        "onset,duration,event,scorer\n60,25,OA,A\n62,20,OA,B\n180,12,Hypopnea,A\n",
        "开始时间,持续时间,事件\n23:59:00,25,OA\n00:01:00,12,低通气\n",
        'onset\tduration\tevent\n60\t25\tOA\n99\t0\t"Leak" of 2" tube\n180\t12\tHypopnea\n',
    ],
    ids=["elapsed", "pandas", "deleted", "two scorers", "Chinese", "stray quotes"],
)
def test_further_columns_and_spellings(scored, text):
    assert spans(scored("p1_events.csv", text)) == EVENTS


def test_round_onsets_are_not_taken_for_a_clocks_digits(scored):
    text = "onset,duration,event\n" + "".join(f"{s},20,OA\n" for s in (100, 130, 300, 330))
    assert [span[0] for span in spans(scored("p1_events.csv", text))] == [100, 130, 300, 330]


@pytest.mark.parametrize("origin_s", [4000, 1_741_996_200])
def test_events_keep_their_place_on_the_signals_own_axis(tmp_path, origin_s):
    rows = "".join(f"{origin_s + second},9{second % 7}\n" for second in range(300))
    write(tmp_path / "a.csv", "time_s,spo2\n" + rows)
    write(tmp_path / "a_events.csv", f"start,end\n{origin_s + 60},{origin_s + 85}\n")
    assert spans(read(tmp_path)) == [(60, 25, "apnea")]


def test_unix_times_cannot_be_placed_on_a_local_clock(scored):
    night = scored("p1_events.csv", "start,duration,event\n1741996300,20,OA\n")
    assert (night.scoring.events, warned(night, "has Unix times")) == (None, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("subject,onset,duration,event\np1,60,25,OA\np2,60,25,OA\n", "has 2 people or nights"),
        ("onset,duration,event\n60,25000,OA\n180,12000,OA\n", "as in duration_ms"),
    ],
)
def test_a_table_that_cannot_be_one_nights_is_refused(scored, text, cause):
    with pytest.raises(SleepNetError, match=cause):
        scored("p1_events.csv", text)


def test_a_bare_letter_is_named_and_a_sentence_is_not_quoted(scored):
    text = "onset,duration,label\n60,25,A\n180,12,H\n200,0,Called the mother of Jo Surname\n"
    night = scored("p1_events.csv", text)
    assert warned(night, "not understood: 'A', '(a note)'") and not warned(night, "Surname")


def test_marks_among_the_samples_are_named(tmp_path):
    night = read(write(tmp_path / "a.csv", "time,spo2,apnea,note\n0,95,0,\n1,94,1,Hypopnea\n"))
    assert warned(night, "'apnea', 'note' is not read as scoring")
