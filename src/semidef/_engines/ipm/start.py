"""The first point: multiples of the identity, sized by the least-norm solutions of the equations.

A start that is too small costs many short steps, and one that is too large a few long ones, so
the multiples are generous. Where the constraints fix the trace of x, its size is known instead.
On the orthant, where each entry can have a size of its own, the start is Mehrotra's.
"""

import numpy as np

from semidef._cones.group import Scaling
from semidef._core.problem import layout_of
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._linalg.arrays import Array
from semidef._linalg.csr import least_norm_multiplier
from semidef._linalg.dense import inner, norm
from semidef._linalg.vectors import largest

# Multiples of the least-norm solutions. Iteration counts change little from a third to three times.
_PRIMAL_MARGIN, _DUAL_MARGIN, _DUAL_MARGIN_AT_FIXED_TRACE = 30.0, 60.0, 3.0
# C is scaled to about 1, and a slack far below that is the error of the least-squares fit.
_LEAST_SLACK = 1e-2


def first_point(program: Program, scaling: Scaling) -> InteriorPoint:
    """x = xi e and z = eta e, with the y that leaves the least dual residual."""
    A, cone = program.A, program.cone
    e = cone.identity()
    y = _fit(program, A(program.c), 1e-2)
    if cone.degree and program.problem.logdet is None and layout_of(program.problem).is_linear:
        return _linear_point(program, scaling, y)
    slack = max(_largest_block(program, program.c - A.adjoint(y), e), _LEAST_SLACK)
    to_identity = _fit(program, A(e), 1e-4)
    trace = inner(program.b, to_identity)
    if cone.degree and trace > 1e-3 and norm(A.adjoint(to_identity) - e) < 1e-2:
        xi, eta = trace / cone.degree, _DUAL_MARGIN_AT_FIXED_TRACE * slack
        y -= eta * to_identity
    else:
        x = A.adjoint(_fit(program, program.b, 1e-2))
        xi, eta = _PRIMAL_MARGIN * (_largest_block(program, x, e) or 1.0), _DUAL_MARGIN * slack
    if program.quadratic:
        eta = max(eta, xi * _largest_block(program, program.Q(e), e))
    if (weights := program.problem.logdet) is not None:  # the path comes down to xz = w
        eta = max(eta, _DUAL_MARGIN_AT_FIXED_TRACE * weights.max() / xi)
    pair = cone.pair(xi * e, eta * e, scaling)
    assert pair is not None
    return InteriorPoint(program, pair, y)


def _linear_point(program: Program, scaling: Scaling, y: Array) -> InteriorPoint:
    """Mehrotra's start: the least-norm solutions, shifted into the orthant and towards balance."""
    A, e = program.A, program.cone.identity()
    x = A.adjoint(_fit(program, program.b, 1e-2))
    z = program.c - A.adjoint(y)
    z = e * (z + program.Q(x) if program.quadratic else z)
    x, z = (v + e * max(1.5 * largest(np.minimum(e * v, 0.0)), _LEAST_SLACK) for v in (x, z))
    product = inner(x, z) / 2
    pair = program.cone.pair(x + product / inner(e, z) * e, z + product / inner(e, x) * e, scaling)
    assert pair is not None
    return InteriorPoint(program, pair, y)


def _fit(program: Program, h: Array, accuracy: float) -> Array:
    """Roughly (AA')^-1 h."""
    return least_norm_multiplier(program.A, h, accuracy, 15)


def _largest_block(program: Program, v: Array, e: Array) -> float:
    """The largest norm of a block of v, relative to that of its identity."""
    cone = program.cone
    squares = [inner(v[: cone.free], v[: cone.free]) / max(cone.free, 1)]
    for group, span in zip(cone.groups, cone.slices, strict=True):
        blocks = group.block
        squares.append(
            largest(np.bincount(blocks, v[span] ** 2) / np.bincount(blocks, e[span] ** 2))
        )
    return max(squares) ** 0.5
