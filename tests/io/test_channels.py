import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.io.naming.channel_choice import ChannelChoice, assign_sensors, named_channels
from sleepnet.io.naming.channel_names import sensor_of
from sleepnet.recording import Signal
from sleepnet.tables import Tables

WAVE = np.sin(np.arange(400) / 5)


def signal(label, samples=WAVE, *, unit="", rate_hz=10):
    return Signal(label, None, rate_hz, unit, np.asarray(samples, np.float32))


def assign(signals, **named):
    warnings = []
    channels = [[one] for one in signals]
    return assign_sensors(
        "night", channels, ChannelChoice(named_channels(named, Tables())), warnings
    ), warnings


def chosen(signals, **overrides):
    assigned, warnings = assign(signals, **overrides)
    return {s.sensor: index for index, s in enumerate(assigned) if s.sensor}, " ".join(warnings)


@pytest.mark.parametrize(
    ("sensor", "labels"),
    {
        "spo2": "SpO2|SA02|s p o 2|SpO2(%)|SpO₂|Oxygen Level|SPO2_Type|SpO2.1s|SaO2 X9",
        "pulse": "PR(bpm)|Pulse Rate|H.R.|heart_rate",
        "co2": "EtCO2|CO2 [kPa]|Capno",
        "airflow": "Flow|NASAL_PRESS|Resp N|Resp oro-nasal|Thermistor|Flow.40ms",
        "thorax": "ribcage|THOR RES|Effort THO|Resp C|Resp (chest)",
        "abdomen": "abdo|Resp A|Abdomen_EG",
        "rip_sum": "Sum|Sum RIPs-Reference|THOR+ABDO",
        "ecg": "EKG|ECG II|ECG1-ECG2|MLII",
        "ppg": "Pulse Waveform|Pleth",
        None: "ECG Impédance|SpO2-Quality|Flow Limitation|Resp Rate|O2|X4",
    }.items(),
)
def test_labels_map_whatever_their_case_and_punctuation(sensor, labels):
    found = {label: (sensor_of(label) or [None])[0] for label in labels.split("|")}
    assert found == dict.fromkeys(found, sensor)


def test_a_microphone_is_audio_only_at_an_audio_rate():
    signals = [signal("Mic", rate_hz=500), signal("Mic", rate_hz=48_000)]
    assert chosen(signals)[0] == {"snore": 0, "audio": 1}


def test_rr_in_breaths_a_minute_is_not_the_beat_interval():
    assert chosen([signal("RR", WAVE + 14, unit="1/min")])[0] == {}


def test_the_best_label_wins_and_the_choice_is_told():
    sensors, said = chosen([signal("Thermistor"), signal("Nasal Pressure"), signal("Flow")])
    assert sensors == {"airflow": 1}
    assert "airflow is taken from 'Nasal Pressure', not from 'Flow', 'Thermistor'" in said


def test_a_dead_channel_gives_way_to_a_live_one():
    signals = [signal("Cannula", 0 * WAVE), signal("CPAP Flow")]
    signals += [signal("SpO2", 0 * WAVE), signal("SaO2", 95 + WAVE)]
    assert chosen(signals)[0] == {"airflow": 1, "spo2": 3}


def test_the_user_overrides_any_choice():
    signals = [signal("Flow"), signal("Flow"), signal("X 21"), signal("Chest"), signal("Snore")]
    sensors, _ = chosen(signals, airflow="flow#2", thorax="x21", abdomen="Chest", snore="none")
    assert sensors == {"airflow": 1, "thorax": 2, "abdomen": 3}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"spo2": "DC01"}, "no channel 'DC01' to use as spo2. Choose from: 'Flow'"),
        ({"oxygen": "Flow"}, "Unknown sensor 'oxygen'"),
        ({"thorax": "Flow", "abdomen": "Flow"}, "two sensors"),
    ],
)
def test_a_wrong_override_lists_the_choices(overrides, message):
    with pytest.raises(SleepNetError, match=message):
        chosen([signal("Flow")], **overrides)


@pytest.mark.parametrize(
    ("label", "unit", "written", "expected", "is_doubted"),
    [
        ("ECG", "V", 0.001, 1, False),
        ("ECG", "µV", 1000, 1, False),
        ("ECG", "uV", 1, 1, True),
        ("ECG", "mV", 1000, 1, True),
        ("SpO2", "%", 0.95, 95, True),
        ("SpO2", "uV", 95, 95, False),
        ("CO2", "kPa", 5, 37.5, False),
        ("CO2", "%", 5, 38, False),
        ("CO2", "mmHg", 5, 37.5, True),
        ("CO2", "kPa", 40, 40, True),
        ("RR", "s", 0.8, 800, False),
        ("RR", "ms", 0.8, 800, True),
    ],
)
def test_units_are_converted_unless_the_values_contradict_them(
    label, unit, written, expected, is_doubted
):
    shape = WAVE if label == "ECG" else 0.98 + WAVE / 50
    (converted,), warnings = assign([signal(label, written * shape, unit=unit)])
    np.testing.assert_allclose(converted.samples[:], expected * shape, rtol=1e-3)
    assert bool(warnings) == is_doubted


def test_impossible_values_are_invalid_but_a_rounded_hundred_is_not():
    raw = signal("SpO2", [0, 127, -1, 100.02, 96, 95], unit="%")
    (spo2,), _ = assign([raw])
    assert np.isnan(spo2.samples[:]).tolist() == [True] * 3 + [False] * 3


@pytest.mark.parametrize("label", ["rSO2", "crSO2 left", "StO2"])
def test_a_tissues_saturation_is_not_spo2(label):
    assert sensor_of(label) is None
