"""One map over nights: in this process, on this machine's cores, or on a Dask cluster.

A night that fails, or whose worker is killed, costs no other night. What workers log is logged
again here.
"""

import logging
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from logging.handlers import BufferingHandler
from typing import Any, TypeVar

from sleepnet.errors import SleepNetError, gist, is_from_users_code
from sleepnet.files import code_digest
from sleepnet.quiet import logging_only

log = logging.getLogger(__name__)

Night = TypeVar("Night")
Result = TypeVar("Result")
_Work = Callable[[Any], Any]
_Outcomes = Iterator[tuple[int, Any]]

MOST_WORKERS = 16  # unless more are asked for
# Workers join only if this many seconds of work are left, since each must import its libraries.
WORTH_WORKERS_S = {"without torch": 2, "with torch": 20}
CONNECT_S = 10
_KILLED = "Its worker was killed each time. Give the workers more memory, and repeat the command."
_SAME_INSTALL = "Give the scheduler and its workers the same installation as this command."
_one_at_a_time = threading.Lock()  # matplotlib's settings and our log are the whole process's


@dataclass(frozen=True)
class Workers:
    """Where the work on many nights is done.

    Attributes:
        count: The most processes to use on this machine. None is one a core.
        cluster: The address of a Dask scheduler, whose workers see the same files at the same
            paths. They then do all of it.
    """

    count: int | None = None
    cluster: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise SleepNetError(f"{self.count} workers are too few. Give 1 or more.")
        if self.count and self.cluster is not None:
            raise SleepNetError("A cluster has its own workers. Give workers or cluster, not both.")

    def map(
        self, work: Callable[[Night], Result], nights: Sequence[Night], title: str
    ) -> list[Result | SleepNetError]:
        """For each night in turn, what `work` returns or why it failed."""
        outcomes = dict(self.completed(work, nights, title))
        return [outcomes[at] for at in range(len(nights))]

    def completed(
        self, work: Callable[[Night], Result], nights: Sequence[Night], title: str
    ) -> Iterator[tuple[int, Result | SleepNetError]]:
        """The same with each night's index, as soon as it is done. Long work shows its progress."""
        if not nights:
            return
        guarded, pending = partial(_outcome, work, len(nights) == 1), dict(enumerate(nights))
        if self.cluster is not None:
            outcomes = _on_cluster(guarded, pending, self.cluster)
        else:
            outcomes = _on_this_machine(guarded, pending, self.count)
        from tqdm import tqdm

        wait_s = 1 if sys.stderr.isatty() else 15
        bar = tqdm(desc=title, total=len(nights), unit="night", delay=wait_s, mininterval=wait_s)
        with bar, closing(outcomes):  # type: ignore[type-var]
            for outcome in outcomes:
                bar.update()
                yield outcome


def _outcome(work: _Work, is_alone: bool, night: object) -> object:
    try:
        return work(night)
    except SleepNetError as error:
        return error
    except (OSError, ImportError):  # such as a full disk, which every night would meet
        raise
    except Exception as error:
        if is_alone or is_from_users_code(error):
            raise
        cause = f"{type(error).__name__}: {gist(error)}"
        return SleepNetError(f"SleepNet failed on it ({cause}). Give it alone to see where.")


def _on_this_machine(work: _Work, pending: dict[int, Any], count: int | None) -> _Outcomes:
    worth_s = WORTH_WORKERS_S["with torch" if "torch" in sys.modules else "without torch"]
    may_share, done, spent_s = count != 1, 0, 0.0
    for at in [*pending]:
        # The first night also pays for imports, so it is no guide.
        if may_share and done > 1 and spent_s / (done - 1) * len(pending) > worth_s:
            may_share = False
            yield from _in_processes(work, pending, count)
        if at not in pending:
            return
        began = time.monotonic()
        outcome = work(pending.pop(at))
        done, spent_s = done + 1, spent_s + bool(done) * (time.monotonic() - began)
        yield at, outcome


