"""HuGCDN2014-OXI: a MATLAB file a night in each of SAT/, RR/ and LABELS/.

Cell i of a signal holds the five minutes centred on minute i, so neighbours share four minutes.

The database stores no beat times, so those that are stitched together are right to about a second.
A night named `C…` has an AHI under 5, and one named `D…` or `ND…` an AHI over 25. Up to 15 spare
labels are dropped; ND5, with 447 labels for 235 minutes, is refused.
"""

import re
import struct
import zlib
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.formats import refusing_damage
from sleepnet.io.naming.words import quoted
from sleepnet.recording import UNSCORED, Beats, Epochs, Facts, Floats, Signal

_VARIABLES = {"SAT": "SAT", "RR": "RR_notch_abs_pr_ada", "LABELS": "salida_man_1m"}
_AHI_OF_GROUP = {"C": "<5", "D": ">25", "ND": ">25"}  # all that is published of a night's AHI
_RATE_HZ = 50
_CELL_S = 300
_COMPRESSED = 15
_MOST_SPARE_LABELS = 15


def glance(path: Path) -> Entry | None:
    if path.parent.name.upper() not in _VARIABLES:
        return Entry("hugcdn", path, path.stem, path.parent) if _variable_in(path) else None
    root = path.parent.parent
    folders = [root / spelling for name in _VARIABLES for spelling in (name, name.lower())]
    found = {f.name.upper(): f / path.name for f in reversed(folders) if (f / path.name).is_file()}
    first, *others = [found[name] for name in _VARIABLES if name in found] or [path]
    return Entry("hugcdn", first, path.stem, root, companions=tuple(others))


def _variable_in(path: Path) -> bool:
    from scipy.io import whosmat

    with refusing_damage(path, "a MATLAB file"):
        return any(name in _VARIABLES.values() for name, _, _ in whosmat(path))


def read(entry: Entry) -> FileContents:
    unused: list[str] = []
    content = dict(pair for path in (entry.path, *entry.companions) for pair in _load(path, unused))
    part = FileContents(duration_s=60.0 * len(next(iter(content.values()))), unused=unused)
    with refusing_damage(entry.path, "HuGCDN2014-OXI"):
        if "SAT" in content:
            part.signals.append(Signal("SAT", None, _RATE_HZ, "%", _saturation(content["SAT"])))
        if "RR" in content:
            part.beats = stitch_beats([np.ravel(cell).astype(float) for cell in content["RR"]])
        if "LABELS" in content:
            part.minutes = _minutes(entry, content["LABELS"], round(part.duration_s / 60))
    if named := re.fullmatch(r"(C|D|ND)\d+", entry.name):
        part.facts = Facts(severity=_AHI_OF_GROUP[named[1]])
    return part


def _load(path: Path, unused: list[str]) -> list[tuple[str, np.ndarray]]:
    from scipy.io import loadmat, whosmat

    with refusing_damage(path, "a MATLAB file"):
        limits.check_count(path, _unpacked_bytes(path), limits.LARGEST_MATLAB_BYTES, "bytes inside")
        for name, shape, _ in whosmat(path):
            if name in _VARIABLES.values():
                limits.check_duration(path, 60.0 * np.prod(shape))
            else:
                unused.append(f"{path.name}: the variable {quoted([name])}")
        content = loadmat(path, variable_names=list(_VARIABLES.values()))
    found = [(key, content[name].ravel()) for key, name in _VARIABLES.items() if name in content]
    if not found:
        raise SleepNetError(
            f"{path}: holds none of {', '.join(_VARIABLES.values())}. "
            "Of MATLAB files only HuGCDN2014-OXI's are read; export others as EDF or CSV."
        )
    return found


def _unpacked_bytes(path: Path) -> int:
    """The size that a MATLAB 5 file's variables declare, before any is decompressed."""
    total = 0
    with path.open("rb") as file:
        order = ">" if file.read(128).endswith(b"MI") else "<"
        while len(tag := file.read(8)) == 8 and total <= limits.LARGEST_MATLAB_BYTES:
            kind, stored = struct.unpack(f"{order}II", tag)
            following = file.tell() + stored
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(1024), 8)
            total += max(4096, struct.unpack(f"{order}II", tag)[1])
            file.seek(following)
    return total


def _saturation(cells: np.ndarray) -> Floats:
    minute = 60 * _RATE_HZ
    values = np.full(len(cells) * minute, np.nan, np.float32)
    for index, cell in enumerate(cells):
        if cell.size not in (0, _CELL_S * _RATE_HZ):
            raise ValueError(f"cell {index + 1} is not five minutes at {_RATE_HZ} Hz")
        first = (index - 2) * minute
        inside = cell.ravel()[max(0, -first) : len(values) - first]
        values[max(0, first) : max(0, first) + len(inside)] = inside
    return values


def stitch_beats(cells: list[Floats]) -> Beats:
    """One series of beats from overlapping cells of intervals in ms.

    A cell's intervals add up to a little under five minutes, which places its first beat to
    within that slack. The intervals that it shares with the cell before place it exactly.
    """
    times: list[Floats] = [np.empty(0)]
    intervals: list[Floats] = [np.empty(0)]
    first_beat_s, last_beat_s = 0.0, -np.inf
    for index, cell in enumerate(cells):
        if not len(cell):
            continue
        opens_s = 60.0 * (index - 2)
        slack_s = _CELL_S - float(np.nansum(cell)) / 1000
        earliest, latest = sorted((opens_s, opens_s + slack_s))
        shift_s = _shift_s(cells[index - 1], cell) if index else None
        estimate = (earliest + latest) / 2 if shift_s is None else first_beat_s + shift_s
        first_beat_s = min(max(estimate, earliest), latest)
        time_s = first_beat_s + np.nancumsum(cell) / 1000
        # Beats were found in each cell anew, least reliably at its ends, so prefer its middle.
        is_followed = index + 1 < len(cells) and len(cells[index + 1])
        until_s = opens_s + 180 if is_followed else np.inf
        keep = (time_s > last_beat_s + cell / 2000) & (time_s >= 0) & (time_s < until_s)
        if keep.any():
            times.append(time_s[keep])
            intervals.append(cell[keep])
            last_beat_s = times[-1][-1]
    return Beats(np.concatenate(times), np.concatenate(intervals))


def _shift_s(earlier: Floats, later: Floats, *, skip: int = 10, length: int = 40) -> float | None:
    """Seconds from one cell's first beat to the next's, if a run of intervals is in both."""
    if min(len(earlier), len(later)) < skip + length:
        return None
    runs = sliding_window_view(earlier, length)
    shifts = (np.cumsum(earlier) - earlier)[: len(runs)] / 1000 - later[:skip].sum() / 1000
    near = np.flatnonzero(np.abs(shifts - 60) < 5)
    misfit = np.median(np.abs(runs[near] - later[skip : skip + length]), axis=1)
    return float(shifts[near[misfit.argmin()]]) if len(near) and misfit.min() < 1 else None


def _minutes(entry: Entry, labels: np.ndarray, minutes: int) -> Epochs:
    if abs(len(labels) - minutes) > _MOST_SPARE_LABELS:
        raise SleepNetError(
            f"{entry.companions[-1] if entry.companions else entry.path}: {len(labels)} labels do "
            f"not fit the {minutes} minutes of signal. Leave this night out, or move its labels "
            "away to use it unscored."
        )
    codes = np.where(np.isin(labels, (0, 1)), labels.astype(float), UNSCORED)
    return Epochs(codes[:minutes].astype(np.int8), 60)
