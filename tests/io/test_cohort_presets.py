"""The presets, on files built from each cohort's documentation."""

import os
from pathlib import Path

import numpy as np
import pytest
import xlwt

import sleepnet
from sleepnet.cli import main
from sleepnet.errors import SleepNetError
from sleepnet.io.cohorts.ages import Ages
from sleepnet.io.cohorts.preset import load_preset
from tests.io.builders import channel, domino_signal, edf, nsrr, spans, write

PROFUSION = (
    "<CMPStudyConfig><ScoredEvents><ScoredEvent><Name>Hypopnea</Name><Start>11</Start>"
    "<Duration>15</Duration></ScoredEvent></ScoredEvents></CMPStudyConfig>"
)


def night_of(path, labels, *, flat=(), **options):
    samples = (95 - np.arange(120) % 2 * (label not in flat) for label in labels)
    return edf(path, [*map(channel, labels, samples)], **options)


def nsrr_night(root, night, labels, mark="Hypopnea|Hypopnea", visit="", **options):
    folder = root / "polysomnography"
    write(folder / "annotations-events-nsrr" / visit / f"{night}-nsrr.xml", nsrr([(10, 15, mark)]))
    write(folder / "annotations-events-profusion" / visit / f"{night}-profusion.xml", PROFUSION)
    return night_of(folder / "edfs" / visit / f"{night}.edf", labels, **options)


def chosen(night):
    return {signal.sensor: signal.label for signal in night.signals if signal.sensor}


def people(nights):
    return [(night.id, night.facts.person, night.facts.age) for night in nights]


def build_shhs(root):
    labels = ["SaO2", "H.R.", "SOUND", "AIRFLOW", "THOR RES", "ABDO RES", "OX stat"]
    nsrr_night(root, "shhs1-200001", [*labels, "new A/F"], visit="shhs1")
    nsrr_night(root, "shhs1-200002", [*labels, "AIRFLOW"], visit="shhs1")
    nsrr_night(root, "shhs2-200001", ["SaO2", "PR", "Thermistor"], visit="shhs2")
    write(root / "polysomnography/annotations-rpoints/shhs1/shhs1-200001-rpoint.csv", "1,2,3\n" * 9)
    wide, empty = ",".join(f"v{number}" for number in range(1300)), "," * 1299
    rows = f"nsrrid,{wide},age_s1\n200001,é{empty},55\n200002,{empty},78\n"
    write(root / "datasets/shhs1-dataset-0.21.0.csv", rows.encode("cp1252"))
    write(root / "datasets/shhs1-dataset-0.9.0.csv", "nsrrid,age_s1\n200001,1\n")
    write(root / "datasets/shhs2-dataset-0.21.0.csv", "nsrrid,age_s1,age_s2\n200001,55,60\n")
    write(root / "datasets/shhs-cvd-events-dataset-0.21.0.csv", "event,time\nMI,3\nCHF,400\n")
    return root


@pytest.fixture
def shhs(tmp_path):
    return build_shhs(tmp_path / "shhs")


def test_shhs_is_read_as_downloaded_without_a_warning(shhs, caplog):
    nights = sleepnet.read(shhs, cohort="shhs")
    assert people(nights) == [
        ("shhs1-200001", "shhs-200001", 55),
        ("shhs1-200002", "shhs-200002", 78),
        ("shhs2-200001", "shhs-200001", 60),
    ]
    assert [chosen(night)["airflow"] for night in nights] == ["new A/F", "AIRFLOW", "Thermistor"]
    assert nights[1].signals[-1].sensor == "airflow" and "snore" not in chosen(nights[0])
    assert all(spans(night) == [(10, 15, "hypopnea")] and not night.warnings for night in nights)
    assert not caplog.text


def test_a_part_of_the_download_finds_its_scoring_and_ages(shhs):
    edfs = shhs / "polysomnography/edfs"
    for path in (edfs / "shhs2", edfs / "shhs2/shhs2-200001.edf"):
        (night,) = sleepnet.read(path, cohort="shhs")
        assert (night.facts.age, len(spans(night))) == (60, 1)


