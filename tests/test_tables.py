"""A new entry of the sensor or the target table is all that training and an export need."""

from dataclasses import replace

import numpy as np
import pytest
import pytorch_lightning as pl
from numpy.testing import assert_allclose

import sleepnet
from examples.arrays_in_memory import as_recording, made_up_night
from sleepnet.datamodules import SleepDataModule
from sleepnet.datamodules.labelled_night import LABEL_SOURCES
from sleepnet.errors import SleepNetError
from sleepnet.models import DetectorModule, MultichannelTCN
from sleepnet.recording import SENSORS, Recording, Sensor, Signal
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.stream import Stream
from sleepnet.signals.front_ends import front_end
from sleepnet.signals.sampling import sample, sensors_offered
from sleepnet.targets import TARGETS, Target

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning")

TEMPLE = Sensor("temple", "uV", 8, -500, 500, channels=("left", "right"), front_end="breathing")
SKIN = Sensor("skin", "degC", 1, 20, 45, channels=("arm", "leg"), front_end="mean")


def channel(sensor, label, samples):
    return Signal(label, sensor.name, sensor.rate_hz, sensor.unit, np.float32(samples))


def night(seed):
    spo2, onsets_s = (one[:1200] for one in made_up_night(seed))
    recording = as_recording(f"s{seed}", spo2, onsets_s[onsets_s < 1150])
    noise = np.random.default_rng(seed).normal
    own = [channel(TEMPLE, label, noise(0, 50, 9600)) for label in TEMPLE.channels]
    own += [channel(SKIN, label, noise(33, 1, 1200)) for label in SKIN.channels]
    return replace(recording, signals=(*recording.signals, *own))


def test_the_channels_of_one_instant_lie_side_by_side_in_the_tables_order():
    signals = channel(SKIN, "leg", [30, 99, 32]), channel(SKIN, "arm", [35, 36, 37])
    both, one = Recording("both", 3, signals), Recording("one", 3, signals[:1])
    assert_allclose(sample(both, SKIN), [[35, 30], [36, np.nan], [37, 32]])
    assert (sensors_offered(both, [SKIN]), sensors_offered(one, [SKIN])) == (("skin",), ())


def test_each_channel_gets_the_front_end_of_its_own(monkeypatch):
    monkeypatch.setitem(SENSORS, "temple", TEMPLE)
    recording = night(0)
    levels = front_end("temple").whole_night(recording)
    for signal, own in zip(recording.channels(TEMPLE), np.hsplit(levels, 2), strict=True):
        alone = replace(signal, sensor="airflow")
        expected = front_end("airflow").whole_night(Recording("alone", 1200, (alone,)))
        assert_allclose(own, expected, rtol=1e-4)


def test_new_entries_train_and_then_run_from_the_export_alone(tmp_path, brief_timing):
    nights = [night(seed) for seed in range(5)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(SENSORS, "temple", TEMPLE)
        patch.setitem(SENSORS, "skin", SKIN)
        patch.setitem(TARGETS, "third", Target("third", ("first", "second", "last")))
        patch.setitem(LABEL_SOURCES, "third", lambda one: np.arange(one.night.seconds) // 400)
        data = SleepDataModule(nights, labels="expert", batches_per_epoch=3)
        assert data.sensors == ("spo2", "temple", "skin")
        network = MultichannelTCN(data.sensors, channels=6, dilations=[4, 12], delay_s=20)
        module = DetectorModule(network, targets=["events", "third"], batch_size=4, crop_s=120)
        quiet = ["logger", "enable_progress_bar", "enable_model_summary", "enable_checkpointing"]
        pl.Trainer(accelerator="cpu", max_epochs=1, **dict.fromkeys(quiet, False)).fit(module, data)
        expected = module.probabilities(data.cohort.nights[0])
        sleepnet.export(module, out=tmp_path, overrides=["webassembly=false"])

    for stream in (False, True):
        found = Detector(tmp_path).score(nights[0], stream=stream).probability
        assert_allclose(found, expected["events"], atol=1e-4)
    live = Stream(tmp_path)
    with pytest.raises(SleepNetError, match="skin must be rows of 2 numbers"):
        live.push({"skin": [33, 34]})
    live.push({one.name: sample(nights[0], one).reshape(one.shape) for one in live.spec.sensors})
    assert_allclose(live.further["third"], expected["third"][: -live.delay_s], atol=1e-4)
