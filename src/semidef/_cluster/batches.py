"""Calls of one function on many inputs, where no failure costs another input its result."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, nullcontext, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

from semidef._cluster.parcels import attempt, pickled, unpickled
from semidef._cluster.pools import DaskExecutor, ExecutorPool, PendingOutcomes, Pool, Processes
from semidef._cluster.progress import progress_bar
from semidef._errors import InputError
from semidef._inputs import as_integer
from semidef._linalg.threads import blas_threads

Items: TypeAlias = dict[int, tuple[Any, ...]]
Outcomes: TypeAlias = Generator[tuple[int, Any], None, None]
# The items whose worker died, was out of reach or short of memory, each with its exception.
Lost: TypeAlias = dict[int, BaseException]

# On Windows, Ctrl-C cannot end a wait for a lock, so no wait lasts longer than this.
_WAIT_SECONDS = 0.2


def solve_many(
    function: Callable[..., Any],
    inputs: Iterable[Any],
    *,
    executor: Any = None,
    jobs: int | None = None,
    verbose: bool = False,
) -> list[Any]:
    """Call `function(*item)` for each item of `inputs`, in parallel.

    Parameters
    ----------
    function : callable
        Any function, a lambda included. Give options through `functools.partial`.
    inputs : iterable of tuples
        The arguments of each call. An item that is not a tuple or list is the only argument.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run. The default is local processes, which need no set-up.
    jobs : int, optional
        The number of local processes. The default is one for each core.
    verbose : bool
        Show a progress bar on standard error.

    Returns
    -------
    list
        The results in input order. An item that failed holds its exception, and one that
        Ctrl-C cut off holds a `concurrent.futures.CancelledError`.

    Examples
    --------
    >>> solve_many(divmod, [(7, 2), (1, 0)])  # doctest: +ELLIPSIS
    [(3, 1), ZeroDivisionError(...)]
    """
    items = _as_items(inputs)
    results: list[Any] = [futures.CancelledError("interrupted") for _ in items]
    outcomes = completed(function, items.values(), executor=executor, jobs=jobs)
    bar = progress_bar(len(items)) if verbose else nullcontext(lambda: None)
    with closing(outcomes), suppress(KeyboardInterrupt), bar as advance:
        for index, outcome in outcomes:
            results[index] = outcome
            advance()
    return results


def completed(
    function: Callable[..., Any],
    inputs: Iterable[Any],
    *,
    executor: Any = None,
    jobs: int | None = None,
) -> Outcomes:
    """Yield (index, result or exception) as each call ends. Closing it stops the rest."""
    if not callable(function):
        raise InputError(f"function must be callable, not {function!r}")
    if jobs is not None and executor is not None:
        raise InputError("jobs counts local processes, so it cannot be combined with executor")
    items = _as_items(inputs)
    if isinstance(executor, futures.ThreadPoolExecutor):
        return _on_threads(function, items, executor)
    parcel = attempt(pickled, function)
    if not isinstance(parcel, bytes):
        raise InputError(f"function cannot be sent to another process: {parcel}")
    if executor is None:
        return _on_processes(
            parcel, items, jobs if jobs is None else as_integer(jobs, "jobs", minimum=1)
        )
    if hasattr(executor, "get_executor"):
        workers = sum(executor.nthreads().values())
        return _on_executor(parcel, items, ExecutorPool(DaskExecutor(executor), workers))
    if not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
        )
    return _on_executor(parcel, items, ExecutorPool(executor))


def _as_items(inputs: Iterable[Any]) -> Items:
    if isinstance(inputs, str) or not isinstance(inputs, Iterable):
        raise InputError(f"inputs must be an iterable of argument tuples, not {inputs!r}")
    return {
        index: tuple(item) if isinstance(item, tuple | list) else (item,)
        for index, item in enumerate(inputs)
    }


def _on_threads(function: Callable[..., Any], items: Items, executor: futures.Executor) -> Outcomes:
    with blas_threads(0):
        calls = {executor.submit(attempt, function, *item): k for k, item in items.items()}
        ended: SimpleQueue[futures.Future[Any]] = SimpleQueue()
        try:
            for call in calls:
                call.add_done_callback(ended.put)
            while calls:
                with suppress(Empty):
                    call = ended.get(timeout=_WAIT_SECONDS)
                    yield calls.pop(call), call.result()
        finally:
            for call in calls:
                call.cancel()


def _on_processes(function: bytes, items: Items, jobs: int | None) -> Outcomes:
    with closing(Processes(jobs, len(items))) as pool:
        lost = yield from _dispatch(function, items, pool)
        pool.width = 1
        yield from _retry_alone(function, {k: items[k] for k in lost}, pool)


def _on_executor(function: bytes, items: Items, pool: ExecutorPool) -> Outcomes:
    with closing(pool):
        lost = yield from _dispatch(function, items, pool)
        again = {k: items[k] for k in lost}
        if any(isinstance(error, BrokenProcessPool) for error in lost.values()):
            yield from _on_processes(function, again, None)  # such a pool never works again
        else:
            yield from _retry_alone(function, again, pool)


def _retry_alone(function: bytes, items: Items, pool: Pool) -> Outcomes:
    """Run lost items one at a time, so that only one which kills its worker fails again."""
    for index, item in items.items():
        lost = yield from _dispatch(function, {index: item}, pool)
        yield from lost.items()


def _dispatch(function: bytes, items: Items, pool: Pool) -> Generator[tuple[int, Any], None, Lost]:
    """Keep the pool full, with groups of items that grow until one fills a report."""
    waiting, group_size = deque(items), 1
    running: dict[PendingOutcomes, list[int]] = {}
    lost: Lost = {}
    parcels: dict[int, Any] = {}  # of the items that are running, or that a worker gave back
    while waiting or running:
        while waiting and len(running) < pool.width:
            count = max(1, min(group_size, len(waiting) // pool.width))
            group = []
            for k in [waiting.popleft() for _ in range(count)]:
                parcels[k] = parcels.get(k) or attempt(pickled, items[k])
                if isinstance(parcels[k], bytes):
                    group.append(k)
                else:
                    yield k, parcels.pop(k)
            try:
                running[pool.submit(function, [parcels[k] for k in group])] = group
            except BrokenProcessPool as error:
                lost |= dict.fromkeys([*group, *waiting], error)
                waiting.clear()
        for report in futures.wait(running, _WAIT_SECONDS, futures.FIRST_COMPLETED).done:
            group, outcomes = running.pop(report), attempt(report.result)
            if isinstance(outcomes, BaseException):
                lost |= dict.fromkeys(group, outcomes)
                continue
            waiting.extendleft(reversed(group[len(outcomes) :]))
            group_size = len(outcomes) * (2 if len(outcomes) == len(group) else 1)
            for k, outcome in zip(group, outcomes, strict=False):
                del parcels[k]
                if outcome is None:
                    lost[k] = MemoryError("the workers share too little memory")
                else:
                    yield k, unpickled(outcome)
    return lost
