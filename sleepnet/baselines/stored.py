"""A fitted baseline in a run's folder: one ONNX file that names its feature step. No pickle."""

import json
from pathlib import Path

import onnx
from google.protobuf.message import DecodeError

from sleepnet import files
from sleepnet.errors import SleepNetError
from sleepnet.features.pipeline import Pipeline
from sleepnet.tables import ChosenSensors, Tables

FORMAT_VERSION = 1
CHECKPOINT = Path("checkpoints", "baseline.onnx")
_KEY = "sleepnet_baseline"


def save_baseline(folder: Path, model: onnx.ModelProto, pipeline: Pipeline) -> None:
    description = {"format_version": FORMAT_VERSION, **pipeline.to_dict()}
    description["tables"] = ChosenSensors(pipeline.extractor.sensors).tables.to_dict()
    onnx.helper.set_model_props(model, {_KEY: json.dumps(description)})
    with files.atomic(folder / CHECKPOINT) as scratch:
        scratch.write_bytes(model.SerializeToString())


def load_baseline(folder: Path) -> tuple[onnx.ModelProto, Pipeline]:
    """The graph, without metadata, and the steps that come before it."""
    path = folder / CHECKPOINT
    try:
        model = onnx.load_model_from_string(path.read_bytes())
        description = json.loads({entry.key: entry.value for entry in model.metadata_props}[_KEY])
        files.check_version(path, description["format_version"], FORMAT_VERSION)
        tables = Tables.from_dict(description.get("tables"))
    except (OSError, DecodeError, KeyError, TypeError, ValueError):
        raise SleepNetError(
            f"{path}: missing, damaged or not SleepNet's. Train again with overwrite=true."
        ) from None
    del model.metadata_props[:]
    return model, Pipeline.from_dict(description, tables)
