"""From a solution of the relaxation to points of the program. The data should have size 1."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy.linalg import lstsq

from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import matmul, norm
from semidef._models.qcqp.quadratics import Quadratics
from semidef._models.qcqp.shor import Lifted

# From rows of values q_k to one number a row, which is lower for a better point.
Merit: TypeAlias = Callable[[Array], Array]

# An interior point keeps columns of R of about sqrt(gap) where the solution has none.
_SPURIOUS = 1e-4
# Violations below the accuracy of the relaxation are free; others outweigh any objective.
_FREE_VIOLATION, _PENALTY = 1e-9, 1e6
# Newton's method halves the error at a double root, so this many steps reach rounding.
_NEWTON_STEPS = 40
# Steps that may fail to lower the residual, before Newton's method is given up.
_PATIENCE = 3
# Changes of the active set. The relaxation's guess is seldom wrong in more than one place.
_EXCHANGES = 4
# Singular values below this share of the largest count as zero; so do smaller violations.
_ROUNDING = 1e-13
# No solution of scaled data lies this far out.
_DIVERGED = 1e12


def proposals(q: Quadratics, lifted: Lifted) -> Iterator[tuple[Array, Array]]:
    """Points with weights, the likeliest to be optimal first."""

    def merit(values: Array) -> Array:
        violation = np.maximum(q.excess(values) - _FREE_VIOLATION, 0.0).sum(axis=-1)
        return values[..., 0] + _PENALTY * violation

    active = active_set(q, lifted)
    for x in null_space_points(q, lifted, merit):
        yield from kkt_points(q, x, lifted.weights, active)
        yield restore(q, x, q.equal), lifted.weights
        yield restore(q, x, active), lifted.weights


def active_set(q: Quadratics, lifted: Lifted) -> Mask:
    """The constraints whose multiplier exceeds their slack in the relaxation."""
    slack = -q.values(lifted.x) - q.traces(matmul(lifted.R, lifted.R.T))
    active = q.equal | (lifted.weights > np.maximum(slack, 0.0))
    active[0] = False
    return active


def null_space_points(q: Quadratics, lifted: Lifted, merit: Merit) -> Iterator[Array]:
    """The first column of Y, moved within the null space of the Lagrangian's Hessian."""
    directions = [z for z in lifted.R.T if norm(z) > _SPURIOUS]
    x = lifted.x
    for z in directions:  # Kruk's Lemma 5.2.2: go to the boundary of the feasible set
        steps, values = steps_to_boundaries(q, x, z, lifted.weights)
        x = x + steps[merit(values).argmin()] * z
    yield x
    if directions:  # Lemma 5.2.3: go to where sum_k multiplier_k q_k = 0, which attains the bound
        # Unequal shares keep the direction off the planes of symmetry of the problem.
        z = matmul(np.transpose(directions), 1 + np.sin(np.arange(len(directions))) / 4)
        for step in steps_to_boundaries(q, lifted.x, z, lifted.weights)[0][-2:]:
            yield lifted.x + step * z


def steps_to_boundaries(q: Quadratics, x: Array, z: Array, weights: Array) -> tuple[Array, Array]:
    """Steps t along z, and a row of values q_k(x + tz) for each.

    They are 0, the roots of each constraint, and last the two roots of the weighted sum of the
    constraints. Where there is no root, the step is to the vertex of the parabola.
    """
    local = q.about(x)
    line = np.array([matmul(q.products(z), z), matmul(local.b, z), local.c])
    a, b, c = np.column_stack([line[:, 1:], matmul(line[:, 1:], weights[1:])])
    discriminant = b * b - a * c
    far = -b - np.copysign(np.sqrt(np.maximum(discriminant, 0.0)), b)
    with np.errstate(all="ignore"):
        roots = np.column_stack([far / a, np.where(discriminant > 0, c / far, far / a)]).ravel()
    steps = np.concatenate([[0.0], np.where(np.abs(roots) < _DIVERGED, roots, 0.0)])
    t = steps[:, None]
    return steps, (line[0] * t + 2 * line[1]) * t + line[2]


def kkt_points(
    q: Quadratics, start: Array, weights: Array, active: Mask
) -> Iterator[tuple[Array, Array]]:
    """Newton's point for each active set. The last has its own weights, for the KKT conditions."""
    active = active.copy()
    for _ in range(_EXCHANGES):
        x, found = _newton(q, start, weights, active)
        wrong_sign = np.where(q.equal, 0.0, -found)
        violated = np.where(active, 0.0, q.excess(q.values(x)))
        if wrong_sign.max() > _ROUNDING:
            active[wrong_sign.argmax()] = False
        elif violated.max() > _ROUNDING:
            active[violated.argmax()] = True
        else:
            break
        yield x, weights
    yield x, np.where(q.equal, found, np.maximum(found, 0.0))


def _newton(q: Quadratics, x: Array, weights: Array, active: Mask) -> tuple[Array, Array]:
    """Solve  sum_k weight_k (Q_k x + b_k) = 0  and  q_k(x) = 0 for the active k."""
    n, found = q.dimension, np.eye(1, len(q.c))[0]
    K = np.zeros((n + np.count_nonzero(active),) * 2)

    def equations(z: Array) -> tuple[Array, Array]:
        local, found[active] = q.about(z[:n]), z[n:]
        K[:n, :n], K[n:, :n], K[:n, n:] = q.hessian(found), local.b[active], local.b[active].T
        return np.concatenate([matmul(local.b.T, found), local.c[active] / 2]), K

    z = gauss_newton_root(equations, np.concatenate([x, weights[active]]))
    found[active] = z[n:]
    return z[:n], found


def restore(q: Quadratics, x: Array, active: Mask) -> Array:
    """A nearby point with the active and the violated constraints at zero."""
    held = active.copy()

    def equations(z: Array) -> tuple[Array, Array]:
        local = q.about(z)
        held[q.excess(local.c) > 0] = True
        return local.c[held], 2 * local.b[held]

    return gauss_newton_root(equations, x)


def gauss_newton_root(equations: Callable[[Array], tuple[Array, Array]], z: Array) -> Array:
    """The best of the shortest Newton steps from z. `equations` gives residuals and a Jacobian."""
    best, sizes = z, []
    for _ in range(_NEWTON_STEPS):
        residual, J = equations(z)
        sizes.append(norm(residual))
        best = z if sizes[-1] == min(sizes) else best
        if _finished(sizes):
            break
        step = lstsq(J, residual, _ROUNDING, check_finite=False, lapack_driver="gelsy")[0]
        if not norm(step) < _DIVERGED:
            break
        z = z - step
    return best


def _finished(residuals: list[float]) -> bool:
    """Whether an iteration with these residuals has converged, or is not going to."""
    setbacks = [new > 0.9 * old for old, new in pairwise(residuals)]
    at_rounding = residuals[-1] < _ROUNDING and any(setbacks[-1:])
    return residuals[-1] < _ROUNDING**2 or at_rounding or sum(setbacks) >= _PATIENCE
