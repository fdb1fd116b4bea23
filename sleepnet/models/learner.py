"""What every `model=` choice does, so that all get the same data, splits, metrics and logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.recording import Floats
from sleepnet.scoring.rules import Rules
from sleepnet.signals.prepared_night import Night


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """What a learner may learn from. It keeps what it learned in `folder / "checkpoints"`."""

    train: Sequence[LabelledNight]
    validation: Sequence[LabelledNight]  # may be empty
    folder: Path
    seed: int
    for_new_people: bool = True  # False if the model is meant for those who taught it


class Learner(Protocol):
    """`sensors` is final once the learner is built.

    A night is used if it has all of them or, with `tolerates_missing`, any. `learned_from` is
    "minutes" for a learner that decides by the minute whatever its labels, and otherwise None.
    """

    sensors: tuple[str, ...]
    tolerates_missing: bool
    learned_from: str | None

    def fit(self, lesson: Lesson) -> None: ...

    def probability(self, night: Night) -> Floats:
        """A probability a second, NaN where nothing was valid."""

    def adjusted(self, rules: Rules) -> Rules:
        """The rules to use, given those that were fitted: a method may bring its own."""

    def parameter_count(self) -> int: ...

    def sensor_weights(self) -> dict[str, float] | None: ...
