"""Score whole nights with an exported model."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.recording import Floats, Recording
from sleepnet.runtime.engines import block_seconds, engine_for, further_of, samples_of
from sleepnet.runtime.graph import Graph, find_model
from sleepnet.runtime.stream import Stream
from sleepnet.runtime.vetted_night import VettedNight
from sleepnet.scoring.locating import own_pulse
from sleepnet.scoring.night import NightScore, score_night
from sleepnet.signals.sampling import sample, sensors_offered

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

    def __init__(self, model: str | Path) -> None:
        self.graph = Graph(find_model(model))
        self.spec = self.graph.spec
        self.pipeline = None if self.spec.pipeline is None else self._pipeline(self.spec.pipeline)

    def missing_sensors(self, recording: Recording) -> tuple[str, ...]:
        """The model's sensors that a night lacks. An error if it cannot do without them."""
        offered, taken = sensors_offered(recording), self.spec.sensor_names
        missing = tuple(name for name in taken if name not in offered)
        if missing == taken or (missing and not self.spec.tolerates_missing):
            needs = (" or " if self.spec.tolerates_missing else " and ").join(missing)
            raise SleepNetError(
                f"{recording.id}: the model needs {needs}, and the night has valid samples of "
                f"{', '.join(offered) or 'no sensor'}. "
                "Choose another model, or name the channel with --channel SENSOR=LABEL."
            )
        return missing

    def probability(self, recording: Recording, *, stream: bool = False) -> Floats:
        """A probability of apnea for each second, NaN where no sensor is valid.

        With `stream`, the night is replayed through the code that scores live samples.
        """
        return self._run(recording, stream)[0][:, 0].copy()

    def score(
        self, recording: Recording, *, stream: bool = False, age: float | None = None
    ) -> NightScore:
        """Minutes, events and a summary. `age` in years overrides the recording's own.

        Where the model's sensors change too rarely to show an apnea, the seconds are invalid.
        """
        spec, age = self.spec, recording.facts.age if age is None else age
        vetted = VettedNight(recording, spec)
        recording = vetted.for_model()
        answers, hours = self._run(recording, stream)
        answers = np.where(vetted.blind()[:, None], np.nan, answers)
        # Only a model that learned from minutes uses the pulse, which can take a search for beats.
        helping = spec.sensor_names if spec.own_sensors else ("pulse",)
        helping = helping if spec.rules.learned_from == "minutes" else ()
        score = score_night(
            answers[:, 0].copy(),
            spec.rules,
            spo2=vetted.fine("spo2"),
            pulse=own_pulse(helping, lambda sensor: sample(recording, sensor)[:, 0]),
            co2=vetted.tracks.get("co2"),
            stages=recording.scoring.stages,
            age=age,
            hours_by_sensor=hours if spec.own_sensors else None,
            further=further_of(answers, spec),
        )
        return vetted.annotated(score, age)

    def _run(self, recording: Recording, stream: bool) -> tuple[Floats, dict[str, float]]:
        """Every target's probabilities side by side, and the valid hours of each sensor."""
        missing, hours = self.missing_sensors(recording), dict.fromkeys(self.spec.sensor_names, 0.0)
        if self.pipeline is not None:
            run = self.pipeline.replay if stream else self.pipeline.probability
            hours = {name: (name not in missing) * recording.seconds / 3600 for name in hours}
            probability = run(recording, lambda features: self.graph.run(features=features)[0])
            return probability[:, None], hours
        blocks = self._blocks(recording, hours)
        pieces = self._replayed(blocks) if stream else self._in_blocks(blocks)
        return np.concatenate(list(pieces)), hours

    def _blocks(self, recording: Recording, hours: dict[str, float]) -> Iterator[list[Floats]]:
        """Each sensor's samples, a stretch of the night at a time. Valid ones add to `hours`."""
        step = block_seconds(self.spec)
        for start in range(0, recording.seconds, step):
            block = samples_of(recording, self.spec, start, min(start + step, recording.seconds))
            for name, rows in zip(hours, block, strict=True):
                hours[name] += np.isfinite(rows).all(axis=1).sum() / 3600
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
                chunks = (rows[start : start + _REPLAY_CHUNK_S].ravel() for rows in block)
                stream.push(dict(zip(self.spec.sensor_names, chunks, strict=True)))
                yield stream.latest
        stream.finish()
        yield stream.latest

    def _pipeline(self, stored: dict[str, Any]) -> "Pipeline":
        from sleepnet.features.pipeline import Pipeline

        try:
            return Pipeline.from_dict(stored)
        except SleepNetError as error:
            raise SleepNetError(f"{self.graph.path}: {error}") from None
