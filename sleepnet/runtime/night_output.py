"""A night's folder of results, which only the same night's may replace."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sleepnet.errors import OccupiedError
from sleepnet.files import identity_of
from sleepnet.fingerprint import fingerprint, is_same_recording
from sleepnet.outputs import Output
from sleepnet.recording import Recording


@contextmanager
def night_output(
    folder: Path, recording: Recording, summary: Mapping[str, Any], *, overwrite: bool | None = None
) -> Iterator[Path]:
    """Yield an empty folder to write a night's files in, as `Output.replacing` does."""
    output = Output(folder, "night")
    # By its first file too, since another choice of channels gives another fingerprint.
    stamp = "".join(repr(identity_of(file)) for file in recording.files[:1])
    source = [fingerprint(recording), stamp and hashlib.sha256(stamp.encode()).hexdigest()]
    if output.files() and not _is_same_night(output, source, summary):
        raise OccupiedError(
            f"{folder}: holds the result of another night called {recording.id}. Choose another "
            "out, rename the recording, or delete that folder."
        )
    with output.replacing(source=source, overwrite=overwrite) as scratch:
        yield scratch


def _is_same_night(output: Output, source: list[str], summary: Mapping[str, Any]) -> bool:
    signals, stamp = output.record().source or ("", "")
    if stamp and stamp == source[1]:
        return True
    if signals:
        return is_same_recording(signals, source[0])
    with suppress(OSError, KeyError, TypeError, ValueError):
        return _figures(json.loads((output.folder / "summary.json").read_bytes())) == _figures(
            summary
        )
    return False


def _figures(summary: Mapping[str, Any]) -> tuple[float, ...]:
    """What tells a night whose fingerprint is not known, and hardly depends on the model."""
    oxygen = summary["spo2"] or {"lowest": 0, "mean": 0}
    return summary["recording_hours"], oxygen["lowest"], round(oxygen["mean"])
