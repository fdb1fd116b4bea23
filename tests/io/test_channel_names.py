# ruff: noqa: RUF001
import time

import numpy as np
import pytest

from sleepnet.io.naming import channel_vocabulary
from sleepnet.io.naming.channel_names import sensor_of, split_unit
from sleepnet.io.naming.glossary import Glossary
from tests.io.builders import channel, edf, read, write

DECORATED = {
    "spo2": "SaO2 finger|O2 Saturation|SO2|PSG_SpO2|Masimo SpO2|spo2_value|BloodO2Level|SpO2 1Hz"
    "|Pulse Ox (%)",
    "pulse": "Beats / min|HeartFrequency|HR [bpm]|Pulse Rate (beats/min)|ECG HR|nonin_pulse_rate",
    "rr": "RR-interval [ms]|PP-interval [ms]|R-R Intervals (msec)|Inter-beat interval|NN interval",
    "co2": "End-tidal CO2|EtCO2 Value|PtcCO2|CO2 waveform",
    "airflow": "PSG_THER|RespFlow|Resp (nasal)|Resp PTAF|Resp Airflow|Cannula Flow|AIRFLOW"
    "|Flow (L/min)|Flow Rate|Oronasal Thermal Airflow",
    "thorax": "PSG_THOR|Resp (chest)|Resp Thoracic|THOR RES|CHEST|ChestBelt|RIP Thora",
    "abdomen": "PSG_ABD|Resp (abdominal)|Resp (abdomen)|ABD|respabdomen|Abdominal Effort Band",
    "rip_sum": "Resp (sum)|PSG_SUM|Chest + Abdomen",
    "snore": "PSG_SNORE|Snore Mic|Nasal snore|Snore (dB)",
    "ecg": "ECG Channel 1|ecg [uV]|ECG EKG2-EKG|ECG Lead II|ECG LA-RA|Lead I|ECG 256Hz|ECGchannel2",
}
TRANSLATED = {
    "spo2": "Nivel de oxigen|Niveau d'oxygène|Saturação de oxigênio|Livello di ossigeno"
    "|Sauerstoffgehalt|Zuurstofsaturatie|Syremättnad|Iltmætning|Oksygennivå|Poziom tlenu"
    "|Hladina kyslíku|Уровень кислорода|Happisaturaatio|Oxigénszint|OKSİJEN SEVİYESİ"
    "|Επίπεδο οξυγόνου|血氧饱和度(%)|血中酸素濃度|산소 포화도",
    "pulse": "Puls cardiac|Fréquence du pouls|Frequência cardíaca|Battiti al minuto|Hartslag"
    "|Hjärtfrekvens|Tętno|Tepová frekvence|Частота пульса (уд/мин)|Syke|Pulzusszám|NABIZ|Nabız"
    "|Καρδιακός ρυθμός|脉率|脈拍数|심박수",
    "airflow": "Débit nasal|Flujo aéreo|Nasendruck|Luftflöde|Przepływ|Поток воздуха|口鼻气流",
    "thorax": "Torace|Esfuerzo torácico|Brustgurt|Грудная клетка|胸部",
    "abdomen": "Addome|Buik|Brzuch|복부",
    "snore": "Russamento|Храп|いびき",
    "ecg": "ЭКГ|心電図",
}
NO_SENSOR = (
    "ECG Impédance|SpO2 quality|SpO2 Reminder|PR Reminder|O2 Reminder|Resp rate"
    "|Flow limitation|FlowLim.2s|O2 flow|Oxygen (L/min)|Pulse transit time|Min SpO2|Mean SpO2"
    "|SpO2 max|Avg. Heart Rate|Resting heart rate|HRV [ms]|Error estimate [ms]|PR interval"
    "|Resp (bpm)|Breaths / min|RR (breaths/min)|Rate|RESP|EEG O2|O2-M1|FC1|EEG FC2|Mask Pressure"
    "|Air pressure|Blood pressure|Pulse pressure|Chest temp|EMG abdomen|Chest X|ECG lead off"
    "|O2 concentration|Pulse sensor"
    "|Snore index|FiO2|FiCO2|CO2 (ppm)|Finger|Summary|Chair|Prone|Mişcare|Blood flow"
    "|Nivel minim de oxigen|Средний пульс|Atemfrequenz|Pulswelle|平均血氧|脈波|呼吸数|호흡수"
)


def sensor(label, **options):
    return (sensor_of(label, **options) or [None])[0]


@pytest.mark.parametrize(
    ("expected", "labels"), [*DECORATED.items(), *TRANSLATED.items(), (None, NO_SENSOR)]
)
def test_a_label_names_a_sensor_only_if_all_its_words_suit_it(expected, labels):
    found = {label: sensor(label) for label in labels.split("|")}
    assert found == dict.fromkeys(found, expected)


@pytest.mark.parametrize(
    "best_first",
    [
        "Nasal Pressure|Flow|Flow 2|Thermistor|RIP Flow 2|PSG nasal pressure|PSG_FLOW|PSG_THER",
        "SpO2|SaO2 X9|SpO2 B-B|SaO2 finger",
        "Pulse|HR|HR 2|Puls cardiac|HeartFrequency",
        "ECG|ECG1|V5|ECG Channel 1|ECG Lead III",
    ],
)
def test_any_usual_label_outranks_one_that_is_read_by_meaning(best_first):
    ranks = [sensor_of(label)[1] for label in best_first.split("|")]
    assert ranks == sorted(set(ranks))


def test_unit_and_rate_count_for_decorated_labels_too():
    assert sensor("ECG Channel 1", unit="kOhm") is None
    assert sensor("PSG_RR", unit="1/min") is None
    assert [sensor("PSG_MIC", rate_hz=rate) for rate in (500, 8000)] == ["snore", "audio"]


def test_a_lab_prefix_does_not_hide_an_edfs_sensors(tmp_path):
    labels = ["ECG Channel 1", "PSG_THER", "PSG_THOR", "PSG_ABD"]
    night = read(edf(tmp_path / "lab.edf", [channel(each, np.arange(60) % 2) for each in labels]))
    assert [signal.sensor for signal in night.signals] == ["ecg", "airflow", "thorax", "abdomen"]


@pytest.mark.parametrize("names", ["O2 Saturation,Beats / min", "Nivel de oxigen,Puls cardiac"])
def test_an_oximeters_own_column_names(tmp_path, names):
    rows = "".join(f"{second},{96 - second % 2},{62 + second % 3}\n" for second in range(60))
    night = read(write(tmp_path / "finger.csv", f"time_s,{names}\n{rows}"))
    assert [signal.sensor for signal in night.signals] == ["spo2", "pulse"]


def test_every_idea_of_a_phrase_has_words():
    known = set(" ".join(channel_vocabulary.TERMS).split())
    for _, needs, allows in channel_vocabulary.PHRASES:
        assert set(f"{needs} {allows}".replace(",", "").split()) <= known


def test_a_term_cannot_have_two_meanings():
    with pytest.raises(ValueError, match="'SAT' is listed under two meanings"):
        Glossary({"saturation": "sat", "day": "SAT"}, shortest_part=3).ideas("sat")


def test_long_labels_are_quick():
    started = time.process_time()
    for piece in ("ecg", "_", " ", "(", "1", "aB", "血"):
        split_unit(piece * 50_000 + "!")
        assert sensor(f"PSG {piece * 50_000} quality") is None
    assert time.process_time() - started < 1
