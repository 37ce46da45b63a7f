"""Hu's problem: the fit of AX = B with bounds on the entries of X, or with X in a given span.

As a `FitProgram`, x holds the coefficients of the basis, or without one the packed entries of X.
Kx is the symmetric part of X, followed by the packed entries if they are bounded.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from semidef._engines.spectral.constrained import Proximal, Region
from semidef._engines.spectral.packed import signed_parts
from semidef._engines.spectral.proximal import Diagonalised, Rotated, pack, unpack
from semidef._linalg import dense, stacks
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.memory import require_memory
from semidef._linalg.svec import smat, svec, svec_position, svec_size
from semidef._models.least_squares.frame import SingularFrame
from semidef._models.least_squares.plain import ScaledFit
from semidef._models.least_squares.program import FitPoint, solve_program
from semidef._models.route import Route

# A negative eigenvalue up to this share of the norm is rounding.
_ROUNDING = 32 * np.finfo(float).eps


class MatrixPattern(NamedTuple):
    """The constraints on a stack of X. The basis is shared, and symmetric if X is."""

    symmetric: bool
    floor: Array
    bounds: tuple[Array, Array] | None
    basis: Array | None


def fit_pattern(A: Array, B: Array, pattern: MatrixPattern, route: Route) -> ScaledFit:
    """Solve and check a stack of fits."""
    program = (_EntryProgram if pattern.basis is None else _SpanProgram)(A, B, pattern)
    # Aim at rounding, where X can be psd and hold its bounds and its pattern all at once.
    X, residual, Y, verdict = solve_program(program, 0.0, route)
    cone, box = np.hsplit(Y, [program.region.packed])
    N = None if pattern.bounds is None else unpack(box, X.shape[1], pattern.symmetric)
    return ScaledFit(X, residual, smat(cone), N, verdict)


class _EntryProgram:
    """The `FitProgram` whose variables are the entries of X."""

    def __init__(self, A: Array, B: Array, pattern: MatrixPattern) -> None:
        self._A, self._pattern, self._frame = A, pattern, SingularFrame(A, B)
        self._order = order = A.shape[2]
        self.b = B.reshape(len(B), -1)
        norm = np.where(self._frame.norm > 0, self._frame.norm, 1.0)
        floor = pattern.floor * np.eye(order)
        lower = upper = np.empty((len(A), 0))
        least = floor
        if pattern.bounds is not None:
            lower, upper = (pack(bound, pattern.symmetric) for bound in pattern.bounds)
            least = floor.clip(*pattern.bounds)
        size = np.maximum(
            stacks.norm(B), stacks.norm(self._frame.s * stacks.matmul(self._frame.V.mT, least))
        )
        self.size = np.where(size > 0, size, norm)
        given = np.abs(
            np.nan_to_num(np.hstack([lower, upper, pattern.floor[:, 0]]), posinf=0, neginf=0)
        )
        unit = np.minimum(self.size / norm, np.where(given.any(axis=1), given.max(axis=1), np.inf))
        c = np.hstack([-svec(floor), np.zeros_like(lower)])
        self.region = Region(order, c, lower, upper, np.maximum(unit, stacks.norm(c)))
        self.A_norms, self.K_norms = self._column_norms()

    def _column_norms(self) -> tuple[Array, Array]:
        squares = np.broadcast_to(stacks.column_norms(self._A)[..., None] ** 2, self._frame.V.shape)
        if self._pattern.symmetric:
            squares = dense.symmetrise(squares)[:, np.tri(self._order, dtype=bool)]
        norms = np.sqrt(squares).reshape(len(squares), -1)
        return norms, np.ones_like(norms)

    def _matrix(self, x: Array) -> Array:
        return unpack(x, self._order, self._pattern.symmetric)

    def _matrix_adjoint(self, X: Array) -> Array:
        return pack(X, self._pattern.symmetric)

    def _image(self, X: Array) -> Array:
        entries = [] if self._pattern.bounds is None else [pack(X, self._pattern.symmetric)]
        return np.hstack([pack(X, symmetric=True), *entries])

    def evaluate(self, x: Array) -> FitPoint:
        """X within its bounds, and then moved into the cone if it is outside beyond rounding."""
        raw, pattern = self._matrix(x), self._pattern
        X = raw.copy() if pattern.bounds is None else raw.clip(*pattern.bounds)
        slack = pack(X - pattern.floor * np.eye(self._order), symmetric=True)
        deficit = smat(signed_parts(slack)[1])
        outside = stacks.norm(deficit) > _ROUNDING * stacks.norm(X)
        X[outside] += deficit[outside]
        fit = stacks.matmul(self._A, X).reshape(len(X), -1)
        return FitPoint(X, fit, self._image(X), stacks.norm(X - raw))

    def gradient(self, misfit: Array) -> Array:
        return self._matrix_adjoint(stacks.matmul(self._A.mT, misfit.reshape(self._A.shape)))

    def reaction(self, Y: Array) -> Array:
        cone, box = np.hsplit(Y, [self.region.packed])
        N = unpack(box, self._order, self._pattern.symmetric) if box.size else 0.0
        return self._matrix_adjoint(smat(cone) + N)

    def proximal(self) -> Proximal:
        frame = self._frame
        return Rotated(frame.V, frame.s**2, frame.s * frame.F, self._pattern.symmetric)

    def _reduced(self) -> tuple[Array, Array]:
        """Square R and S with |RX - S|^2 = |AX - B|^2 less a constant."""
        frame = self._frame
        return frame.s * frame.V.mT, stacks.matmul(frame.F, frame.V.mT)

    def matrices(self, item: int) -> tuple[Sparse, Array, Sparse]:
        order, frame = self._order, self._frame
        R, S = frame.s[item] * frame.V[item].T, dense.matmul(frame.F[item], frame.V[item].T)
        i, j = np.divmod(np.arange(order**2), order)
        entries = np.where(i == j, 1.0, 0.5**0.5), (svec_position(i, j), i * order + j)
        part = scipy.sparse.csr_array(entries, shape=(svec_size(order), order**2))
        to_rows = part.T if self._pattern.symmetric else scipy.sparse.eye_array(order**2)
        A = scipy.sparse.kron(R, scipy.sparse.eye_array(order), format="csr") @ to_rows
        K = scipy.sparse.vstack([part @ to_rows, scipy.sparse.eye_array(to_rows.shape[1])])
        return A.tocsr(), S.ravel(), K.tocsr()


class _SpanProgram(_EntryProgram):
    """The `FitProgram` whose variables are the coefficients of the basis."""

    def __init__(self, A: Array, B: Array, pattern: MatrixPattern) -> None:
        assert pattern.basis is not None
        basis = pattern.basis / stacks.binary_scale(pattern.basis, (1, 2))
        require_memory(8.0 * 8 * len(A) * basis.size, "a fit with this basis")
        self._basis = basis
        self._rows = basis.reshape(len(basis), -1)
        super().__init__(A, B, pattern)

    def _column_norms(self) -> tuple[Array, Array]:
        R, S = self._reduced()
        count, order = R.shape[:2]
        side_by_side = self._basis.transpose(1, 2, 0).reshape(order, -1)
        A = dense.matmul(R.reshape(-1, order), side_by_side).reshape(count, order**2, -1)
        self._R, self._S = stacks.triangularise(A, S.reshape(count, -1, 1))
        self._K = self._image(self._basis).T
        K = np.broadcast_to(self._K, (count, *self._K.shape))
        return stacks.column_norms(self._R), stacks.column_norms(K)

    def _matrix(self, x: Array) -> Array:
        X = dense.matmul(x, self._rows).reshape(len(x), self._order, self._order)
        return dense.symmetrise(X) if self._pattern.symmetric else X

    def _matrix_adjoint(self, X: Array) -> Array:
        return dense.matmul(X.reshape(len(X), -1), self._rows.T)

    def proximal(self) -> Proximal:
        K = np.broadcast_to(self._K, (len(self._R), *self._K.shape))
        return Diagonalised.of(self._R, self._S[..., 0], K)

    def matrices(self, item: int) -> tuple[Sparse, Array, Sparse]:
        A, K = scipy.sparse.csr_array(self._R[item]), scipy.sparse.csr_array(self._K)
        return A, self._S[item, :, 0], K
