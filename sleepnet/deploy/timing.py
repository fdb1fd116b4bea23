"""Time calls fairly, and say on what."""

import platform
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import onnxruntime
import torch

from sleepnet.recording import Floats

Key = TypeVar("Key")
Call = Callable[[], object]

_ROUNDS = 5
_WARM_UP_SHARE = 0.02  # of a call's time, before each of its turns
_PROBE_S = 0.1
_FAIR_SHARE = 0.8


def time_calls(calls: Mapping[Key, Call], *, seconds: float = 0.25) -> dict[Key, Floats]:
    """Each call's times in ms, over about so many seconds after a warm-up, and at least five.

    The calls take turns, so that a change in the machine's load falls on all of them.
    """
    times: dict[Key, list[float]] = {key: [] for key in calls}
    for turn in range(_ROUNDS):
        for key, call in calls.items():
            # A slow call warms the caches itself, so it is warmed up only once.
            if not turn or min(times[key]) < 1000 * seconds * _WARM_UP_SHARE:
                _repeated(call, seconds * _WARM_UP_SHARE)
            times[key] += _repeated(call, seconds / _ROUNDS)
    return {key: np.array(values) for key, values in times.items()}


def time_once(call: Call) -> float:
    """In ms."""
    started = time.perf_counter()
    call()
    return 1000 * (time.perf_counter() - started)


def is_busy() -> bool:
    """Whether other work is taking this thread's time, which inflates whatever is timed."""
    used = time.thread_time()
    spent_ms = time_once(lambda: _repeated(int, _PROBE_S))
    return 1000 * (time.thread_time() - used) < _FAIR_SHARE * spent_ms


def percentiles(times_ms: Floats) -> dict[str, float]:
    return {f"p{rank}": float(np.percentile(times_ms, rank)) for rank in (50, 95, 99)}


@contextmanager
def one_torch_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode():
            yield
    finally:
        torch.set_num_threads(threads)


def machine() -> dict[str, Any]:
    software = {
        "python": platform.python_version(),
        "onnxruntime": onnxruntime.__version__,
        "torch": str(torch.__version__),
    }
    system = f"{platform.system()} {platform.machine()}"
    return {"cpu": _processor(), "system": system, "threads": 1, "software": software}


def _repeated(call: Call, seconds: float) -> list[float]:
    deadline = time.perf_counter() + seconds
    times = [time_once(call)]
    while time.perf_counter() < deadline:
        times.append(time_once(call))
    return times


def _processor() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
