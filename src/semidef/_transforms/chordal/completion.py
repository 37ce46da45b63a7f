"""From cliques to a whole matrix and back, in time that is linear in the number of cliques."""

import numpy as np
from scipy.linalg import lapack

from semidef._cones.cone import ROUNDING
from semidef._cones.pattern import PatternCone
from semidef._linalg.arrays import Array, sums_by
from semidef._linalg.blocks import least_eigenvalue
from semidef._linalg.svec import SQRT2, smat, svec, svec_size
from semidef._transforms.chordal.tree import CliqueTree

# The shifts of the diagonal to try: a share of one that is enough, and a relative one for rounding.
_SHIFTS = ((0, ROUNDING), (0, 2e-14), (1 / 8, 2e-14), (1, 2e-14), (2, 1e-12))
# The eigenvalues to try for, relative to a matrix's largest entry.
_SHARES = 0.1 ** np.arange(1, 16, 2)


def completion(tree: CliqueTree, copies: Array) -> tuple[Array, Array]:
    """R and d such that RR' - diag(d) is the owned copies, up to rounding.

    R has as many columns as the largest clique. The shift d is zero if the owned copies have a psd
    completion, and else about as large as the cliques' disagreement and negative eigenvalues.
    """
    n, (rows, columns) = len(tree.labels), tree.ends
    if np.isfinite(copies).all() and copies.any():
        diagonal = rows == columns
        weights = np.where(diagonal, 1.0, SQRT2)
        values = (copies / weights)[tree.is_owned][tree.entries]
        enough = _disagreement(tree, values - copies / weights)
        enough -= least_eigenvalue(copies, tree.starts[:-1], tree.orders)
        floor = ROUNDING * np.abs(values).max()  # keeps a row of zeros from being singular
        for share, margin in _SHIFTS:
            shifted = values + share * enough[rows] * diagonal
            R = _factor(tree, shifted + margin * (shifted + floor) * diagonal)
            if R is not None:
                return R[tree.labels], share * enough[tree.labels]
    return np.zeros((n, 0)), np.zeros(n)


def _disagreement(tree: CliqueTree, errors: Array) -> Array:
    """For each label, the largest sum of magnitudes in its row of a clique."""
    heights = np.arange(len(tree.members)) - np.repeat(tree.firsts, tree.orders) + 1
    columns = np.repeat(np.arange(len(tree.members)), heights)
    rows = columns + 1 + np.arange(len(columns)) - np.cumsum(heights)[columns]
    sums = sums_by(columns, np.abs(errors)) + sums_by(rows, np.abs(errors) * (rows < columns))
    largest = np.zeros(len(tree.labels))
    np.maximum.at(largest, tree.members, sums)
    return largest


def _factor(tree: CliqueTree, values: Array) -> Array | None:
    """The rows of R by labels, for cliques of plain entries that agree; None unless definite.

    The rows of a separator are known, and are T'Q' by a QR factorisation. T then serves as the
    Cholesky factor of the separator, and the rest of the clique's factor is turned by Q. That is
    backward stable however ill-conditioned the separator is.
    """
    width = int(tree.orders.max())
    R, lower = np.zeros((len(tree.labels), width)), np.tri(width, dtype=bool)
    for members, s, copies in tree:
        order = len(members)
        X = np.zeros((order, order))
        X[lower[:order, :order]] = values[copies]
        own, rest = np.zeros((width, order - s), order="F"), X[s:, s:]
        if s:
            QR, reflectors, _, _ = lapack.dgeqrf(R[members[:s]].T, overwrite_a=True)
            own[:s], singular = lapack.dtrtrs(QR[:s], X[s:, :s].T, trans=1)
            if singular:
                return None
            rest = rest - own[:s].T @ own[:s]
        own[s:order], failed = lapack.dpotrf(rest.T)
        if failed:
            return None
        if s:
            own = lapack.dormqr("L", "N", QR, reflectors, own, 64 * order, overwrite_c=True)[0]
        R[members[s] : members[-1] + 1] = own.T
    return R


def summands(tree: CliqueTree, cone: PatternCone, v: Array) -> Array:
    """Cliques whose sum is the sparse matrix v. They are positive definite if it is.

    They are the terms of its Cholesky factorisation, each with a share of its least eigenvalue.
    """
    (rows, columns), owned = tree.ends, np.flatnonzero(tree.is_owned)
    counts = np.bincount(tree.members)[tree.labels][cone.row] * (cone.row == cone.column)
    shares = _SHARES * np.abs(v).max() / counts.max()
    share = next((s for s in shares if cone.is_definite(v - s * counts)), None)
    if share is None:
        share = -2 * cone.deficit(v)
    copies = np.zeros(len(rows))
    copies[owned[tree.locate(cone)]] = v - share * counts
    above = np.zeros(len(rows), np.int64)
    above[~tree.is_owned] = tree.above()
    for _, s, own in reversed(list(tree)):
        X, separator = smat(copies[own]), slice(own.start, own.start + svec_size(s))
        needed = svec(X[:s, s:] @ np.linalg.lstsq(X[s:, s:], X[s:, :s])[0])
        copies[above[separator]] += copies[separator] - needed
        copies[separator] = needed
    return copies + share * (rows == columns)
