"""Run a fitted model on prepared nights, through the scoring pipeline that its export uses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from sleepnet.recording import Floats
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.pipeline import ModelOutput, ScoringPipeline
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.spans import Flags
from sleepnet.signals.prepared_night import Night
from sleepnet.targets import EVENTS, TARGETS, Target


@dataclass(frozen=True)
class Inference:
    """A network or a baseline, as tests and calibration see it.

    Attributes:
        model: Gives a night's probabilities by target, [seconds] or [seconds, classes].
        sensors: Those that it takes.
        tolerates_missing: Whether it works with some of them absent.
        targets: Those that it gives.
    """

    model: Callable[[Night], Mapping[str, Floats]]
    sensors: tuple[str, ...]
    tolerates_missing: bool = True
    targets: tuple[Target, ...] = (TARGETS[EVENTS],)

    def with_only(self, sensors: tuple[str, ...]) -> "Inference":
        """The same model, run without its other sensors."""

        def model(night: Night) -> Mapping[str, Floats]:
            return self.model(night.without_sensors(set(self.sensors) - set(sensors)))

        return replace(self, model=model, sensors=sensors)

    def probabilities(self, night: Night) -> Mapping[str, Floats]:
        """Each target's, NaN also where the signals cannot show an apnea."""
        return self._pipeline(night, PostProcessing()).probabilities(
            night.readings, partial(self._run, night)
        )

    def score(self, night: Night, rules: PostProcessing, *, with_stages: bool = True) -> NightScore:
        """The night's minutes, events and summary."""
        readings = night.readings if with_stages else replace(night.readings, stages=None)
        return self._pipeline(night, rules).score(readings, partial(self._run, night))

    def _pipeline(self, night: Night, rules: PostProcessing) -> ScoringPipeline:
        sensors = tuple(night.tables.sensors[name] for name in self.sensors)
        return ScoringPipeline(
            sensors=sensors,
            rules=rules,
            tolerates_missing=self.tolerates_missing,
            targets=self.targets,
        )

    def _run(self, night: Night, set_aside: Mapping[str, Flags]) -> ModelOutput:
        valid = {name: night.readings.valid(name, set_aside) for name in self.sensors}
        return ModelOutput(self.model(night.without(set_aside)), valid)
