"""Prepared nights on disk: a folder a night, with its description and a file a front end.

An entry is keyed by the input files, the settings, and the code that reads them. Files are written
atomically and carry checksums, so a damaged one is rebuilt and processes can share the cache.
Only their owner can read them, unless the cache's folder was shared with `chmod g+rwxs`.
"""

import hashlib
import json
import zlib
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from sleepnet import files
from sleepnet.datamodules.rows import packed, read_rows
from sleepnet.errors import unknown_choice
from sleepnet.fingerprint import fingerprint
from sleepnet.io import Source
from sleepnet.io.naming.event_choice import chosen_meanings
from sleepnet.recording import (
    Epochs,
    Event,
    EventKind,
    Facts,
    Floats,
    Recording,
    Scoring,
    Sensor,
)
from sleepnet.signals.front_ends import Mean, for_each_channel, front_end
from sleepnet.signals.prepared_night import Night
from sleepnet.signals.readings import raw_beats, row_intervals
from sleepnet.signals.sampling import sample, sensors_measured, sensors_offered
from sleepnet.simulate import simulate_night
from sleepnet.tables import Tables

ARRAYS_IN_MEMORY = 256
_READERS = ("recording.py", "fingerprint.py", "io", "simulate", "signals", "datamodules")
_PREPARED = ("levels", "mean")  # a front end that learns has its "samples" stored when it asks

# The sensors to compute while a night's files are open; None is all. Others wait until first used.
Wanted = Collection[str] | None


@dataclass(frozen=True)
class _Track:
    """An array with `width` values a second: the name of its file, and how to compute it."""

    name: str
    width: int
    of: Callable[[Recording], Floats] = field(compare=False)


_RAW_BEATS = _Track("rr.raw", 1, lambda recording: raw_beats(recording)[:, None])


@dataclass(frozen=True)
class SimulatedSource:
    seed: int
    hours: float
    sensors: tuple[str, ...]
    noise: tuple[tuple[str, float], ...] = ()
    confounders: bool = False
    age: float | None = None
    scored: bool = True

    @property
    def id(self) -> str:
        return f"simulated-{self.seed:04d}"


@dataclass(frozen=True, eq=False)
class CachedNight:
    """A night's folder in the cache."""

    source: Source | SimulatedSource
    root: Path
    channels: Mapping[str, str] = field(default_factory=dict)
    event_names: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = field(init=False)

    def __post_init__(self) -> None:
        inputs = self.source.stamp() if isinstance(self.source, Source) else self.source
        meanings = sorted(chosen_meanings(self.event_names).items())
        key = repr((inputs, sorted(self.channels.items()), meanings, files.code_digest(*_READERS)))
        object.__setattr__(
            self, "folder", self.root / hashlib.sha256(key.encode()).hexdigest()[:32]
        )

    @cached_property
    def tables(self) -> Tables:
        return self.source.tables if isinstance(self.source, Source) else Tables()

    def recording(self) -> Recording:
        source = self.source
        if isinstance(source, Source):
            # Tables stay out of the cache, so that a new one needs no night prepared again.
            source = replace(source, listed=Facts(), assumed_age=None)
            return source.read(channels=self.channels, event_names=self.event_names)
        settings: dict[str, Any] = vars(source) | {"noise": dict(source.noise)}
        return simulate_night(**settings)

    def description(self) -> dict[str, Any] | None:
        with suppress(FileNotFoundError, zlib.error):
            return json.loads(zlib.decompress((self.folder / "night").read_bytes()))
        return None

    def is_prepared(self, wanted: Wanted) -> bool:
        description = self.description()
        return description is not None and not self._missing(description, wanted)

    def prepare(self, wanted: Wanted) -> None:
        with FileLock(self.folder / "lock", mode=files.cache_entry(self.folder)):
            if self.is_prepared(wanted):
                return
            recording = self.recording()
            description = _describe(recording)
            for track in self._missing(description, wanted):
                self._store(recording, track)
            files.write_cached(
                self.folder / "night", zlib.compress(json.dumps(description).encode())
            )

    def array(self, track: _Track, seconds: int, span: slice | None) -> Floats:
        """[seconds, width]. Only a `span` is read if one is given; the whole stays in memory."""
        return self._whole(track, seconds) if span is None else self._read(track, seconds, span)

    @lru_cache(ARRAYS_IN_MEMORY)  # noqa: B019 (one bound for all nights is the point)
    def _whole(self, track: _Track, seconds: int) -> Floats:
        return self._read(track, seconds, slice(None))

    def _read(self, track: _Track, seconds: int, span: slice) -> Floats:
        rows = read_rows(self.folder / track.name, (seconds, track.width), span)
        return self._store(self.recording(), track)[span] if rows is None else rows

    def _missing(self, description: Mapping[str, Any], wanted: Wanted) -> list[_Track]:
        sensors = [one for one in description["offered"] if wanted is None or one in wanted]
        tracks = {_track(self.tables.sensors[one], kind) for one in sensors for kind in _PREPARED}
        tracks |= {_RAW_BEATS} if "rr" in sensors else set()
        return [track for track in tracks if not (self.folder / track.name).exists()]

    def _store(self, recording: Recording, track: _Track) -> Floats:
        rows = track.of(recording)
        files.write_cached(self.folder / track.name, packed(rows))
        rows.flags.writeable = False
        return rows


