"""A cohort in one process, on two cores and on a Dask cluster: `python -m benchmarks.cluster`.

The nights are simulated: 8 hours of SpO2 and pulse in EDF+. The scheduler and two worker processes
listen on loopback. Each command runs whole, from nothing, and its files are compared with those of
one process. The last time, one worker is killed when half the nights are done.

The estimate for a larger cluster adds the command's and the scheduler's own time, which grows with
the nights and is not shared, to the workers' time shared evenly. It assumes that storage keeps up.
"""

import argparse
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
from distributed import Client

from benchmarks.process import Cost, python_cost
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.files import sha256
from sleepnet.simulate.example_files import write_nights
from sleepnet.workers import Workers

COMMANDS = ("prepare", "predict", "evaluate")
DONE = {"prepare": "*/night", "predict": ".sleepnet-nights/p*", "evaluate": ".sleepnet-nights/e*"}
NIGHTS_A_FOLDER = 50
LARGE_COHORT, LARGE_CLUSTER = 6000, 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", default=COMMANDS, help=", ".join(COMMANDS))
    parser.add_argument("--nights", type=int, default=1000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        _simulate(Path(name, "nights"), options.nights)
        rows = [_measured(Path(name), command, options.nights) for command in options.commands]
    runs, costs = zip(*rows, strict=True)
    header = ("command", "one process, s", "two cores, s", "times as fast", "cluster, s")
    header += ("one worker killed, s", "the same files")
    print_table(f"{options.nights:,} simulated nights", header, runs)
    header = ("command", "worker, ms", "not shared, ms", "its files, kB", "written, kB", "sent, kB")
    header += (f"estimate: {LARGE_COHORT:,} nights on {LARGE_CLUSTER} workers, s",)
    print_table("For each night, on the cluster", header, costs)


def _simulate(folder: Path, count: int) -> None:
    def write(seed: int) -> None:
        size = min(NIGHTS_A_FOLDER, count - seed)
        write_nights(folder / str(seed), nights=size, hours=8, seed=seed, sensors=["spo2", "pulse"])

    if failures := [
        *filter(None, Workers().map(write, range(0, count, NIGHTS_A_FOLDER), "Nights"))
    ]:
        raise failures[0]


def _measured(scratch: Path, command: str, count: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    ways = ("serial", "cores", "cluster", "killed")
    outs, nights = [scratch / command / way for way in ways], scratch / "nights"
    serial, cores = _run(command, nights, outs[0], workers=1), _run(command, nights, outs[1])
    with _cluster(scratch) as (address, scheduler, workers):
        before = _used(scheduler, workers)
        shared = _run(command, nights, outs[2], cluster=address)
        after = _used(scheduler, workers)
        killer = threading.Thread(
            target=_kill_half_way, args=(workers[0], outs[3], DONE[command], count), daemon=True
        )
        killer.start()
        killed = _run(command, nights, outs[3], cluster=address)
        killer.join(5)
        if workers[0].is_running():
            raise SystemExit("The worker outlived the command. Give more nights.")
    expected, *others = map(_digests, outs)
    is_same = len([*outs[0].glob(DONE[command])]) == count and all(x == expected for x in others)
    scheduler_s, worker_s, sent = ((b - a) / count for a, b in zip(before, after, strict=True))
    sizes = _size(nights) / count, _size(outs[2]) / count, sent
    alone_s = scheduler_s + shared.cpu_seconds / count
    return (
        command,
        *(f"{one.seconds:.0f}" for one in (serial, cores)),
        f"{serial.seconds / cores.seconds:.2f}",
        *(f"{one.seconds:.0f}" for one in (shared, killed)),
        "yes" if is_same else "NO",
    ), (
        command,
        *(f"{1000 * seconds:.0f}" for seconds in (worker_s, alone_s)),
        *(f"{size / 1000:,.0f}" for size in sizes),
        f"{LARGE_COHORT * (alone_s + worker_s / LARGE_CLUSTER):.0f}",
    )


def _run(command: str, nights: Path, out: Path, **where: object) -> Cost:
    if command == "prepare":
        settings = {"path": nights, "cache": out} | where
        arguments = [f"data.{key}={literal(value)}" for key, value in settings.items()]
    else:
        flags = (f"--{key}={value}" for key, value in where.items())
        arguments = [str(nights), "--model=oximetry", f"--out={out}", *flags]
    if (cost := python_cost("-m", "sleepnet", command, *arguments)).status:
        raise SystemExit(cost.errors)
    return cost


@contextmanager
def _cluster(scratch: Path) -> Iterator[tuple[str, psutil.Popen, list[psutil.Popen]]]:
    def start(*arguments: str) -> psutil.Popen:
        private = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *private, f"--scheduler-file={file}"]
        return psutil.Popen(command, cwd=scratch, stderr=subprocess.DEVNULL)

    (file := scratch / "scheduler.json").unlink(missing_ok=True)
    started = [start("scheduler", "--port=0")]
    started += [start("worker", "--nthreads=1", "--no-nanny") for _ in range(2)]
    try:
        with Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, started[0], started[1:]
    finally:
        for process in (one for one in started if one.is_running()):
            process.kill()


def _used(scheduler: psutil.Popen, workers: list[psutil.Popen]) -> list[float]:
    """The scheduler's and the workers' processor seconds, and the bytes sent."""
    return [
        sum(scheduler.cpu_times()[:2]),
        sum(sum(one.cpu_times()[:2]) for one in workers),
        psutil.net_io_counters(pernic=True)["lo"].bytes_sent,
    ]


def _kill_half_way(worker: psutil.Popen, out: Path, done: str, count: int) -> None:
    while len([*out.glob(done)]) < count / 2:
        time.sleep(0.5)
    worker.kill()
    worker.wait()


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _digests(out: Path) -> dict[Path, str]:
    """A killed worker may leave a file half written, under a name that nothing reads."""
    whole = (x for x in out.rglob("*") if x.is_file() and not x.name.startswith(".partial-"))
    return {path.relative_to(out): sha256(path) for path in whole if path.name != "lock"}


if __name__ == "__main__":
    main()