def test_profusions_scoring_stands_in_and_a_corrected_one_outranks_both(shhs):
    folder = shhs / "polysomnography"
    (folder / "annotations-events-nsrr/shhs1/shhs1-200001-nsrr.xml").unlink()
    edf(folder / "edfs/shhs1/shhs1-200002.annotations.edf", annotations=[(12, 20, "Hypopnea")])
    assert [spans(night)[0][0] for night in sleepnet.read(shhs, cohort="shhs")] == [11, 12, 10]


def test_the_users_choices_outrank_the_preset_and_stay_strict(tmp_path):
    nsrr_night(tmp_path, "mesa-sleep-0001", ["Pres", "Flow", "SpO2"], "Unsure|Unsure")
    choices = {"channels": {"snore": "Flow"}, "event_names": {"central": "Unsure"}}
    (night,) = sleepnet.read(tmp_path, cohort="mesa", **choices)
    assert chosen(night) == {"airflow": "Pres", "snore": "Flow", "spo2": "SpO2"}
    assert spans(night) == [(10, 15, "central")]
    with pytest.raises(SleepNetError, match="no channel 'Therm'"):
        sleepnet.read(tmp_path, cohort="mesa", channels={"airflow": "Therm"})


def test_mesa_gives_way_to_a_live_channel(tmp_path):
    labels = ["Flow", "Therm", "Aux_AC", "DHR", "HR"]
    nsrr_night(tmp_path, "mesa-sleep-0012", labels, "Unsure|Unsure", flat=["Flow"])
    write(tmp_path / "datasets/mesa-sleep-dataset-0.8.0.csv", "mesaid,sleepage5c\n12,70\n")
    write(tmp_path / "actigraphy/mesa-sleep-0012.csv", "linetime,activity\n20:30:00,3\n")
    (night,) = sleepnet.read(tmp_path, cohort="mesa")
    assert chosen(night) == {"airflow": "Aux_AC", "pulse": "HR"}
    assert (night.facts.age, spans(night), len(night.files)) == (70, [(10, 15, "hypopnea")], 2)


def test_chat_names_the_table_that_is_missing(tmp_path, caplog):
    for night in ("baseline-300001", "baseline-nonrandomized-300006", "followup-300001"):
        nsrr_night(tmp_path, f"chat-{night}", ["Airflow", "CannulaFlow"], "Unsure|Unsure")
    for visit, age in (("baseline", 6), ("followup", 7)):
        rows = f"nsrrid,ageyear_at_meas\n300001,{age}\n"
        write(tmp_path / f"datasets/chat-{visit}-dataset-0.14.0.csv", rows)
    nights = sleepnet.read(tmp_path, cohort="chat")
    assert [row[1:] for row in people(nights)] == [
        ("chat-300001", 6),
        ("chat-300006", 7),
        ("chat-300001", 7),
    ]
    assert (chosen(nights[0]), spans(nights[0])) == (
        {"airflow": "CannulaFlow"},
        [(10, 15, "mixed")],
    )
    assert "chat-nonrandomized-dataset-*.csv is missing. Download it" in caplog.text


