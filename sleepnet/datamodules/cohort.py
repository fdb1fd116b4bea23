"""Find, prepare and describe all the nights of a run."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import chain, repeat
from pathlib import Path
from random import Random
from typing import Annotated, Any, NamedTuple

from sleepnet import io
from sleepnet.config.arguments import Checked, Count, Location, Range, Seed, Share, Whole
from sleepnet.datamodules.cache import (
    CachedNight,
    HeldNight,
    SimulatedSource,
    Wanted,
    prepared_night,
)
from sleepnet.errors import SleepNetError
from sleepnet.files import cache_folder, cache_mode
from sleepnet.io.assembly.copies import Identity, without_copies
from sleepnet.io.assembly.people import Sleeper, persons_of
from sleepnet.io.cohorts.layout import Cohorts, nights_by_path, tables_of
from sleepnet.io.naming.channel_choice import is_labelled, named_channels
from sleepnet.io.naming.event_choice import chosen_meanings
from sleepnet.io.naming.words import quoted
from sleepnet.recording import Facts, Recording
from sleepnet.scoring.pipeline import READ_BESIDE_A_MODEL
from sleepnet.signals.prepared_night import Night
from sleepnet.simulate.sleeper import age_of_child
from sleepnet.tables import ChosenSensors, Tables
from sleepnet.workers import Workers

log = logging.getLogger(__name__)

SIMULATED, IN_MEMORY = "simulated", "memory"
_MOST_REPORTS = 10
EVIDENCE = {
    "manifest": "The manifest says who slept in {}.",
    "database": "The dataset says who slept in {}.",
    "cohort": "The cohort's ids say who slept in {}.",
    "bids": "BIDS's sub- labels say who slept in {}.",
    "patient_code": "Patient codes say who slept in {}.",
    "content": "The signals say who slept in {}, which another night shares.",
    "night": "Nothing says who slept in {}, so each counts as a different person.",
}


class Found(NamedTuple):
    """A database's night, the folder that was given for it, and any name that the user gave it."""

    database: str
    source: io.Source | SimulatedSource | Recording
    home: Path = Path()
    dataset_name: str | None = None


