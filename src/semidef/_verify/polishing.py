"""Make an approximate ray exact to rounding, where an exact one lies near it.

A ray u must meet equations E u = 0 and keep v = B u in a cone. Its entries that are only what is
left of the bounded part of an iterate are set to zero. Levenberg-Marquardt steps then solve the
equations together with P v = 0, where P projects on the normals that v is near.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from semidef._core.problem import Problem, Solution, layout_of
from semidef._core.result import Status
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.compressed import adjoint_times, identity, take_rows, times, transposed
from semidef._linalg.dense import norm
from semidef._linalg.krylov import cg
from semidef._verify.certificates import CERTIFICATE_TOLERANCE, ray_error
from semidef._verify.residuals import column_sums, row_sums

# Polishing aims well below the tolerance, since the way back to the caller's problem rounds again.
_GOAL = CERTIFICATE_TOLERANCE / 10
# From a larger relative residual than this, the nearest exact ray is another ray.
_REACH = 0.03
# A normal is near if v is within this many times the residual of it.
_NEAR = 30.0
# Sizes that are this far apart may be those of the ray and of the bounded part.
_GAP, _MOST_GAPS = 30.0, 3
_MOST_STEPS, _MOST_PRODUCTS = 40, 200
# The most entries of a block whose operator is written out as equations.
_LARGEST_OPERATOR = 1000


def polished(problem: Problem, status: Status, ray: Solution) -> Iterator[Solution]:
    """The rays found from each guess at the zeros. They may be inexact, or have lost their gain."""
    system = _Primal(problem) if status == Status.primal_infeasible else _Dual(problem)
    u = ray.y if status == Status.primal_infeasible else ray.x
    if not 0 < norm(u) < math.inf:
        return
    u = u / np.abs(u).max()
    for guess in system.guesses(u):
        if (found := _refine(system, guess, status)) is not None:
            yield found


class _Primal:
    """u = y and v = -A'y."""

    dual = True

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, layout_of(problem)
        self.B: Sparse = -transposed(problem.A)
        self.E: Sparse = take_rows(self.B, np.arange(0))

    def guesses(self, u: Array) -> Iterator[Array]:
        return (u * (np.abs(u) > cut) for cut in _cuts(np.abs(u)))

    def sizes(self, u: Array) -> Array:
        return np.abs(u)

    def ray(self, u: Array) -> Solution:
        z, terms = column_sums(self.problem.A, u)
        z[(np.abs(z) <= _GOAL * terms) | self.layout.free] = 0
        return Solution(np.zeros_like(z), u, z)


class _Dual(_Primal):
    """u = v = x."""

    dual = False

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, layout_of(problem)
        self.B, self.E = identity(len(problem.c)), problem.A
        if (Q := problem.Q) is not None:
            small = all(term.order**2 <= 2 * _LARGEST_OPERATOR for term in Q.terms)
            self.E = scipy.sparse.vstack([self.E, (Q.sparse() if small else Q.matrix).T], "csr")

    def guesses(self, u: Array) -> Iterator[Array]:
        heads = self.layout.heads(np.abs(u))
        return (u * self.layout.spread((heads > cut).astype(float)) for cut in _cuts(heads))

    def sizes(self, u: Array) -> Array:
        return self.layout.envelope(np.abs(u))

    def ray(self, u: Array) -> Solution:
        return Solution(u, np.zeros_like(self.problem.b), np.zeros_like(u))


def _cuts(sizes: Array) -> list[float]:
    """The sizes just below the widest gaps, and then zero."""
    ordered = np.unique(sizes[sizes > 0])
    gaps = ordered[1:] / ordered[:-1]
    return [*(ordered[k] for k in np.argsort(-gaps)[:_MOST_GAPS] if gaps[k] > _GAP), 0.0]


def _refine(system: _Primal, u: Array, status: Status) -> Solution | None:
    least, idle = math.inf, 0
    for _ in range(_MOST_STEPS):
        if not u.any() or ray_error(system.problem, status, system.ray(u)) <= _GOAL:
            break
        step, size = _step(system, u)
        idle = 0 if size < 0.7 * least else idle + 1
        if not size < _REACH or idle > 2:
            break
        sizes, least = system.sizes(u), min(least, size)
        u = u + sizes * step
        u[np.abs(u) <= min(max(size**1.5, _GOAL), 1e-6) * sizes] = 0
    ray = system.ray(u)
    return ray if u.any() and ray_error(system.problem, status, ray) < _REACH else None


def _step(system: _Primal, u: Array) -> tuple[Array, float]:
    """The change of u relative to its sizes, and the norm of the relative residual before it."""
    layout, B, E, sizes = system.layout, system.B, system.E, system.sizes(u)
    minus_v, terms = row_sums(B, u)
    scale = layout.spread(np.sqrt(layout.heads(terms)))
    bare = scale == 0  # off the diagonal of a row whose diagonal has no terms: these must vanish
    weights = _inverse(np.where(bare, terms, scale))
    v, rows = -weights * minus_v, _inverse(row_sums(E, sizes)[1])
    equations = -rows * row_sums(E, u)[0]
    error = max(layout.violation(v, dual=system.dual), np.abs(equations).max(initial=0))
    if not error < _REACH:
        return u, math.inf
    normals = layout.normals(v, min(_NEAR * max(error, _GOAL), _REACH), dual=system.dual)
    residual = normals(v)
    size = math.hypot(norm(residual), norm(equations))

    def adjoint(in_cone: Array, in_equations: Array) -> Array:
        return sizes * (adjoint_times(B, weights * in_cone) + adjoint_times(E, rows * in_equations))

    def normal(d: Array) -> Array:
        change = sizes * d
        in_cone, in_equations = normals(weights * times(B, change)), rows * times(E, change)
        return adjoint(in_cone, in_equations) + size**1.5 * d

    right = -adjoint(residual, equations)
    found = cg(normal, right, atol=max(size, 1e-8) * norm(right), max_iter=_MOST_PRODUCTS)
    return found.x, size


def _inverse(sizes: Array) -> Array:
    return 1 / np.where(sizes > 0, sizes, np.inf)
