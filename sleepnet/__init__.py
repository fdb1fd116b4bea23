"""From overnight sleep recordings to a sleep-apnea detector on a phone or wearable."""

import os

from sleepnet.api import detect, evaluate, export, find_beats, label, read, train
from sleepnet.errors import SleepNetError

__all__ = ["SleepNetError", "detect", "evaluate", "export", "find_beats", "label", "read", "train"]

# onnxruntime reports usage to its makers unless this is set before it is imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