def _in_processes(work: _Work, pending: dict[int, Any], count: int | None) -> _Outcomes:
    """Takes what it does out of `pending`: all of it, unless processes cannot help."""
    from joblib import Parallel, cpu_count, delayed

    if (count := min(count or min(cpu_count(), MOST_WORKERS), len(pending))) == 1:
        return
    try:
        packed_work = _packed(work)
    except SleepNetError:
        return

    def attempt(places: Sequence[int]) -> _Outcomes:
        pool = Parallel(count, "loky", return_as="generator_unordered", batch_size=1)
        task = delayed(partial(_in_worker, code_digest(), packed_work))
        try:
            for at, outcome in map(
                _received, pool(task(at, _packed(pending[at])) for at in places)
            ):
                del pending[at]
                yield at, outcome
        except BrokenExecutor:
            return

    while pending:
        yield from attempt([*pending])
        # A killed worker ends the pool. Any of the nights under way may be the cause.
        for at in [*pending][: 2 * count]:
            yield from attempt([at])
            if at in pending:
                del pending[at]
                yield at, SleepNetError(_KILLED)


def _connected(address: str) -> Any:
    import asyncio

    try:
        from distributed import Client, Security, connect
    except ModuleNotFoundError:
        raise SleepNetError(
            "A cluster needs an extra. In SleepNet's folder: pip install '.[dask]'"
        ) from None

    async def greet() -> None:
        """A Client would wait for ever on a port that is open but silent."""
        link = connect(address, **Security().get_connection_args("client"))
        await (await asyncio.wait_for(link, CONNECT_S)).close()

    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own has a loop running
            thread.submit(asyncio.run, greet()).result()
        return Client(address, set_as_default=False)
    except Exception as error:  # Dask's errors share no narrower base
        raise SleepNetError(
            f"{address}: no Dask scheduler answers there ({gist(error)}). Start one, and give its "
            "address as tcp://HOST:PORT or, with certificates in Dask's settings, tls://HOST:PORT."
        ) from None


def _on_cluster(work: _Work, pending: dict[int, Any], address: str) -> _Outcomes:
    """Dask itself gives a killed worker's nights to another, up to three more times."""
    packed_work, client = _packed(work), _connected(address)
    # Dask would log tracebacks for a scheduler that is lost.
    with logging_only(logging.CRITICAL, "distributed", "distributed.client"), client:
        from distributed import KilledWorker, as_completed
        from distributed.comm import CommClosedError

        if not (threads := client.nthreads()):
            log.warning(f"{address}: has no workers yet. The nights wait for them.")
        elif max(threads.values()) > 1:
            log.warning("A worker takes one night at a time. Start one a core, with --nthreads 1.")
        shared = client.submit(bytes, packed_work, pure=False)  # so that it is sent once
        arguments = [code_digest()] * len(pending), [shared] * len(pending), [*pending]
        futures = client.map(_in_worker, *arguments, [*map(_packed, pending.values())], pure=False)
        places = {future.key: at for future, at in zip(futures, pending, strict=True)}
        for future in as_completed(futures, loop=client.loop):
            try:
                yield _received(future.result())
            except KilledWorker:
                yield places[future.key], SleepNetError(_KILLED)
            except (CancelledError, CommClosedError):
                raise SleepNetError(
                    f"{address}: the scheduler was lost. Start it again, and repeat the command."
                ) from None
            except (ImportError, RuntimeError) as error:
                if is_from_users_code(error):
                    raise
                raise SleepNetError(f"{address}: {gist(error)}. {_SAME_INSTALL}") from None
            future.release()


def _packed(value: object) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        raise SleepNetError(
            f"The work cannot be sent to other processes: {gist(error)}. Leave out the cluster."
        ) from None


_unpacked_once = lru_cache(1)(pickle.loads)  # a model is opened once in each worker


def _in_worker(
    digest: str, work: bytes, at: int, night: bytes
) -> tuple[int, object, list[tuple[str, int, str]]]:
    if digest != code_digest():
        raise SleepNetError(f"A worker runs another version of SleepNet. {_SAME_INSTALL}")
    logger, heard = logging.getLogger("sleepnet"), BufferingHandler(sys.maxsize)
    with _one_at_a_time:
        handlers, logger.handlers = logger.handlers, [heard]
        try:
            outcome = _unpacked_once(work)(pickle.loads(night))
        finally:
            logger.handlers = handlers
    return at, outcome, [(one.name, one.levelno, one.getMessage()) for one in heard.buffer]


def _received(answer: tuple[int, object, list[tuple[str, int, str]]]) -> tuple[int, Any]:
    at, outcome, messages = answer
    for name, level, message in messages:
        logging.getLogger(name).log(level, message)
    return at, outcome
