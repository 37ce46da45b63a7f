"""One BLAS thread pool for a solve.

The wheels of NumPy and SciPy each ship an OpenBLAS. Idle threads of one pool spin while the
other works, which slows a loop that alternates between them by up to five times. Heavy work
therefore goes through SciPy's (see `dense`), and NumPy's is held to one thread meanwhile.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import LibController, ThreadpoolController

# Below this order, waking a second thread costs more than it saves in a product or factorisation.
_THREADED_ORDER = 200

_lock = threading.Lock()
_active = 0
_saved: list[int] = []


@cache
def _pools() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _belongs_to_numpy(pool: LibController) -> bool:
    return any(part in ("numpy", "numpy.libs") for part in Path(pool.filepath).parts[-3:])


def thread_count() -> int:
    """The number of threads that BLAS may use at present."""
    return max((pool.num_threads for pool in _pools()), default=1)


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
    try:
        yield
    finally:
        with _lock:
            _active -= 1
            if _active == 0:
                for pool, count in zip(_pools(), _saved, strict=True):
                    pool.set_num_threads(count)
