"""What cannot fit is refused by the reader, before it is allocated."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from semidef import InputError, Problem, write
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
    assert first in ("20000", "refused")
    assert second in ("100000000", "refused")
    assert rest == ["refused"] * 2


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
