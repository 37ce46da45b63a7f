"""Iterative refinement of whole steps.

The error is measured on the step itself, so refinement also removes the rounding of forming dx,
which no accuracy in dy would. The corrections are combined as in the generalised conjugate
residual method, and so converge even from a factorisation that is wrong in a few directions.
"""

from collections.abc import Callable

import numpy as np

from semidef._engines.ipm.program import Point
from semidef._engines.ipm.protocols import Step
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm

# A step that is only looked at may have this many times the error of one that is taken.
ROUGH = 30.0
# Corrections in a row that may fail to halve the error.
_PATIENCE = 2

# Solves the Newton system with no aim, for an rp, and an rd on the free entries alone.
Correction = Callable[[Array, Array], Step]


def refine(
    point: Point,
    step: Step,
    correct: Correction,
    *,
    goal: float = 1.0,
    most: int = 10,
) -> Step:
    """Improve `step` until its `defect`, which this sets, is at most `goal`."""
    program, m = point.program, point.program.m

    def errors(trial: Step) -> tuple[Array, Array]:
        return point.rp - program.A(trial.move.dx), trial.move.dz[: program.free]

    primal, free = errors(step)
    step.defect = point.defect(primal, free)
    if step.defect <= goal or not most:
        return step

    weights = np.concatenate([program.row_weights, program.column_weights[: program.free]])
    basis: list[tuple[Step, Array]] = []
    best, idle, spent = step, 0, step.inner_iterations
    while best.defect > goal and len(basis) < most and idle < _PATIENCE:
        change = correct(primal, free)
        if spent is not None:
            spent += change.inner_iterations or 0
        image = np.concatenate([program.A(change.move.dx), -change.move.dz[: program.free]])
        image *= weights
        for earlier, its_image in basis:
            overlap = inner(image, its_image) / inner(its_image, its_image)
            change, image = change.plus(earlier, -overlap), image - overlap * its_image
        if not 1e-150 < norm(image) < 1e150:
            break
        basis.append((change, image))
        along = inner(image[:m], weights[:m] * primal) + inner(image[m:], weights[m:] * free)
        step = step.plus(change, along / inner(image, image))
        primal, free = errors(step)
        step.defect = point.defect(primal, free)
        idle = 0 if step.defect < best.defect / 2 else idle + 1
        best = step if step.defect < best.defect else best
    best.inner_iterations = spent
    return best
