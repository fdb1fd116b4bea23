"""Choose the columns of TensorBoard's HParams table for a sweep."""

from collections.abc import Mapping
from pathlib import Path

from hydra.core.override_parser.types import Override
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.plugins.hparams import api_pb2, metadata
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData
from tensorboard.summary.writer.record_writer import RecordWriter

from sleepnet.evaluation.references import MEASURES
from sleepnet.files import atomic
from sleepnet.report.standing import COST_TAGS

COLUMNS_FILE = "events.out.tfevents.columns"


def write_columns(out: Path, varied: Mapping[str, Override], objective: str) -> None:
    """TensorBoard shows only the first few, and would otherwise take them by the alphabet."""
    kinds = dict.fromkeys(("model", "sensors", "labels"), api_pb2.DATA_TYPE_STRING)
    kinds |= {key: _kind(override) for key, override in varied.items()}
    settings = [
        api_pb2.HParamInfo(name=key, type=kind, differs=key in varied)
        for key, kind in kinds.items()
    ]
    names = (objective, "event_f1", "index_error", *MEASURES, "index_coverage")
    tags = [f"{part}/{name}" for name in names for part in ("validation", "test")]
    figures = [
        api_pb2.MetricInfo(name=api_pb2.MetricName(tag=tag))
        for tag in dict.fromkeys([*tags[:2], "parameters", *COST_TAGS, *tags])
    ]
    columns = api_pb2.Experiment(hparam_infos=settings, metric_infos=figures)
    event = Event()
    described = metadata.create_summary_metadata(HParamsPluginData(experiment=columns))
    event.summary.value.add(
        tag=metadata.EXPERIMENT_TAG, metadata=described, tensor=metadata.NULL_TENSOR
    )
    with atomic(out / COLUMNS_FILE) as scratch, scratch.open("wb") as file:
        RecordWriter(file).write(event.SerializeToString())


def _kind(override: Override) -> int:
    values = override.sweep_iterator() if override.is_discrete_sweep() else ()
    is_numeric = all(isinstance(value, int | float) for value in values)
    return api_pb2.DATA_TYPE_FLOAT64 if is_numeric else api_pb2.DATA_TYPE_STRING
