"""A night as labellers and models see it: a few numbers a second from each sensor."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np

from sleepnet.files import write_cached
from sleepnet.memo import decoded, encoded, key_of
from sleepnet.recording import Facts, Floats, Recording, Scoring
from sleepnet.scoring.readings import Readings
from sleepnet.scoring.spans import Flags
from sleepnet.signals.readings import without_seconds
from sleepnet.signals.sampling import sample
from sleepnet.tables import Tables

Kept = TypeVar("Kept")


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
        traits: Its cells in the manifests' further columns.
        cached_as: Its folder in the cache, with the readers of the signals for which that stands.
        set_aside: By sensor, the seconds that `without` has made invalid.
    """

    id: str
    person: str
    database: str
    seconds: int
    sensors: tuple[str, ...]
    scoring: Scoring
    facts: Facts
    simulated: bool
    levels: Callable[..., Floats]
    means: Callable[..., Floats]
    recording: Callable[[], Recording]
    fingerprint: str = ""
    dataset_name: str | None = None
    row_s: Mapping[str, float] = field(default_factory=dict)
    raw_beats: Callable[[], Floats] | None = None
    start: datetime | None = None
    tables: Tables = field(default_factory=Tables)
    read_samples: Callable[..., Floats] | None = None
    traits: Mapping[str, str] = field(default_factory=dict)
    cached_as: tuple[Path, tuple[object, ...]] | None = None
    set_aside: Mapping[str, Flags] = field(default_factory=dict)

    def samples(self, sensor: str, span: slice | None = None) -> Floats:
        """A sensor's samples at its entry's rate, [seconds, width], NaN where invalid."""
        if self.read_samples is None:
            return sample(self.recording(), self.tables.sensors[sensor])[span or slice(None)]
        return self.read_samples(sensor, span)

    def during(self, span: slice) -> "Night":
        """For its `levels`, `means` and `samples` in these seconds, which alone are then read."""
        return replace(
            self,
            seconds=span.stop - span.start,
            levels=lambda sensor: self.levels(sensor, span),
            means=lambda sensor: self.means(sensor, span),
            read_samples=lambda sensor, _: self.samples(sensor, span),
        )

    @property
    def _readers(self) -> tuple[object, ...]:
        return self.levels, self.means, self.read_samples, self.recording, self.sensors

    @property
    def folder(self) -> Path | None:
        """Its own in the cache. A copy with other signals has none, so it gets no stale result."""
        return self.cached_as[0] if self.cached_as and self.cached_as[1] == self._readers else None

    def cached_in(self, folder: Path | None) -> "Night":
        return replace(self, cached_as=(folder, self._readers) if folder else None)

    @cached_property
    def variant(self) -> str:
        """Tells it from the same night with other seconds set aside."""
        return key_of(*chain.from_iterable(sorted(self.set_aside.items())))

    def remembered(
        self, name: str, work: Callable[[], Kept], *inputs: object, types: Collection[type] = ()
    ) -> Kept:
        """The result of `work`, from the cache if it is there.

        It may depend on this night's signals and age and on the `inputs`, and on nothing else.
        """
        if self.folder is None:
            return work()
        path = self.folder / f"{name}.{key_of(self.variant, self.facts.age, *inputs)}"
        if (kept := decoded(path, types)) is None:
            kept = work()
            with suppress(PermissionError):  # a cache that is only lent to read
                write_cached(path, encoded(kept))
        return kept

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
            return (
                np.where(set_aside[sensor], np.nan, values.T).T if sensor in set_aside else values
            )

        both = {name: own | self.set_aside.get(name, False) for name, own in set_aside.items()}
        return replace(
            self,
            levels=lambda sensor: kept(sensor, self.levels(sensor)),
            means=lambda sensor: kept(sensor, self.means(sensor)),
            read_samples=lambda sensor, _: kept(sensor, self.samples(sensor)),
            set_aside={**self.set_aside, **both},
            recording=lambda: without_seconds(self.recording(), set_aside),
        ).cached_in(self.folder)
