"""Where benchmarks find the real recordings."""

import os
import tarfile
from pathlib import Path

from sleepnet.files import cache_folder


def dataset(name: str) -> Path:
    """A folder under `SLEEPNET_DATA`. One that comes as an archive is unpacked into the cache."""
    if not (root := os.environ.get("SLEEPNET_DATA")):
        raise SystemExit("Set SLEEPNET_DATA to the folder of real recordings.")
    folder, archive = Path(root) / name, Path(root) / f"{name}.tar.xz"
    if folder.exists() or not archive.exists():
        return folder
    unpacked = cache_folder() / "benchmarks"
    if not (done := unpacked / f"{name}.unpacked").exists():
        with tarfile.open(archive) as content:
            content.extractall(unpacked, filter="data")
        done.touch()
    return unpacked / name
