"""The steps of a baseline that run outside its ONNX graph, on a whole night or on a stream."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.features.extractor import Extractor
from sleepnet.features.medassist import MedAssist
from sleepnet.features.pieces import cut
from sleepnet.features.sound_rule import SoundRule
from sleepnet.features.spectral_screen import SpectralScreen
from sleepnet.features.spectrogram import Spectrogram
from sleepnet.features.windows import Windows
from sleepnet.recording import Floats, Recording
from sleepnet.tables import Tables

Graph = Callable[[Floats], Floats]  # features [rows, width] to a probability for each row
Rows = Callable[[int, int], Floats]  # the features from one second up to another

EXTRACTORS: dict[str, type[Extractor]] = {
    kind.name: kind for kind in (Windows, MedAssist, SpectralScreen, Spectrogram, SoundRule)
}
_GRAPH_ROWS = 2048  # an SVM holds a number for each row and support vector


@dataclass(frozen=True)
class Pipeline:
    extractor: Extractor

    def to_dict(self) -> dict[str, Any]:
        extractor = self.extractor
        return {"features": extractor.name, "settings": asdict(extractor), "steps": extractor.steps}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], tables: Tables | None = None) -> "Pipeline":
        try:
            if stored["features"] not in EXTRACTORS:
                raise SleepNetError(
                    f"The model needs the unknown step '{stored['features']}'. Upgrade SleepNet."
                )
            sensors = (tables or Tables()).sensors_named(stored["settings"]["sensors"])
            return cls(EXTRACTORS[stored["features"]](**{**stored["settings"], "sensors": sensors}))
        except (KeyError, TypeError, ValueError) as error:
            raise SleepNetError(
                f"The model's feature step is damaged ({error}). Export it again."
            ) from None

    def probability(self, recording: Recording, graph: Graph) -> Floats:
        """A probability for each second, NaN where the features are invalid."""
        return self.between(partial(self.extractor.rows, recording), graph, 0, recording.seconds)

    def between(self, rows: Rows, graph: Graph, start_s: int, stop_s: int) -> Floats:
        if stop_s <= start_s:
            return np.empty(0, np.float32)
        chances = classify(rows(start_s, stop_s), graph)
        return np.repeat(chances, self.extractor.step_s)[: stop_s - start_s]

    def replay(self, recording: Recording, graph: Graph) -> Floats:
        """The same, from feeding the night to a `FeatureStream` a minute at a time."""
        return np.concatenate(list(self._replayed(recording, FeatureStream(self, graph))))

    def findings(self, recording: Recording) -> dict[str, Any]:
        return self.extractor.findings(recording)

    def _replayed(self, recording: Recording, stream: "FeatureStream") -> Iterator[Floats]:
        for start_s in range(0, recording.seconds, 60):
            stop_s = min(start_s + 60, recording.seconds)
            yield stream.push(cut(recording, self.extractor.sensors, start_s, stop_s))
        yield stream.finish()


class FeatureStream:
    """Decides each step as soon as its data has arrived, and keeps only the last few minutes.

    Example:
        >>> detector = Detector("exports/medassist")
        >>> classify = lambda rows: detector.graph.run(features=rows)[0]
        >>> stream = FeatureStream(detector.pipeline, classify)
        >>> probability = stream.push(cut(night, ["rr"], 0, 10))
    """

    def __init__(self, pipeline: Pipeline, graph: Graph) -> None:
        if pipeline.extractor.delay_s is None:
            raise SleepNetError(
                f"{pipeline.extractor.name} judges a whole night at once. Leave out --stream."
            )
        self._pipeline, self._graph, self._delay_s = pipeline, graph, pipeline.extractor.delay_s
        self._memory = pipeline.extractor.memory()
        self._decided_s = 0

    def push(self, piece: Recording) -> Floats:
        """The probabilities of the seconds that can now be decided, following the last given.

        `piece` holds the samples and beats since the last one, timed from the start of the night.
        Its `duration_s` is the time that has been reached.
        """
        self._memory.add(piece)
        step_s = self._pipeline.extractor.step_s
        return self._decide(int(piece.duration_s - self._delay_s) // step_s * step_s)

    def finish(self) -> Floats:
        """End the stream, and return the probabilities of its last seconds."""
        return self._decide(self._memory.held.seconds)

    def _decide(self, stop_s: int) -> Floats:
        chances = self._pipeline.between(self._memory.rows, self._graph, self._decided_s, stop_s)
        self._decided_s += len(chances)
        self._memory.forget(self._decided_s - self._pipeline.extractor.past_s)
        return chances


def classify(rows: Floats, graph: Graph) -> Floats:
    """A probability for each row; NaN for the invalid ones, which the graph never sees."""
    chances = np.full(len(rows), np.nan, np.float32)
    valid = np.flatnonzero(np.isfinite(rows[:, 0]))
    for first in range(0, len(valid), _GRAPH_ROWS):
        batch = valid[first : first + _GRAPH_ROWS]
        chances[batch] = graph(rows[batch].astype(np.float32))
    return chances
