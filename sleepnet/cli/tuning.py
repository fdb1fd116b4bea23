"""Settings of the whole process that suit torch. A command makes them, never the library."""

import atexit
import ctypes
import gc
import os
import platform

# glibc's name for each setting in a child's environment, and its number and value for `mallopt`.
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": (-1, 2**28), "MALLOC_MMAP_THRESHOLD_": (-3, 2**25)}


def tune_for_torch() -> None:
    """torch brings a million objects, which the collector would walk again and again. And glibc
    would hand each step's tensors back to the system, to fault them in again at the next.
    """
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc" and not _MALLOC.keys() & os.environ.keys():
        for name, (number, value) in _MALLOC.items():
            os.environ[name] = str(value)
            ctypes.CDLL(None).mallopt(number, value)