@dataclass(frozen=True)
class Cohort:
    """`measured` counts each database's nights with each sensor; `left_out` says why.

    `told_apart` counts the nights whose person is known from each kind of evidence.
    """

    nights: list[Night]
    measured: dict[str, Counter[str]]
    left_out: dict[str, str]
    told_apart: Counter[str] = field(default_factory=Counter)
    tables: Tables = field(default_factory=Tables)

    def usual_sensors(self, *, without: str | None = None) -> ChosenSensors:
        """Those that most nights of some database have, leaving one database out if asked."""
        nights = Counter(night.database for night in self.nights)
        usual = {
            "rr" if sensor == "ecg" else sensor
            for database, counts in self.measured.items()
            for sensor, count in counts.items()
            if 2 * count > nights[database] and database != without and sensor != "supine"
        }
        # Beside SpO2, beats stand in for the pulse, so that the model runs on an oximeter.
        if {"spo2", "rr"} <= usual and "pulse" not in usual:
            usual ^= {"rr", "pulse"}
        return ChosenSensors((one for one in self.tables.sensors if one in usual), self.tables)


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The simulated nights that stand in where no path is given."""

    nights: Count = 16
    hours: Annotated[float, Range(0.1, 24)] = 4
    seed: Seed = 0
    sensors: Sequence[str] = ("spo2", "pulse", "co2", "rip_sum", "snore")
    noise: Mapping[str, Share] | None = None
    confounders: bool = False
    children: bool = False
    unscored: Whole = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sensors", tuple(self.sensors))

    def sources(self, sensors: Sequence[str] | None) -> list[SimulatedSource]:
        # SpO2 is always there, for the labellers and the night's summary.
        given = tuple(dict.fromkeys(["spo2", *(sensors or self.sensors)]))
        noise = tuple(sorted((self.noise or {}).items()))
        return [
            SimulatedSource(
                *(self.seed + at, self.hours, given, noise, self.confounders),
                age=age_of_child(self.seed + at) if self.children else None,
                scored=at < self.nights - self.unscored,
            )
            for at in range(self.nights)
        ]


@dataclass(frozen=True)
class DataSource(Checked):
    """Where nights come from, and how they are read: the keys of conf/data."""

    path: Location | Sequence[Location] | Sequence[Recording] | None = None
    manifest: Location | None = None
    channels: Mapping[str, Any] | None = None
    cache: Location | None = None
    workers: Count | None = None
    simulated: Simulation | None = None
    event_names: Mapping[str, Any] | None = None
    patient_codes: bool = True
    cohort: Cohorts = None
    name: str | Sequence[str | None] | None = None
    cluster: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.simulated, Mapping):
            object.__setattr__(self, "simulated", Simulation(**self.simulated))
        if self.path in ([], ()):
            raise SleepNetError("data.path is empty. Give a path.")
        if self.cohort and not (data_paths(self.path) or (self.path and self.tables() != Tables())):
            raise SleepNetError(f"The preset {self.cohort} reads files. Add data.path=FOLDER.")
        chosen_meanings(self.event_names or {})
        if self.pool.cluster != self.cluster:
            raise SleepNetError("A cluster cannot reach recordings in memory. Give their files.")
        if self.path is not None and self.simulated not in (None, Simulation()):
            raise SleepNetError(
                "data.simulated has no effect beside data.path. Remove one of them."
            )
        for key in () if data_paths(self.path) else ("manifest", "channels", "event_names"):
            if getattr(self, key):
                raise SleepNetError(f"data.{key} is about files. Add data.path, or remove it.")
        if len(self.names) not in (0, count := max(len(data_paths(self.path)), 1)):
            raise SleepNetError(f"data.name has {len(self.names)} names. Give {count}, one a path.")

    def tables(self, test_path: Location | None = None) -> Tables:
        """With what its datasets declare."""
        held = (one for one in self.recordings if one.declared)
        own = (Tables(declared) for declared in dict.fromkeys(one.declared for one in held))
        paths = [*data_paths(self.path), *data_paths(test_path)]
        return reduce(Tables.read_with, own, tables_of(paths, self.cohort))

    @property
    def pool(self) -> Workers:
        """Where its nights are worked on. Those in memory stay in this process."""
        return Workers(1) if self.recordings else Workers(self.workers, self.cluster)

    @property
    def root(self) -> Path:
        """The folder of its prepared nights."""
        return (data_paths(self.cache) or [cache_folder().absolute() / "nights"])[0]

    @property
    def recordings(self) -> list[Recording]:
        """Those that are in memory."""
        listed = self.path if isinstance(self.path, list | tuple) else ()
        return [one for one in listed if isinstance(one, Recording)]

    @property
    def names(self) -> list[str | None]:
        return [self.name] if isinstance(self.name, str) else [*(self.name or ())]


def data_paths(paths: Any) -> list[Path]:
    listed = [] if paths is None else paths if isinstance(paths, list | tuple) else [paths]
    named = (path for path in listed if not isinstance(path, Recording))
    return [Path(str(path)).expanduser().absolute() for path in named]


def load_cohort(
    data: DataSource,
    *,
    sensors: Sequence[str] | None = None,
    only_those: bool = False,
    test_path: Location | None = None,
    passed_over: Collection[str] = (),
    tables: Tables | None = None,
) -> Cohort:
    """The nights of `data`, then those of `test_path`. A bad night is reported and left out.

    Simulated nights are given the `sensors` that the user asked for. With `only_those`, the front
    ends of others are computed on first use, apart from those that a night's summary reads.
    Nights whose names are `passed_over` are not read. `tables` replace the data's own.
    """
    given, tables = next(iter(data.names), None), tables or data.tables(test_path)
    channels = named_channels(data.channels, tables)
    found = [Found(IN_MEMORY, one, dataset_name=given) for one in data.recordings]
    if len({one.source.id for one in found}) < len(found):
        raise SleepNetError("Two of the recordings have one id. Give each its own.")
    if test_path and not data.path:
        raise SleepNetError("split=other_database has nothing to train on. Add data.path.")
    found += _find([*data_paths(data.path), *data_paths(test_path)], data, tables)
    simulation = data.simulated or Simulation()
    found = found or [
        Found(SIMULATED, one, dataset_name=given) for one in simulation.sources(sensors)
    ]
    root = data.root
    stores = [
        HeldNight(one.source, tables)
        if isinstance(one.source, Recording)
        else CachedNight(one.source, root, channels, data.event_names or {})
        for one in found
    ]
    repeated = Counter(one.source.id for one in found)
    names = [f"{one.database}-" * (repeated[one.source.id] > 1) + one.source.id for one in found]
    asked = [row for row in zip(stores, found, names, strict=True) if row[2] not in passed_over]
    wanted = (*sensors, *READ_BESIDE_A_MODEL) if sensors and only_those else None
    cached = [store for store, *_ in asked if isinstance(store, CachedNight)]
    if cached and not data.cache:
        _keep_private(root)
    failures = _prepare(cached, wanted, data.pool)

    sleepers = [
        Sleeper(one.source, name, one.home)
        for one, name in zip(found, names, strict=True)
        if isinstance(one.source, io.Source) and (data.patient_codes or one.source.person)
    ]
    coded = persons_of(sleepers)
    cohort = Cohort([], {one.database: Counter() for one in found}, {}, tables=tables)
    read = []
    for store, one, name in asked:
        if store in failures or (stored := store.description()) is None:
            vanished = (
                f"{root}: was deleted while in use, or is not shared with the workers. Repeat the "
                "command, with a data.cache that they all reach."
            )
            cohort.left_out[name] = failures.get(store, vanished)
            continue
        facts = Facts(**stored["facts"])
        facts = one.source.facts(facts) if isinstance(one.source, io.Source) else facts
        person, evidence = _person(one, facts, coded)
        named = {"id": name, "database": one.database, "dataset_name": one.dataset_name}
        traits = dict(getattr(one.source, "traits", ()))
        night = prepared_night(store, stored, facts=facts, person=person, traits=traits, **named)
        stored.pop("scoring")  # which the night now holds, and is the bulk of it
        read.append((night, evidence, stored))
    persons, copies = without_copies([_identity(*row) for row in read])
    cohort.left_out.update(copies)
    read = [row for row in read if row[0].id in persons]
    for night, evidence, stored in read:
        cohort.nights.append(replace(night, person=persons[night.id]))
        cohort.measured[night.database].update(stored["measured"])
        is_by_content = evidence == "night" and persons[night.id] != night.person
        cohort.told_apart["content" if is_by_content else evidence] += 1
    report_left_out(cohort.left_out, remaining=len(cohort.nights))
    _require_declared(cohort, [name for name in sensors or tables.sensors if name not in channels])
    _warn_of(cohort, [night.id for night, _, stored in read if stored["warnings"]])
    return cohort


def _require_declared(cohort: Cohort, wanted: Collection[str]) -> None:
    """Refuse a misspelt channel, without which a run would go on in silence."""
    for sensor in (one for one in cohort.tables.declared_sensors if one.name in wanted):
        if not any(counts[sensor.name] for counts in cohort.measured.values()):
            night = cohort.nights[0]
            labels = [signal.label for signal in night.recording().signals]
            lacking = [x for x in sensor.labels if not any(is_labelled(one, x) for one in labels)]
            cause = f"has no channel {quoted(lacking)}" if lacking else "has no valid sample of it"
            raise SleepNetError(
                f"dataset.yaml declares {sensor.name}, which no night has. {night.id} {cause}; its "
                f"channels are {quoted(labels, most=30)}. Correct the sensor's channels or range."
            )


def _keep_private(root: Path) -> None:
    """SleepNet's own folder of nights, which an earlier release left open to others."""
    mode = max(cache_mode(root.parent), cache_mode(root))
    with suppress(PermissionError):  # in a shared cache, it may be another user's
        root.chmod(mode)


