"""One rule for every reader: whatever is planted in its file is used, or else named."""

import numpy as np
import openpyxl
import pytest
import soundfile
from scipy.io import savemat

from sleepnet.cli import main
from sleepnet.io.formats import FORMATS
from tests.io.builders import (
    channel,
    domino_scoring,
    domino_signal,
    edf,
    nsrr,
    oximetry_edf,
    read,
    spans,
    warned,
    write,
)
from tests.io.test_devices import LONG
from tests.io.test_scoring_files import UCDDB
from tests.io.test_wearables import RR_MS, lines
from tests.io.test_wfdb import annotate, slpdb_record


def texts(**files):
    """`p1__csv` is `p1.csv`. Scoring gets a night of signals beside it."""

    def build(folder):
        for name, text in files.items():
            write(folder / name.replace("__", "."), text)
        oximetry_edf(folder / "p1.edf")

    return build


def workbook(folder):
    book = openpyxl.Workbook()
    for row in (("time_s", "spo2"), (0, 95), (1, 96), (2, 95)):
        book.active.append(row)
    results = book.create_sheet()
    for row in range(9):
        results.append(("Zebra", row, 7.5))
    book.save(folder / "p1.xlsx")


def sound(suffix):
    def build(folder):
        soundfile.write(folder / f"p1{suffix}", np.sin(np.arange(16_000)) / 2, 8000)
        write(folder / "p1_zebra.cue", bytes(range(9)))

    return build


def record(folder):
    header = slpdb_record(folder, "p1", ["W", "2 OA", "2 Zebra"])
    for suffix in (".atr", ".qrs"):
        annotate(header.with_suffix(suffix), {5: "", 15: ""}, symbol="N")


def matlab(folder):
    savemat(folder / "p1.mat", {"salida_man_1m": np.zeros(3), "zebra": np.ones(3)})


def signals_and_marks(folder):
    marks = [(5, 9, "Zebra"), (9, 1, "Limb movement")]
    edf(
        folder / "p1.edf",
        [channel("SpO2", [95, 96] * 9), channel("Okapi", [1] * 18)],
        annotations=marks,
    )


# By reader: what builds the files, and words that only their planted parts can put in the output.
PLANTED = {
    "edf": (signals_and_marks, ["Zebra", "Okapi", "Limb movement"]),
    "domino": (
        texts(
            a__txt=domino_signal([1, 2] * 9, kind="Okapi"),
            b__txt=domino_scoring(["30.05.2024 23:58:10,000-23:58:20,000; 10;Zebra; N1"]),
            c__txt="Signal ID: Lage\nSignal Type: Discret\n\n" + "23:58:00,000; Left\n" * 9,
        ),
        ["Zebra", "Okapi", "c.txt"],
    ),
    "ucddb": (
        texts(p1_respevt__txt=UCDDB.replace("HYP-", "Zebra-"), p1_stage__txt="0\n" * 12),
        ["Zebra", "2 stage(s) outside"],
    ),
    "scoring_xml": (
        texts(
            p1__xml="<?xml version='1.0'?>\n"
            + nsrr([(9, 1, "Limb movement")] * 999 + [(5, 9, "Zebra")])
        ),
        ["Zebra", "999 mark(s) named 'Limb movement'"],
    ),
    "luna": (
        texts(p1__annot="Zebra 5 19\nlights_off 2 3\nArousal 8 9\n"),
        ["Zebra", "lights_off", "1 arousal(s)"],
    ),
    "bids_physio": (
        texts(
            p1_physio__tsv="1\t2\n" * 9,
            p1_physio__json='{"SamplingFrequency": 1, "Columns": ["Zebra", "respiratory"]}',
        ),
        ["Zebra", "thorax"],
    ),
    "oscar": (
        texts(
            p1_details__csv="DateTime,Session,Event,Data/Duration,Okapi\n2024-05-30T23:59:00,1,Hypopnea,10,x\n2024-05-30T23:59:10,1,Leak,3,x\n"
        ),
        ["Leak", "Okapi", "hypopnea 1"],
    ),
    "profusion_text": (
        texts(p1__txt="23:59:00,3,N2,Zebra,0:15.0,91\n23:59:30,4,N2,Hypopnea,0:15.0,90\n"),
        ["Zebra", "column 6"],
    ),
    "event_table": (
        texts(
            p1_events__csv="onset,duration,event,Okapi,,deleted\n5,9,Zebra,a,b,0\n50,9,Hypopnea,a,b,1\n"
        ),
        ["Zebra", "Okapi", "column 5", "1 row(s), deleted"],
    ),
    "beat_list": (texts(p1__rr=lines([*RR_MS, "The end"])), ["200 beats", "line 201"]),
    "signal_table": (
        texts(
            p2__csv="time_s,spo2,Zebra,Okapi,\n"
            + lines(f"{s},95,3,ok,7" for s in range(9))
            + "late,95\n",
            p3__csv=LONG,
        ),
        ["Zebra", "Okapi", "column 5", "line 11", "STEPS"],
    ),
    "audio": (sound(".wav"), ["p1_zebra.cue"]),
    "compressed_sound": (sound(".ogg"), ["p1_zebra.cue"]),
    "wfdb": (record, ["Zebra", "p1.qrs: its beats"]),
    "hugcdn": (matlab, ["zebra"]),
    "a workbook": (workbook, ["p1_sheet2"]),
    "other files": (
        texts(
            notes__txt="Slept badly.\n",
            people__csv="id,age\n1,5\n",
            p1__json='{"a": [' + "1.5," * 30_000 + "0]}",
        ),
        ["notes.txt", "people.csv", "Not read: p1.json"],
    ),
}


