"""The registry of formats. A new format is a module here and a line in `FORMATS`.

The module has two functions. `glance(path)` returns an `Entry` if the file is its own and None if
not, and reads little. `read(entry)` returns the `FileContents`, or raises `SleepNetError`.
"""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.devices import refuse_known
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.naming.series import without_part_number
from sleepnet.io.naming.words import printable

_TEXT = (".csv", ".tsv", ".txt", ".asc")
# Module to file suffixes. A file goes to the first module that claims it.
FORMATS = {
    "edf": (".edf", ".bdf", ".rec", ".wmedf"),
    "domino": (".txt",),
    "ucddb": (".txt",),
    "scoring_xml": (".xml", ".rml"),
    "luna": (".annot", ".eannot", *_TEXT),
    "bids_physio": (".tsv", ".gz"),
    "oscar": _TEXT,
    "profusion_text": _TEXT,
    "event_table": _TEXT,
    "beat_list": (".rr", ".rri", ".ibi", *_TEXT),
    "signal_table": _TEXT,
    "audio": (".wav", ".flac"),
    "compressed_sound": (
        *(".m4a", ".mp4", ".aac", ".3gp", ".3gpp", ".3ga", ".amr", ".awb"),
        *(".caf", ".mp3", ".ogg", ".oga", ".opus", ".webm"),
    ),
    "wfdb": (".hea", ".dat", ".qrs", ".atr", ".apn", ".ecg", ".st", ".arousal", ".mat"),
    "hugcdn": (".mat",),
}


def glance(path: Path) -> Entry | None:
    """What a file is, or None if no format claims it."""
    for name, suffixes in FORMATS.items():
        if path.suffix.lower() in suffixes:
            try:
                entry = import_module(f"{__name__}.{name}").glance(path)
            except (SleepNetError, OSError):
                # It stays a night, so that reading it reports the fault.
                return Entry(name, path, path.stem, path.parent)
            if entry:
                stem = without_part_number(entry.name, has_clock=bool(entry.start))
                return entry if entry.is_scoring else replace(entry, name=stem)
    return None


def read(entry: Entry) -> FileContents:
    for path in entry.companions:
        refuse_known(path)
    try:
        if entry.path.stat().st_size == 0:
            raise SleepNetError(f"{entry.path}: the file is empty. Copy or export it again.")
        part = import_module(f"{__name__}.{entry.format}").read(entry)
    except OSError as error:
        raise SleepNetError(
            f"{error.filename or entry.path}: {error.strerror or error}. "
            "Check the path and its permissions."
        ) from None
    limits.check_count(entry.path, len(part.marks), limits.MOST_MARKS, "marks")
    return part


def with_extent(entry: Entry, read: Callable[[Entry], FileContents]) -> Entry:
    """Read a scoring file to add its start and duration to its entry."""
    try:
        part = read(entry)
    except SleepNetError:
        return entry  # the fault is reported when its night is read
    ends = (mark.onset_s + mark.duration_s for mark in part.marks)
    return replace(entry, start=part.start, origin_s=part.origin_s, duration_s=max(ends, default=0))


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library's parser raises on a damaged file into a `SleepNetError`."""
    try:
        yield
    except SleepNetError:
        raise
    except Exception as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            raise  # the file is sound, and there is no room to unpack it
        cause = printable(str(error))[:100].rstrip(".") or type(error).__name__
        raise SleepNetError(
            f"{path}: not readable as {kind} ({cause}). Copy or export it again."
        ) from None
