"""A Trainer's test, `Detector` and `Stream` give a night one answer, awkward nights too."""

from dataclasses import replace

import numpy as np
import pytest
import pytorch_lightning as pl
from numpy.testing import assert_allclose

import sleepnet
from examples.arrays_in_memory import as_recording, made_up_night
from sleepnet.datamodules import Holdout, SleepDataModule
from sleepnet.errors import SleepNetError
from sleepnet.models import DetectorModule, MultichannelTCN
from sleepnet.recording import Signal
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.stream import Stream
from tests.runtime.tiny_models import write_export
from tests.scoring.oximeters import APNEAS, COARSE, SECONDS, held

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning")

# Each night's SpO2, and the hours of it that can show an apnea.
NIGHTS = {
    "ordinary": (APNEAS, 2.5),
    "held": (held(APNEAS, SECONDS[::60]), 0),
    "held for an hour": (COARSE["slow at first"][0], 1.5),
    "interpolated": (COARSE["interpolated"][0], 0),
    "stuck": (COARSE["flat"][0], 0),
    "short": (APNEAS[:1800], 0.5),
}


def trainer():
    quiet = ["logger", "enable_progress_bar", "enable_model_summary", "enable_checkpointing"]
    return pl.Trainer(accelerator="cpu", max_epochs=1, **dict.fromkeys(quiet, False))


def recording(name):
    return as_recording(name, np.float32(NIGHTS[name][0]), np.arange(20, 1700, 50))


@pytest.fixture(scope="module")
def module():
    nights = [as_recording(f"s{seed}", *made_up_night(seed)) for seed in range(5)]
    network = MultichannelTCN(["spo2"], channels=6, dilations=[4, 12], delay_s=20)
    module = DetectorModule(network, batch_size=4, crop_s=120)
    trainer().fit(module, SleepDataModule(nights, labels="expert", batches_per_epoch=10))
    return module


def streamed(model, spo2):
    stream = Stream(model)
    for chunk in np.array_split(spo2, 7):
        stream.push({"spo2": chunk})
    stream.finish()
    return stream.score()


def test_a_runs_test_its_export_and_the_stream_agree(module, tmp_path, brief_timing):
    sleepnet.export(module, out=tmp_path, overrides=["webassembly=false"])
    for name, (spo2, hours) in NIGHTS.items():
        data = SleepDataModule([recording(name)], labels="expert", split=Holdout(1.0))
        trainer().test(module, data, verbose=False)
        tested = module.night_counts[0]["test"].figures
        trained = module.score(data.cohort.nights[0], data).summary
        whole, live = Detector(tmp_path).score(recording(name)), streamed(tmp_path, spo2)
        for summary in (trained, whole.summary, live.summary):
            assert (summary["valid_hours"], summary["index"]) == (hours, tested["index"])
            assert (summary["severity"] == "cannot say") == (hours < 2)
        assert whole.summary == trained | {"unlike_training": []}
        # The stream's model has seen a coarse hour, which shows in the minutes after it.
        reach_s = 3600 + Detector(tmp_path).spec.past_s if name == "held for an hour" else 0
        assert_allclose(live.probability[reach_s:], whole.probability[reach_s:], atol=1e-5)


def test_slow_rows_are_refused_in_a_trainers_test_too(module):
    rows = Signal("SpO2", "spo2", 1 / 30, "%", np.float32(np.resize([96, 97], 300)))
    data = SleepDataModule([replace(recording("ordinary"), signals=(rows,))], split=Holdout(1.0))
    data.setup("predict")
    [found] = module.score(data.cohort.nights[0], data).summary["coarse_signals"]
    assert (found["every_s"], found["hours"]) == (30, 2.5)


def test_a_stream_scores_what_it_has_answered_for_a_day_at_most(tmp_path):
    (write_export(tmp_path) / "step.onnx").unlink()  # the night's graph crosses a day at once
    stream = Stream(tmp_path)
    assert stream.score().summary["severity"] == "cannot say"
    stream.push({"spo2": APNEAS})
    assert len(stream.score().probability) == 9000 - stream.delay_s
    assert stream.score(age=6).summary["severity_rules"] == "child"
    stream.push({}, start_s=24 * 3600 + 60)
    with pytest.raises(SleepNetError, match="over 24 hours"):
        stream.score()