@pytest.mark.parametrize("spelt", [str, str.lower])
def test_nch_keeps_remarks_from_becoming_apneas(tmp_path, spelt, caplog):
    marks = (
        "onset\tduration\tdescription\n1.03\t0.0\tMontage:NCH_PSG_STANDARD\n"
        "5\t0.0\tcentral apnea after sigh\n20.5\t30.0\tSleep stage N2\n"
        "30\t8\tObstructive Hypopnea\n"
    )
    montages = {"10_7": ["Resp Airflow", "Resp PTAF"], "10_71": ["XFlow", "Resp Flow", "OSAT"]}
    for night, labels in montages.items():
        night_of(tmp_path / spelt("Sleep_Data") / f"{night}.edf", labels)
        write(tmp_path / spelt("Sleep_Data") / f"{night}.tsv", marks)
    rows = "STUDY_PAT_ID,SLEEP_STUDY_ID,AGE_AT_SLEEP_STUDY_DAYS\n10,7,1461\n10,71,2922\n1,7,5\n"
    write(tmp_path / spelt("Health_Data") / "SLEEP_STUDY.csv", rows)
    nights = sleepnet.read(tmp_path, cohort="nch")
    assert people(nights) == [("10_7", "nch-10", 4), ("10_71", "nch-10", 8)]
    assert [chosen(night)["airflow"] for night in nights] == ["Resp PTAF", "Resp Flow"]
    assert spans(nights[0]) == [(30, 8, "hypopnea")] and not nights[0].warnings and not caplog.text


