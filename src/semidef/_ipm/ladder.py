"""Which methods a run climbs through, from the cheapest to the most accurate.

The choice follows from the sizes and patterns of the problem, by the costs in `_linalg.costs`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from semidef._cones.protocols import Scaling
from semidef._errors import InputError
from semidef._ipm.dense import BorderedLU, Cholesky, factor_cost
from semidef._ipm.gauss_newton.ladder import gauss_newton_ladder
from semidef._ipm.iterative import MatrixFree, SinglePrecision
from semidef._ipm.method import GAUSS_NEWTON, Method
from semidef._ipm.normal import NormalEquations, SchurSolver
from semidef._ipm.orthogonal import Orthogonal, orthogonal_cost, orthogonal_size
from semidef._ipm.program import Point, Program
from semidef._ipm.protocols import Rung
from semidef._ipm.quadratic.ladder import quadratic_ladder
from semidef._ipm.sparse import SparseLDL, schur_entries
from semidef._linalg.memory import available_bytes, fits, require_memory

# Below this many seconds for a dense factorisation, no other way is worth setting up.
_QUICK = 1e-3
# The fewest conjugate-gradient iterations, for each solve, with which a try is worthwhile.
_LEAST_MATRIX_FREE, _LEAST_SINGLE = 20, 6


def ladder(method: Method, start: Point) -> Iterator[Rung]:
    """The rungs for the program of `start`."""
    program = start.program
    if method.direction in GAUSS_NEWTON:
        yield from gauss_newton_ladder(method, start)
        return
    if program.quadratic:
        yield from quadratic_ladder(method, start)
        return
    scaling = method.first_scaling(quadratic=False)

    def normal(name: str, make: Callable[[Point], SchurSolver], scaling: Scaling = scaling) -> Rung:
        return method.rung(name, scaling, lambda at: NormalEquations(at.program, make(at)))

    def dense(at: Point) -> SchurSolver:
        if program.free or method.direction == "aho" or not program.m:
            return BorderedLU(at.program)
        return Cholesky(at.program)

    orthogonal = method.rung("qr", method.factored, lambda at: Orthogonal(at.program))
    dense_name = "lu" if program.free or method.direction == "aho" else "cholesky"
    choice = method.linear_solver if program.m else "cholesky"
    if choice == "cholesky" or method.direction == "aho":
        require_memory(_dense_size(program, method), "the Schur matrix of this problem")
        yield normal(dense_name, dense)
    elif choice == "qr":
        require_memory(orthogonal_size(program), "linear_solver='qr' on this problem")
        yield orthogonal
    elif choice == "sparse":
        yield normal("sparse", lambda at: SparseLDL(at.program, at))
    elif choice == "krylov":
        if program.free:
            raise InputError("linear_solver='krylov' does not take free variables")
        yield normal("cg", lambda at: MatrixFree(at.program, None))
    else:
        room = fits(_dense_size(program, method))
        if sparse := _sparse_solver(start, room):
            yield normal("sparse", lambda at: sparse)
        elif not room and not program.free:
            yield normal("cg", lambda at: MatrixFree(at.program, None))
        else:
            require_memory(_dense_size(program, method), "the Schur matrix of this problem")
            if (budget := _matrix_free_budget(program)) >= _LEAST_MATRIX_FREE:
                yield normal("cg", lambda at: MatrixFree(at.program, budget))
            if (
                not program.free
                and SinglePrecision.affordable(program.m) >= _LEAST_SINGLE
                and fits(12.0 * program.m**2)
            ):
                yield normal("single", lambda at: SinglePrecision(at.program))
            yield normal(dense_name, dense)
        cheap = orthogonal_cost(program) < max(20 * _QUICK, 10 * factor_cost(program))
        if room and not cheap and (sparse is None or factor_cost(program) < 1.0):
            yield normal(dense_name, dense, method.factored)
        if orthogonal_cost(program) < 10 and fits(2 * orthogonal_size(program)):
            yield orthogonal


def _dense_size(program: Program, method: Method) -> float:
    """The bytes for a dense factorisation."""
    copies = 4 if program.free or method.direction == "aho" else 1
    return 8.0 * copies * (program.m + program.free) ** 2


def _matrix_free_budget(program: Program) -> int:
    """The iterations for each of two solves that together cost as much as a factorisation."""
    if program.free:
        return 0
    return int(0.6 * factor_cost(program) / (2 * program.product_cost))


def _sparse_solver(start: Point, dense_fits: bool) -> SparseLDL | None:
    """A sparse factorisation, if that is cheaper than a dense one."""
    program = start.program
    dense = factor_cost(program) * (2 if program.free else 1)
    if dense - program.schur_cost < _QUICK / 4:
        return None
    m = program.m
    most = available_bytes() / 64
    if dense_fits:
        most = min(most, 0.2 * (m + program.free) ** 2)
    if schur_entries(program, range(len(program.cone.groups))) > 2 * most:
        return None
    solver = SparseLDL(program, start)
    cost = solver.estimate(most)
    return solver if cost < (dense if dense_fits else np.inf) else None
