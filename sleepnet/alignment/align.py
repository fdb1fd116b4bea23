"""Align each of a device's nights, and write the dataset, a table and the plots."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from sleepnet import files
from sleepnet.alignment import dataset
from sleepnet.alignment.clocks import Match, match_clocks
from sleepnet.alignment.pairing import candidates
from sleepnet.alignment.traces import traces_of
from sleepnet.errors import SleepNetError
from sleepnet.io import Source
from sleepnet.io.assembly.people import Sleeper, persons_of
from sleepnet.io.assembly.survey import ALIGNED
from sleepnet.io.cohorts.layout import Cohorts, find_nights, tables_of
from sleepnet.io.cohorts.preset import OWN_FILES, keys_in, own_file_of
from sleepnet.io.naming.channel_choice import TIME_CHANNEL, named_channels
from sleepnet.outputs import Output
from sleepnet.recording import Facts, Floats, Recording
from sleepnet.scratch import scratch_folder
from sleepnet.tables import Tables
from sleepnet.workers import Workers

TABLE = "alignment.csv"
_COLUMNS = (
    *("night", "matched", "offset_s", "drift_ppm", "strength", "rival", "overlap_hours"),
    *("traces", "reference", "fault"),
)
_OF_THE_DEVICE = ("name", "sensors", "channels", "ignored_channels", "targets")


@dataclass(frozen=True, eq=False)
class Aligned:
    """A device's night against one of the reference's, with the traces of each."""

    night: str
    match: Match
    reference: Source | None = None
    traces: tuple[Mapping[str, Floats], Mapping[str, Floats]] = field(default=({}, {}), repr=False)


def align(
    device: Path,
    reference: Path,
    out: Path,
    *,
    cohort: Cohorts = None,
    channels: Mapping[str, str] | None = None,
    event_names: Mapping[str, Sequence[str]] | None = None,
    draw: Callable[[Aligned, Path], None] = lambda night, path: None,
    workers: Workers = Workers(),  # noqa: B008 (frozen)
) -> list[Aligned]:
    """`channels` are the device's; `cohort` and `event_names` are the reference's."""
    for given in (device, reference):
        if out.resolve().is_relative_to(given.resolve()):
            raise SleepNetError(f"{out}: lies within {given}. Choose a folder outside it.")
    output = Output(out, ALIGNED)
    output.require_free([TABLE, "manifest.csv", OWN_FILES[0]])
    devices = find_nights([device], None, channels=channels)
    targets = Tables(declared_targets=tables_of([device], None).declared_targets)
    references = find_nights([reference], cohort, tables=targets)
    persons = persons_of([Sleeper(one, one.id, reference) for one in references])
    paired, results = candidates(devices, references), dict[int, list[Aligned]]()
    written: dict[str, tuple[Facts, float]] = {}
    pairs = [(one, {x: persons.get(x) for x in paired[one.id]}) for one in devices]
    work = partial(_aligned, channels=channels, event_names=event_names, draw=draw)
    with output.replacing() as folder:
        for at, outcome in workers.completed(work, pairs, "Aligning"):
            if isinstance(outcome, SleepNetError):
                results[at] = [Aligned(devices[at].id, Match(fault=str(outcome)))]
                continue
            results[at], written = outcome.nights, written | outcome.facts
            for name, content in outcome.files.items():
                (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
                if isinstance(content, Path):
                    path.symlink_to(content)  # the output copies it
                else:
                    path.write_bytes(content)
        nights = [one for at in sorted(results) for one in results[at]]
        if written:
            keys = _keys(device, devices[0].tables, references[0], channels)
            dataset.write_description(folder, keys, written)
        files.write_csv(folder / TABLE, _COLUMNS, map(_row, nights))
    return nights


class _Made(NamedTuple):
    """What one of the device's recordings adds to the dataset."""

    nights: list[Aligned]
    facts: dict[str, tuple[Facts, float]]  # of each that matches, with its first scored second
    files: dict[Path, bytes | Path]  # each one's content, or the file of which it is a copy


