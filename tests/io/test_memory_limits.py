"""What cannot fit is refused by the reader, before it is allocated."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import semidef
from semidef import InputError, Problem, write
from semidef._core.problem import cost_row
from semidef._io.tables.reading import read_records, read_symmetric
from semidef._io.tables.table import Dialect
from semidef._linalg import memory

UNDER_A_CAP = """
import resource, sys, semidef
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
for size in (20000, -10**8, 30000, -10**9):
    with open(sys.argv[1], "w") as file:
        file.write(f"1\\n1\\n{size}\\n1\\n0 1 1 1 1\\n1 1 1 1 1\\n")
    try:
        print(semidef.read(sys.argv[1]).cones[0].n)
    except semidef.InputError as error:
        print("refused" if "line 3" in str(error) and "memory" in str(error) else error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_huge_block_is_read_or_refused(tmp_path):
    command = [sys.executable, "-c", UNDER_A_CAP, tmp_path / "p.dat-s"]
    first, second, *rest = subprocess.check_output(command, text=True).splitlines()
    assert second in ("100000000", "refused")
    assert [first, *rest] == ["20000", "30000", "refused"]


@pytest.mark.parametrize(("suffix", "n"), [("dat-s", 10**5), ("cbf", 10**5), ("mat", 40_000)])
def test_a_sparse_block_takes_only_the_memory_of_its_entries(tmp_path, suffix, n):
    corners = scipy.sparse.coo_array(([2.0, 2, 3], ([0, n - 1, n - 1], [n - 1, 0, n - 1])), (n, n))
    problem = Problem([[1], corners], [[[4], -corners], [None, 2 * corners]], [5, 6])
    tracemalloc.start()
    try:
        write(problem, tmp_path / f"p.{suffix}")
        again = semidef.read(tmp_path / f"p.{suffix}")
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()
    assert again.cones == problem.cones
    for found, wanted in (again.A, problem.A), (cost_row(again), cost_row(problem)):
        assert found.indices.tolist() == wanted.indices.tolist()
        assert found.data == pytest.approx(wanted.data)


@pytest.mark.parametrize("read", [read_records, read_symmetric])
@pytest.mark.parametrize("delimiter", ", ")
def test_a_table_that_cannot_fit_is_refused_before_it_is_parsed(
    tmp_path, monkeypatch, read, delimiter
):
    path = tmp_path / "t.csv"
    path.write_text((delimiter.join(["0.5"] * 1000) + "\n") * 1000)
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**7)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"t.csv: reading the table needs about 0.02\d* GB"):
            read(str(path), Dialect())
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_a_dense_file_that_cannot_fit_is_not_written(tmp_path, monkeypatch):
    problem = Problem(np.eye(1000), [], [])
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**7)
    with pytest.raises(InputError, match="dense SDPA file needs"):
        write(problem, tmp_path / "p.dat")
    assert not list(tmp_path.iterdir())
