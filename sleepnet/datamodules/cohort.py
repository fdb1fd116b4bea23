"""Find, prepare and describe all the nights of a run."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from joblib import Parallel, cpu_count, delayed
from tqdm import tqdm

from sleepnet import io
from sleepnet.datamodules.cache import CachedNight, SimulatedSource, Wanted
from sleepnet.errors import SleepNetError
from sleepnet.files import cache_folder
from sleepnet.recording import SENSORS, Facts, sensor_named
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)

SIMULATED = "simulated"
# Starting workers costs seconds, so they join only if this much work is left.
WORTH_WORKERS_S = 20
MOST_WORKERS = 16

# A database, one of its nights, and what a manifest says of it.
Found = tuple[str, io.Source | SimulatedSource, Facts | None]


@dataclass(frozen=True)
class Cohort:
    """`measured` counts each database's nights with each sensor; `left_out` says why."""

    nights: list[Night]
    measured: dict[str, Counter[str]]
    left_out: dict[str, str]

    def usual_sensors(self, *, without: str | None = None) -> tuple[str, ...]:
        """Those that most nights of some database have, leaving one database out if asked."""
        nights = Counter(night.database for night in self.nights)
        usual = {
            "rr" if sensor == "ecg" else sensor
            for database, counts in self.measured.items()
            for sensor, count in counts.items()
            if 2 * count > nights[database] and database != without
        }
        # Beside SpO2, beats stand in for the pulse, so that the model runs on an oximeter.
        if {"spo2", "rr"} <= usual and "pulse" not in usual:
            usual ^= {"rr", "pulse"}
        return tuple(sensor for sensor in SENSORS if sensor in usual)


def data_paths(paths: str | Sequence[str] | None) -> list[Path]:
    listed = [] if paths is None else [paths] if isinstance(paths, str | int) else paths
    return [Path(str(path)).expanduser().absolute() for path in listed]


def load_cohort(
    data: Mapping[str, Any], *, sensors: Sequence[str] | None = None, wanted: Wanted | None = None
) -> Cohort:
    """The nights that `data`, a file of conf/data, names. A bad night is reported and left out.

    `sensors` are those that the user asked for, which simulated nights are then given.
    """
    found = _find(data) or [(SIMULATED, one, None) for one in _simulated(data, sensors)]
    channels = {
        sensor_named(key).name: str(label) for key, label in (data["channels"] or {}).items()
    }
    root = Path(data["cache"]).expanduser() if data["cache"] else cache_folder() / "nights"
    entries = [CachedNight(source, root, channels) for _, source, _ in found]
    failures = _prepare(entries, wanted or Wanted(sensors), data["workers"])

    repeated = Counter(source.id for _, source, _ in found)
    cohort = Cohort([], {database: Counter() for database, _, _ in found}, {})
    doubtful = []
    for entry, (database, source, listed) in zip(entries, found, strict=True):
        name = source.id if repeated[source.id] == 1 else f"{database}-{source.id}"
        if entry in failures or (stored := entry.description()) is None:
            vanished = f"{entry.folder}: was deleted while in use. Repeat the command."
            cohort.left_out[name] = failures.get(entry, vanished)
            continue
        doubtful += [name] if stored["warnings"] else []
        facts = Facts(**stored["facts"]).updated(listed)
        cohort.nights.append(entry.night(stored, id=name, database=database, facts=facts))
        cohort.measured[database].update(stored["measured"])
    report_left_out(cohort.left_out, remaining=len(cohort.nights))
    if doubtful:
        log.warning(f"`sleepnet inspect` has warnings on how it reads {_some(doubtful)}.")
    homes = Counter(person for person, _ in {(one.person, one.database) for one in cohort.nights})
    if shared := sorted(person for person, count in homes.items() if count > 1):
        log.warning(
            f"Several databases have {_some(shared)}; each name counts as one person. "
            "If they are different people, say so in a manifest."
        )
    return cohort


def _find(data: Mapping[str, Any]) -> list[Found]:
    paths = data_paths(data["path"])
    found: list[Found] = []
    names = Counter(path.name for path in paths)
    databases = [
        one.name if names[one.name] == 1 else f"{one.parent.name}-{one.name}" for one in paths
    ]
    if len(set(databases)) < len(paths):
        raise SleepNetError(f"Two of {', '.join(map(str, paths))} are named alike. Give each once.")
    for database, path in zip(databases, paths, strict=True):
        manifest = Path(data["manifest"]) if data["manifest"] else io.find_manifest(path)
        sources = io.discover(path)
        facts = io.read_manifest(manifest, nights=[one.id for one in sources]) if manifest else {}
        if manifest and (unlisted := [source.id for source in sources if source.id not in facts]):
            log.warning(f"{manifest} does not list {_some(unlisted)}; each counts as one person.")
        found += [(database, source, facts.get(source.id)) for source in sources]
    return found


def report_left_out(reasons: Mapping[str, str], *, remaining: int) -> None:
    """Warn of each night that cannot be used or, if none can, fail with the first reason."""
    if reasons and not remaining:
        others = f" (None of the {len(reasons)} nights can be used.)" if len(reasons) > 1 else ""
        raise SleepNetError(next(iter(reasons.values())) + others)
    for name, reason in reasons.items():
        log.warning(f"{name} is left out. {reason}")


def _simulated(data: Mapping[str, Any], sensors: Sequence[str] | None) -> list[SimulatedSource]:
    settings = data["simulated"]
    # SpO2 is always there, for the labellers and the night's summary.
    given = tuple(dict.fromkeys(["spo2", *(sensors or settings["sensors"])]))
    noise = tuple(sorted((settings["noise"] or {}).items()))
    seeds = range(settings["seed"], settings["seed"] + settings["nights"])
    return [SimulatedSource(seed, settings["hours"], given, noise) for seed in seeds]


def _prepare(
    entries: Sequence[CachedNight], wanted: Wanted, workers: int | None
) -> dict[CachedNight, str]:
    pending = [entry for entry in entries if not entry.is_prepared(wanted)]
    # Parallel jobs then share the work, instead of queueing for the same night.
    Random().shuffle(pending)
    outcomes = tqdm(
        _outcomes(pending, wanted, workers or min(cpu_count(), MOST_WORKERS)),
        "Preparing",
        total=len(pending),
        unit="night",
        disable=None if pending else True,
    )
    return {entry: why for entry, why in zip(pending, outcomes, strict=True) if why is not None}


def _outcomes(pending: Sequence[CachedNight], wanted: Wanted, workers: int) -> Iterator[str | None]:
    for index, entry in enumerate(pending):
        started = time.monotonic()
        yield _try(entry, wanted)
        rest = pending[index + 1 :]
        # The first night also pays for imports, so it is no guide.
        if index and workers > 1 and (time.monotonic() - started) * len(rest) > WORTH_WORKERS_S:
            pool = Parallel(min(workers, len(rest)), return_as="generator")
            yield from pool(delayed(_try)(entry, wanted) for entry in rest)
            return


def _try(entry: CachedNight, wanted: Wanted) -> str | None:
    try:
        entry.prepare(wanted)
    except SleepNetError as error:
        return str(error)
    return None


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