def _identity(night: Night, evidence: str, stored: Mapping[str, Any]) -> Identity:
    return Identity(
        id=night.id,
        person=night.person,
        is_named=evidence != "night",
        fingerprint=night.fingerprint,
        seconds=night.seconds,
        start=stored["start"],
        is_scored=night.scoring.has_apnea_labels,
        facts=night.facts,
    )


def _person(one: Found, facts: Facts, coded: Mapping[io.Source, str]) -> tuple[str, str]:
    """Who slept, and the key in `EVIDENCE` of how that is known."""
    source = one.source
    if facts.person:
        is_listed = isinstance(source, io.Source) and source.listed.person
        return facts.person, "manifest" if is_listed else "database"
    if isinstance(source, io.Source) and source in coded:
        by_header = "bids" if source.subject.is_label else "patient_code"
        return coded[source], "cohort" if source.person else by_header
    return source.id, "night"


def how_told_apart(counts: Mapping[str, int]) -> str:
    """In sentences, from `Cohort.told_apart`."""
    nights = {way: f"{count} night{'s' * (count > 1)}" for way, count in counts.items() if count}
    return " ".join(words.format(nights[way]) for way, words in EVIDENCE.items() if way in nights)


def _warn_of(cohort: Cohort, with_warnings: Sequence[str]) -> None:
    if with_warnings:
        log.warning(f"`sleepnet inspect` has warnings on how it reads {_some(with_warnings)}.")
    if doubtful := [night.id for night in cohort.nights if night.scoring.doubtful_events]:
        log.warning(
            f"Some marks of {_some(doubtful)} are not understood, so their time counts as "
            "unscored. Say what they mean with data.event_names."
        )
    homes = Counter(person for person, _ in {(one.person, one.database) for one in cohort.nights})
    if shared := sorted(person for person, count in homes.items() if count > 1):
        log.warning(
            f"Several databases have {_some(shared)}; each name counts as one person. "
            "If they are different people, say so in a manifest."
        )


