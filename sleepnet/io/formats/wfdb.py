"""WFDB records: which files make one, and its signals, beats, minute labels and scoring.

Beats come from `.atr`, else `.qrs` or `.ecg`, and the `.dat` may be absent. A mark in `.apn` says
whether apnea is in progress at its moment, so it labels the minute centred there. Any annotator
with notes and no beats is scoring; if two score apneas, the first counts. Of a multi-segment
record, each segment is read on its own.

In Apnea-ECG, `a01r` and `a01er` add their signals to night `a01`. Records with equal age, sex,
height and weight in `additional-information.txt` are one person's, as are c05 and c06. So are
slp01a and slp01b, and slp02a and slp02b, in the MIT-BIH Polysomnographic Database.
"""

import os
import re
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.clock import UNDATED
from sleepnet.io.file_contents import UNTIL_THE_END, Entry, FileContents
from sleepnet.io.formats import refusing_damage
from sleepnet.io.formats.apnea_ecg import RATE_HZ, TABLE, facts_of, night_of
from sleepnet.io.formats.wfdb_annotations import (
    ATRIAL_PREMATURE,
    BEATS,
    NORMAL,
    Annotations,
    read_annotations,
)
from sleepnet.io.formats.wfdb_notes import add_notes
from sleepnet.io.formats.wfdb_signals import SAMPLE_FORMATS, SignalFile
from sleepnet.io.naming.words import printable
from sleepnet.io.samples import LazySamples
from sleepnet.io.text.decoding import decode
from sleepnet.recording import UNSCORED, Beats, Epochs, Facts, Floats, Signal
from sleepnet.scratch import scratch_folder

_BEAT_SUFFIXES = (".atr", ".qrs", ".ecg")  # audited beats first
_NOTE_SUFFIXES = (".st", ".arousal")  # any other annotator is known by holding notes
_SUFFIXES = (".hea", *_BEAT_SUFFIXES, ".apn", *_NOTE_SUFFIXES)
_AMBIGUOUS_SUFFIXES = (".ecg", ".st")  # other programs use them too
_BY_SAMPLE = "-arousal"  # a MATLAB file with the marks of `.arousal` again, a value a sample
_LARGEST_HEADER_BYTES = 2**18
_SLPDB_RECORD = re.compile(r"(slp\d\d)[abx]?")  # slp01a and slp01b are parts of one night
_AGE = re.compile(r"^(\d\d?) [MF]\b|\bage>?: *(\d\d?)\b(?! *(?:d|w|mo))", re.I | re.M)


def glance(path: Path) -> Entry | None:
    record = path.stem.lower().removesuffix(_BY_SAMPLE if _suffix(path) == ".mat" else "")
    night = night_of(record)
    listing = _listing(path.parent)
    views = (night, f"{night}r", f"{night}er") if night else (record,)
    namesakes = [path.with_name(name) for view in views for name in listing.get(view, ())]
    # PhysioNet keeps a file's former version under a suffix such as `.st-`.
    namesakes = [f for f in namesakes if re.fullmatch(r"\.\w+", f.suffix) and f.is_file()]
    files = [file for suffix in _SUFFIXES for file in namesakes if _suffix(file) == suffix]
    if all(_suffix(file) in _AMBIGUOUS_SUFFIXES and not _holds_notes(file) for file in files):
        return None
    signal_files = _signal_files(files, listing)
    files += [f for f in namesakes if f not in (*files, *signal_files) and _holds_notes(f)]
    files += signal_files
    if any(_suffix(file) == ".arousal" for file in files):
        files += filter(
            None, [_find_ignoring_case(path.parent, f"{record}{_BY_SAMPLE}.mat", listing)]
        )
    if night:
        files += [f for folder in path.parents[:2] if (f := folder / TABLE).is_file()][:1]
    if path not in files:
        return None
    return Entry(
        "wfdb",
        files[0],
        night or files[0].stem,
        path.parent,
        is_scoring=_suffix(files[0]) in _NOTE_SUFFIXES,
        companions=tuple(files[1:]),
    )


def _suffix(path: Path) -> str:
    return path.suffix.lower()