def test_ucddb_reads_its_workbook_and_leaves_the_holter(tmp_path, caplog):
    night_of(tmp_path / "ucddb002.rec", ["SpO2", "Sound", "ribcage"])
    night_of(tmp_path / "ucddb002_lifecard.edf", ["chan 1"])
    write(tmp_path / "ucddb002_respevt.txt", "Respiratory Event List\n23:58:30  HYP-O  16\n")
    sheet = (book := xlwt.Workbook()).add_sheet("Sheet1")
    for row, cells in enumerate([("Study Number", "Age"), ("UCDDB002", 54)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "SubjectDetails.xls")
    (night,) = sleepnet.read(tmp_path, cohort="ucddb")
    assert (night.facts.age, len(night.signals), spans(night)) == (54, 3, [(30, 16, "hypopnea")])
    assert not caplog.text


def test_ucddbs_real_table_gives_every_age():
    folder = Path(os.environ.get("SLEEPNET_DATA", "data"), "formats/ucddb")
    if not folder.is_dir():
        pytest.skip("needs UCDDB's SubjectDetails.xls under SLEEPNET_DATA")
    ages = Ages(load_preset("ucddb"), folder)
    assert (ages.of("ucddb002"), ages.of("ucddb028")) == (54, 50)
    assert sum(age is not None for age in ages.years.values()) == 25


def test_a_labs_own_preset_shows_nothing_else_of_its_table(tmp_path, capsys, caplog):
    preset = write(
        tmp_path / "lab.yaml",
        "night: '(?P<person>p\\d+)[ab]'\nchannels: {airflow: X21}\n"
        "ages: [{table: visits.csv, night: 'p{no}{visit}', age: months, unit: months}]",
    )
    night_of(tmp_path / "lab/p07a.edf", ["Flow", "X21"])
    write(tmp_path / "lab/p07b/SpO2.txt", domino_signal([95, 96] * 40))
    night_of(tmp_path / "lab/other.edf", ["SpO2"])
    rows = "no;visit;code;months\n7;a;MRN99;66,0\n7;b;MRN99;1951-05-02\n"
    write(tmp_path / "lab/visits.csv", rows)
    assert main(["inspect", str(tmp_path / "lab"), "--cohort", str(preset)]) == 0
    shown = "".join(capsys.readouterr()) + caplog.text
    assert "person lab-p07, aged 5.5" in shown and "No age for 'p07b'" in shown
    assert "Not read: 'other.edf'" in shown and "MRN" not in shown and "1951" not in shown


def test_predict_and_evaluate_take_the_preset(tmp_path, capsys):
    edfs = tmp_path / "chat/polysomnography/edfs"
    for visit in ("baseline", "followup"):
        night = f"chat-{visit}-300001"
        edf(edfs / f"{night}.edf", [channel("SAO2", 95 + np.arange(900) // 7 % 3, unit="%")])
        write(edfs / f"{night}-nsrr.xml", nsrr([(400, 15, "Hypopnea")]))
        rows = "nsrrid,ageyear_at_meas\n300001,6\n"
        write(tmp_path / f"chat/datasets/chat-{visit}-dataset-0.14.0.csv", rows)
    options = [str(tmp_path / "chat"), "--cohort", "chat", "--model", "oximetry"]
    assert main(["predict", *options, "--out", str(tmp_path / "out")]) == 0
    assert "a child's night" in (tmp_path / "out" / night / "summary.json").read_text()
    assert main(["evaluate", *options]) == 0
    assert "nights: 2, people: 1" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- a", "holds no keys"),
        ("night: [", "Mend that file"),
        ("night: '('", "no regular expression"),
        ("night: a\nchanels: {}", "Did you mean channels"),
        ("night: a\nchannels: {flow: A}", "Unknown sensor"),
        ("night: a\nchannels: {spo2: A, pulse: a}", "two sensors"),
        ("night: a\nevent_names: {hypo: A}", "Unknown kind"),
        ("night: a\nages: [{table: a}]", "needs a table, a night and an age"),
        ("night: a\nages: [{table: a, night: id, age: b}]", "names no column"),
    ],
)
def test_a_faulty_preset_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(SleepNetError, match=rf"lab\.yaml\b.*{message}"):
        load_preset(write(tmp_path / "lab.yaml", text))


def test_what_does_not_fit_is_refused(shhs):
    with pytest.raises(
        SleepNetError, match="Choose from: challenge-2018, chat, mesa, nch, shhs, ucddb"
    ):
        sleepnet.read(shhs, cohort="shs")
    with pytest.raises(SleepNetError, match="no file is named as a night of mesa"):
        sleepnet.read(shhs, cohort="mesa")
    write(shhs / "datasets/shhs2-dataset-0.22.0.csv", "nsrrid,age\n200001,60\n")
    with pytest.raises(
        SleepNetError, match=r"0\.22\.0\.csv: no header row with 'nsrrid', 'age_s2'"
    ):
        sleepnet.read(shhs, cohort="shhs")
    night_of(shhs / "polysomnography/copy/shhs1-200001.edf", ["SaO2"])
    with pytest.raises(SleepNetError, match="two files of this name"):
        sleepnet.read(shhs, cohort="shhs")


@pytest.mark.parametrize("flow", ["CannnulaFlow", "CannulaFow", "Airlfow", None])
def test_chats_misspelt_channels_are_read_and_its_idle_cpap_is_not(tmp_path, flow):
    labels = ["CFlow", "SAO2ninon", "Pluse", "RR", *filter(None, [flow])]
    night_of(tmp_path / "chat-baseline-300001.edf", labels)
    (night,) = sleepnet.read(tmp_path, cohort="chat")
    assert chosen(night) == {"spo2": "SAO2ninon", "pulse": "Pluse"} | (
        {"airflow": flow} if flow else {}
    )


@pytest.mark.parametrize("options", [{"cohort": "chat"}, {"channels": {"ecg": "ecg1-ecg2"}}])
def test_an_ecg_lies_between_two_electrodes(tmp_path, options):
    shared = np.random.default_rng(0).integers(-3000, 3000, 2000)
    heart = 500 * (np.arange(2000) % 90 == 0)
    electrodes = {"ECG1": shared + heart, "ECG2": shared - heart, "ECG3": shared}
    channels = [channel(label, own, each=100, unit="uV") for label, own in electrodes.items()]
    (night,) = sleepnet.read(edf(tmp_path / "chat-baseline-300001.edf", channels), **options)
    np.testing.assert_allclose(night.signal("ecg").samples[:], heart / 500, atol=1e-6)


@pytest.mark.parametrize(("stage", "events"), [("N2", ()), ("?", None)])
def test_a_staged_night_of_nch_without_events_is_clear(tmp_path, stage, events):
    night_of(tmp_path / "10_20.edf", ["SpO2"])
    rows = f"onset\tduration\tdescription\n0\t0\tLights Off\n0\t30\tSleep stage {stage}\n"
    write(tmp_path / "10_20.tsv", rows)
    assert sleepnet.read(tmp_path, cohort="nch")[0].scoring.events == events
