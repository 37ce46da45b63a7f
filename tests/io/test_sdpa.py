import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.file_samples import SDPA, SDPA_PROBLEM, assert_same_problem

from semidef import InputError, Problem, read, write
from semidef._io.scanner import Scanner
from semidef._io.solutions import read_solution

DENSE = """\
2
2
(2, -1)
{1.0, 0.25}
{ { {0, 1}, {1, 0} }  {1} }
{ { {1, 0},
    {0, 1} }  {1} }
{ { {1, 0}, {0, 0} }  {0} }
"""
SPELLINGS = {
    "plain": SDPA.encode(),
    "braces": SDPA.replace("2 -1\n1.0 0.25", "(2, -1) = sizes\n{+1.0,\n+0.25}").encode(),
    "fortran": SDPA.replace("0.25", "2.5D-01").encode(),
    "crlf and mark": SDPA.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": SDPA.encode("utf-16"),
    "comments": SDPA.replace("0 2 1 1 1.0", '\n* here\n0 2 1 1 1.0 "and here').encode(),
    "lower triangle": SDPA.replace("0 1 1 2", "0 1 2 1").encode(),
    "both triangles": (SDPA + "0 1 2 1 1.0\n").encode(),
    "no last line end": SDPA.rstrip().encode(),
    "fortran without a letter": SDPA.replace("0.25", "0.0025+002").encode(),
    "ctrl-z": SDPA.encode() + b"\x1a",
    "ctrl-z and a line end": SDPA.encode() + b"\x1a\r\n",
    "typeset": SDPA.replace(" ", "\xa0").replace("-", "\u2212").encode(),
    "no-break space in a code page": SDPA.replace(" ", "\xa0").encode("cp1252"),
    "gzip": gzip.compress(SDPA.encode(), mtime=0),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", ["p.dat-s", "p.dat-s.txt", "p.dat"])
def test_spellings_of_a_sparse_file(tmp_path, spelling, name):
    (tmp_path / name).write_bytes(SPELLINGS[spelling])
    assert_same_problem(read(tmp_path / name), SDPA_PROBLEM)


@pytest.mark.parametrize("name", ["p.dat", "p.txt"])
def test_dense_file(tmp_path, name):
    (tmp_path / name).write_text(DENSE)
    assert_same_problem(read(tmp_path / name), SDPA_PROBLEM)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SDPA + "0 1 2 1 2.0\n", "line 12: this position is given twice with different values"),
        (SDPA + "3 1 1 1 1\n", "line 12: matrix is 3, outside 0 to 2"),
        (SDPA + "1 3 1 1 1\n", "line 12: block is 3"),
        (SDPA + "1 1 1 3 1\n", "line 12: column is 3"),
        (SDPA + "2 1 2 2 nan\n", "line 12: expected .* a finite value"),
        (SDPA + "2 1 2 2 1,5\n", "line 12: expected"),
        (SDPA + "2 1 2", "line 12: the file is cut off"),
        (SDPA + "*INTEGER\n*1\n", "line 12: .INTEGER declares integer variables"),
        (SDPA + "*INTEGERS*\n*1\n", "line 12: .INTEGER declares integer variables"),
        (SDPA + "2 1 2 2 1.5-2\n", "line 12: expected"),
        (SDPA[: SDPA.index("\n2 1 1 1")], "looks cut off"),
        (SDPA + "*RANK1\n*1\n", "line 12: .RANK1"),
        (SDPA.replace("2 -1", "-2 -1"), "line 6: the entry is off the diagonal"),
        (SDPA.replace("2 -1", "2 0"), "block 2 has size 0"),
        (SDPA.replace("1.0 0.25", "1.0"), "more numbers than expected for the vector c"),
        (SDPA[: SDPA.index("1 1 1 1")], "looks cut off"),
        (SDPA.replace("2 -1", "2000000000 -1"), "line 4: the declared sizes are too large"),
        (SDPA.replace("2 =mdim", "2000000000"), "cut off"),
        (SDPA.replace("2 =nblocks", "1e12"), "line 3: .* above the limit"),
        ("\n", "the file is empty"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(tmp_path, text, message):
    (tmp_path / "p.dat-s").write_text(text)
    with pytest.raises(InputError, match=f"p.dat-s.*{message}"):
        read(tmp_path / "p.dat-s")


@pytest.mark.parametrize(
    ("A", "name"), [(np.eye(5), "p.dat"), (np.eye(5), "p.txt"), (np.ones((5, 5)), "p.dat")]
)
def test_dense_rows_of_five_numbers_are_not_entries(tmp_path, A, name):
    problem = Problem(np.ones((5, 5)), [A], [1], maximize=True)
    write(problem, tmp_path / "p.dat")
    assert_same_problem(read((tmp_path / "p.dat").rename(tmp_path / name)), problem)


@pytest.mark.parametrize(("name", "c"), [("p.dat", [0, 1, 2, 2, 7]), ("p.txt", [0, 7, 0, 0, 0])])
def test_the_name_decides_if_the_body_reads_both_ways(tmp_path, name, c):
    (tmp_path / name).write_text("1\n1\n-5\n1\n0 1 2 2 7\n1 1 2 2 1\n")
    assert read(tmp_path / name).c.tolist() == c


def test_a_dense_block_must_be_symmetric(tmp_path):
    (tmp_path / "p.dat").write_text(DENSE.replace("{0, 1}, {1, 0}", "{0, 1}, {0, 0}"))
    with pytest.raises(InputError, match=r"block 1 of matrix 0 .* is not symmetric"):
        read(tmp_path / "p.dat")


def test_a_last_matrix_without_entries_gets_a_warning(tmp_path):
    (tmp_path / "p.dat-s").write_text(SDPA.replace("2 1 1 1 1.0\n", ""))
    with pytest.warns(UserWarning, match="not cut off"):
        read(tmp_path / "p.dat-s")


def test_the_last_variables_may_have_no_entries(tmp_path):
    (tmp_path / "p.dat-s").write_text(SDPA.replace("2 =m", "5 =m").replace("0.25", "0.25 0 0 0"))
    with pytest.warns(UserWarning, match="no entries from matrix 3 on"):
        problem = read(tmp_path / "p.dat-s")
    np.testing.assert_array_equal(problem.A.toarray()[:2], SDPA_PROBLEM.A.toarray())
    assert problem.A.shape[0] == 5


def test_a_solution_file_may_be_packed(tmp_path):
    (tmp_path / "p.sol.gz").write_bytes(gzip.compress(b"1 2\n1 1 1 1 3\n2 2 1 1 4\n"))
    point = read_solution(tmp_path / "p.sol.gz", SDPA_PROBLEM)
    assert [v.tolist() for v in (point.y, point.z, point.x)] == [[1, 2], [3, 0, 0, 0], [0, 0, 0, 4]]


def test_missing_files_and_folders(tmp_path):
    for path in (tmp_path / "none.dat-s", tmp_path):
        with pytest.raises(InputError, match=path.name):
            read(path)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=50),
    st.sampled_from(["{!r}", "{:.6e}", "{:.18e}", "{:.3f}", "{:+.15g}"]),
)
def test_numbers_are_rounded_as_python_rounds_them(values, form):
    words = [form.format(value) for value in values]
    words = [word for word in words if np.isfinite(float(word))]
    found = Scanner(" ".join(words).encode()).numbers(len(words), "values")
    assert found.tolist() == list(map(float, words))


