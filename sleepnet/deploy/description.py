"""What the files of an export say about themselves."""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import onnx
import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode

from sleepnet.features.pipeline import Pipeline
from sleepnet.models.checkpoints import description_of
from sleepnet.models.network import WholeNight
from sleepnet.recording import SENSORS, Sensor
from sleepnet.runtime.spec import Spec, TrainedOn
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.tables import Tables
from sleepnet.training.run import Run


def describe_network(night: WholeNight, rules: PostProcessing, trained_on: TrainedOn) -> Spec:
    """The description of model.onnx, from which those of the other files follow."""
    network = night.network
    tensors = (one for one in network.state_dict().values() if isinstance(one, torch.Tensor))
    return _identified(
        [str(description_of(network)).encode(), *(one.numpy().tobytes() for one in tensors)],
        model=network.name,
        rules=rules,
        sensor_weights=network.sensor_weights(),
        parameters=network.parameter_count(),
        trained_on=trained_on,
        sensors=tuple(
            replace(part.sensor, rate_hz=part.rate_hz) for part in network.front_ends.parts
        ),
        past_s=night.past_s,
        delay_s=night.delay_s,
        hop_s=network.hop_s,
        targets=network.targets,
        target_table=network.target_table,
        read_beside=_read_beside(network.front_ends.tables, network.front_ends.sensors),
        raw_beats=any(part.mends_beats for part in network.front_ends.parts),
        tolerates_missing=network.tolerates_missing,
        standby=network.standby,
    )


def describe_baseline(run: Run, model: onnx.ModelProto, pipeline: Pipeline) -> Spec:
    extractor = pipeline.extractor
    return _identified(
        [model.graph.SerializeToString()],
        model=run.config["model"]["name"],
        rules=run.rules,
        parameters=run.metrics["parameters"],
        trained_on=run.trained_on,
        graph="classifier",
        pipeline=pipeline.to_dict(),
        sensors=tuple(
            replace(sensor, rate_hz=extractor.rate_hz(sensor.name) or sensor.rate_hz)
            for sensor in run.tables.sensors_named(extractor.sensors).entries
        ),
        read_beside=_read_beside(run.tables, extractor.sensors),
        past_s=extractor.past_s,
        delay_s=extractor.delay_s,
        tolerates_missing=extractor.tolerates_missing,
    )


def _read_beside(tables: Tables, taken: Collection[str]) -> tuple[Sensor, ...]:
    return tuple(x for x in tables.declared_sensors if x.name in SENSORS and x.name not in taken)


def flops_per_hour(night: WholeNight) -> int:
    """Twice the multiply-adds of convolutions and matrix products, front ends included."""

    def counted(seconds: int) -> int:
        # The counter cannot see into fused kernels; with gradients on, attention takes none.
        plain = (
            torch.backends.mkldnn.flags(enabled=False, allow_tf32=None),
            sdpa_kernel(SDPBackend.MATH),
        )
        with torch.enable_grad(), plain[0], plain[1], FlopCounterMode(display=False) as counter:
            night(torch.zeros(1, seconds, night.network.front_ends.width))
        return counter.get_total_flops()

    hop_s = night.network.hop_s
    return 3600 * (counted(2 * hop_s) - counted(hop_s)) // hop_s


def _identified(content: Iterable[bytes], **facts: Any) -> Spec:
    spec = Spec(model_id="", own_sensors=True, **facts)
    digest = hashlib.sha256(b"".join([spec.to_json().encode(), *content]))
    return replace(spec, model_id=digest.hexdigest()[:16])
