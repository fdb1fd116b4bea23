"""A run's model behind a `Detector`, with no export."""

from pathlib import Path

import torch

from sleepnet.baselines.stored import load_baseline
from sleepnet.deploy.description import describe_baseline, describe_network
from sleepnet.models.network import WholeNight, evaluating
from sleepnet.recording import Floats
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.graph import MODEL_FILE, Graph
from sleepnet.runtime.stamping import write_graph
from sleepnet.scratch import scratch_folder
from sleepnet.training.run import Run


class _TorchGraph(Graph):
    """In place of model.onnx, which is held to it."""

    def __init__(self, run: Run) -> None:
        self.night, self.path = WholeNight(run.network()), Path(run.folder)
        self.spec = describe_network(self.night, run.rules, run.trained_on)

    def run(self, **inputs: Floats) -> list[Floats]:
        with evaluating(self.night):
            outputs = self.night(torch.from_numpy(inputs["samples"]))
        return [one.numpy() for one in (outputs if isinstance(outputs, tuple) else [outputs])]


def detector_of(run: Run) -> Detector:
    if run.is_network:
        return Detector(_TorchGraph(run))
    model, pipeline = load_baseline(run.folder)
    with scratch_folder() as scratch:
        write_graph(scratch / MODEL_FILE, model, describe_baseline(run, model, pipeline))
        return Detector(scratch / MODEL_FILE)
