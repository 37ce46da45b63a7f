import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import cloudpickle
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info

from semidef import InputError, solve_many
from semidef._cluster import batches
from semidef._cluster.batches import completed
from semidef._cluster.pools import connect
from semidef._linalg import memory


@pytest.fixture(scope="module", autouse=True)
def _workers_cannot_import_this_module():
    cloudpickle.register_pickle_by_value(sys.modules[__name__])


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            scheduler_kwargs={"allowed_failures": 0},
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["local", "threads", "processes", "dask"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield request.getfixturevalue("client") if request.param == "dask" else None


def blas_thread_count(_):
    np.linalg.norm(np.eye(2))  # loads a BLAS
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def square_or_die(k, marker):
    """Item 3 kills its worker once, and item 9 every time."""
    if k == 9 or (k == 3 and not marker.exists()):
        marker.touch()
        psutil.Process().kill()
    return k * k


def test_results_keep_their_order_and_failures_their_exception(executor):
    results = solve_many(lambda a, b: a // b, ((k, k % 50) for k in range(300)), executor=executor)
    for k, result in enumerate(results):
        assert result == k // (k % 50) if k % 50 else isinstance(result, ZeroDivisionError)
    assert len(results) == 300
    counts = solve_many(blas_thread_count, range(os.cpu_count()), executor=executor)
    assert set(counts) == {1}


@pytest.mark.parametrize("executor", ["local", "processes", "dask"], indirect=True)
def test_a_killed_worker_loses_no_other_result(executor, tmp_path):
    results = solve_many(square_or_die, [(k, tmp_path / "x") for k in range(20)], executor=executor)
    assert isinstance(results.pop(9), Exception)
    assert results == [k * k for k in range(20) if k != 9]


def test_a_result_lost_on_its_way_from_the_worker_is_run_again(client, monkeypatch):
    gather, failures = client._gather, [OSError("the worker has died")]

    async def gather_or_fail(*arguments, **named):
        if failures:
            raise failures.pop()
        return await gather(*arguments, **named)

    monkeypatch.setattr(client, "_gather", gather_or_fail)
    assert solve_many(abs, [-1, -2], executor=client) == [1, 2]
    assert not failures


def test_a_scheduler_is_reached_by_its_address(client):
    with connect(client.scheduler.address) as other:
        assert dict(completed(abs, [-1, -2], executor=other)) == {0: 1, 1: 2}
    with socket.socket() as deaf, pytest.raises(InputError, match="no Dask scheduler"):
        deaf.bind(("127.0.0.1", 0))
        connect(f"tcp://127.0.0.1:{deaf.getsockname()[1]}", timeout=0.2)


def test_what_cannot_be_pickled_fails_alone():
    class AwkwardError(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} {second}")

    def act(what):
        if what == "raise":
            raise AwkwardError("two", "parts")
        return sys.exit(3) if what == "exit" else threading.Lock() if what == "lock" else what

    results = solve_many(act, [threading.Lock(), "lock", "raise", "exit", 1])
    assert [type(r) for r in results] == [TypeError, TypeError, RuntimeError, SystemExit, int]
    assert str(results[2]) == "AwkwardError: two parts"
    assert "in act" in results[2].__notes__[0]


def test_an_array_is_one_argument_and_the_bar_goes_to_standard_error(capsys):
    assert solve_many(np.trace, [np.eye(2), np.eye(3)], verbose=True) == [2, 3]
    assert solve_many(np.trace, []) == []
    out, err = capsys.readouterr()
    assert not out
    assert "2/2" in err


def test_workers_follow_the_working_directory(tmp_path, monkeypatch):
    assert solve_many(os.getcwd, [()]) != [str(tmp_path)]
    monkeypatch.chdir(tmp_path)
    assert solve_many(os.getcwd, [()]) == [str(tmp_path)]


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import semidef\nprint(semidef.solve_many(lambda k: -k, [1, 2]))")
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("[-1, -2]\n", "")


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_keeps_the_finished_results():
    def interrupt_second(k, caller):
        time.sleep(0.3)
        if k == 1:
            os.kill(caller, signal.SIGINT)
            time.sleep(60)
        return k

    results = solve_many(interrupt_second, [(k, os.getpid()) for k in range(3)], jobs=1)
    assert results[0] == 0
    assert all(isinstance(result, CancelledError) for result in results[1:])


@pytest.mark.parametrize("executor", ["local", "threads"], indirect=True)
def test_every_wait_ends_soon_so_that_windows_sees_ctrl_c(executor, monkeypatch):
    timeouts, wait = [], batches.futures.wait

    class Queue(batches.SimpleQueue):
        def get(self, timeout=None):
            timeouts.append(timeout)
            return super().get(timeout=timeout)

    def timed_wait(calls, timeout=None, return_when=None):
        timeouts.append(timeout)
        return wait(calls, timeout, return_when)

    monkeypatch.setattr(batches, "SimpleQueue", Queue)
    monkeypatch.setattr(batches.futures, "wait", timed_wait)
    assert solve_many(time.sleep, [0.3], executor=executor) == [None]
    assert len(timeouts) > 1
    assert max(timeouts) < 1


def test_workers_share_the_memory_and_what_needs_more_runs_alone():
    def claim(share):
        processes = memory.sharing.processes
        memory.require_memory(share * processes * memory.available_bytes(), "the item")
        return processes

    small, large, huge = solve_many(claim, [0.1, 0.7, 5], jobs=2)
    assert (small, large) == (2, 1)
    assert isinstance(huge, InputError)


@pytest.mark.parametrize(
    ("arguments", "options"),
    [((1, []), {}), ((abs, 1), {}), ((abs, []), {"jobs": 0}), ((abs, []), {"executor": "local"})],
)
def test_bad_arguments_are_refused_at_once(arguments, options):
    with pytest.raises(InputError):
        completed(*arguments, **options)