def _listing(folder: Path) -> dict[str, list[str]]:
    """A folder's names by their stem in lower case. Every file of a large database asks for it."""
    changed_ns = folder.stat().st_mtime_ns
    is_cacheable = time.time_ns() - changed_ns > 3e9  # else a change might keep this time
    return (_by_stem if is_cacheable else _by_stem.__wrapped__)(folder.absolute(), changed_ns)


@lru_cache(maxsize=4)
def _by_stem(folder: Path, changed_ns: int) -> dict[str, list[str]]:
    names = defaultdict(list)
    for name in sorted(os.listdir(folder)):  # noqa: PTH208
        names[name.rpartition(".")[0].lower()].append(name)
    return dict(names)


def _find_ignoring_case(folder: Path, name: str, listing: dict[str, list[str]]) -> Path | None:
    alike = [
        n for n in listing.get(name.rpartition(".")[0].lower(), ()) if n.lower() == name.lower()
    ]
    return next((folder / n for n in (name, *alike) if (folder / n).is_file()), None)


def _signal_files(files: list[Path], listing: dict[str, list[str]]) -> list[Path]:
    """The existing signal files that the headers among `files` name."""
    names = set()
    for header in (file for file in files if _suffix(file) == ".hea"):
        with header.open(encoding="latin-1") as file:
            text = file.read(_LARGEST_HEADER_BYTES)
        lines = [line for line in map(str.split, text.splitlines()) if line and line[0][0] != "#"]
        if lines and "/" not in lines[0][0]:  # else the lines name segments
            names |= {line[0] for line in lines[1:] if re.fullmatch(r"[-\w]+\.?\w*", line[0])}
    found = (_find_ignoring_case(files[0].parent, name, listing) for name in sorted(names))
    return list(dict.fromkeys(file for file in found if file and file not in files))


def _holds_notes(path: Path) -> bool:
    """Whether it is a whole annotation file with text notes and no beats."""
    with suppress(SleepNetError, OSError), path.open("rb") as file:
        file.seek(-2, os.SEEK_END)
        return file.read() == b"\x00\x00" and read_annotations(path).has_notes
    return False


def read(entry: Entry) -> FileContents:
    files = (entry.path, *entry.companions)
    part = FileContents()
    night = night_of(entry.name)
    rate_hz = RATE_HZ if night else None
    seen: set[str] = set()
    for path in (file for file in files if _suffix(file) == ".hea"):
        header = _header(path)
        if path == entry.path:
            rate_hz = header.fs
            part.duration_s = (header.sig_len or 0) / header.fs
            part.facts = _facts(entry.name, header.comments)
            if header.base_time is not None:
                part.start = datetime.combine(header.base_date or UNDATED, header.base_time)
        for name in dict.fromkeys(header.file_name or ()):
            if name.lower() not in seen:
                seen.add(name.lower())
                stored = next((file for file in files if file.name.lower() == name.lower()), None)
                _add_signals(part, path, header, name, stored)
    for path in files:
        is_other = _suffix(path) in (".hea", ".mat") or path.name.lower() in (*seen, TABLE)
        is_superseded = _suffix(path) in _BEAT_SUFFIXES and part.beats and not _holds_notes(path)
        if not is_other and not is_superseded:
            _add_annotations(part, read_annotations(path), rate_hz)
        elif not is_other:
            part.unused.append(f"{path.name}: its beats, which another annotator also lists")
    if part.signals and not part.beats:
        part.duration_s = max(signal.end_s for signal in part.signals)
    elif part.marks and not (part.duration_s or part.signals or entry.is_scoring):
        ends = (
            m.onset_s + (m.duration_s if m.duration_s < UNTIL_THE_END else 30) for m in part.marks
        )
        part.duration_s = max(ends)
    if night:
        facts = facts_of(night, next((file for file in files if file.name == TABLE), None))
        part.facts = replace(facts, age=facts.age or part.facts.age)
    return part


