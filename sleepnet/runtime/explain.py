"""What each sensor does for a model in one night, by running it without some of them."""

from dataclasses import dataclass, field, replace

import numpy as np

from sleepnet.recording import Floats, Recording, Signal
from sleepnet.runtime.detector import Detector
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.spans import total_within
from sleepnet.signals.sampling import sample

_CALM_S = 120


@dataclass(frozen=True, eq=False)
class Removals:
    """A night's probabilities of the model's first target with only some of its sensors.

    A model that needs every sensor gets, for each that is removed, its calmest two minutes again
    and again.
    """

    detector: Detector
    recording: Recording
    score: NightScore
    _known: dict[frozenset[str], Floats] = field(default_factory=dict)

    @property
    def sensors(self) -> tuple[str, ...]:
        """Those of the model that the night has."""
        missing = self.detector.missing_sensors(self.recording)
        return tuple(name for name in self.detector.spec.sensor_names if name not in missing)

    def without(self, *sensors: str) -> Floats:
        """[seconds] or [seconds, classes], NaN where nothing is left."""
        if (key := frozenset(sensors)) not in self._known:
            detector, night = self.detector, self.detector.prepared(self.recording)
            if detector.spec.tolerates_missing:
                self._known[key] = detector.probability(night, without=sensors)
            else:
                self._known[key] = detector.probability(self._calmed(night, sensors))
        return self._known[key]

    def alone(self, sensor: str) -> Floats:
        return self.without(*(name for name in self.sensors if name != sensor))

    def shares(self) -> dict[str, Floats]:
        """By sensor, its share in each event or span. The shares of one sum to 1.

        A share goes by how much of the event's probability is lost without the sensor, and by how
        far the sensor alone raises it above its usual. So two that both show it each get a part.
        """
        score, sensors, spans = self.score, self.sensors, self.score.spans
        if len(sensors) == 1:
            return {sensors[0]: np.ones(len(spans))}

        def within(probability: Floats) -> Floats:
            return total_within(spans, np.nan_to_num(probability)) / np.diff(spans)[:, 0].clip(1)

        parts, whole = [], within(score.probability)
        for name in sensors:
            lost, raised = whole - within(self.without(name)), np.zeros(len(spans))
            if name not in self.detector.spec.standby and (calm := score.probability < 0.1).any():
                alone = np.nan_to_num(self.alone(name))
                raised = within(alone) - np.median(alone[calm])
            parts.append(np.maximum(lost, 0) + np.maximum(raised, 0) + 1e-9)
        return dict(zip(sensors, parts / np.sum(parts, axis=0), strict=True))

    def _calmed(self, night: Recording, sensors: tuple[str, ...]) -> Recording:
        chances = np.nan_to_num(self.score.probability.reshape(night.seconds, -1)[:, -1], nan=1)
        start_s = int(np.convolve(chances, np.ones(_CALM_S), "valid").argmin())
        signals = [one for one in night.signals if one.sensor not in sensors]
        for sensor in (one for one in self.detector.spec.sensors if one.name in sensors):
            calm = sample(night, sensor, start_s=start_s, stop_s=start_s + _CALM_S)
            for at, one in enumerate(calm.reshape(_CALM_S * sensor.rate_hz, -1).T):
                samples = np.resize(np.append(one, one[::-1]), night.seconds * sensor.rate_hz)
                signals.append(Signal("", sensor.name, sensor.rate_hz, "", samples, channel=at))
        return replace(night, signals=tuple(signals))
