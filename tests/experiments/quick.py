"""The smallest runs that still have training, validation and test people."""

import json
from contextlib import contextmanager

import pytest

QUICK = (
    "data.simulated.nights=6",
    "data.simulated.hours=0.3",
    "split.test=0.4",
    "labels=expert",
    "sensors=[spo2,pulse]",
    "trainer.max_steps=5",
    "trainer.progress=false",
)
IN_PROCESS = "hydra.launcher.n_jobs=1"
FEEDFORWARD = "model=feedforward,sensors=spo2+pulse"
TCN = "model=multichannel_tcn,sensors=spo2+pulse"


@contextmanager
def no_pictures():
    """TensorBoard's pictures would take longer than these runs' training."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sleepnet.training.tensorboard.log_night", lambda *_: None)
        patch.setattr("sleepnet.training.tensorboard.draw_evaluation", lambda _: {})
        yield


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text())


def finished(out):
    """When each finished run of a sweep was finished, by its name."""
    return {path.parent.name: path.stat().st_mtime_ns for path in out.glob("*/metrics.json")}
