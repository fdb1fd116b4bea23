"""A baseline's export: its classifier as one graph, timed together with its feature step."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from sleepnet.baselines.stored import load_baseline
from sleepnet.deploy.description import describe_baseline
from sleepnet.deploy.inputs import simulated_night
from sleepnet.deploy.latency import NIGHT_S, Latency, result_for
from sleepnet.deploy.timing import Call, percentiles, time_calls, time_once
from sleepnet.features.pieces import cut
from sleepnet.features.pipeline import FeatureStream, Pipeline
from sleepnet.recording import Beats, Floats, Recording, Samples
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.graph import MODEL_FILE
from sleepnet.runtime.stamping import write_graph
from sleepnet.training.run import Run

_SIMULATED_S = 1200  # a night repeats this much, since simulating 8 h of audio takes long
_WEEK_S = 7 * 86_400  # more steps than timing can get through
_VECTORS = 16


class ExportedClassifier:
    """Writes model.onnx into `folder`. Training has already held the graph to scikit-learn."""

    def __init__(self, run: Run, folder: Path) -> None:
        model, self.pipeline = load_baseline(run.folder)
        write_graph(folder / MODEL_FILE, model, describe_baseline(run, model, self.pipeline))
        self.detector = Detector(folder / MODEL_FILE)
        self.graph = self.detector.graph
        self._simulated = _held_in_memory(self.pipeline)

    def vectors(self) -> dict[str, Floats]:
        rows = self.pipeline.extractor.rows(self._simulated, 0, _SIMULATED_S)
        features = rows[np.isfinite(rows[:, 0])][-_VECTORS:].astype(np.float32)
        return {"features": features, "probability": self._classify(features)}

    def timed(self) -> Latency:
        step = self.one_step()
        decision_ms = None if step is None else percentiles(time_calls({"step": step})["step"])
        return result_for(self.graph, decision_ms, time_once(self.one_night()))

    def one_step(self) -> Call | None:
        """A running stream's work for a step; None for a method that judges a night at once."""
        extractor = self.pipeline.extractor
        if extractor.delay_s is None:
            return None
        stream = FeatureStream(self.pipeline, self._classify)
        week = repeated(self._simulated, _WEEK_S // _SIMULATED_S)
        stream.push(cut(week, extractor.sensors, 0, _SIMULATED_S))
        starts_s = count(_SIMULATED_S, extractor.step_s)

        def step() -> None:
            start_s = next(starts_s)
            stream.push(cut(week, extractor.sensors, start_s, start_s + extractor.step_s))

        return step

    def one_night(self) -> Call:
        self.detector.score(self._simulated)  # the warm-up
        return partial(self.detector.score, repeated(self._simulated, NIGHT_S // _SIMULATED_S))

    def _classify(self, features: Floats) -> Floats:
        return self.graph.run(features=features)[0]


def _held_in_memory(pipeline: Pipeline) -> Recording:
    """A simulated stretch. Where an ECG is needed anyway, the beats have to be found in it."""
    names = pipeline.extractor.sensors
    sensors = [one for one in pipeline.extractor.entries if one.name != "rr" or "edr" not in names]
    return cut(simulated_night(sensors, _SIMULATED_S), names, 0, _SIMULATED_S)


def repeated(piece: Recording, times: int) -> Recording:
    signals = tuple(replace(one, samples=_Looped(one.samples, times)) for one in piece.signals)
    if (beats := piece.beats) is not None:
        starts_s = piece.duration_s * np.arange(times)[:, None]
        beats = Beats((starts_s + beats.time_s).ravel(), np.tile(beats.rr_ms, times))
    return Recording(piece.id, times * piece.duration_s, signals, beats)


@dataclass(frozen=True)
class _Looped:
    once: Samples
    times: int

    def __len__(self) -> int:
        return self.times * len(self.once)

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, _ = span.indices(len(self))
        size = len(self.once)
        laps = range(start // size * size, stop, size)
        pieces = [self.once[max(start - lap, 0) : stop - lap] for lap in laps]
        return np.concatenate([self.once[:0], *pieces])
