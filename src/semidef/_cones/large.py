"""The HKM direction on one large semidefinite block, with as few dense products as can be:

dX = sym(Z^-1 T) - X,  where T = mu I - dZ_p dX_p - dZ X and p is the predictor.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, Self

from semidef._cones.hkm import HkmPair
from semidef._cones.protocols import Move
from semidef._cones.sparsity import Factor, Term
from semidef._linalg.arrays import Array
from semidef._linalg.blocks import step_twice, symmetric_difference
from semidef._linalg.costs import FLOP
from semidef._linalg.csr import SparseCholesky, SparseProducts
from semidef._linalg.lanczos import limit_of_pencil
from semidef._linalg.svec import svec
from semidef._linalg.threads import share, share_product, together
from semidef._linalg.triangular import factor_upper, invert_factor, multiply_twice

if TYPE_CHECKING:
    from semidef._cones.semidefinite import SemidefiniteBlocks


class _Aim(NamedTuple):
    mu: float
    terms: list[Term]


class LargePair(HkmPair):
    """U and V are the Cholesky factors of X and Z, and V may be sparse."""

    def __init__(self, group: SemidefiniteBlocks, X: Array, z: Array, U: Array, V: Factor) -> None:
        self.group, self.sparsity, self.n = group, group.sparsity, group.degree
        self.X, self.x, self.z, self.U, self.V = X, group.packing.pack(X), z, U, V

    @classmethod
    def at(cls, group: SemidefiniteBlocks, X: Array, z: Array) -> Self | None:
        n = group.degree
        U, V = X.copy(), group.sparsity.factor(z)
        return cls(group, X, z, U, V) if V is not None and factor_upper(U.reshape(n, n)) else None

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

    def aim(self, mu: float, predictor: Move | None) -> _Aim:
        terms = [] if predictor is None else [self.sparsity.term(predictor.dz, predictor.u)]
        return _Aim(mu, terms)

    def _products(self, aim: _Aim | None, dz: Array | None) -> SparseProducts:
        mu, terms = aim or (0.0, [])
        own = [] if dz is None else [self.sparsity.term(dz, self.X)]
        return SparseProducts(self.n, mu, terms + own)

    def _whole(self, aim: _Aim | None, dz: Array | None) -> Array:
        products = self._products(aim, dz)
        if isinstance(self.V, SparseCholesky):
            dX = self.sparsity.whole(products, self.V)
        else:
            dX = self.sparsity.whole(products)
            share_product(partial(multiply_twice, self._inverses[0], dX), 2 * FLOP * self.n**3)
        finish = partial(symmetric_difference, dX, self._square(self.X), aim is not None)
        share(finish, self.sparsity.pass_cost)
        return dX.ravel()

    def preview(self, aim: _Aim | None, dz: Array | None) -> Array:
        if dz is None and aim is not None and not aim.terms:
            return aim.mu * self.group.packing.pack(self.inverse) - self.x
        if not self.sparsity.sampled:
            return self.group.packing.pack(self._whole(aim, dz))
        dx = self.sparsity.sample(self.inverse, self._products(aim, dz))
        return dx if aim is None else dx - self.x

    def move(self, aim: _Aim | None, dz: Array) -> Move:
        dX = self._whole(aim, dz)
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
        return type(self)(self.group, X, z, U, V)

    def primal(self) -> Array:
        return svec(self._square(self.X))
