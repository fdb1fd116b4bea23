"""Find the nights in a file or a folder."""

from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io import formats
from sleepnet.io.source import Source


def discover(path: Path) -> list[Source]:
    path = Path(path).absolute()
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    entries = dict.fromkeys(entry for file in files if (entry := formats.glance(file)))
    if not entries:
        raise SleepNetError(f"{path}: no recordings found. Check the path.")
    return [Source(entry.name, (entry,)) for entry in entries]
