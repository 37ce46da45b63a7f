"""The inexact NT method: the augmented system by a Krylov method, with Q only as an operator.

The iterates keep A dx = rp, and dz comes from the dual equation, so the whole error falls on
complementarity. There it need only be small beside sqrt(mu).
"""

import math
from typing import Any

import numpy as np

from semidef._engines.ipm.inexact_options import Inexact
from semidef._engines.ipm.newton import FORCING, NewtonStep, NewtonSystem
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.quadratic.preconditioner import Preconditioner, SimpleCurvature
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm
from semidef._linalg.krylov import KrylovSolution, cg, gmres

# The share of the allowed error that the iteration seeks. With more, runs take more steps.
_MARGIN = 0.03
# The least reduction of the right-hand side, so that a small correction is not taken for none.
_LEAST_GAIN = 1e-2
# A residual that stays above its lowest for this many steps has met its rounding errors.
_PATIENCE = 100
# GMRES keeps a vector for each iteration. With more, it would cost as much as a factorisation.
_MOST_VECTORS = 500


class InexactSystem(NewtonSystem):
    """For NT pairs. A solve takes at most `budget` iterations."""

    def __init__(self, program: Program, options: Inexact, budget: int) -> None:
        super().__init__(program)
        self.model, self.budget = SimpleCurvature(program, options), budget
        self.solved_groups = range(len(program.cone.groups))

    def _factor(self, point: InteriorPoint) -> None:
        self.preconditioner = Preconditioner(self.model, point)

    def _curvature(self, u: Array) -> Array:
        """(I + G'QG) u."""
        each, free = self.preconditioner.each, self.program.free
        image = each("scale", self.program.Q(each("unscale", u)))
        image[free:] += u[free:]
        return image

    def _iterate(self, r: Array, atol: float) -> KrylovSolution:
        improve, project = self.preconditioner.improve, self.preconditioner.project
        if not self.model.Q.self_adjoint:  # a complementarity problem, which has no constraints
            return gmres(
                self._curvature, r, improve, atol=atol, max_iter=min(self.budget, _MOST_VECTORS)
            )
        return cg(
            self._curvature,
            r,
            improve,
            atol=atol,
            max_iter=self.budget,
            project=project,
            patience=_PATIENCE,
        )

    def step(self, rhs: list[Any] | None, rp: Array, rd: Array, slack: float = 1.0) -> NewtonStep:
        program, preconditioner, each = self.program, self.preconditioner, self.preconditioner.each
        t = -each("scale", rd)
        if rhs is not None:
            t += each("enter", np.concatenate([np.zeros(program.free), *rhs]))
        u = preconditioner.solve(t, rp)[0]
        image = self._curvature(u)
        allowed = slack * _MARGIN * FORCING * math.sqrt(self.point.complementarity) or math.inf
        found = self._iterate(t - image, min(allowed, _LEAST_GAIN * max(norm(t), norm(image))))
        if found.iterations:
            u += found.x
            image = self._curvature(u)
        change, dy = preconditioner.solve(t - image, rp - program.A(each("unscale", u)))
        u += change

        dx = each("unscale", u)
        dz = rd + program.Q(dx) - program.A.adjoint(dy)
        own = each("leave", u)
        own[: program.free] = dx[: program.free]
        return NewtonStep(self.point.pair.complete(own, dz), dy, 0.0, found.iterations)
