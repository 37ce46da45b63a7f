"""From cliques to a whole matrix and back, in time that is linear in the number of cliques."""

import numpy as np
import scipy.linalg

from semidef._cones.cone import ROUNDING
from semidef._cones.kinds import PSD, matrix_stacks
from semidef._cones.pattern import PatternCone
from semidef._linalg.arrays import Array
from semidef._linalg.svec import SQRT2, svec_size
from semidef._transforms.chordal.tree import CliqueTree

# The shifts of the diagonal to try: a multiple of the deficits, and a relative one for rounding.
_SHIFTS = ((0, ROUNDING), (0, 2e-14), (1.1, 2e-14), (2, 1e-12))
# The eigenvalues to try for, relative to a matrix's largest entry.
_SHARES = 0.1 ** np.arange(1, 16, 2)


def completion(tree: CliqueTree, copies: Array) -> tuple[Array, Array]:
    """R and d such that RR* - diag(d) is the owned copies, up to rounding.

    R has as many columns as the largest clique. The shift d is zero if the owned copies have a psd
    completion, and else just enough for each clique.
    """
    n, (rows, columns) = len(tree.labels), tree.ends
    if np.isfinite(copies).all() and copies.any():
        diagonal, deficits = rows == columns, np.zeros(n)
        values = copies[tree.is_owned][tree.entries]
        floor = ROUNDING * np.abs(values).max()  # keeps a row of zeros from being singular
        for share, margin in _SHIFTS:
            if share and not deficits.any():
                deficits = _deficits(tree, values)
            shifted = values + share * deficits[rows] * diagonal
            shifted += margin * np.where(shifted > 0, shifted, floor) * diagonal
            if (R := _factor(tree, _triangles(tree, shifted))) is not None:
                return R[tree.labels], share * deficits[tree.labels]
    return np.zeros((n, 0)), np.zeros(n)


def _deficits(tree: CliqueTree, copies: Array) -> Array:
    """For each label, minus the least eigenvalue of a clique that it is in, or 0."""
    least, deficits = np.empty(len(tree.orders)), np.zeros(len(tree.labels))
    for numbers, stack in matrix_stacks(copies, tree.cones):
        least[numbers] = np.linalg.eigvalsh(stack)[:, 0]
    np.maximum.at(deficits, tree.members, np.repeat(-least, tree.orders))
    return deficits


def _triangles(tree: CliqueTree, copies: Array) -> Array:
    """The upper triangles of the cliques by columns, in plain real or complex numbers."""
    rows, columns = tree.ends
    values = copies / np.where(rows == columns, 1, SQRT2)
    if tree.whole is PSD:
        return values
    return (values + 1j * np.roll(values * (rows > columns), -1))[rows <= columns]


def _factor(tree: CliqueTree, triangles: Array) -> Array | None:
    """The rows of R by labels, for cliques that agree; None unless they are definite.

    The columns of R* for a separator are known, and are QT by a QR factorisation. T then serves as
    the Cholesky factor of the separator, and the rest of the clique's factor is turned by Q. That
    is backward stable however ill-conditioned the separator is.
    """
    names = ["geqrf", "trtrs", "potrf", "ormqr"]
    qr, divide, cholesky, turn = scipy.linalg.get_lapack_funcs(names, [triangles])
    width, kind, start = int(tree.orders.max()), triangles.dtype, 0
    adjoint, lower = np.zeros((width, len(tree.labels)), kind, "F"), np.tri(width, dtype=bool)
    for members, s in tree:
        order = len(members)
        X = np.zeros((order, order), kind, "F")
        X.T[lower[:order, :order]] = triangles[start : (start := start + svec_size(order))]
        own, rest = np.zeros((width, order - s), kind, "F"), X[s:, s:]
        if s:
            QR, reflectors, _, _ = qr(adjoint[:, members[:s]], overwrite_a=True)
            own[:s], singular = divide(QR[:s], X[:s, s:], trans=2)
            if singular:
                return None
            rest = rest - own[:s].conj().T @ own[:s]
        own[s:order], failed = cholesky(rest)
        if failed:
            return None
        if s:
            own = turn("L", "N", QR, reflectors, own, 64 * order, overwrite_c=True)[0]
        adjoint[:, members[s] : members[-1] + 1] = own
    return adjoint.conj().T


def summands(tree: CliqueTree, cone: PatternCone, v: Array) -> Array:
    """Cliques whose sum is the sparse matrix v. They are positive definite if it is.

    They are the terms of its Cholesky factorisation, each with a share of its least eigenvalue.
    """
    (rows, columns), (numbers, signs) = tree.ends, tree.locate(cone)
    counts = np.bincount(tree.members)[tree.labels][cone.row] * (cone.row == cone.column)
    shares = _SHARES * np.abs(v).max() / counts.max()
    share = next((s for s in shares if cone.is_definite(v - s * counts)), None)
    if share is None:
        share = -2 * cone.deficit(v)
    copies, above = np.zeros(len(rows)), np.zeros(len(rows), np.int64)
    copies[np.flatnonzero(tree.is_owned)[numbers]] = signs * v - share * counts
    above[~tree.is_owned] = tree.above()
    for k in np.flatnonzero(tree.separators)[::-1]:
        (start, stop), s = tree.starts[k : k + 2], tree.separators[k]
        X, separator = tree.whole._unpack(copies[start:stop]), slice(start, start + tree.size(s))
        needed = tree.whole._pack(X[:s, s:] @ np.linalg.lstsq(X[s:, s:], X[s:, :s])[0])
        copies[above[separator]] += copies[separator] - needed
        copies[separator] = needed
    return copies + share * (rows == columns)
