"""The smallest runs that still have training, validation and test people."""

import json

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


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text())


def finished(out):
    """When each finished run of a sweep was finished, by its name."""
    return {path.parent.name: path.stat().st_mtime_ns for path in out.glob("*/metrics.json")}
