"""From cliques to a whole matrix and back, in time that is linear in the number of cliques."""

import numpy as np
import scipy.linalg

from semidef._cones.cone import ROUNDING
from semidef._cones.kinds import matrix_stacks
from semidef._cones.pattern import PatternCone
from semidef._linalg.arrays import Array, sums_by
from semidef._linalg.dense import inner
from semidef._linalg.svec import SQRT2, svec_size
from semidef._transforms.chordal.tree import CliqueTree
from semidef._transforms.selection import scatter

# The shifts of the diagonal to try: a multiple of the deficits, and a relative one for rounding.
_SHIFTS = ((0, ROUNDING), (0, 2e-14), (1.1, 2e-14), (2, 1e-12))
# The shares of mu to try.
_SHARES = 0.7 ** np.arange(1, 11) ** 2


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
    if not tree.whole._is_complex:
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


def summands(tree: CliqueTree, cone: PatternCone, v: Array, partners: Array) -> Array:
    """Cliques whose sum is the sparse matrix v. They are positive definite if it is.

    On the central path each is mu times the inverse of its definite partner. So they take as much
    of that as v allows, and the terms of a Cholesky factorisation of the rest.
    """
    (numbers, signs), chordal = tree.locate(cone), tree.chordal(cone)
    total, inverses = scatter(signs * v, numbers, chordal.size), np.empty(len(partners))
    mu = abs(inner(total, partners[tree.is_owned])) / len(tree.members)
    least = mu / (np.abs(v).max() or 1.0) / tree.orders.max()  # about the least on the path
    for own, stack in matrix_stacks(partners, tree.cones):
        values, V = np.linalg.eigh(stack)
        places = tree.starts[own, None] + np.arange(tree.size(stack.shape[1]))
        inverses[places] = tree.whole._pack(V / np.maximum(values, least)[:, None] @ V.conj().mT)
    sums = sums_by(tree.entries, inverses)
    share = next((mu * s for s in _SHARES if chordal.is_definite(total - mu * s * sums)), 0.0)
    copies, above = np.zeros(len(partners)), np.zeros(len(partners), np.int64)
    copies[tree.is_owned] = total - share * sums
    above[~tree.is_owned] = tree.above()
    for k in np.flatnonzero(tree.separators)[::-1]:
        (start, stop), s = tree.starts[k : k + 2], tree.separators[k]
        X, separator = tree.whole._unpack(copies[start:stop]), slice(start, start + tree.size(s))
        needed = tree.whole._pack(X[:s, s:] @ np.linalg.lstsq(X[s:, s:], X[s:, :s])[0])
        copies[above[separator]] += copies[separator] - needed
        copies[separator] = needed
    return copies + share * inverses
