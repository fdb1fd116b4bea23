"""What a whole process costs."""

import subprocess
import sys
import time
from typing import NamedTuple

# A child's peak memory starts at its parent's, so a small process stands between.
_MEASURE = (
    "import os, subprocess, sys;"
    "_, status, used = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0);"
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss, os.waitstatus_to_exitcode(status))"
)
_BYTES_A_UNIT = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float
    status: int
    errors: str


def python_cost(*arguments: object) -> Cost:
    """Run this Python with some arguments, such as `-m sleepnet inspect PATH`."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - began
    cpu_seconds, peak, status = done.stdout.split()
    peak_mb = int(peak) * _BYTES_A_UNIT / 1e6
    return Cost(seconds, float(cpu_seconds), peak_mb, int(status), done.stderr)