def test_long_numbers_and_ties_are_rounded_correctly(rng):
    values = (rng.standard_normal(5000) * 10.0 ** rng.integers(-70, 70, 5000)).tolist()
    words = [form.format(x) for x in values for form in ("{!r}", "{:.18e}", "{:.25e}")]
    words += [f"{2**53 + k}{tail}" for k in (1, 3) for tail in ("", ".0000000000001")]
    words += ["1e23", "4.9e-324", "0e999", "9999999999999999999", "18446744073709551615"]
    found = Scanner(" ".join([*words, "0.1234-100"]).encode()).numbers(len(words) + 1, "values")
    assert found.tolist() == [*map(float, words), 0.1234e-100]


def test_sdplib_agrees_with_a_naive_reader(data):
    path = data / "sdplib" / "control1.dat-s"
    lines = path.read_text().splitlines()
    F = [[np.zeros((n, n)) for n in (10, 5)] for _ in range(22)]
    for k, block, i, j, value in map(str.split, lines[4:]):
        matrix = F[int(k)][int(block) - 1]
        matrix[int(i) - 1, int(j) - 1] = matrix[int(j) - 1, int(i) - 1] = float(value)
    expected = type(SDPA_PROBLEM)(F[0], F[1:], np.array(lines[3].split(), float), maximize=True)
    assert_same_problem(read(path), expected)
