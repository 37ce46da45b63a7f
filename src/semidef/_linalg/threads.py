"""One BLAS thread pool for a solve.

The wheels of NumPy and SciPy each ship an OpenBLAS. Idle threads of one pool spin while the
other works, which slows a loop that alternates between them by up to five times. Heavy work
therefore goes through SciPy's (see `dense`), and NumPy's is held to one thread meanwhile.
On macOS the wheels use Accelerate, whose threads can be neither counted nor set while it runs.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import LibController, ThreadpoolController

# Below this order, waking a second thread costs more than it saves in a product or factorisation.
_THREADED_ORDER = 200
# The least seconds of work that is worth handing to another thread.
_LEAST_SHARE = 2e-4

T = TypeVar("T")

_lock = threading.Lock()
_active = 0
_saved: list[int] = []
_owners: set[int] = set()


@cache
def _pools() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _belongs_to_numpy(pool: LibController) -> bool:
    return any(part in ("numpy", "numpy.libs") for part in Path(pool.filepath).parts[-3:])


def thread_count() -> int:
    """The number of threads that BLAS may use at present."""
    return max((pool.num_threads for pool in _pools()), default=0) or _allowed_cores()


def _allowed_cores() -> int:
    """The threads of a BLAS that cannot be asked: what the environment says, or every core."""
    cores = os.cpu_count() or 1
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        if (count := os.environ.get(name, "")).isdecimal() and int(count):
            return min(int(count), cores)
    return cores


@contextmanager
def blas_threads(order: float) -> Iterator[None]:
    """Set the thread pools for work on matrices of about this order, and restore them after.

    Calls may nest or overlap across threads: the first one in decides, the last one out restores.
    """
    global _active
    with _lock:
        if _active == 0:
            _saved[:] = [pool.num_threads for pool in _pools()]
            for pool in _pools():
                if order < _THREADED_ORDER or _belongs_to_numpy(pool):
                    pool.set_num_threads(1)
        _active += 1
        _owners.add(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _active -= 1
            if _active == 0:
                _owners.clear()
                for pool, count in zip(_pools(), _saved, strict=True):
                    pool.set_num_threads(count)


def share(work: Callable[[int, int], object], seconds: float) -> None:
    """Run work(part, parts) for each part, in threads if the rough `seconds` make that pay."""
    parts = max(1, min(_worker_count(), int(seconds / _LEAST_SHARE)))
    together([partial(work, part, parts) for part in range(parts)], seconds)


def together(tasks: Sequence[Callable[[], T]], seconds: float) -> list[T]:
    """The results of tasks that release the interpreter, each in a thread if that pays."""
    if len(tasks) == 1 or seconds < 2 * _LEAST_SHARE or _worker_count() == 1:
        return [task() for task in tasks]
    with one_blas_thread():
        others = [_workers(os.getpid()).submit(task) for task in tasks[1:]]
        return [tasks[0](), *(other.result() for other in others)]


def share_product(work: Callable[[int, int], object], seconds: float) -> None:
    """`share`, for work that BLAS would share by itself if it had threads."""
    share(work, seconds if thread_count() == 1 else 0)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Leave the cores to `share` and `together`.

    After each call, the threads of OpenBLAS spin for some 30 ms on the cores that ours need.
    """
    pools = _pools() if _worker_count() > 1 else []
    counts = [(pool, count) for pool in pools if (count := pool.num_threads) > 1]
    for pool, _ in counts:
        pool.set_num_threads(1)
    try:
        yield
    finally:
        for pool, count in counts:
            pool.set_num_threads(count)


def _worker_count() -> int:
    """The threads that the caller allowed BLAS. Overlapping solves get one each."""
    if _owners != {threading.get_ident()}:
        return 1
    return max(_saved, default=0) or _allowed_cores()


@cache
def _workers(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="semidef")