@pytest.mark.parametrize("reader", dict.fromkeys([*FORMATS, *PLANTED]))
def test_every_file_sheet_column_and_row_is_used_or_named(tmp_path, capsys, reader):
    build, planted = PLANTED[reader]
    build(tmp_path)
    assert main(["inspect", str(tmp_path)]) == 0
    said = "".join(capsys.readouterr())
    assert [
        one for one in (*planted, *(f.name for f in tmp_path.iterdir())) if one not in said
    ] == []


def test_scoring_in_one_long_line_of_xml(tmp_path):
    event = "<ScoredEvent><Name>{}</Name><Start>{}</Start><Duration>10</Duration></ScoredEvent>"
    events = event.format("Limb Movement", 1) * 999 + event.format("Hypopnea", 250)
    stages = "<SleepStage>2</SleepStage>" * 10
    body = f"<ScoredEvents>{events}</ScoredEvents><SleepStages>{stages}</SleepStages>"
    write(
        tmp_path / "p1.edf.XML", f'<?xml version="1.0"?>\n<CMPStudyConfig>{body}</CMPStudyConfig>'
    )
    night = read(oximetry_edf(tmp_path / "p1.edf"))
    assert (spans(night), night.scoring.stages.values.tolist()) == (
        [(250, 10, "hypopnea")],
        [2] * 10,
    )


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("sub-01_task-sleep_events.tsv", "onset\tduration\n49\t15\n152\t15\n", "nothing says"),
        ("sub-01_events.csv", "onset,duration,\n76,8,arousal\n137,8,arousal\n", "2 arousal(s)"),
        ("events.csv", "onset,duration\n0,30\n30,30\n60,\n90,30\n120,30\n", "nothing says"),
        ("events.csv", "onset,duration,\n76,18,x7\n137,18,x7\n", "nothing says"),
    ],
)
def test_rows_without_a_name_are_no_apneas(tmp_path, name, text, said):
    oximetry_edf(tmp_path / ("sub-01_task-sleep_eeg.edf" if "task" in name else "sub-01.edf"))
    write(tmp_path / name, text)
    night = read(tmp_path)
    assert night.scoring.events is None and said in " ".join(night.warnings + night.unused)


@pytest.mark.parametrize(
    "names",
    [
        [
            "SDO:WakeState",
            *(f"SDO:NonRapidEyeMovementSleep-N{n}" for n in "1234"),
            "SDO:RapidEyeMovementSleep",
        ],
        [
            "SRO:Wake",
            *(f"SRO:Stage{n}Sleep" for n in ("1", "2", "3", "34")),
            "SRO:RapidEyeMovement",
        ],
    ],
)
def test_the_stages_of_nsrrs_ontologies(tmp_path, names):
    write(tmp_path / "p1.xml", nsrr([(30 * at, 30, name) for at, name in enumerate(names)]))
    assert read(oximetry_edf(tmp_path / "p1.edf")).scoring.stages.values.tolist() == [
        0,
        1,
        2,
        3,
        3,
        4,
    ]


@pytest.mark.parametrize(("label", "stages"), [("psg", [0, 4, 2]), ("headband", None)])
def test_a_sidecar_fits_in_any_case_or_is_named(tmp_path, label, stages):
    write(tmp_path / "dataset_description.json", "{}")
    levels = '{"staging": {"Levels": {"1": "Wake", "2": "REM", "4": "N2"}}}'
    write(tmp_path / f"task-sleep_acq-{label}_events.json", levels)
    name = tmp_path / "sub-01/eeg/sub-01_task-sleep_acq-PSG"
    oximetry_edf(name.with_name(f"{name.name}_eeg.edf"))
    write(
        name.with_name(f"{name.name}_events.tsv"),
        "onset\tduration\tstaging\n0\t30\t1\n30\t30\t2\n60\t30\t4\n",
    )
    night = read(tmp_path)
    assert (night.scoring.stages and night.scoring.stages.values.tolist()) == stages
    assert warned(night, "acq-headband_events.json") == (stages is None)
