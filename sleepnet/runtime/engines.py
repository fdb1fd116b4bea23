"""Two ways to turn rows of samples into a probability a second, with the same result.

A row is one second of every sensor's samples side by side. An engine takes rows in pieces of any
length, keeps a bounded past, and answers for each second as soon as its delay allows.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.recording import Floats, Recording
from sleepnet.runtime.graph import Graph
from sleepnet.runtime.spec import Spec
from sleepnet.scoring.spans import Flags
from sleepnet.signals.sampling import sample
from sleepnet.targets import EVENTS

_BLOCK_SAMPLES = 3_000_000
_LONGEST_BLOCK_S = 3600


def block_seconds(spec: Spec) -> int:
    """How many rows to hold at once, so that a night of audio needs little memory."""
    return int(np.clip(_BLOCK_SAMPLES // spec.width, 1, _LONGEST_BLOCK_S))


def samples_of(recording: Recording, spec: Spec, start_s: int, stop_s: int) -> list[Floats]:
    """Each sensor's samples as the graph takes them, [seconds, width]."""
    span = {"start_s": start_s, "stop_s": stop_s}
    return [
        sample(recording, sensor, rate_hz=sensor.rate_hz, raw_beats=spec.raw_beats, **span)
        for sensor in spec.sensors
    ]


def valid_seconds(rows: Floats, spec: Spec) -> Flags:
    """The rows in which some sensor has all its samples, and all within its range."""
    valid, column = np.zeros(len(rows), bool), 0
    for sensor in spec.sensors:
        own = rows[:, column : column + sensor.width]
        valid |= (np.isfinite(own) & (own >= sensor.lowest) & (own <= sensor.highest)).all(axis=1)
        column += sensor.width
    return valid


class Engine(ABC):
    """Its answers are NaN for the seconds in which no sensor was valid.

    `latest` has the last call's answers of every target side by side, [seconds, logits].
    """

    def __init__(self, graph: Graph, delay_s: int) -> None:
        self.graph, self.delay_s = graph, delay_s
        self._unanswered = np.empty(0, bool)  # whether each of those seconds was valid
        self.width = sum(target.width for target in graph.spec.target_table)
        self.latest: Floats = np.empty((0, self.width), np.float32)

    def push(self, rows: Floats) -> Floats:
        self._unanswered = np.append(self._unanswered, valid_seconds(rows, self.graph.spec))
        self.latest = self._masked(self._advance(rows))
        return first_of(self.latest, self.graph.spec)

    def finish(self) -> Floats:
        """The answers still owed, given that nothing valid follows."""
        return self.push(np.full((self.delay_s, self.graph.spec.width), np.nan, np.float32))

    @abstractmethod
    def _advance(self, rows: Floats) -> Floats:
        """For each row, the graph's answers for the second `delay_s` before it."""

    def _masked(self, answers: Floats) -> Floats:
        due = max(0, len(self._unanswered) - self.delay_s)
        valid, self._unanswered = np.split(self._unanswered, [due])
        answers = answers[len(answers) - due :]  # the others are for seconds before the start
        if not np.isfinite(answers[valid]).all():
            raise SleepNetError(
                f"{self.graph.path}: gives no number for valid samples. Check their units."
            )
        return np.where(valid[:, None], answers, np.float32(np.nan))


class Steps(Engine):
    """Runs a step graph once a second, carrying its state."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph, graph.spec.step_delay_s or 0)
        self._state: Floats = np.zeros(graph.shape_of("state"), np.float32)

    def _advance(self, rows: Floats) -> Floats:
        answers = np.empty((len(rows), self.width), np.float32)
        for second, row in enumerate(rows[:, None]):
            probability, self._state, *further = self.graph.run(samples=row, state=self._state)
            answers[second] = np.hstack([probability, *further]) if further else probability[0]
        return answers


class SlidingWindow(Engine):
    """Runs a whole-night graph on each new piece, together with the rows that it depends on."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph, graph.spec.delay_s or 0)
        self._reach_s, self._hop_s = graph.spec.past_s + self.delay_s, graph.spec.hop_s
        # Rows come and go in whole hops, so that each window begins on the night's grid.
        first_s = self._reach_s + -self._reach_s % self._hop_s
        self._kept = np.full((first_s, graph.spec.width), np.nan, np.float32)

    def _advance(self, rows: Floats) -> Floats:
        if not len(rows):
            return np.empty((0, self.width), np.float32)
        window = np.concatenate([self._kept, rows])
        first = len(self._kept) - self.delay_s
        self._kept = window[(len(window) - self._reach_s) // self._hop_s * self._hop_s :].copy()
        return side_by_side(self.graph.run(samples=window[None]))[0, first:][: len(rows)]


def side_by_side(outputs: Sequence[Floats]) -> Floats:
    """A night graph's outputs as [batch, seconds, logits]."""
    return np.concatenate([np.atleast_3d(output) for output in outputs], axis=-1)


def by_target(answers: Floats, spec: Spec) -> dict[str, Floats]:
    """From [seconds, logits] to each target's [seconds] or [seconds, classes]."""
    parts = np.split(answers, np.cumsum([target.width for target in spec.target_table]), axis=1)
    named = zip(spec.target_table, parts[:-1], strict=True)
    return {target.name: part if target.classes else part[:, 0] for target, part in named}


def first_of(answers: Floats, spec: Spec) -> Floats:
    """That of events, or else of the first target."""
    first = spec.target_table[0]
    return answers[:, : first.width] if first.classes else answers[:, 0]


def further_of(answers: Floats, spec: Spec) -> dict[str, Floats]:
    """The same without events."""
    return {name: one for name, one in by_target(answers, spec).items() if name != EVENTS}


def engine_for(graph: Graph) -> Engine:
    return Steps(graph) if graph.spec.graph == "step" else SlidingWindow(graph)
