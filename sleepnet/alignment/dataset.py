"""The dataset that `align` writes: the device's files as they are, with the lab's marks beside."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, fields
from itertools import groupby
from pathlib import Path
from typing import Any

from sleepnet import files
from sleepnet.alignment.clocks import Match
from sleepnet.errors import SleepNetError
from sleepnet.io import Source
from sleepnet.io.annotations import CLOSING, MINUTES, OPENING, OWN_MARKS, SEEN, name_of
from sleepnet.io.cohorts.layout import find_nights
from sleepnet.io.cohorts.preset import OWN_FILES
from sleepnet.io.file_contents import Entry
from sleepnet.recording import Facts, Recording, Stage

_Mark = tuple[float, float, str]


def write_night(
    folder: Path, device: Source, reference: Recording, match: Match, end_s: float
) -> None:
    """Link the device's files into `folder`, and list the marks that fall before its `end_s`."""
    entries = [entry for entry in device.entries if not entry.is_scoring]
    paths = [*dict.fromkeys(path for entry in entries for path in entry.files)]
    home = Path(os.path.commonpath([path.parent for path in paths]))
    for path in paths:
        (link := folder / path.relative_to(home)).parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(path)
    rows = []
    for onset_s, length_s, name in _marks(reference):
        first_s, last_s = match.to_device(onset_s), match.to_device(onset_s + length_s)
        if not length_s or (last_s > 0 and first_s < end_s):
            first_s, last_s = (
                (min(max(one, 0), end_s) for one in (first_s, last_s))
                if name not in MINUTES
                else (first_s, last_s)
            )
            rows.append((round(first_s, 2), round(last_s - first_s, 2), name))
    first = min(entries, key=_start)
    table = (folder / first.path.relative_to(home)).with_name(f"{first.name}_events.csv")
    files.write_csv(table, ("onset_s", "duration_s", "event"), sorted(rows))


def _start(entry: Entry) -> tuple[bool, str, float]:
    return not (entry.start or entry.origin_s), str(entry.start or ""), entry.origin_s


def _marks(night: Recording) -> Iterator[_Mark]:
    scoring = night.scoring
    first_s, last_s = scoring.span_s or (0, night.duration_s)
    yield first_s, last_s - first_s, SEEN
    yield from (mark for mark in night.other_marks if mark[2] not in OWN_MARKS)
    yield from ((x.onset_s, x.duration_s, name_of(x.kind)) for x in scoring.respiratory_events)
    if scoring.events is not None:
        yield from ((first_s, 0, OPENING), (last_s, 0, CLOSING))
    if minutes := scoring.minutes:
        for at, code in enumerate(minutes.values.tolist()):
            yield from [(minutes.start_s + 60 * at, 60, MINUTES[code])] * (code >= 0)
    if stages := scoring.stages:
        onset_s = stages.start_s
        for code, epochs in groupby(stages.values.tolist()):
            length_s = len([*epochs]) * stages.epoch_s
            if code >= 0:
                yield onset_s, length_s, Stage(code).name
            onset_s += length_s


def write_description(
    folder: Path, keys: Mapping[str, Any], nights: Mapping[str, tuple[Facts, float]]
) -> None:
    """Write dataset.yaml and the manifest, from each night's facts and first scored second.

    The nights are read back, since the ids and the clock must be those that a user will get.
    """
    import yaml

    if keys:
        files.write_text(folder / OWN_FILES[0], yaml.safe_dump(dict(keys), sort_keys=False))
    rows: list[Sequence[object]] = []
    for source in find_nights([folder], None):
        facts, first_s = nights[name := source.files[0].relative_to(folder).parts[0]]
        span_s = source.read().scoring.span_s
        if not span_s or abs(span_s[0] - first_s) > 0.5:
            raise SleepNetError(
                f"{name}: the device's files do not take a list of marks on their clock. Export "
                "them as EDF or as tables."
            )
        rows.append((source.id, *astuple(facts)))
    files.write_csv(folder / "manifest.csv", ("night", *(one.name for one in fields(Facts))), rows)
