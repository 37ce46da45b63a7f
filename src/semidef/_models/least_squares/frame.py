"""The fit of X to AX = B, as a weighted distance in the frame of A's singular vectors.

With A = U diag(s) V' and F = U'BV, the objective is |diag(s) V'XV - F|. The congruence
Z = diag(s)^(1/2) V'XV diag(s)^(1/2) keeps the cone, and leaves entrywise weights

    H_ij = (s_i / s_j + s_j / s_i) / 2,

whose spread is cond(A) / 2, where that of A'A is cond(A)^2. If X need not be symmetric, its skew
part has a closed form, and the multiplier solves a problem with the same weights.

Only the block of V'XV on the row space of A is iterated on. The rest is completed afterwards.
"""

from functools import cached_property

import numpy as np

from semidef._engines.spectral.weighted import Weighted
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import symmetrise
from semidef._linalg.svec import smat, svec

# Where the infimum is not attained, lifting an eigenvalue by d costs d in the residual and makes
# X as large as 1 / d, which costs eps / d. The best d is the root of eps.
_LIFT = np.finfo(float).eps ** 0.5


class SingularFrame:
    """The singular value decomposition of a stack of A, and B in its frame.

    Attributes
    ----------
    V, F : ndarray, shape (k, n, n)
    s : ndarray, shape (k, n, 1)
        Descending, with zeros for the values that are rounding. F is zero in their rows.
    """

    def __init__(self, A: Array, B: Array) -> None:
        count, _, order = A.shape
        R, rotated = stacks.triangularise(A, B)
        U, s, Vt = stacks.svd(R)
        self.V = Vt.mT
        self.s, self.F = np.zeros((count, order, 1)), np.zeros((count, order, order))
        self.s[:, : s.shape[1], 0] = s * stacks.significant(s, A.shape)
        self.F[:, : s.shape[1]] = stacks.matmul(stacks.matmul(U.mT, rotated), self.V)
        self.F *= self.s > 0

    @property
    def norm(self) -> Array:
        """The spectral norm of each A."""
        return self.s[:, 0, 0]

    @property
    def full_rank(self) -> bool:
        """Whether every A has independent columns."""
        return bool(self.s.all())

    @cached_property
    def curvature(self) -> Array:
        """The matrix (s_i^2 + s_j^2) / 2, with infinity for zero: one only divides by it."""
        mean = (self.s**2 + self.s.mT**2) / 2
        return np.where(mean > 0, mean, np.inf)


class WeightedForm:
    """The weighted problem of a fit whose eigenvalues are at least `floor`, and the way back.

    Its order is the greatest rank in the stack. A problem of lower rank is padded with zeros.
    """

    def __init__(self, frame: SingularFrame, floor: Array, symmetric: bool) -> None:
        self._frame, self._floor, self._symmetric = frame, floor, symmetric
        self._rank = rank = max(int(np.count_nonzero(frame.s, axis=1).max()), 1)
        self._F = frame.F - floor * frame.s * np.eye(frame.s.shape[1]) if floor.any() else frame.F
        self._root = np.sqrt(frame.s[:, :rank])
        self._inverse_root = 1 / np.where(self._root > 0, self._root, np.inf)
        ratio = self._root * self._inverse_root.mT
        F = self._F[:, :rank, :rank]
        C = svec(symmetrise(F * ratio if symmetric else -F * ratio.mT))
        H = symmetrise(ratio**2).clip(min=1.0)[:, np.tri(rank, dtype=bool)]
        self._size = stacks.norm(C / np.sqrt(H))[:, None]
        self.problems = Weighted(H, C / np.where(self._size > 0, self._size, 1.0))

    def restore(self, X: Array, Y: Array, negligible: Array) -> tuple[Array, Array, Mask]:
        """From a solution of `problems`: the fit, its multiplier, and where no fit is the best.

        A change of AX up to `negligible` may be made for a solution to exist.
        """
        Z, Y = (smat(self._size * M) for M in ((X, Y) if self._symmetric else (Y, X)))
        V = self._frame.V[..., : self._rank]
        multiplier = symmetrise(stacks.congruence(V * self._root.mT, Y))
        unattained = np.zeros(len(Z), dtype=bool)
        if not self._symmetric:
            fit = self._with_skew_part(Z)
        elif self._frame.full_rank:
            fit = symmetrise(stacks.congruence(V * self._inverse_root.mT, Z))
        else:
            fit, unattained = self._completed(Z, Y, negligible)
        return fit + self._floor * np.eye(fit.shape[1]), multiplier, unattained

    def _with_skew_part(self, Z: Array) -> Array:
        """The best X with the symmetric part that Z gives."""
        frame, rank = self._frame, self._rank
        P = np.zeros_like(self._F)
        P[:, :rank, :rank] = Z * self._inverse_root * self._inverse_root.mT
        pull = frame.s * (self._F - frame.s * P)
        return stacks.congruence(frame.V, P + (pull - pull.mT) / (2 * frame.curvature))

    def _completed(self, Z: Array, Y: Array, negligible: Array) -> tuple[Array, Mask]:
        """The least psd [[X11, X12], [X12', X22]] with X11 from Z, and X12 fitted exactly.

        That is X22 = X12' X11^+ X12, which exists only if X12 is in the range of X11. Where it is
        not, an eigenvalue of X11 is lifted, and the infimum is approached but not attained.
        """
        frame, rank = self._frame, self._rank
        values, P = stacks.eigh(Z)
        beyond = self._F[:, :rank] * (frame.s.mT == 0)
        coupling = stacks.matmul(beyond.mT, self._inverse_root * P)  # a column an eigenvalue
        at_stake = stacks.column_norms(coupling) * stacks.column_norms(self._root * P)
        opposed = np.einsum("kij,kij->kj", P, stacks.matmul(Y, P))
        vanishing = values <= np.maximum(_LIFT * at_stake, opposed)
        lifted = vanishing & (at_stake > negligible[:, None])
        roots = np.sqrt(np.maximum(values, _LIFT * at_stake * lifted))[:, None]
        factor = coupling / np.where((vanishing & ~lifted)[:, None], np.inf, roots)
        factor[:, :rank] += self._inverse_root * P * roots
        return stacks.gram(stacks.matmul(frame.V, factor)), lifted.any(axis=1)
