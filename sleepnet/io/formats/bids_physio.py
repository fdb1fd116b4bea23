"""BIDS's `_physio.tsv.gz`: evenly spaced rows, whose names and rate are in a JSON sidecar."""

import math
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io import bids, containers, limits
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.naming.channel_names import sensors_among
from sleepnet.io.naming.words import printable
from sleepnet.io.text.decoding import first_lines, read_utf8
from sleepnet.io.text.numbers import tolerant_numbers
from sleepnet.io.text.table import Header, read_columns
from sleepnet.recording import Signal

_OWN_COLUMNS = {"respiratory": "thorax", "cardiac": "ppg"}  # a belt, and a pulse wave


def _preferred(names: list[str]) -> dict[str, list[str]]:
    """BIDS's own names, for the sensors that no other column gives."""
    own = {_OWN_COLUMNS.get(name.lower(), ""): [name] for name in names}
    return {key: labels for key, labels in own.items() if key and key not in sensors_among(names)}


def glance(path: Path) -> Entry | None:
    name, _, suffixes = path.name.partition(".")
    if not name.lower().endswith("_physio") or suffixes.lower() not in ("tsv", "tsv.gz"):
        return None
    names = bids.description(path).get("Columns")
    names = list(map(str, names)) if isinstance(names, list) else []
    sensors = sensors_among(names).union(_preferred(names))
    return Entry(
        "bids_physio", path, name, path.parent, False, bids.sidecars(path), sensors=sensors
    )


def read(entry: Entry) -> FileContents:
    path, told, part = entry.path, bids.description(entry.path), FileContents()
    try:
        rate_hz, start_s = float(told["SamplingFrequency"]), float(told.get("StartTime", 0))
        names = [printable(name) for name in told["Columns"]]
        is_valid = 0 < rate_hz <= limits.HIGHEST_RATE_HZ and abs(start_s) <= limits.LONGEST_S
    except (KeyError, TypeError, ValueError):
        is_valid = False
    if not is_valid or not names:
        raise SleepNetError(
            f"{path}: no sidecar gives its SamplingFrequency, StartTime and Columns. "
            f"Put them in {entry.name}.json."
        )
    data, part.preferred = _text(path), _preferred(names)
    first = "".join(first_lines(data, 1))
    separator = next((one for one in "\t;," if one in first and names[1:]), "\t")
    columns = read_columns(path, data, Header(names, separator, 0))
    if not len(lines := columns[0].lines):
        raise SleepNetError(f"{path}: has no rows. Copy it again.")
    rows = lines - lines[0]  # an empty row is a missing sample
    limits.check_duration(path, (rows[-1] + 1) / rate_hz)
    early = max(0, math.ceil(-start_s * rate_hz - 1e-6))  # before the main recording starts
    for column in columns:
        samples = np.full(rows[-1] + 1, np.nan, np.float32)
        samples[rows] = tolerant_numbers(column, part.warnings)
        about = told.get(column.name)
        unit = printable(str(about.get("Units", ""))) if isinstance(about, dict) else column.unit
        at_s = start_s + early / rate_hz
        part.signals.append(Signal(column.name, None, rate_hz, unit, samples[early:], at_s))
    return part


def _text(path: Path) -> bytes:
    if not containers.is_container(path):
        return read_utf8(path)
    unpacked = containers.Unpacked(path)
    with unpacked.naming_the_container():
        return read_utf8(unpacked.files[0])
