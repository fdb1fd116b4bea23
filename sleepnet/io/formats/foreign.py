"""Recordings in forms that are not read. They are reported with a remedy instead of passed over."""

from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io.part import Entry, Part

_REMEDIES = {
    ".gz": "is compressed. Unpack it",
    ".dat": "has no WFDB header beside it. Add its .hea file, or export it as CSV or EDF",
    ".spo2": "is in an oximeter's own format. Export it as CSV",
}
_SOUND = "is compressed sound. Convert it to WAV or FLAC"


def glance(path: Path) -> Entry | None:
    suffix = path.suffix.lower()
    if suffix == ".gz" and not path.stem.lower().endswith((".edf", ".bdf", ".csv")):
        return None
    if suffix == ".dat" and any(path.parent.glob("*.hea")):
        return None
    # Under its whole name it joins no night, and so spoils none.
    return Entry("foreign", path, path.name, path.parent)


def read(entry: Entry) -> Part:
    raise SleepNetError(f"{entry.path}: {_REMEDIES.get(entry.path.suffix.lower(), _SOUND)}.")
