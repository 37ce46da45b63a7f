"""Go on from a result of the conic engine, for a caller whose own check wants more digits."""

from typing import Any

import numpy as np

from semidef._cones.kinds import PSD, Cone
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import ConicResult
from semidef._errors import InputError
from semidef._linalg.arrays import Array
from semidef._linalg.svec import svec
from semidef._solver.solve import solve_monitored
from semidef._verify.dimacs import cone_violation


def resume(problem: Problem, monitor: Monitor, last: ConicResult, **options: Any) -> ConicResult:
    """`solve_monitored` from `last`, or afresh if that lies on the boundary of the cones."""
    start = _inside(last.X, problem.cones), last.y, _inside(last.Z, problem.cones)
    try:
        return solve_monitored(problem, monitor, start=start, **options)
    except InputError:
        return solve_monitored(problem, monitor, **options)


def _inside(blocks: list[Array], cones: tuple[Cone, ...]) -> list[Array]:
    """The blocks, with each matrix that an inexact step left indefinite shifted into its cone."""
    return [
        block + 2 * cone_violation(svec(block), [cone]) * np.eye(cone.n)
        if isinstance(cone, PSD)
        else block
        for block, cone in zip(blocks, cones, strict=True)
    ]
