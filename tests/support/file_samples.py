"""Small problems and files for the tests of the formats and the command line."""

import numpy as np

from semidef import PSD, Free, Nonnegative, Problem, SecondOrder, svec

# Maximise 2 X12 + x with trace X + x = 1 and X11 = 1/4. X22 = 1/4 and x = 1/2 give 1.
SDPA = """\
"a comment
2 =mdim
2 =nblocks
2 -1
1.0 0.25
0 1 1 2 1.0
0 2 1 1 1.0
1 1 1 1 1.0
1 1 2 2 1.0
1 2 1 1 1.0
2 1 1 1 1.0
"""
SDPA_PROBLEM = Problem(
    [np.array([[0, 1], [1, 0]]), np.ones(1)],
    [[np.eye(2), np.ones(1)], [np.diag([1, 0]), None]],
    [1, 0.25],
    maximize=True,
)

# Minimise t + s/64 + 3 with [[t, 1], [1, s]] psd, 2 p s >= 4 and 0 <= p <= 1/8.
# Then s = 16 and t = 1/16.
CBF = """\
# an LMI, a rotated cone and an inequality
VER
3

OBJSENSE
MIN

VAR
3 2
F 2
L+ 1

PSDCON
1
2

CON
4 2
QR 3
L- 1

OBJACOORD
2
0 1.0
1 0.015625

OBJBCOORD
3.0

ACOORD
3
0 2 1.0
1 1 1.0
3 2 1.0

BCOORD
2
2 2.0
3 -0.125

HCOORD
2
0 0 0 0 1.0
0 1 1 1 1.0

DCOORD
1
0 1 0 1.0
"""
CBF_VALUE, CBF_VARIABLES = 3 + 1 / 16 + 1 / 4, [1 / 16, 16, 1 / 8]


def mixed_problem(*, maximize=False, offset=0.0):
    """A problem over every kind of cone, and the value of its planted solution."""
    rng = np.random.default_rng(1)
    cones = [PSD(3), SecondOrder(4), Free(2), Nonnegative(3), SecondOrder(2), SecondOrder(1)]
    U = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    x = np.r_[svec(U * [2, 1, 0] @ U.T), 3, 1, 2, 2, -1, 4, 1, 0, 2, 1, 1, 0]
    z = np.r_[svec(U * [0, 0, 1] @ U.T), 3, -1, -2, -2, 0, 0, 0, 1, 0, 2, -2, 1]
    A = rng.standard_normal((9, len(x)))
    c = (z + rng.standard_normal(9) @ A) * (-1 if maximize else 1)
    problem = Problem.from_vectors(c, A, A @ x, cones, maximize=maximize, offset=offset)
    return problem, c @ x + offset


def assert_same_problem(found, expected):
    assert (found.cones, found.maximize) == (expected.cones, expected.maximize)
    assert found.offset == expected.offset
    np.testing.assert_allclose(found.c, expected.c, rtol=1e-15)
    np.testing.assert_allclose(found.A.toarray(), expected.A.toarray(), rtol=1e-15)
    np.testing.assert_array_equal(found.b, expected.b)


def save_matlab_73(path, A, b, c, K):
    """A file as MATLAB's `save -v7.3` lays it out, with `A` sparse."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("A")
        group.attrs["MATLAB_sparse"] = np.uint64(A.shape[0])
        A = A.tocsc()
        group["data"], group["ir"], group["jc"] = (
            A.data.view([("real", "f8"), ("imag", "f8")]) if A.dtype.kind == "c" else A.data,
            A.indices.astype("u8"),
            A.indptr.astype("u8"),
        )
        file["b"], file["c"] = np.atleast_2d(b), np.atleast_2d(c)
        for name, sizes in K.items():
            file[f"K/{name}"] = np.atleast_2d(sizes).astype(float)
        file["K/q"] = np.zeros(2, "u8")
        file["K/q"].attrs["MATLAB_empty"] = np.uint8(1)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
