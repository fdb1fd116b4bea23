"""Files that are not read: which only describe a dataset, and what to do about the others."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sleepnet.io.clock import STAMP
from sleepnet.io.file_contents import Entry
from sleepnet.io.naming.words import printable
from sleepnet.io.text.decoding import read_ends

KINDS = (
    "EDF, BDF, WFDB, DOMINO text, tables with a time column (CSV, Parquet, Excel), sound and "
    "scoring files, also in .gz and .zip"
)
NO_SENSOR = "no column names a sensor. To use one, name it with --channel or in dataset.yaml."
_DESCRIPTION = re.compile(
    r"(?i).+\.(png|jpe?g|gif|svg|bmp|tiff?|pdf|docx?|odt|rtf|pptx?|md|rst|html?|css|js|py|ipynb"
    r"|r|m|sh|ya?ml|toml|cfg|ini|cff|bib|crc|tgt|md5|sha\d*|lock|onnx|ckpt|xws|lnk|url)"
    r"|(readme|licen[cs]e|changes|changelog|citation|records|annotators|doi|(sha\d+|md5)sums)"
    r"(\.txt)?|thumbs\.db|makefile|str\.edf"  # the last is ResMed's summary of every day
    r"|\w+\.\w+-"  # PhysioNet's former version of a file
    r"|(manifest|participants|sessions|minutes|alignment)\.(csv|tsv|xlsx|json)|dataset_description\.json"
    r"|(sub|ses|task|acq)-.+(\.json|_(channels|electrodes|scans|sessions)\.tsv)"
)
_TABLES = "csv tsv txt asc"
_REMEDIES = {
    "npz npy": "arrays without their times. Save them as CSV or Parquet, beside a column time_s",
    "pkl pickle joblib pt pth": "pickles are never opened. Save the data as Parquet or CSV",
    "h5 hdf5 hdf nc mat feather arrow ods xlsb json jsonl": (
        "a layout that is not known. Save any signals or scoring as CSV or Parquet"
    ),
    "vld vld3 spo2 spor fit tcx hrm": "a wearable's own format. Export CSV from its app",
    "vhdr vmrk eeg set fdt fif nwb gdf cnt ebm ndf acq": "a recorder's own format. Export EDF",
    "dat": "samples that no WFDB header names. Add the .hea file, or export CSV or EDF",
    "tar tgz gz zip bz2 xz zst 7z rar": "an archive that is not opened here. Unpack it",
    _TABLES: (
        "text that is not understood. Give any signals or scoring a header row, such as "
        "time_s,spo2 or onset_s,duration_s,event; or give the file alone, with --channel"
    ),
}
_REMEDY_OF = {f".{end}": remedy for ends, remedy in _REMEDIES.items() for end in ends.split()}
_OTHERWISE = "an unknown format. Export any signals or scoring as EDF or CSV"
_BINARY = re.compile(rb"(?s)(?!\xff\xfe|\xfe\xff).*?[\x00-\x08\x0e-\x19]")  # and not UTF-16
_SCORING = re.compile(rb'(?im)[ao]pn(e|o|\xc3\xa9)|(^"?(w|wake|n[123]|r|rem)"?\r?\n){3}')
_MOST_NAMED = 12


def is_description(path: Path) -> bool:
    return bool(_DESCRIPTION.fullmatch(path.name))


def might_hold_data(path: Path) -> bool:
    """Anything but an empty file, prose, or a list of people."""
    from sleepnet.io.manifest import lists_people

    try:
        with path.open("rb") as file:
            is_binary = _BINARY.match(file.read(4096))
        text = read_ends(path)
    except OSError:
        return True
    if is_binary or _SCORING.search(text):
        return True
    return len(re.findall(rb"\d[\d:./-]*", text)) >= 6 and not lists_people(text)


def unread_entry(path: Path, why: str | None = None) -> Entry:
    """Under the name of the night that it may belong to. `why` is a cause and a remedy."""
    suffix = path.suffix.lower()
    why = why or f"{_REMEDY_OF.get(suffix, _OTHERWISE)}."
    tried_as = "signal_table" if suffix[1:] in _TABLES.split() else ""
    return Entry(tried_as, path, path.name.partition(".")[0], path.parent, unread=why)


def with_spares_set_aside(entries: list[Entry]) -> list[Entry]:
    """Tables that would only clutter a night: a copy in another form, or a logger's side stream."""
    sessions = {_session(entry) for entry in entries if entry.sensors} - {None}
    namesakes, kept = defaultdict[tuple[Path, str], list[Entry]](list), []
    for entry in sorted(entries, key=lambda entry: entry.packed is not None):
        earlier = namesakes[entry.folder, entry.name]
        if first := next((other for other in earlier if is_copy(entry, other)), None):
            why = f"the same name and sensors as {first.path.name}. If it differs, rename it."
        elif not entry.sensors and _session(entry) in sessions:
            why = NO_SENSOR
        else:
            why = entry.unread
        earlier.append(entry)
        kept.append(replace(entry, unread=why))
    return kept


def is_copy(one: Entry, other: Entry) -> bool:
    """Whether it seems to be the same recording, saved in another form."""
    mine, theirs = ((e.format, e.folder, e.name, e.sensors, e.start) for e in (one, other))
    return mine == theirs and bool(one.sensors) and one.path.suffixes != other.path.suffixes


def _session(entry: Entry) -> tuple[Path, str] | None:
    """Loggers name a file for the time and then its stream, as in `20250314_230000_ACC.txt`."""
    stamp = STAMP.search(entry.name) if entry.format == "signal_table" else None
    return (entry.folder, entry.name[: stamp.end()]) if stamp else None


def reports(entries: Iterable[Entry], *, inside: Path | None = None) -> list[str]:
    """A sentence for each cause, since a cohort may have one such file a night."""
    names = defaultdict(list)
    for entry in entries:
        is_inside = inside and entry.path.is_relative_to(inside)
        name = entry.path.relative_to(inside) if inside and is_inside else entry.path.name
        names[entry.unread].append(printable(str(name)))
    return [f"Not read: {_listed(found)}: {why}" for why, found in names.items()]


def _listed(names: list[str]) -> str:
    rest = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + rest