def _aligned(
    pair: tuple[Source, Mapping[Source, str | None]],
    *,
    channels: Mapping[str, str] | None,
    event_names: Mapping[str, Sequence[str]] | None,
    draw: Callable[[Aligned, Path], None],
) -> _Made:
    """From a recording, and the references that it may match with their people."""
    (source, persons), made = pair, _Made([], {}, {})
    with scratch_folder() as folder:
        for one, ours, theirs in _tried(source, [*persons], channels, event_names):
            made.nights.append(replace(one, traces=({}, {})))
            if one.match.traces:
                draw(one, folder / f"{one.night}.png")
            if one.reference and ours and theirs and not one.match.fault:
                dataset.write_night(folder / one.night, source, theirs, one.match, ours.duration_s)
                facts = Facts(persons[one.reference]).updated(theirs.facts)
                first_s = one.match.to_device((theirs.scoring.span_s or (0, 0))[0])
                made.facts[one.night] = ours.facts.updated(facts), max(first_s, 0)
        for path in filter(Path.is_file, folder.rglob("*")):
            content = path.readlink() if path.is_symlink() else path.read_bytes()
            made.files[path.relative_to(folder)] = content
    return made


def _tried(
    source: Source,
    references: Sequence[Source],
    channels: Mapping[str, str] | None,
    event_names: Mapping[str, Sequence[str]] | None,
) -> Iterator[tuple[Aligned, Recording | None, Recording | None]]:
    """Each reference that matches, as several may in a week's recording, or else the nearest."""
    if not references:
        raise SleepNetError(
            "No night of the reference has its name or its date. Name the two alike."
        )
    tried: list[tuple[Aligned, Recording | None]] = []
    own = traces_of(ours := source.read(channels=channels))
    for reference in references:
        try:
            theirs = _scored(reference.read(event_names=event_names))
            other = traces_of(theirs)
            tried.append(
                (Aligned(source.id, match_clocks(own, other), reference, (own, other)), theirs)
            )
        except SleepNetError as error:
            tried.append((Aligned(source.id, Match(fault=str(error)), reference), None))
    matched = [(one, night) for one, night in tried if night and not one.match.fault]
    spans = sorted(
        (one.match.to_device(0), one.match.to_device(x.duration_s)) for one, x in matched
    )
    if any(later[0] < earlier[1] - 60 for earlier, later in pairwise(spans)):
        fault = "The match is ambiguous: two of the reference's nights fit. Remove one."
        yield replace(matched[0][0], match=replace(matched[0][0].match, fault=fault)), None, None
    elif matched:
        for one, night in matched:
            yield replace(one, night=f"{source.id}-{night.id}") if matched[1:] else one, ours, night
    else:
        yield max((one for one, _ in tried), key=lambda one: one.match.strength), None, None


def _scored(night: Recording) -> Recording:
    if night.scoring.has_apnea_labels or night.scoring.stages or night.other_marks:
        return night
    raise SleepNetError(f"The reference {night.id} has no marks. Add its scoring file.")


def _keys(
    device: Path, tables: Tables, reference: Source, channels: Mapping[str, str] | None
) -> dict[str, Any]:
    """Those of the new dataset.yaml: how the device is read, and what the lab's marks mean."""
    given = keys_in(file) if (file := own_file_of(device.absolute())) else {}
    keys = {key: given[key] for key in _OF_THE_DEVICE if key in given}
    for name, label in named_channels(channels, tables).items():
        if name == TIME_CHANNEL:
            raise SleepNetError("A dataset cannot keep --channel time. Call that column time.")
        labels = label.split(",") if tables.sensors[name].channels else [label]
        keys["channels"] = keys.get("channels", {}) | {name: labels}
    if targets := reference.tables.declared_targets:
        keys["targets"] = {
            one.name: {
                "epoch_s": one.epoch_s,
                "classes": dict(zip(one.classes, map(list, one.marks), strict=True)),
            }
            if one.classes
            else {"marks": [*one.marks[0]]}
            for one in targets
        }
    if preset := reference.preset:
        keys |= {"hypopneas": preset.hypopneas} if preset.hypopneas != "all" else {}
        keys |= {"always_scored": True} if preset.always_scored else {}
    return keys


def _row(one: Aligned) -> tuple[object, ...]:
    match = one.match
    clock = (None, None) if match.fault else (round(match.offset_s, 2), round(match.drift_ppm, 1))
    quality = (round(x, 2) for x in (match.strength, match.rival, match.overlap_s / 3600))
    reference = one.reference and one.reference.id
    return (
        one.night,
        int(not match.fault),
        *clock,
        *quality,
        "+".join(match.traces),
        reference,
        match.fault,
    )
