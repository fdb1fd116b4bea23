"""Score whole nights with an exported model."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.naming.channel_choice import with_declared
from sleepnet.io.naming.words import quoted
from sleepnet.recording import Floats, Recording
from sleepnet.runtime.engines import block_seconds, by_target, engine_for, samples_of
from sleepnet.runtime.graph import Graph, find_model
from sleepnet.runtime.out_of_distribution import with_cautions
from sleepnet.runtime.stream import Stream
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.pipeline import ModelOutput
from sleepnet.scoring.spans import Flags
from sleepnet.signals.readings import readings_of, without_seconds
from sleepnet.signals.sampling import sensors_offered
from sleepnet.targets import EVENTS

if TYPE_CHECKING:
    from sleepnet.features.pipeline import Pipeline

_REPLAY_CHUNK_S = 60


class Detector:
    """Inference on whole nights with an exported model. It needs no torch.

    A night is run in overlapping blocks, so hours of audio are never in memory at once.

    Args:
        model: An exported file, an export's folder or the name of a ready-made model.

    Example:
        >>> Detector("oximetry").score(night).summary["index"]
    """

    def __init__(self, model: str | Path | Graph) -> None:
        self.graph = model if isinstance(model, Graph) else Graph(find_model(model))
        self.spec = self.graph.spec
        self.pipeline = None if self.spec.pipeline is None else self._pipeline(self.spec.pipeline)

    def prepared(self, recording: Recording) -> Recording:
        """The night with the model's declared sensors, even if it was read without knowing them."""
        return with_declared(recording, self.spec.tables)

    def missing_sensors(self, recording: Recording) -> tuple[str, ...]:
        """The model's sensors that a night lacks. An error if it cannot do without them."""
        recording = self.prepared(recording)
        offered, taken = sensors_offered(recording, self.spec.sensors), self.spec.sensor_names
        missing = tuple(name for name in taken if name not in offered)
        if missing == taken or (missing and not self.spec.tolerates_missing):
            labels = {one.name: quoted(one.labels) for one in self.spec.sensors if one.labels}
            named = (f"{name} ({labels[name]})" if name in labels else name for name in missing)
            needs = (" or " if self.spec.tolerates_missing else " and ").join(named)
            raise SleepNetError(
                f"{recording.id}: the model needs {needs}, and the night has valid samples of "
                f"{', '.join(offered) or 'no sensor'}. "
                "Choose another model, or name the channel with --channel SENSOR=LABEL."
            )
        return missing

    def probability(
        self, recording: Recording, *, stream: bool = False, without: Iterable[str] = ()
    ) -> Floats:
        """A probability of apnea for each second, NaN where no sensor is valid.

        A model without events gives its first target's. With `stream`, the night is replayed
        through the code that scores live samples. `without` removes sensors.
        """
        removed = dict.fromkeys(without, np.ones(recording.seconds, bool))
        return self._run(self.prepared(recording), stream, removed).probabilities[
            self.spec.targets[0]
        ]

    def score(
        self, recording: Recording, *, stream: bool = False, age: float | None = None
    ) -> NightScore:
        """Minutes, events and a summary. `age` in years overrides the recording's own.

        Where the model's sensors change too rarely to show an apnea, the seconds are invalid.
        """
        recording = self.prepared(recording)
        readings = readings_of(recording, self.spec.sensors)
        readings = readings if age is None else replace(readings, age=age)
        score = self.spec.scoring.score(readings, partial(self._run, recording, stream))
        return with_cautions(score, self.spec, readings, simulated=recording.simulated)

    def _run(
        self, recording: Recording, stream: bool, set_aside: Mapping[str, Flags]
    ) -> ModelOutput:
        """Run the graph on the night, without the seconds of each sensor that are `set_aside`."""
        missing, seconds = self.missing_sensors(recording), recording.seconds
        valid = {
            name: np.full(seconds, name not in missing) & ~set_aside.get(name, np.False_)
            for name in self.spec.sensor_names
        }
        if self.pipeline is not None:
            run = self.pipeline.replay if stream else self.pipeline.probability
            kept = without_seconds(recording, set_aside)
            probability = run(kept, lambda features: self.graph.run(features=features)[0])
            return ModelOutput({EVENTS: probability}, valid)
        blocks = self._blocks(recording, valid)
        pieces = self._replayed(blocks) if stream else self._in_blocks(blocks)
        return ModelOutput(by_target(np.concatenate(list(pieces)), self.spec), valid)

    def _blocks(self, recording: Recording, valid: dict[str, Flags]) -> Iterator[list[Floats]]:
        """Each sensor's `valid` samples, a stretch at a time. Invalid ones are cleared there."""
        step = block_seconds(self.spec)
        for start in range(0, recording.seconds, step):
            stop = min(start + step, recording.seconds)
            block = samples_of(recording, self.spec, start, stop)
            for seconds, rows in zip(valid.values(), block, strict=True):
                rows[~seconds[start:stop]] = np.nan
                seconds[start:stop] = np.isfinite(rows).all(axis=1)
            yield block

    def _in_blocks(self, blocks: Iterator[list[Floats]]) -> Iterator[Floats]:
        engine = engine_for(self.graph)
        for block in blocks:
            engine.push(np.hstack(block))
            yield engine.latest
        engine.finish()
        yield engine.latest

    def _replayed(self, blocks: Iterator[list[Floats]]) -> Iterator[Floats]:
        stream = Stream(self.graph)
        for block in blocks:
            for start in range(0, len(block[0]), _REPLAY_CHUNK_S):
                chunks = (
                    rows[start : start + _REPLAY_CHUNK_S].reshape(sensor.shape)
                    for sensor, rows in zip(self.spec.sensors, block, strict=True)
                )
                stream.push(dict(zip(self.spec.sensor_names, chunks, strict=True)))
                yield stream.latest
        stream.finish()
        yield stream.latest

    def _pipeline(self, stored: dict[str, Any]) -> "Pipeline":
        from sleepnet.features.pipeline import Pipeline

        try:
            return Pipeline.from_dict(stored, self.spec.tables)
        except SleepNetError as error:
            raise SleepNetError(f"{self.graph.path}: {error}") from None
