"""Find, prepare and describe all the nights of a run."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from random import Random
from typing import Any

from joblib import Parallel, cpu_count, delayed
from tqdm import tqdm

from sleepnet import io
from sleepnet.datamodules.cache import Entry, SimulatedSource, Wanted
from sleepnet.errors import SleepNetError
from sleepnet.files import cache_folder
from sleepnet.recording import SENSORS, Facts, sensor_named
from sleepnet.signals.night import Night

log = logging.getLogger(__name__)

SIMULATED = "simulated"
# Starting workers costs seconds, so they join only if this much work is left.
WORTH_WORKERS_S = 20
MOST_WORKERS = 16


@dataclass(frozen=True)
class Cohort:
    """`usual_sensors` are those that most nights of some database have; `left_out` says why."""

    nights: list[Night]
    usual_sensors: tuple[str, ...]
    left_out: dict[str, str]


def data_paths(paths: str | Sequence[str] | None) -> list[Path]:
    listed = [] if paths is None else [paths] if isinstance(paths, str | int) else paths
    return [Path(str(path)).expanduser().absolute() for path in listed]


def load_cohort(
    data: Mapping[str, Any], *, sensors: Sequence[str] | None = None, wanted: Wanted | None = None
) -> Cohort:
    """The nights that `data`, a file of conf/data, names. A bad night is reported and left out.

    `sensors` are those that the user asked for, which simulated nights are then given.
    """
    channels = {
        sensor_named(key).name: str(label) for key, label in (data["channels"] or {}).items()
    }
    root = Path(data["cache"]).expanduser() if data["cache"] else cache_folder() / "nights"
    found: list[tuple[str, Entry, Facts | None]] = []
    for path in data_paths(data["path"]):
        manifest = Path(data["manifest"]) if data["manifest"] else io.find_manifest(path)
        sources = io.discover(path)
        facts = io.read_manifest(manifest, nights=[one.id for one in sources]) if manifest else {}
        if manifest and (unlisted := [source.id for source in sources if source.id not in facts]):
            log.warning(f"{manifest} does not list {_some(unlisted)}; each counts as one person.")
        found += [(path.name, Entry(one, root, channels), facts.get(one.id)) for one in sources]
    if not found:
        found = [(SIMULATED, Entry(one, root), None) for one in _simulated(data, sensors)]

    failures = _prepare(
        [entry for _, entry, _ in found], wanted or Wanted(sensors), data["workers"]
    )
    repeated = Counter(entry.source.id for _, entry, _ in found)
    nights, left_out = [], {}
    measured: dict[str, Counter[str]] = {}
    for database, entry, listed in found:
        name = (
            entry.source.id if repeated[entry.source.id] == 1 else f"{database}-{entry.source.id}"
        )
        if entry in failures or (stored := entry.description()) is None:
            left_out[name] = failures.get(
                entry, f"{entry.folder}: the cache is in flux. Try again."
            )
            continue
        for warning in stored["warnings"]:
            log.info(f"{name}: {warning}")
        told = {key: value for key, value in asdict(listed or Facts()).items() if value is not None}
        facts_of_night = Facts(**stored["facts"] | told)
        nights.append(entry.night(stored, id=name, database=database, facts=facts_of_night))
        measured.setdefault(database, Counter()).update(stored["measured"])
    report_left_out(left_out, remaining=len(nights))
    if len({night.id for night in nights}) < len(nights):
        raise SleepNetError("data.path names the same nights twice. Give each folder once.")
    return Cohort(nights, _usual(measured, Counter(night.database for night in nights)), left_out)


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


def _usual(measured: Mapping[str, Counter[str]], nights: Counter[str]) -> tuple[str, ...]:
    usual = {
        "rr" if sensor == "ecg" else sensor
        for database, counts in measured.items()
        for sensor, count in counts.items()
        if 2 * count > nights[database]
    }
    # Beside SpO2, beats stand in for the pulse, so that the model runs on an oximeter.
    if {"spo2", "rr"} <= usual and "pulse" not in usual:
        usual ^= {"rr", "pulse"}
    return tuple(sensor for sensor in SENSORS if sensor in usual)


def _prepare(entries: Sequence[Entry], wanted: Wanted, workers: int | None) -> dict[Entry, str]:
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


def _outcomes(pending: Sequence[Entry], wanted: Wanted, workers: int) -> Iterator[str | None]:
    for index, entry in enumerate(pending):
        started = time.monotonic()
        yield _try(entry, wanted)
        rest = pending[index + 1 :]
        # The first night also pays for imports, so it is no guide.
        if index and workers > 1 and (time.monotonic() - started) * len(rest) > WORTH_WORKERS_S:
            pool = Parallel(min(workers, len(rest)), return_as="generator")
            yield from pool(delayed(_try)(entry, wanted) for entry in rest)
            return


def _try(entry: Entry, wanted: Wanted) -> str | None:
    try:
        entry.prepare(wanted)
    except SleepNetError as error:
        return str(error)
    return None


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
