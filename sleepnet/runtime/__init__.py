"""Runs an exported model, on a whole night or a stream, with onnxruntime and numpy alone."""

import os

# Unless this is set before it starts, onnxruntime reports on its use to its maker.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
