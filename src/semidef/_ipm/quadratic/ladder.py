"""The methods for a problem with Q, from the cheapest to the most accurate."""

import math
from collections.abc import Iterator

from semidef._errors import InputError
from semidef._ipm.dense import factor_cost
from semidef._ipm.method import Method
from semidef._ipm.program import Point, Program
from semidef._ipm.protocols import Rung
from semidef._ipm.quadratic.dense import DenseAugmented, dense_cost, dense_size
from semidef._ipm.quadratic.inexact import ProjectedCG
from semidef._ipm.quadratic.saddle import BlockCholesky, Elimination
from semidef._ipm.quadratic.sparse import SparseAugmented, border_entries
from semidef._ipm.quadratic.system import Direct, Kept
from semidef._ipm.sparse import schur_entries
from semidef._linalg.costs import CALL, SCATTER
from semidef._linalg.memory import available_bytes, fits, require_memory

# Below this many seconds for a dense factorisation, no other way is worth setting up.
_QUICK = 1e-3
# The most seconds for an iteration that serves only to gain the last digits.
_LAST_RESORT = 10.0
# Iterations of one inexact solve: the fewest with which a try is worthwhile, and the most.
_LEAST_INNER, _MOST_INNER = 25, 2000


def quadratic_ladder(method: Method, start: Point) -> Iterator[Rung]:
    """The rungs for the program of `start`."""
    program, choice = start.program, method.linear_solver
    assert program.problem.Q is not None
    scaling, kept = method.first_scaling(quadratic=True), Kept(program, program.cone.coupled)
    everything = Kept(program, [True] * len(program.cone.groups))
    symmetric = program.problem.Q.self_adjoint and method.direction != "aho"
    iterative = symmetric and scaling.direction == "nt"

    def dense(name: str, kept: Kept, factorisation: type[BlockCholesky | Elimination]) -> Rung:
        require_memory(dense_size(program, kept), "the dense Newton system of this problem")
        return method.rung(
            name, scaling, lambda _: Direct(program, DenseAugmented(program, kept, factorisation))
        )

    def inexact(budget: int) -> Rung:
        require_memory(16.0 * program.m**2, "the preconditioner of this problem")
        return method.rung("cg", scaling, lambda _: ProjectedCG(program, method.inexact, budget))

    def sparse(solver: SparseAugmented) -> Rung:
        return method.rung("sparse", scaling, lambda _: Direct(program, solver))

    if choice == "krylov":
        if not iterative:
            raise InputError("with Q, linear_solver='krylov' needs direction 'nt' or 'auto'")
        yield inexact(_MOST_INNER)
    elif choice == "sparse":
        require_memory(100 * border_entries(program, kept), "linear_solver='sparse' here")
        yield sparse(SparseAugmented(start, kept))
    elif choice == "qr":
        yield dense("full lu", everything, Elimination)
    else:
        cost = dense_cost(program, kept) if fits(dense_size(program, kept)) else math.inf
        affordable, solver, budget = cost < math.inf, None, 0
        if choice == "auto" and symmetric and cost > _QUICK:
            solver = _sparse_solver(start, kept, cost)
            cost = cost if solver is None else solver.cost
            budget = _inner_budget(program, cost) if iterative else 0
        if budget >= _LEAST_INNER:
            yield inexact(budget)
        if solver is not None:
            yield sparse(solver)
        if (solver is not None and dense_cost(program, kept) > _LAST_RESORT) or (
            not affordable and (solver is not None or budget >= _LEAST_INNER)
        ):
            return
        if symmetric:
            yield dense("cholesky", kept, BlockCholesky)
        yield dense("lu", kept, Elimination)
        if (
            kept.others
            and dense_cost(program, everything) < _LAST_RESORT
            and fits(dense_size(program, everything))
        ):
            yield dense("full lu", everything, Elimination)


def _inner_budget(program: Program, direct: float) -> int:
    """The iterations for each of two solves that together cost as much as a direct one."""
    assert program.problem.Q is not None
    if not fits(16.0 * program.m**2):
        return 0
    iteration = 2.5 * program.product_cost + SCATTER * program.problem.Q.matrix.nnz + 40 * CALL
    preconditioner = factor_cost(program) + 10 * program.schur_cost
    return int(min((direct - preconditioner) / (2 * iteration), _MOST_INNER))


def _sparse_solver(start: Point, kept: Kept, dense: float) -> SparseAugmented | None:
    """A sparse factorisation, if that takes less than `dense` seconds."""
    program = start.program
    most = min(available_bytes() / 100, 0.1 * (kept.size + program.m) ** 2)
    if border_entries(program, kept) + schur_entries(program, kept.others) > 2 * most:
        return None
    solver = SparseAugmented(start, kept)
    return solver if solver.estimate(most) < dense else None
