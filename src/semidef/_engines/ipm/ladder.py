"""Which methods a run climbs through, from the cheapest to the most accurate.

The choice follows from the sizes and patterns of the problem, by the costs in `_linalg.costs`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from semidef._cones.kinds import PSD
from semidef._cones.protocols import Scaling
from semidef._cones.semidefinite import LARGE_ORDER
from semidef._engines.ipm.deflated import Deflated, deflated_size
from semidef._engines.ipm.dense import BorderedLU, Cholesky, factor_cost
from semidef._engines.ipm.gauss_newton.ladder import gauss_newton_ladder
from semidef._engines.ipm.iterative import MatrixFree, SinglePrecision
from semidef._engines.ipm.method import GAUSS_NEWTON, Method
from semidef._engines.ipm.normal import NormalEquations, SchurSolver
from semidef._engines.ipm.orthogonal import Orthogonal, orthogonal_cost, orthogonal_size
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import Rung
from semidef._engines.ipm.quadratic.ladder import quadratic_ladder
from semidef._engines.ipm.sparse import SparseLDL, SparseLU, schur_entries
from semidef._errors import InputError
from semidef._linalg.memory import available_bytes, fits, require_memory
from semidef._linalg.threads import one_blas_thread

# Below this many seconds for a dense factorisation, no other way is worth setting up.
_QUICK = 1e-3
# The most seconds for an iteration of an accurate method that the caller did not ask for.
_SLOWEST = 10.0
# The fewest conjugate-gradient iterations, for each solve, with which a try is worthwhile.
_LEAST_MATRIX_FREE, _LEAST_SINGLE = 20, 6
# The order from which threads speed a factorisation by more than they slow the rest.
_THREADED_FACTOR = 1000


def ladder(method: Method, start: Point) -> Iterator[Rung]:
    """The rungs for the program of `start`."""
    if method.direction in GAUSS_NEWTON:
        return iter(gauss_newton_ladder(method, start))
    if start.program.quadratic:
        return iter(quadratic_ladder(method, start))
    if method.direction == "aho" or not start.program.m:
        return _chosen(method, start.program, "cholesky")
    if method.linear_solver != "auto":
        return _chosen(method, start.program, str(method.linear_solver))
    return (_with_threads(rung, start.program) for rung in _automatic(method, start))


def _with_threads(rung: Rung, program: Program) -> Rung:
    """The HKM direction shares its work between our own threads, apart from its factorisations."""
    largest = max((cone.n for cone in program.problem.cones if isinstance(cone, PSD)), default=0)
    ours = rung.scaling in (Scaling("auto"), Scaling("hkm")) and largest >= LARGE_ORDER
    small = max(largest, program.m) < _THREADED_FACTOR
    return replace(rung, threads=one_blas_thread) if ours and small else rung


def _normal(
    method: Method, name: str, make: Callable[[Point], SchurSolver], *, factored: bool = False
) -> Rung:
    scaling = method.factored if factored else method.first_scaling(quadratic=False)
    return method.rung(name, scaling, lambda at: NormalEquations(at.program, make(at)))


def _dense(method: Method, program: Program, *, factored: bool = False) -> Rung:
    require_memory(_dense_size(program, method), "the Schur matrix of this problem")
    if program.free or method.direction == "aho" or not program.m:
        return _normal(method, "lu", lambda at: BorderedLU(at.program), factored=factored)
    return _normal(method, "cholesky", lambda at: Cholesky(at.program), factored=factored)


def _orthogonal(method: Method) -> Rung:
    return method.rung("qr", method.factored, lambda at: Orthogonal(at.program))


def _pivoted(method: Method) -> Rung:
    return _normal(method, "sparse lu", lambda at: SparseLU(at.program, at))


def _chosen(method: Method, program: Program, choice: str) -> Iterator[Rung]:
    """The rungs of one linear solver."""
    if choice == "cholesky":
        yield _dense(method, program)
    elif choice == "qr":
        require_memory(orthogonal_size(program), "linear_solver='qr' on this problem")
        yield _orthogonal(method)
    elif choice == "sparse":
        yield _normal(method, "sparse", lambda at: SparseLDL(at.program, at))
        yield _pivoted(method)
    elif program.free:
        raise InputError("linear_solver='krylov' does not take free variables")
    else:
        yield _normal(method, "cg", lambda at: MatrixFree(at.program, None))


def _automatic(method: Method, start: Point) -> Iterator[Rung]:
    """The cheap methods that suit the program, and then the accurate ones that it can afford."""
    program = start.program
    room = fits(_dense_size(program, method))
    if sparse := _sparse_solver(start, room):
        yield _normal(method, "sparse", lambda at: sparse)
        if sparse.order > program.m:
            yield _pivoted(method)
    elif not room and not program.free:
        yield from _chosen(method, program, "krylov")
    else:
        direct = _dense(method, program)
        if (budget := _matrix_free_budget(program)) >= _LEAST_MATRIX_FREE:
            yield _normal(method, "cg", lambda at: MatrixFree(at.program, budget))
        single = SinglePrecision.affordable(program.m) >= _LEAST_SINGLE and not program.free
        if single and fits(12.0 * program.m**2):
            yield _normal(method, "single", lambda at: SinglePrecision(at.program))
        yield direct
    worthwhile = sparse is None or factor_cost(program) < _SLOWEST / 10
    if worthwhile and orthogonal_cost(program) > max(_QUICK, 3 * factor_cost(program)):
        if not program.free and fits(deflated_size(program)):
            yield method.rung("deflated", method.factored, lambda at: Deflated(at.program))
        elif orthogonal_cost(program) > 20 * _QUICK and fits(_dense_size(program, method)):
            yield _dense(method, program, factored=True)
    if orthogonal_cost(program) < _SLOWEST and fits(2 * orthogonal_size(program)):
        yield _orthogonal(method)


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
