"""A damaged file gives a result or an InputError, and nothing else."""

from contextlib import suppress

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support.file_samples import CBF, SDPA, SDPA_PROBLEM, mixed_problem, save_matlab_73

from semidef import InputError, read, write
from semidef._io.solutions import read_solution
from semidef._io.tables.reading import read_records, read_symmetric
from semidef._io.tables.table import Dialect, Table
from semidef._io.tables.writing import write_table

pytestmark = pytest.mark.filterwarnings("ignore::semidef._io.files.FileWarning")

TEXTS = {
    "p.dat-s": SDPA,
    "p.cbf": CBF,
    "p.dat-c": "1\n2\n2 -1\n1\n0 1 1 2 1-2j\n1 1 1 1 1+0j\n1 1 2 1 3j\n1 2 1 1 1\n",
    "powers.cbf": "VER 3\nPOW*CONES 2 5\n2 1 3\n3 1 1 2\nOBJSENSE MIN\nVAR 8 2\nEXP* 3\n@1:POW* 5\n"
    "CON 3 1\n@0:POW* 3\nACOORD 2\n0 1 1\n2 7 -1\nBCOORD 1\n1 2\n",
    "p.sol": "1.0 2.0\n1 1 1 1 1.0\n1 1 1 2 -1.0\n2 1 2 2 0.25\n2 2 1 1 0.5\n",
    "t.csv": 'Title\n,a,"b",c\na,1,0.5,NA\nb,0.5,1,20%\nc,,0.2,1\n',
    "t.txt": "1\n0,5 1\n0,25 -0,2 1\n",
}
PROBLEMS = ["p.dat", "p.dat-s.gz", "packed.mat", "written.cbf"]
TABLES = ["t.xlsx", "t.npy", "t.mat"]
PIECES = [
    b"",
    b"0",
    b"-1",
    b"\n",
    b" ",
    b",",
    b";",
    b'"',
    b"a",
    b"\0",
    b"\xff",
    b"1e308",
    b"9" * 12,
]

edits = st.lists(
    st.tuples(
        st.integers(0, 2**16),
        st.integers(0, 4) | st.just(2**16),
        st.sampled_from(PIECES) | st.binary(min_size=1, max_size=4),
        st.booleans(),
    ),
    min_size=1,
    max_size=3,
)


def make_samples(folder):
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    for name in PROBLEMS:
        write(mixed_problem()[0], folder / name)
    for name in TABLES:
        write_table(Table(np.eye(3), list("abc"), list("abc")), folder / name)
    sedumi = {"A": scipy.sparse.csc_array(np.eye(2, 5)), "b": [1.0, 2], "c": np.ones(5)}
    scipy.io.savemat(folder / "plain.mat", {**sedumi, "K": {"l": 1, "s": 2}})
    K = {"f": 1, "s": 2, "scomplex": 1, "xcomplex": 1, "ycomplex": 2}
    scipy.io.savemat(folder / "complex.mat", {**sedumi, "A": sedumi["A"] * (1 + 2j), "K": K})
    save_matlab_73(folder / "hdf5.mat", **sedumi, K={"l": 1, "s": 2})
    return folder


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return make_samples(tmp_path_factory.mktemp("samples"))


def read_damaged(samples, name, changes):
    data = bytearray((samples / name).read_bytes())
    for where, length, piece, overwrite in changes:
        start = where % (len(data) + 1)
        data[start : start + (len(piece) if overwrite else length)] = piece
    path = samples / f"damaged-{name}"
    path.write_bytes(data)
    if name.startswith("t."):
        with suppress(InputError):
            assert np.isfinite(read_records(str(path), Dialect()).values).all()
        values = read_symmetric(str(path), Dialect(), diagonal=1.0).values
        assert np.array_equal(values, values.T, equal_nan=True)
    elif name == "p.sol":
        assert np.isfinite(read_solution(path, SDPA_PROBLEM).x).all()
    else:
        problem = read(path)
        problem.A.check_format(full_check=True)
        assert all(np.isfinite(part).all() for part in (problem.c, problem.A.data, problem.b))


every_sample = pytest.mark.parametrize(
    "name", [*TEXTS, *PROBLEMS, *TABLES, "plain.mat", "complex.mat", "hdf5.mat"]
)


@every_sample
def test_a_sample_is_read_before_it_is_damaged(samples, name):
    read_damaged(samples, name, [])


@every_sample
@settings(max_examples=30)
@given(edits)
def test_mutated_and_cut_off_files(samples, name, changes):
    with suppress(InputError):
        read_damaged(samples, name, changes)


@pytest.mark.parametrize("name", ["p.dat-s.gz", "packed.mat", "plain.mat", "hdf5.mat", "p.dat"])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.95])
def test_a_cut_is_noticed(samples, name, share):
    data = (samples / name).read_bytes()
    (samples / f"cut-{name}").write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError):
        read(samples / f"cut-{name}")
