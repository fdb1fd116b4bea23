"""A night as labellers and models see it: a few numbers a second from each sensor."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from sleepnet.recording import Facts, Floats, Recording, Scoring
from sleepnet.scoring.readings import Readings
from sleepnet.scoring.spans import Flags
from sleepnet.signals.readings import without_seconds
from sleepnet.signals.sampling import sample
from sleepnet.tables import Tables


@dataclass(frozen=True, eq=False)
class Night:
    """A prepared night. It holds no samples, so a cohort of any size fits in memory.

    Attributes:
        id: Its name, unique within a run.
        person: Who slept. Nights are split by this.
        database: The name of the folder that it came from.
        seconds: Its length.
        sensors: Those with any valid sample, measured or derived.
        scoring: What its scorers marked.
        facts: What a manifest says of it, such as the age and the AHI.
        simulated: Whether the simulator made it.
        levels: `levels(sensor)` is that sensor's front end's output, [seconds, levels]. It is NaN
            where invalid, and all NaN for a sensor that the night lacks.
        means: `means(sensor)` is the sensor's mean of each second in its own unit, [seconds], or
            [seconds, channels] if it has several.
        recording: `recording()` reads the files again.
        fingerprint: Tells it by its samples, as `sleepnet.fingerprint` does.
        dataset_name: What its dataset may be called in an export, if the user or a preset says.
        row_s: By sensor, the seconds between its samples as they were recorded.
        raw_beats: `raw_beats()` is the interval between beats as it was measured, [seconds].
        start: The clock time of its first second, if known.
        tables: The sensors and targets that its run knows, with any that were declared.
        read_samples: Gives `samples`.
    """

    id: str
    person: str
    database: str
    seconds: int
    sensors: tuple[str, ...]
    scoring: Scoring
    facts: Facts
    simulated: bool
    levels: Callable[[str], Floats]
    means: Callable[[str], Floats]
    recording: Callable[[], Recording]
    fingerprint: str = ""
    dataset_name: str | None = None
    row_s: Mapping[str, float] = field(default_factory=dict)
    raw_beats: Callable[[], Floats] | None = None
    start: datetime | None = None
    tables: Tables = field(default_factory=Tables)
    read_samples: Callable[[str], Floats] | None = None

    def samples(self, sensor: str) -> Floats:
        """A sensor's samples at its entry's rate, [seconds, width], NaN where invalid."""
        if self.read_samples is None:
            return sample(self.recording(), self.tables.sensors[sensor])
        return self.read_samples(sensor)

    @cached_property
    def readings(self) -> Readings:
        """The night as scoring takes it."""
        return Readings(
            seconds=self.seconds,
            sensors=self.sensors,
            read=self._track,
            row_s=self.row_s,
            stages=self.scoring.stages,
            age=self.facts.age,
            raw_beats=self.raw_beats,
            start=self.start,
        )

    def _track(self, sensor: str) -> Floats:
        is_peak = self.tables.sensors[sensor].end_tidal_s
        values = self.levels(sensor)[:, 0] if is_peak else self.means(sensor)
        return values.mean(axis=1) if values.ndim > 1 else values

    def without_sensors(self, sensors: Iterable[str]) -> "Night":
        """The night with these sensors invalid throughout."""
        return self.without(dict.fromkeys(sensors, np.ones(self.seconds, bool)))

    def without(self, set_aside: Mapping[str, Flags]) -> "Night":
        """The night with the given seconds of each sensor, [seconds], made invalid."""
        if not set_aside:
            return self

        def kept(sensor: str, values: Floats) -> Floats:
            return np.where(set_aside.get(sensor, False), np.nan, values.T).T

        return replace(
            self,
            levels=lambda sensor: kept(sensor, self.levels(sensor)),
            means=lambda sensor: kept(sensor, self.means(sensor)),
            read_samples=lambda sensor: kept(sensor, self.samples(sensor)),
            recording=lambda: without_seconds(self.recording(), set_aside),
        )