class HeldNight:
    """A recording that the caller holds in memory. Nothing of it is written to the cache."""

    folder = None

    def __init__(self, held: Recording, tables: Tables) -> None:
        self.held, self.tables = replace(held, declared=tables.declared_sensors), tables
        self.arrays: dict[str, Floats] = {}

    def recording(self) -> Recording:
        return self.held

    def description(self) -> dict[str, Any]:
        return _describe(self.held)

    def array(self, track: _Track, seconds: int, span: slice | None) -> Floats:
        if track.name not in self.arrays:
            self.arrays[track.name] = track.of(self.held)
        return self.arrays[track.name][span or slice(None)]


def prepared_night(
    store: CachedNight | HeldNight, stored: Mapping[str, Any], **identity: Any
) -> Night:
    """The night that `stored` describes. It can be pickled, for loaders' and DDP's processes."""
    array = partial(_array, store, stored["offered"], stored["seconds"])
    return Night(
        seconds=stored["seconds"],
        sensors=tuple(stored["offered"]),
        scoring=_scoring(stored["scoring"]),
        simulated=stored["simulated"],
        fingerprint=stored["fingerprint"],
        row_s=stored["row_s"],
        levels=partial(array, "levels"),
        means=partial(_means, array, store.tables),
        read_samples=partial(array, "samples"),
        tables=store.tables,
        recording=store.recording,
        raw_beats=partial(_raw_beats, store, stored["seconds"]),
        start=stored["start"] and datetime.fromisoformat(stored["start"]),
        **identity,
    ).cached_in(store.folder)


def _array(
    store: CachedNight | HeldNight,
    offered: list[str],
    seconds: int,
    kind: str,
    sensor: str,
    span: slice | None = None,
) -> Floats:
    if sensor not in store.tables.sensors:
        raise unknown_choice("sensor", sensor, store.tables.sensors)
    track = _track(store.tables.sensors[sensor], kind)
    if sensor in offered:
        return store.array(track, seconds, span)
    return np.broadcast_to(np.float32("nan"), (seconds, track.width))[span or slice(None)]


def _means(
    array: Callable[..., Floats], tables: Tables, sensor: str, span: slice | None = None
) -> Floats:
    means = array("mean", sensor, span)
    return means if tables.sensors[sensor].channels else means[:, 0]


def _raw_beats(store: CachedNight | HeldNight, seconds: int) -> Floats:
    return store.array(_RAW_BEATS, seconds, None)[:, 0]


@cache
def _track(sensor: Sensor, kind: str) -> _Track:
    """A sensor's "samples", its front end's "levels", or its "mean" of each second."""
    if kind == "samples":
        return _Track(f"{sensor.name}.samples", sensor.width, partial(sample, sensor=sensor))
    part = front_end(sensor)
    if kind == "mean" and (part.has_mean or not sensor.zero_mean):
        part = for_each_channel(Mean(sensor))
    is_mean = any(isinstance(one, Mean) for one in part.modules())
    name = f"{sensor.name}.{'mean' if is_mean else 'levels'}"
    return _Track(name, len(part.levels), part.whole_night)


def _describe(recording: Recording) -> dict[str, Any]:
    return files.json_ready(
        {
            "seconds": recording.seconds,
            "start": recording.start and recording.start.isoformat(),
            "measured": sensors_measured(recording),
            "offered": sensors_offered(recording),
            "row_s": row_intervals(recording),
            "scoring": asdict(recording.scoring),
            "facts": asdict(recording.facts),
            "simulated": recording.simulated,
            "fingerprint": fingerprint(recording),
            "warnings": recording.warnings,
        }
    )


def _scoring(stored: Mapping[str, Any]) -> Scoring:
    def epochs(row: Mapping[str, Any]) -> Epochs:
        return Epochs(np.array(row["values"], np.int8), row["epoch_s"], row["start_s"])

    events = stored["events"]
    if events is not None:
        events = tuple(
            Event(row["onset_s"], row["duration_s"], EventKind(row["kind"])) for row in events
        )
    return Scoring(
        events,
        stored["minutes"] and epochs(stored["minutes"]),
        stored["stages"] and epochs(stored["stages"]),
        clinical_hypopneas=stored["clinical_hypopneas"],
        targets={name: epochs(row) for name, row in stored["targets"].items()},
        span_s=stored["span_s"] and tuple(stored["span_s"]),
    )