def _find(paths: Sequence[Path], data: DataSource, tables: Tables) -> list[Found]:
    found: list[Found] = []
    names = Counter(path.name for path in paths)
    databases = [
        one.name if names[one.name] == 1 else f"{one.parent.name}-{one.name}" for one in paths
    ]
    if len(set(databases)) < len(paths):
        raise SleepNetError(f"Two of {', '.join(map(str, paths))} are named alike. Give each once.")
    manifest, cohort = next(iter(data_paths(data.manifest)), None), data.cohort if paths else None
    by_path = nights_by_path(paths, cohort, manifest, channels=data.channels, tables=tables)
    given = chain(data.names, repeat(None))
    for database, path, sources, name in zip(databases, paths, by_path, given, strict=False):
        reports = [report for source in sources for report in source.unread]
        for report in reports[:_MOST_REPORTS]:
            log.warning(report)
        if reports[_MOST_REPORTS:]:
            log.warning(f"`sleepnet inspect` names {len(reports) - _MOST_REPORTS} more such files.")
        home = path if path.is_dir() else path.parent
        for one in sources:
            by_preset = one.preset.name if one.preset and one.preset.is_named else None
            found.append(Found(database, one, home, name or by_preset))
    return found


def report_left_out(reasons: Mapping[str, str], *, remaining: int) -> None:
    """Warn of each night that cannot be used or, if none can, fail with the first reason."""
    if reasons and not remaining:
        others = f" (None of the {len(reasons)} nights can be used.)" if len(reasons) > 1 else ""
        raise SleepNetError(next(iter(reasons.values())) + others)
    for name, reason in reasons.items():
        log.warning(f"{name} is left out. {reason}")


def _prepare(entries: Sequence[CachedNight], wanted: Wanted, workers: Workers) -> dict[object, str]:
    pending = [entry for entry in entries if not entry.is_prepared(wanted)]
    # Parallel jobs then share the work, instead of queueing for the same night.
    Random().shuffle(pending)
    outcomes = workers.map(partial(CachedNight.prepare, wanted=wanted), pending, "Preparing")
    return {entry: str(why) for entry, why in zip(pending, outcomes, strict=True) if why}


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
