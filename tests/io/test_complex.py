"""Hermitian blocks in every format."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.file_samples import assert_same_problem, save_matlab_73

from semidef import (
    PSD,
    Free,
    Hermitian,
    InputError,
    Nonnegative,
    Problem,
    SecondOrder,
    read,
    solve,
    write,
)
from semidef._cli import main

C = np.array([[1, 2 - 0.5j, 3j], [2 + 0.5j, 0, 0], [-3j, 0, -1]])
EXPECTED = Problem([C, [0, -1]], [[np.eye(3), [1, 1]]], [1], maximize=True)
TEXT = "1\n2\n3 -2\n1\n0 1 1 1 1+0j\n{}\n0 1 1 3 3j\n0 1 3 3 -1\n0 2 2 2 -1.0\n" + "".join(
    f"1 {block} {k} {k} 1\n" for block, n in ((1, 3), (2, 2)) for k in range(1, n + 1)
)


@pytest.mark.parametrize("name", ["p.dat-c", "p.dat-c.txt"])
@pytest.mark.parametrize(
    "line",
    ["1 2 2-0.5j", "2 1 2+.5j", "1 2 (2.0-5e-1j)", "1 2 2 - 0.5i", "1 2 2.-0.5j\n0 1 2 1 2+0.5j"],
)
def test_spellings_of_a_complex_entry(tmp_path, name, line):
    (tmp_path / name).write_text(TEXT.format(f"0 1 {line}"))
    assert_same_problem(read(tmp_path / name), EXPECTED)


def test_an_imaginary_part_of_three_digits_is_not_a_fortran_exponent(tmp_path):
    (tmp_path / "p.dat-c").write_text("1\n1\n2\n1\n1 1 1 2 0.5-100j\n1 1 2 2 0.5-100\n")
    expected = [0, 0.5 * 2**0.5, -100 * 2**0.5, 0.5e-100]
    np.testing.assert_allclose(read(tmp_path / "p.dat-c").A.toarray()[0], expected)


@pytest.mark.parametrize(
    ("name", "line", "cause"),
    [
        ("p.dat-c", "0 1 2 2 1+1j", "line 6: the value is complex, but is on a diagonal"),
        ("p.dat-c", "0 2 1 1 1j", "line 6: the value is complex, but is on a diagonal"),
        ("p.dat-c", "0 1 3 1 3j", "line 7: this position is given twice with different"),
        ("p.dat-c", "0 1 1 2 1+2", "line 6: expected"),
        ("p.dat-c", "0 1 1 2 1 -2", "line 6: expected"),
        ("p.dat-s", "", r"line 5: .* only a \.dat-c file"),
    ],
)
def test_errors(tmp_path, name, line, cause):
    (tmp_path / name).write_text(TEXT.format(line))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name)


@pytest.mark.parametrize("extension", ["dat-c", "mat", "dat-s", "dat", "cbf"])
def test_every_format_keeps_the_largest_eigenvalue(tmp_path, extension):
    cones = [Hermitian(3), PSD(2), Nonnegative(1)]
    problem = Problem([C, np.eye(2), [0]], [[np.eye(3), np.eye(2), [1]]], [1], cones, maximize=True)
    write(problem, path := tmp_path / f"p.{extension}")
    assert (Hermitian(3) in read(path).cones) == (extension in ("dat-c", "mat"))
    assert solve(read(path)).objective == pytest.approx(np.linalg.eigvalsh(C)[-1])


@pytest.mark.parametrize("extension", ["dat-c", "mat"])
def test_every_digit_comes_back(tmp_path, rng, extension):
    cones = [Nonnegative(2), Hermitian(3), Hermitian(1), Hermitian(4)]
    data = rng.standard_normal((4, 28)) * (rng.random((4, 28)) < 0.7)
    problem = Problem.from_vectors(data[0], data[1:], [1, 2, 3], cones)
    write(problem, path := tmp_path / f"p.{extension}")
    assert_same_problem(read(path), problem)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("name", ["A", "At"])
def test_complex_sedumi_data_means_what_it_does_there(tmp_path, rng, name, sparse):
    """Re(c* x), and A x = b in the real part, and in the imaginary part for `ycomplex`."""
    A, c, x = (rng.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((3, 18), (18,), (18,)))
    H, S = x[5:14].reshape(3, 3), x[14:].reshape(2, 2).real
    H, S = H + H.conj().T, S + S.T
    x = np.r_[x[0], x[1:3].real, x[3], x[4].real, H.ravel("F"), S.ravel()]
    b = A @ x
    b[[0, 2]] = b[[0, 2]].real
    K = {"f": 2, "q": 3, "s": [3, 2], "scomplex": 1, "ycomplex": 2, "xcomplex": [1, 4]}
    matrix = A if name == "A" else A.conj().T
    matrix = scipy.sparse.csc_array(matrix) if sparse else matrix
    scipy.io.savemat(tmp_path / "p.mat", {name: matrix, "b": b, "c": c, "K": K})
    problem = read(tmp_path / "p.mat")
    assert problem.cones == (Free(3), SecondOrder(4), Hermitian(3), PSD(2))
    parts = [x[0].real, x[0].imag, x[1].real], [*x[2:4].real, x[3].imag, x[4].real], H, S
    flat = Problem(list(parts), [], [], problem.cones).c
    assert len(problem.b) == 4
    np.testing.assert_allclose(problem.A @ flat, problem.b)
    assert problem.c @ flat == pytest.approx(np.vdot(c, x).real)


def test_complex_data_in_a_file_of_version_7_3(tmp_path):
    pytest.importorskip("h5py")
    A = scipy.sparse.csc_array(C.reshape(1, 9))  # A x = <C, X>
    save_matlab_73(tmp_path / "p.mat", A, [1.0], np.zeros(9), {"s": 3, "scomplex": 1})
    assert_same_problem(read(tmp_path / "p.mat"), Problem(0 * C, [C], [1]))


def test_a_solution_file_holds_complex_entries(tmp_path):
    write(EXPECTED, path := tmp_path / "p.dat-c")
    assert main(["solve", str(path), "-o", str(tmp_path / "p.sol")]) == 0
    assert "j\n" in (tmp_path / "p.sol").read_text()
    assert main(["check", str(path), str(tmp_path / "p.sol")]) == 0


def test_a_complex_file_has_the_value_of_its_real_twin(data):
    values = [solve(read(data / f"quantum/dianorm_04.dat-{kind}.gz")).objective for kind in "cs"]
    assert values[0] == pytest.approx(values[1], rel=1e-6)
