"""Prepared nights on disk: a folder a night, with its description and a file a front end.

An entry is keyed by the input files, the settings, and the code that reads them. Files are written
atomically and end in a checksum, so a damaged one is rebuilt and processes can share the cache.
Only their owner can read them, unless the cache's folder was shared with `chmod g+rwxs`.
"""

import hashlib
import io
import json
import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from sleepnet import files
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

ARRAYS_IN_MEMORY, _LARGEST_IN_MEMORY = 256, 2**21
_PREPARED = ("levels", "mean")  # a front end that learns has its "samples" stored when it asks

# The sensors to compute while a night's files are open; None is all. Others wait until first used.
Wanted = Collection[str] | None


@dataclass(frozen=True)
class _Track:
    """An array with `width` values a second: the name of its file, and how to compute it."""

    name: str
    width: int
    of: Callable[[Recording], Floats] = field(compare=False)


_RAW_BEATS = _Track("rr.raw", 1, raw_beats)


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
        inputs: object = self.source
        if isinstance(self.source, Source):
            # An archive holds many nights, which only their paths inside it tell apart.
            members = [str(entry.path) for entry in self.source.entries if entry.packed]
            inputs = [*map(files.identity_of, self.source.files), *members]
            if preset := self.source.preset:
                inputs = inputs, replace(preset, ages=(), assumed_age=None)
            inputs = inputs, self.source.tables
        meanings = sorted(chosen_meanings(self.event_names).items())
        key = repr(
            (self.source.id, inputs, sorted(self.channels.items()), meanings, _code_digest())
        )
        object.__setattr__(
            self, "folder", self.root / hashlib.sha256(key.encode()).hexdigest()[:32]
        )

    @property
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
        stored = _read(self.folder / "night")
        return None if stored is None else json.loads(stored)

    def is_prepared(self, wanted: Wanted) -> bool:
        description = self.description()
        return description is not None and not self._missing(description, wanted)

    def prepare(self, wanted: Wanted) -> None:
        with FileLock(self._made() / "lock", mode=self._file_mode):
            if self.is_prepared(wanted):
                return
            recording = self.recording()
            description = _describe(recording)
            for track in self._missing(description, wanted):
                self._store(recording, track)
            self._write(self.folder / "night", json.dumps(description).encode())

    @lru_cache(ARRAYS_IN_MEMORY)  # noqa: B019 (one bound for all nights is the point)
    def array(self, track: _Track) -> Floats:
        stored = _read(path := self.folder / track.name)
        if stored is None:
            stored = self._store(self.recording(), track)
        if len(stored) > _LARGEST_IN_MEMORY:  # such as a night's samples
            return np.load(path, mmap_mode="r", allow_pickle=False)
        array = np.load(io.BytesIO(stored), allow_pickle=False)
        array.flags.writeable = False
        return array

    def _missing(self, description: Mapping[str, Any], wanted: Wanted) -> list[_Track]:
        sensors = [one for one in description["offered"] if wanted is None or one in wanted]
        tracks = {_track(self.tables.sensors[one], kind) for one in sensors for kind in _PREPARED}
        tracks |= {_RAW_BEATS} if "rr" in sensors else set()
        return [track for track in tracks if not (self.folder / track.name).exists()]

    def _store(self, recording: Recording, track: _Track) -> bytes:
        content = io.BytesIO()
        np.save(content, track.of(recording))
        self._write(self.folder / track.name, content.getvalue())
        return content.getvalue()

    @property
    def _file_mode(self) -> int:
        return files.cache_mode(self.root) & 0o666

    def _made(self) -> Path:
        if not self.folder.is_dir():
            mode = files.cache_mode(self.root)
            self.folder.mkdir(mode, exist_ok=True)
            self.folder.chmod(mode)  # whatever the umask
        return self.folder

    def _write(self, path: Path, content: bytes) -> None:
        with files.atomic(self._made() / path.name) as scratch:
            scratch.write_bytes(content + _checksum(content))
            scratch.chmod(self._file_mode)


class HeldNight:
    """A recording that the caller holds in memory. Nothing of it is written to the cache."""

    def __init__(self, held: Recording, tables: Tables) -> None:
        self.held, self.tables = replace(held, declared=tables.declared_sensors), tables
        self.arrays: dict[str, Floats] = {}

    def recording(self) -> Recording:
        return self.held

    def description(self) -> dict[str, Any]:
        return _describe(self.held)

    def array(self, track: _Track) -> Floats:
        if track.name not in self.arrays:
            self.arrays[track.name] = track.of(self.held)
        return self.arrays[track.name]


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
        raw_beats=partial(store.array, _RAW_BEATS),
        start=stored["start"] and datetime.fromisoformat(stored["start"]),
        **identity,
    )


def _array(
    store: CachedNight | HeldNight, offered: list[str], seconds: int, kind: str, sensor: str
) -> Floats:
    if sensor not in store.tables.sensors:
        raise unknown_choice("sensor", sensor, store.tables.sensors)
    track = _track(store.tables.sensors[sensor], kind)
    if sensor in offered:
        return store.array(track)
    return np.broadcast_to(np.float32("nan"), (seconds, track.width))


def _means(array: Callable[[str, str], Floats], tables: Tables, sensor: str) -> Floats:
    means = array("mean", sensor)
    return means if tables.sensors[sensor].channels else means[:, 0]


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


@cache
def _code_digest() -> str:
    package = Path(files.__file__).parent
    sources = [package / "recording.py", package / "fingerprint.py"]
    for folder in ("io", "simulate", "signals"):
        sources += sorted((package / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except FileNotFoundError:
        return None
    content = stored[:-4]
    return content if content and stored[-4:] == _checksum(content) else None


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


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
