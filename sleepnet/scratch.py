"""Private temporary folders, which outlive neither their use nor a killed process.

They may hold recordings. A process keeps its own in one locked folder, so the next process can tell
that an unlocked one was left behind, and deletes it.
"""

import os
import shutil
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_PREFIX, _LOCK = "sleepnet-", ".sleepnet-lock"


class _Home:
    """The folder of one process's scratch folders, which lasts as long as any of them."""

    def __init__(self, parent: str) -> None:
        _delete_abandoned(parent)
        self.folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        descriptor, name = tempfile.mkstemp(dir=self.folder)
        is_locked = _lock(descriptor)
        weakref.finalize(self, _delete, self.folder, os.getpid(), None)
        weakref.finalize(self, os.close, descriptor)
        if is_locked:  # named only now, so that nobody finds it unlocked
            Path(name).rename(self.folder / _LOCK)


_homes = weakref.WeakValueDictionary[tuple[int, str], _Home]()


class Scratch:
    """A folder that lasts as long as this object, and so as long as samples that are read in it."""

    def __init__(self) -> None:
        key = os.getpid(), tempfile.gettempdir()
        home = _homes[key] = _homes.get(key) or _Home(key[1])
        self.folder = Path(tempfile.mkdtemp(dir=home.folder))
        self.delete = weakref.finalize(self, _delete, self.folder, os.getpid(), home)

    def __getstate__(self) -> dict[str, Path]:
        """Another process may read the files, but they stay this one's to delete."""
        return {"folder": self.folder}

    def __deepcopy__(self, memo: object) -> "Scratch":
        return self


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty folder for the length of the block."""
    scratch = Scratch()
    try:
        yield scratch.folder
    finally:
        scratch.delete()


def _delete(folder: Path, owner: int, kept_until_now: _Home | None) -> None:
    if os.getpid() == owner:  # a forked worker holds a copy of the object
        shutil.rmtree(folder, ignore_errors=True)


def _lock(descriptor: int) -> bool:
    """Whether this process now holds the file, which it does until it closes it or ends."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False


@cache
def _delete_abandoned(parent: str) -> None:
    for folder in Path(parent).glob(f"{_PREFIX}*"):
        with suppress(OSError), (folder / _LOCK).open("r+b") as lock:
            if _lock(lock.fileno()):
                shutil.rmtree(folder)
