"""The places where a batch can run, behind one interface."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from typing import Any, Protocol, TypeAlias

import loky

from semidef._cluster.parcels import attempt, run_parcels
from semidef._errors import InputError, import_extra
from semidef._linalg.threads import blas_threads, thread_count

PendingOutcomes: TypeAlias = Future[list[bytes | None]]

# Starting a worker costs half a second of imports, so it waits this long for another batch.
_IDLE_SECONDS = 60
# Enough waiting tasks to keep an executor of unknown size busy, or to make a cluster scale up.
_LEAST_BACKLOG = 256
# A scheduler that is up answers within a second, even from another continent.
_CONNECT_SECONDS = 10
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_idle: list[tuple[object, Any]] = []
_idle_lock = threading.Lock()


class Pool(Protocol):
    """Something that runs `run_parcels`, with up to `width` calls submitted at a time."""

    width: int

    def submit(self, function: bytes, items: Sequence[bytes]) -> PendingOutcomes:
        """Start a call."""

    def close(self) -> None:
        """Stop or cancel the calls that have not ended."""


class Processes:
    """Local processes, each in an executor of its own: a death then breaks no other's work.

    loky starts them without running the caller's script again, so that needs no main guard.
    """

    def __init__(self, jobs: int | None, items: int) -> None:
        cores = loky.cpu_count()
        self.width = max(1, min(jobs or cores, items))
        self._threads = max(1, min(cores // self.width, thread_count()))
        # A waiting worker is of use only if it started in the surroundings of the present.
        self._surroundings = (self._threads, os.getcwd(), list(sys.path), dict(os.environ))  # noqa: PTH109
        self._working: dict[PendingOutcomes, Any] = {}

    def submit(self, function: bytes, items: Sequence[bytes]) -> PendingOutcomes:
        self._release_finished()
        while True:
            worker = self._take_idle() or self._start()
            try:
                report = worker.submit(run_parcels, function, items, self.width)
            except loky.BrokenProcessPool:  # it died while it waited
                continue
            self._working[report] = worker
            return report

    def close(self) -> None:
        self._release_finished()
        for worker in self._working.values():
            worker.shutdown(kill_workers=True)

    def _start(self) -> Any:
        return loky.ProcessPoolExecutor(
            max_workers=1,
            timeout=_IDLE_SECONDS,
            env=dict.fromkeys(_THREAD_VARIABLES, str(self._threads)),
            initializer=signal.signal,  # Ctrl-C reaches every process; the caller's acts on it
            initargs=(signal.SIGINT, signal.SIG_IGN),
        )

    def _take_idle(self) -> Any:
        with _idle_lock:
            while _idle:
                surroundings, worker = _idle.pop()
                if surroundings == self._surroundings:
                    return worker
                worker.shutdown(wait=False)
        return None

    def _release_finished(self) -> None:
        for report in [report for report in self._working if report.done()]:
            worker = self._working.pop(report)
            if report.exception() is None:
                with _idle_lock:
                    _idle.append((self._surroundings, worker))
            else:
                worker.shutdown(kill_workers=True)


class ExecutorPool:
    """A caller's executor, which is left running."""

    def __init__(self, executor: Executor, workers: int = 0) -> None:
        self.width = max(_LEAST_BACKLOG, 2 * workers)
        self._executor = executor
        self._pending: set[PendingOutcomes] = set()

    def submit(self, function: bytes, items: Sequence[bytes]) -> PendingOutcomes:
        report = self._executor.submit(_run_parcels_on_one_thread, function, items)
        self._pending.add(report)
        report.add_done_callback(self._pending.discard)
        return report

    def close(self) -> None:
        for report in self._pending.copy():
            report.cancel()


class DaskExecutor(Executor):
    """A Dask client as an executor.

    The client's own never ends a future whose worker dies between finishing and handing over.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        remote = self._client.submit(function, *arguments, pure=False, **named)
        local: Future[Any] = Future()

        def fetch(_: object) -> None:
            if local.set_running_or_notify_cancel():
                outcome = attempt(remote.result)
                failed = isinstance(outcome, BaseException)
                (local.set_exception if failed else local.set_result)(outcome)
            remote.release()

        local.add_done_callback(lambda _: local.cancelled() and remote.cancel())
        remote.add_done_callback(fetch)
        return local


def _run_parcels_on_one_thread(function: bytes, items: Sequence[bytes]) -> list[bytes | None]:
    """`run_parcels`, for a worker that shares its cores with an unknown number of others."""
    with blas_threads(0):
        return run_parcels(function, items)


def connect(address: str, timeout: float = _CONNECT_SECONDS) -> Any:
    """A client of the Dask scheduler at `address`, to be used as a context manager."""
    distributed = import_extra("distributed", "dask", "running on a Dask cluster")
    try:
        return distributed.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
