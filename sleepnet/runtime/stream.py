"""Score samples as they arrive."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.recording import Floats, Sensor
from sleepnet.runtime.engines import block_seconds, by_target, engine_for, first_of, further_of
from sleepnet.runtime.graph import Graph, find_model
from sleepnet.runtime.out_of_distribution import with_cautions
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.readings import Readings, is_pulse_wave, over_a_breath, per_second
from sleepnet.signals.position import supine_from
from sleepnet.signals.readings import PulseReadings

LONGEST_GAP_S = LONGEST_NIGHT_S = 24 * 3600
LONGEST_LEAD_S = 600  # of one sensor over another, which bounds the samples that wait


class Stream:
    """A detector that is fed chunks of any size and holds a constant amount of memory.

    The arrays that `push` and `finish` return, joined, are a probability for each second from the
    start, NaN where no sensor was valid. They run `delay_s` seconds behind the samples. A model
    without events gives its first target's, which are [seconds, classes] if it has classes. Whether
    the signals were good enough to trust them shows only over many minutes, so `score` judges that.

    It runs step.onnx if the same model's lies beside the file. Otherwise it reruns the whole-night
    graph on its recent past, which gives the same numbers and costs more for short chunks.

    Args:
        model: An exported file, an export's folder or the name of a ready-made model.

    Example:
        >>> stream = Stream("oximetry")
        >>> stream.push({"spo2": [96, 96, 95], "pulse": [61, 60, 60]})
        >>> stream.push({"spo2": [97]}, start_s=300)  # after a gap, and without the pulse
        >>> stream.finish()
        >>> stream.score().summary["severity"]
    """

    def __init__(self, model: str | Path | Graph) -> None:
        graph = model if isinstance(model, Graph) else Graph(find_model(model))
        if graph.spec.graph == "classifier":
            raise SleepNetError(
                f"{graph.path}: {graph.spec.model} works on features, not on a stream of samples. "
                "Use a network, or `sleepnet predict --stream`."
            )
        self.spec = graph.spec
        self._engine = engine_for(graph.step_beside() or graph)
        self.delay_s = self._engine.delay_s
        self._sensors = {sensor.name: sensor for sensor in self.spec.sensors}
        self._rates = {sensor.name: sensor.rate_hz for sensor in self.spec.sensors}
        self._closed_s = 0  # the seconds before this have gone to the engine
        self._waiting: dict[str, Floats] = {
            name: np.empty(0, np.float32).reshape(one.shape) for name, one in self._sensors.items()
        }
        self._readings, self._answers = _Log(len(self._sensors)), _Log(self._engine.width)
        self._reading = {
            one: PulseReadings(one) if is_pulse_wave(one) else partial(per_second, one)
            for one in self.spec.sensors
        }
        self._gravity = _Log(3) if "acc" in self._sensors else None
        self._finished = False
        self.latest = self._engine.latest

    @property
    def further(self) -> dict[str, Floats]:
        """The last call's probabilities of the targets but events, for the same seconds."""
        return further_of(self.latest, self.spec)

    def push(self, samples: Mapping[str, ArrayLike], *, start_s: float | None = None) -> Floats:
        """Add samples by sensor, at the rates and in the units of `spec.sensors`. NaN is invalid.

        A sensor with several channels takes [samples, channels].

        Each sensor continues where it stopped or, after a gap, at `start_s` seconds from the
        stream's start. A second is scored once every sensor named here has filled it, so name a
        slow sensor with an empty list. One that is left out is absent, and comes back at the first
        second not yet filled. A call that raises an error for its input changes nothing.

        A slow sensor may lag by ten minutes at most. `push({}, start_s=t)` moves the clock on while
        every sensor is silent, and time never goes back.
        """
        self._check_open()
        chunks = {name: self._as_chunk(name, values) for name, values in samples.items()}
        if start_s is not None:
            self._check_start(start_s, chunks)
        starts = {name: self._first_sample(name, start_s) for name in chunks}
        ends_s = [(starts[name] + len(chunks[name])) / self._rates[name] for name in chunks]
        if ends_s and max(ends_s) - min(ends_s) > LONGEST_LEAD_S:
            rates = ", ".join(f"{name} at {rate} Hz" for name, rate in self._rates.items())
            raise SleepNetError(
                f"One sensor is over {LONGEST_LEAD_S} s ahead of another. The model takes {rates}; "
                "leave out a sensor that is absent."
            )
        before_gap = self._close(math.floor(start_s or 0))
        for name, chunk in chunks.items():
            gap = _invalid(self._sensors[name], starts[name] - self._first_sample(name))
            self._waiting[name] = np.concatenate([self._waiting[name], gap, chunk])
        return self._answered(before_gap, self._close(math.floor(min(ends_s, default=0))))

    def finish(self) -> Floats:
        """End the stream, and return the probabilities of its last seconds."""
        self._check_open()
        self._finished = True
        end_s = max(self._first_sample(name) / rate for name, rate in self._rates.items())
        before = self._close(math.ceil(end_s))
        self._engine.finish()
        return self._answered(before, self._engine.latest)

    def score(self, *, age: float | None = None) -> NightScore:
        """The minutes, events and summary of the seconds answered so far, as `Detector` gives them.

        Where the model's sensors change too rarely to show an apnea, the seconds are invalid.
        `age` is in years. A stream that has run for over 24 hours has no score.
        """
        if self._answers.seconds > LONGEST_NIGHT_S:
            raise SleepNetError("This stream has run for over 24 hours. Start one for each night.")
        answers = self._answers.rows
        columns = zip(self.spec.sensors, self._readings.rows[: len(answers)].T, strict=True)
        tracks = {sensor.name: over_a_breath(sensor, own) for sensor, own in columns}
        if self._gravity:
            tracks.setdefault("supine", supine_from(self._gravity.rows[: len(answers)]))
        readings = Readings.of_tracks(tracks, age=age)
        score = self.spec.scoring.score_streamed(readings, by_target(answers, self.spec))
        return with_cautions(score, self.spec, readings)

    def _answered(self, *pieces: Floats) -> Floats:
        self.latest = np.concatenate(pieces)
        self._answers.add(self.latest)
        return first_of(self.latest, self.spec).copy()

    def _first_sample(self, name: str, start_s: float | None = None) -> int:
        """Where a sensor's next chunk goes, counted in its samples from the stream's start."""
        if start_s is not None:
            return round(start_s * self._rates[name])
        return self._closed_s * self._rates[name] + len(self._waiting[name])

    def _close(self, until_s: int) -> Floats:
        answers = [self.latest[:0]]
        while (seconds := min(until_s - self._closed_s, block_seconds(self.spec))) > 0:
            taken = {one: self._take(one.name, seconds) for one in self.spec.sensors}
            self._closed_s += seconds
            self._readings.add(np.column_stack([self._reading[one](taken[one]) for one in taken]))
            if self._gravity:
                self._gravity.add(taken[self._sensors["acc"]].reshape(seconds, -1, 3).mean(axis=1))
            self._engine.push(np.hstack(list(taken.values())))
            answers.append(self._engine.latest)
        return np.concatenate(answers)

    def _take(self, name: str, seconds: int) -> Floats:
        waiting, wanted = self._waiting[name], seconds * self._rates[name]
        taken = _invalid(self._sensors[name], wanted)
        taken[: len(waiting)] = waiting[:wanted]
        self._waiting[name] = waiting[wanted:]
        return taken.reshape(seconds, -1)

    def _as_chunk(self, name: str, values: ArrayLike) -> Floats:
        if name not in self._rates:
            raise unknown_choice("sensor for this model", name, self._rates)
        sensor = self._sensors[name]
        try:
            chunk = np.atleast_1d(np.asarray(values, dtype=np.float32))
        except (TypeError, ValueError):
            chunk = None
        if chunk is not None and chunk.shape[1:] == (1,) and not sensor.channels:
            chunk = chunk[:, 0]
        if chunk is None or (chunk.size and chunk.shape[1:] != sensor.shape[1:]):
            form = f"rows of {len(sensor.channels)}" if sensor.channels else "a flat list of"
            raise SleepNetError(f"The samples of {name} must be {form} numbers.")
        return chunk.reshape(sensor.shape)

    def _check_start(self, start_s: float, chunks: Mapping[str, Floats]) -> None:
        if not 0 <= start_s <= self._closed_s + LONGEST_GAP_S:
            raise SleepNetError(
                f"start_s={start_s} is not within a day of the samples so far. "
                "Count seconds from the stream's start."
            )
        for name in chunks:
            if self._first_sample(name, start_s) < self._first_sample(name):
                reached_s = self._first_sample(name) / self._rates[name]
                raise SleepNetError(
                    f"{name} has reached {reached_s:g} s and cannot go back to {start_s:g} s. "
                    "Push samples in order."
                )

    def _check_open(self) -> None:
        if self._finished:
            raise SleepNetError("This stream has finished. Start a new one.")


class _Log:
    """A row a second for the first `LONGEST_NIGHT_S`, in memory that is set aside at the start."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((LONGEST_NIGHT_S, width), np.float32)
        self.seconds = 0

    @property
    def rows(self) -> Floats:
        return self._rows[: self.seconds]

    def add(self, rows: Floats) -> None:
        room = self._rows[self.seconds : self.seconds + len(rows)]
        room[:] = rows[: len(room)]
        self.seconds += len(rows)


def _invalid(sensor: Sensor, samples: int) -> Floats:
    return np.full((samples, *sensor.shape[1:]), np.nan, np.float32)