def _header(path: Path) -> Any:
    import wfdb

    limits.check_count(path, path.stat().st_size, _LARGEST_HEADER_BYTES, "bytes of header")
    # The library wants a lower-case suffix, takes some paths for addresses, and reads µV as V.
    text = re.sub("[µ\u03bc]", "u", decode(path.read_bytes()))
    with scratch_folder() as folder, refusing_damage(path, "a WFDB header"):
        (folder / "record.hea").write_bytes(text.encode())
        header = wfdb.rdheader(str(folder / "record"))
    if isinstance(header, wfdb.MultiRecord):
        raise SleepNetError(f"{path}: a multi-segment record. Give its segments' .hea files.")
    if not 0 < header.fs <= limits.HIGHEST_RATE_HZ:
        raise SleepNetError(f"{path}: a rate of {header.fs} Hz is impossible. Correct the header.")
    limits.check_count(path, header.n_sig, limits.MOST_CHANNELS, "channels")
    limits.check_duration(path, min(header.sig_len or 0, 2**63) / header.fs)
    if (described := len(header.file_name or ())) != header.n_sig:
        raise SleepNetError(
            f"{path}: describes {described} of {header.n_sig} signals. Copy or correct the header."
        )
    return header


def _facts(record: str, comments: list[str]) -> Facts:
    slpdb, age = _SLPDB_RECORD.fullmatch(record.lower()), _AGE.search("\n".join(comments))
    return Facts(
        person=f"slpdb-{slpdb[1]}" if slpdb else None,
        age=(float(age[1] or age[2]) or None) if age else None,
    )


def _add_signals(
    part: FileContents, path: Path, header: Any, name: str, stored: Path | None
) -> None:
    channels = [index for index, file in enumerate(header.file_name) if file == name]
    labels = [printable(header.sig_name[index] or f"signal {index}") for index in channels]
    if stored is None:
        part.warnings.append(f"{name} is absent, so there is no {', '.join(labels)}.")
        return
    format_, *other_formats = {header.fmt[index] for index in channels}
    if other_formats or format_ not in SAMPLE_FORMATS:
        raise SleepNetError(f"{path}: gives {name} no known sample format. Correct the header.")
    fastest = max(header.samps_per_frame[index] or 1 for index in channels)
    limits.check_count(
        path, min(fastest, 2**63) * header.fs, limits.HIGHEST_RATE_HZ, "samples a second"
    )
    file = SignalFile(stored, header, channels)
    if file.frames < (header.sig_len or 0):
        seconds = file.frames / header.fs
        part.warnings.append(f"{name} is cut short: read its first {seconds:.0f} s.")
    for place, (index, label, each) in enumerate(zip(channels, labels, file.widths, strict=True)):
        if not 1e-20 < abs(header.adc_gain[index]) < 1e20 or abs(header.baseline[index]) > 2**53:
            raise SleepNetError(f"{path}: '{label}' has an impossible scale. Correct the header.")
        if (header.skew[index] or 0) > file.frames:
            raise SleepNetError(f"{path}: '{label}' is skewed past its end. Correct the header.")
        samples = LazySamples(file.frames * each, partial(file.load, place))
        unit = printable(header.units[index] or "")
        part.signals.append(Signal(label, None, header.fs * each, unit, samples))


def _add_annotations(part: FileContents, annotations: Annotations, rate_hz: float | None) -> None:
    path = annotations.path
    if annotations.has_notes or _suffix(path) in _NOTE_SUFFIXES:
        add_notes(part, annotations, rate_hz)
        return
    if not annotations.is_whole:
        part.warnings.append(f"{path.name} is cut short: read the annotations that it holds.")
    time_s = annotations.times_s(rate_hz)
    if _suffix(path) == ".apn":
        part.minutes = part.minutes or _minutes(time_s, annotations.codes)
        part.duration_s = part.duration_s or 60.0 * len(part.minutes.values)
    elif annotations.has_beats:
        time_s = np.unique(time_s[np.isin(annotations.codes, BEATS)])
        part.beats = Beats(time_s, np.diff(time_s, prepend=np.nan) * 1000)


def _minutes(time_s: Floats, codes: np.ndarray) -> Epochs:
    """A mark says whether apnea is in progress at its moment, so its minute is centred on it."""
    minute = np.round(time_s / 60).astype(int)
    values = np.full(minute.max(initial=-1) + 1, UNSCORED, np.int8)
    values[minute[codes == NORMAL]] = 0
    values[minute[codes == ATRIAL_PREMATURE]] = 1  # Apnea-ECG borrows its symbol, A
    return Epochs(values, 60, start_s=-30)
