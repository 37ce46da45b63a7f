"""The HKM direction on one large semidefinite block, with as few dense products as can be:

dX = sym(Z^-1 T) - X,  where T = mu I - dZ_p dX_p - dZ X and p is the predictor.
"""

from functools import cached_property, partial
from typing import NamedTuple, Self

from semidef._cones.group import Move
from semidef._cones.psd.constraints import MatrixConstraints
from semidef._cones.psd.hkm import HkmPair
from semidef._cones.psd.sparsity import Factor, Sparsity, Term
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP
from semidef._linalg.csr import SparseCholesky, SparseProducts
from semidef._linalg.entrywise import step_twice, symmetric_difference
from semidef._linalg.lanczos import limit_of_pencil
from semidef._linalg.svec import svec
from semidef._linalg.threads import share, together
from semidef._linalg.triangular import factor_upper, invert_factor, multiply_twice


class _RightSide(NamedTuple):
    mu: float
    terms: list[Term]


class LargePair(HkmPair):
    """U and V are the Cholesky factors of X and Z, and V may be sparse."""

    def __init__(
        self, group: MatrixConstraints, sparsity: Sparsity, X: Array, z: Array, U: Array, V: Factor
    ) -> None:
        self.group, self.sparsity, self.n = group, sparsity, sparsity.n
        self.X, self.x, self.z, self.U, self.V = X, sparsity.packing.pack(X), z, U, V

    @classmethod
    def at(cls, group: MatrixConstraints, sparsity: Sparsity, X: Array, z: Array) -> Self | None:
        U, V = X.copy(), sparsity.factor(z)
        interior = factor_upper(U.reshape(sparsity.n, -1))
        return cls(group, sparsity, X, z, U, V) if V is not None and interior else None

    def _square(self, flat: Array) -> Array:
        return flat.reshape(self.n, self.n)

    @cached_property
    def _inverses(self) -> tuple[Array, Array]:
        """V^-1 and Z^-1, for a dense V."""
        assert not isinstance(self.V, SparseCholesky)
        return invert_factor(self._square(self.V))

    @cached_property
    def inverse(self) -> Array:  # type: ignore[override]
        if isinstance(self.V, SparseCholesky):
            return self.sparsity.whole(SparseProducts(self.n, 1.0, []), self.V).ravel()
        return self._inverses[1].ravel()

    def rhs(self, mu: float, predictor: Move | None) -> _RightSide:
        terms = [] if predictor is None else [self.sparsity.term(predictor.dz, predictor.u)]
        return _RightSide(mu, terms)

    def _terms(self, rhs: _RightSide | None, dz: Array | None) -> _RightSide:
        mu, terms = rhs or (0.0, [])
        own = [] if dz is None else [self.sparsity.term(dz, self.X)]
        return _RightSide(mu, terms + own)

    def _whole(self, rhs: _RightSide | None, dz: Array | None) -> Array:
        products = SparseProducts(self.n, *self._terms(rhs, dz))
        if isinstance(self.V, SparseCholesky):
            dX = self.sparsity.whole(products, self.V)
        else:
            dX = self.sparsity.whole(products)
            self.sparsity.share_dense(partial(multiply_twice, self._inverses[0], dX))
        finish = partial(symmetric_difference, dX, self._square(self.X), rhs is not None)
        share(finish, self.sparsity.pass_cost)
        return dX.ravel()

    def preview(self, rhs: _RightSide | None, dz: Array | None) -> Array:
        if dz is None and rhs is not None and not rhs.terms:
            return rhs.mu * self.group.packing.pack(self.inverse) - self.x
        if not self.sparsity.sampled:
            return self.group.packing.pack(self._whole(rhs, dz))
        dx = self.sparsity.sample(self.inverse, *self._terms(rhs, dz))
        return dx if rhs is None else dx - self.x

    def move(self, rhs: _RightSide | None, dz: Array) -> Move:
        dX = self._whole(rhs, dz)
        return Move(self.group.packing.pack(dX), dz, dX, dz)

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, self.group.packing.unpack(dx), dz)

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        sides = [
            partial(limit_of_pencil, self.n, self.U, move.u, accuracy),
            partial(limit_of_pencil, self.n, self.V, self.sparsity.matrix(move.dz), accuracy),
        ]
        dense = not isinstance(self.V, SparseCholesky)
        primal, dual = together(sides, 8 * self.sparsity.pass_cost if dense else 0)
        return primal, dual

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        z = self.z + dual * move.dz

        def primal_side() -> tuple[Array, Factor | None]:
            X, U = step_twice(self._square(self.X), self._square(move.u), primal)
            return X.ravel(), U.ravel() if factor_upper(U) else None

        def dual_side() -> tuple[Array, Factor | None]:
            return z, self.sparsity.factor(z)

        dense = self.sparsity.pattern is None
        (X, U), (_, V) = together([primal_side, dual_side], FLOP * self.n**3 if dense else 0)
        if U is None or V is None or isinstance(U, SparseCholesky):
            return None
        return type(self)(self.group, self.sparsity, X, z, U, V)

    def primal(self) -> Array:
        return svec(self._square(self.X))
