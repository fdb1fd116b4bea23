"""What the files of an export say about themselves."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import onnx
import torch
from torch.utils.flop_counter import FlopCounterMode

from sleepnet.features.pipeline import Pipeline
from sleepnet.models.network import WholeNight
from sleepnet.recording import sensor_named
from sleepnet.runtime.spec import Spec
from sleepnet.training.run import Run


def describe_network(run: Run, night: WholeNight) -> Spec:
    """The description of model.onnx, from which those of the other files follow."""
    network = night.network
    return _describe(
        run,
        (tensor.numpy().tobytes() for tensor in network.state_dict().values()),
        sensors=tuple(
            replace(part.sensor, rate_hz=part.rate_hz) for part in network.front_ends.parts
        ),
        past_s=night.past_s,
        delay_s=night.delay_s,
        tolerates_missing=network.tolerates_missing,
    )


def describe_baseline(run: Run, model: onnx.ModelProto, pipeline: Pipeline) -> Spec:
    extractor = pipeline.extractor
    return _describe(
        run,
        [model.graph.SerializeToString()],
        graph="classifier",
        pipeline=pipeline.to_dict(),
        sensors=tuple(
            replace(sensor, rate_hz=extractor.rate_hz(sensor.name) or sensor.rate_hz)
            for sensor in map(sensor_named, extractor.sensors)
        ),
        past_s=extractor.past_s,
        delay_s=extractor.delay_s,
        tolerates_missing=extractor.tolerates_missing,
    )


@torch.no_grad()
def flops_per_hour(night: WholeNight) -> int:
    """Twice the multiply-adds of convolutions and matrix products, front ends included."""

    def counted(seconds: int) -> int:
        with FlopCounterMode(display=False) as counter:
            night(torch.zeros(1, seconds, night.network.front_ends.width))
        return counter.get_total_flops()

    return 3600 * (counted(2) - counted(1))


def _describe(run: Run, weights: Iterable[bytes], **facts: Any) -> Spec:
    spec = Spec(
        model=run.config["model"]["name"],
        model_id="",
        rules=run.rules,
        sensor_weights=run.metrics.get("sensor_weights"),
        parameters=run.metrics["parameters"],
        trained_on=run.trained_on,
        **facts,
    )
    settings = f"{spec.to_json()} {run.config['model']}".encode()
    return replace(spec, model_id=hashlib.sha256(b"".join([settings, *weights])).hexdigest()[:16])
