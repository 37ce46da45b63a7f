"""The methods for a problem with Q, from the cheapest to the most accurate."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import compress

import numpy as np

from semidef._cones.orthant import Orthant
from semidef._engines.ipm.method import Method
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import Rung
from semidef._engines.ipm.quadratic.dense import DenseAugmented, dense_cost, dense_size
from semidef._engines.ipm.quadratic.inexact import InexactSystem
from semidef._engines.ipm.quadratic.saddle import BlockCholesky, Elimination
from semidef._engines.ipm.quadratic.sparse import SHIFTS, SparseAugmented, border_size
from semidef._engines.ipm.quadratic.system import Direct, Kept
from semidef._engines.ipm.sparse import schur_entries
from semidef._errors import InputError
from semidef._linalg.costs import CALL, FLOP, SCATTER
from semidef._linalg.memory import available_bytes, fits, require_memory

# Below this many seconds for a dense factorisation, no other way is worth setting up.
_QUICK = 1e-3
# The most seconds for an iteration that serves only to gain the last digits.
_LAST_RESORT = 10.0
# An entry of the sparse matrix: its bytes, and its seconds of sorting for each iteration of a run.
_ENTRY_BYTES, _SETUP = 100, 1e-8
# Iterations of one inexact solve: the fewest with which a try is worthwhile, and the most.
_LEAST_INNER, _MOST_INNER = 25, 2000
_LEAST_IF_EXACT = 3  # a solve that takes no iteration still costs about as much as this many


class _Ladder:
    """The rungs for the program of `start`."""

    def __init__(self, method: Method, start: Point) -> None:
        self.method, self.start, self.program = method, start, start.program
        assert self.program.problem.Q is not None
        self.self_adjoint = self.program.problem.Q.self_adjoint
        self.scaling = method.first_scaling(quadratic=True)
        self.symmetric = self.self_adjoint and method.direction != "aho"
        self.kept = Kept(self.program, self.program.cone.coupled)
        self.everything = Kept(self.program, [True] * len(self.program.cone.groups))

    def __iter__(self) -> Iterator[Rung]:
        match self.method.linear_solver:
            case "krylov":
                if self.scaling.direction != "nt":
                    raise InputError("with Q, linear_solver='krylov' needs direction='nt'")
                yield self._inexact(_MOST_INNER)
            case "sparse":
                size = _ENTRY_BYTES * border_size(self.program, self.kept)[0]
                require_memory(size, "linear_solver='sparse' on this problem")
                yield from self._sparse(SparseAugmented(self.start, self.kept))
            case "qr":
                yield self._dense("full lu", self.everything, Elimination)
            case "cholesky":
                yield from self._direct()
            case _:
                cheaper = list(self._cheaper())
                yield from cheaper
                if not cheaper or self._dense_cost(self.kept) < _LAST_RESORT:
                    yield from self._direct()

    def _cheaper(self) -> Iterator[Rung]:
        """The methods that promise to beat a dense factorisation."""
        cost = self._dense_cost(self.kept)
        if cost < _QUICK:
            return
        iterative = self.scaling.direction == "nt"
        solver = None
        if self.symmetric:
            # Where the inexact method is cheap, a sparse one must beat its longest solves.
            rival = _inexact_cost(self.program, _MOST_INNER) if iterative else math.inf
            solver = _sparse_solver(self.start, self.kept, min(cost, rival))
        if iterative:
            budget = _inner_budget(self.program, cost if solver is None else solver.cost)
            if budget >= (_LEAST_IF_EXACT if _is_separable(self.program) else _LEAST_INNER):
                yield self._inexact(max(budget, _LEAST_INNER))
        if solver is not None:
            yield from self._sparse(solver)

    def _direct(self) -> Iterator[Rung]:
        if self.symmetric:
            yield self._dense("cholesky", self.kept, BlockCholesky)
        yield self._dense("lu", self.kept, Elimination)
        if self.kept.others and self._dense_cost(self.everything) < _LAST_RESORT:
            yield self._dense("full lu", self.everything, Elimination)

    def _dense_cost(self, kept: Kept) -> float:
        return dense_cost(self.program, kept) if fits(dense_size(self.program, kept)) else math.inf

    def _dense(self, name: str, kept: Kept, kind: type[BlockCholesky | Elimination]) -> Rung:
        require_memory(dense_size(self.program, kept), "the dense Newton system of this problem")
        return self.method.rung(
            name,
            self.scaling,
            lambda at: Direct(at.program, DenseAugmented(at.program, kept, kind)),
        )

    def _sparse(self, solver: SparseAugmented) -> Iterator[Rung]:
        def system(at: Point, shift: float) -> Direct:
            solver.shift = shift
            return Direct(at.program, solver)

        for shift in SHIFTS:
            yield self.method.rung("sparse", self.scaling, partial(system, shift=shift))

    def _inexact(self, budget: int) -> Rung:
        require_memory(16.0 * self.program.m**2, "the preconditioner of this problem")
        name, options = "cg" if self.self_adjoint else "gmres", self.method.inexact
        return self.method.rung(
            name, self.scaling, lambda at: InexactSystem(at.program, options, budget)
        )


def quadratic_ladder(method: Method, start: Point) -> Iterator[Rung]:
    """The rungs for a program with Q."""
    return iter(_Ladder(method, start))


def _inexact_cost(program: Program, inner: int) -> float:
    """Rough seconds for the preconditioner and two solves of `inner` iterations."""
    assert program.problem.Q is not None
    if not fits(16.0 * program.m**2):
        return math.inf
    iteration = 2.5 * program.product_cost + SCATTER * program.problem.Q.matrix.nnz + 40 * CALL
    groups = zip(program.cone.groups, program.cone.coupled, strict=True)
    terms = sum(10 * group.schur_cost for group, coupled in groups if coupled)
    return program.schur_cost + FLOP * program.m**3 / 3 + terms + 2 * inner * iteration


def _is_separable(program: Program) -> bool:
    """Whether Q is diagonal and on single entries, so that preconditioner II is exact."""
    assert program.problem.Q is not None
    matrix, groups = program.problem.Q.matrix, compress(program.cone.groups, program.cone.coupled)
    diagonal = matrix.nnz == np.count_nonzero(matrix.diagonal())
    return diagonal and all(isinstance(group, Orthant) for group in groups)


def _inner_budget(program: Program, direct: float) -> int:
    """The iterations with which the inexact method costs as much as a direct one."""
    fixed = _inexact_cost(program, 0)
    if fixed >= direct:
        return 0
    return int(min((direct - fixed) / (_inexact_cost(program, 1) - fixed), _MOST_INNER))


def _sparse_solver(start: Point, kept: Kept, rival: float) -> SparseAugmented | None:
    """A sparse factorisation, if that takes less than `rival` seconds."""
    program = start.program
    most = min(available_bytes() / _ENTRY_BYTES, 0.1 * (kept.size + program.m) ** 2)
    border, products = border_size(program, kept)
    entries = border + schur_entries(program, kept.others)
    forming = _SETUP * entries + SCATTER * products
    if border > 2 * most or forming > rival or not fits(_ENTRY_BYTES * entries):
        return None
    solver = SparseAugmented(start, kept)
    return solver if solver.estimate(most) < rival else None
