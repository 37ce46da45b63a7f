"""The projection on the PSD cone, and its generalised Jacobian.

With W = P diag(w) P', the nearest psd matrix is P diag(max(w, 0)) P', and

    V(H) = P (Omega o P'HP) P',   Omega_ij = (max(w_i, 0) - max(w_j, 0)) / (w_i - w_j),

is a generalised Jacobian. Omega is 1 between positive eigenvalues and 0 between the others, so
V needs only the rows of P'HP that belong to the smaller of the two groups: with k eigenvalues in
that group, a product costs 8 n^2 k operations.
"""

from functools import cached_property

import numpy as np

from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import eigh, gram, inner, matmul

# Beyond this share of the entries, BLAS forms a whole product faster than NumPy gathers rows.
_GATHERED_SHARE = 0.005


class Projection:
    """The splitting W = positive - negative into psd parts, from one eigendecomposition.

    Attributes
    ----------
    values, vectors : ndarray
        The eigenvalues of W, ascending, and its eigenvectors as columns.
    rank : int
        The number of positive eigenvalues.
    low_rank : bool
        Whether the positive eigenvalues are the smaller group. With a basis they count as that.
    thin : ndarray
        The eigenvectors of the smaller group.
    """

    def __init__(self, W: Array, basis: Array | None = None) -> None:
        """Decompose symmetric W, which is kept and must not be changed afterwards.

        With a basis B, `positive` is B (B'WB)+ B'. For orthonormal B that is the projection on the
        face of the cone whose matrices have their range in B, and `negative` is in its dual cone.
        """
        self._basis = basis
        if basis is None:
            self._set(W, *eigh(W))
        else:
            values, vectors = eigh(matmul(basis.T, matmul(W, basis)))
            self._set(W, values, matmul(basis, vectors))

    def _set(self, W: Array, values: Array, vectors: Array) -> None:
        self.W, self.values, self.vectors = W, values, vectors
        self._split = int(np.searchsorted(values, 0.0, side="right"))
        self.rank = len(values) - self._split
        self.low_rank = self.rank <= self._split or self._basis is not None
        self._group = slice(self._split, None) if self.low_rank else slice(self._split)
        self.thin = vectors[:, self._group]

    def shifted(self, shift: float) -> "Projection":
        """The splitting of W + shift I, with no new decomposition. Any basis is orthonormal."""
        W = self.W.copy()
        W.flat[:: len(W) + 1] += shift
        return self._with(W, self.values + shift)

    def rescaled(self, factor: float) -> "Projection":
        """The splitting of `positive` - factor `negative`, with no new decomposition."""
        values = np.where(self.values > 0, 1.0, factor) * self.values
        return self._with(self.positive - factor * self.negative, values)

    def _with(self, W: Array, values: Array) -> "Projection":
        other = object.__new__(Projection)
        other._basis = self._basis
        other._set(W, values, self.vectors)
        return other

    def moved(self, change: Array) -> "Projection":
        """The splitting of W + `change`, with the same basis."""
        return Projection(self.W + change, self._basis)

    def factor(self) -> Array:
        """The n x rank matrix F with FF' = `positive`."""
        return self.vectors[:, self._split :] * np.sqrt(self.values[self._split :])

    def negative_factor(self) -> Array:
        """The matrix F with FF' = `negative`."""
        return self.vectors[:, : self._split] * np.sqrt(-self.values[: self._split])

    @cached_property
    def positive(self) -> Array:
        """The projection of W, exactly symmetric if W is.

        At high rank it is W + `negative`, which is psd only to the rounding of W.
        `gram(factor())` is psd to its own rounding.
        """
        return gram(self.factor()) if self.low_rank else self.W + self.negative

    @cached_property
    def negative(self) -> Array:
        """The projection of -W."""
        return self.positive - self.W if self.low_rank else gram(self.negative_factor())

    def parts(self) -> tuple[Array, Array]:
        """`positive` and `negative`, with neither taken as a difference unless there is a basis."""
        if not self.low_rank:
            return gram(self.factor()), self.negative
        return self.positive, gram(self.negative_factor()) if self._basis is None else self.negative

    def squared_norm(self) -> float:
        """The squared Frobenius norm of `positive`. Its gradient in W is 2 `positive`."""
        kept = self.values[self._split :]
        return inner(kept, kept)

    def omega(self) -> Array:
        """The whole of Omega: the eigenvalues of the Jacobian."""
        split = self._split
        omega = np.zeros((len(self.values),) * 2)
        omega[split:, split:] = 1.0
        omega[split:, :split] = self.values[split:, None] / (
            self.values[split:, None] - self.values[:split]
        )
        omega[:split, split:] = omega[split:, :split].T
        return omega

    @cached_property
    def thin_weights(self) -> Array:
        """The n x k weights of `half_jacobian`.

        They are the columns of Omega (at high rank, of 1 - Omega) that belong to the smaller
        group, halved within that group.
        """
        own = self.values[self._group]
        others = slice(self._split) if self.low_rank else slice(self._split, None)
        weights = np.full((len(self.values), len(own)), 0.5)
        weights[others] = own / (own - self.values[others, None])
        return weights

    def half_jacobian(self, H_thin: Array) -> Array:
        """From H @ thin, the n x k matrix S with T = S thin' + thin S'.

        T is V(H) if `low_rank`, and H - V(H) otherwise. This serves a caller whose H is sparse,
        or who needs only some entries of V(H).
        """
        rotated = matmul(self.vectors.T, H_thin)
        rotated *= self.thin_weights
        return matmul(self.vectors, rotated)

    def jacobian(self, H: Array) -> Array:
        """V(H) for symmetric H, exactly symmetric."""
        half = matmul(self.half_jacobian(matmul(H, self.thin)), self.thin.T)
        T = half + half.T
        return T if self.low_rank else np.subtract(H, T, out=T)

    def jacobian_diagonal(self) -> Array:
        """The matrix (P o P) Omega (P o P)', for preconditioning.

        Its entry (i, i) is <E_ii, V(E_ii)>, and its entry (i, j) is the leading, nonnegative
        term of V(E_ij + E_ji)_ij.
        """
        squares = self.vectors**2
        half = matmul(matmul(squares, self.thin_weights), squares[:, self._group].T)
        T = half + half.T
        return T if self.low_rank else np.maximum(1.0 - T, 0.0)

    def jacobian_diagonal_at(self, rows: Indices, columns: Indices) -> Array:
        """Some entries of `jacobian_diagonal`."""
        squares = self.vectors**2
        half = matmul(squares, self.thin_weights)
        T = symmetric_entries(half, squares[:, self._group], rows, columns)
        return T if self.low_rank else np.maximum(1.0 - T, 0.0)


def symmetric_entries(A: Array, B: Array, rows: Indices, columns: Indices) -> Array:
    """Some entries of AB' + BA'."""
    if len(rows) == len(A) and np.array_equal(rows, columns):
        return 2 * np.einsum("ij,ij->i", A, B)[rows]
    if len(rows) > _GATHERED_SHARE * len(A) ** 2:
        product = matmul(A, B.T)
        return product[rows, columns] + product[columns, rows]
    return np.vecdot(A[rows], B[columns]) + np.vecdot(A[columns], B[rows])


def shift_to_trace(values: Array, trace: float) -> float:
    """The t for which the projection of W + t I has this trace, from W's ascending eigenvalues."""
    shifts = (trace - np.cumsum(values[::-1])) / np.arange(1, len(values) + 1)
    return float(shifts.min()) if len(values) else 0.0
