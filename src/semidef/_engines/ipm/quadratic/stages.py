"""The stages for a problem with Q, from the cheapest to the most accurate."""

import math
from collections.abc import Iterator

import numpy as np

from semidef._engines.ipm.dense import dense_cost, dense_size, dense_stage
from semidef._engines.ipm.newton import Stage
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.quadratic.inexact import InexactSystem
from semidef._engines.ipm.reduced import Kept
from semidef._engines.ipm.sparse import (
    ENTRY_BYTES,
    SparseMatrix,
    cheaper_matrix,
    sparse_size,
    sparse_stages,
)
from semidef._engines.ipm.variant import Variant
from semidef._errors import InputError
from semidef._linalg.costs import CALL, FLOP, SCATTER
from semidef._linalg.memory import fits, require_memory

# Below this many seconds for a dense factorisation, no other way is worth setting up.
_QUICK = 5e-4
# The most seconds for an iteration that serves only to gain the last digits.
_LAST_RESORT = 10.0
# Iterations of one inexact solve: the fewest with which a try is worthwhile, and the most.
_LEAST_INNER, _MOST_INNER = 25, 2000
_LEAST_IF_EXACT = 3  # a solve that takes no iteration still costs about as much as this many


def quadratic_stages(variant: Variant, start: InteriorPoint, kept: Kept) -> Iterator[Stage]:
    """The stages for the program of `start`."""
    program, choice = start.program, variant.linear_solver
    scaling = variant.first_scaling(quadratic=True)
    if choice == "krylov":
        if scaling.direction != "nt":
            raise InputError("with Q, linear_solver='krylov' needs direction='nt'")
        yield _inexact(variant, program, _MOST_INNER)
    elif choice == "sparse":
        size = ENTRY_BYTES * sparse_size(program, kept)[0]
        require_memory(size, "linear_solver='sparse' on this problem")
        yield from sparse_stages(SparseMatrix(start, kept), scaling)
    elif choice == "qr":
        everything = Kept(program, everything=True)
        yield dense_stage(program, everything, scaling, pivoted=True)._replace(name="full lu")
    else:
        cheaper = list(_cheaper(variant, start, kept)) if choice == "auto" else []
        yield from cheaper
        if not cheaper or _dense_cost(program, kept) < _LAST_RESORT:
            for pivoted in (False, True) if _is_symmetric(variant, program) else (True,):
                yield dense_stage(program, kept, scaling, pivoted=pivoted)


def _cheaper(variant: Variant, start: InteriorPoint, kept: Kept) -> Iterator[Stage]:
    """The stages that promise to beat a dense factorisation."""
    program, scaling = start.program, variant.first_scaling(quadratic=True)
    if (cost := _dense_cost(program, kept)) < _QUICK:
        return
    iterative, matrix = scaling.direction == "nt", None
    if _is_symmetric(variant, program):
        # Where the inexact method is cheap, a sparse one must beat its longest solves.
        rival = _inexact_cost(program, _MOST_INNER) if iterative else math.inf
        matrix = cheaper_matrix(start, kept, min(cost, rival))
    if iterative:
        budget = _inner_budget(program, cost if matrix is None else matrix.cost)
        if budget >= (_LEAST_IF_EXACT if _is_separable(program, kept) else _LEAST_INNER):
            yield _inexact(variant, program, max(budget, _LEAST_INNER))
    if matrix is not None:
        yield from sparse_stages(matrix, scaling)


def _is_symmetric(variant: Variant, program: Program) -> bool:
    assert program.problem.Q is not None
    return program.problem.Q.self_adjoint and variant.direction != "aho"


def _dense_cost(program: Program, kept: Kept) -> float:
    return dense_cost(program, kept) if fits(dense_size(program, kept)) else math.inf


def _inexact(variant: Variant, program: Program, budget: int) -> Stage:
    require_memory(16.0 * program.m**2, "the preconditioner of this problem")
    return Stage(
        "cg" if _is_symmetric(variant, program) else "gmres",
        variant.factored,
        lambda at: InexactSystem(at.program, variant.inexact, budget),
    )


def _inexact_cost(program: Program, inner: int) -> float:
    """Rough seconds for the preconditioner and two solves of `inner` iterations."""
    assert program.problem.Q is not None
    if not fits(16.0 * program.m**2):
        return math.inf
    iteration = 2.5 * program.product_cost + SCATTER * program.problem.Q.matrix.nnz + 40 * CALL
    groups = zip(program.cone.groups, program.cone.coupled, strict=True)
    terms = sum(10 * group.schur_cost for group, coupled in groups if coupled)
    return program.schur_cost + FLOP * program.m**3 / 3 + terms + 2 * inner * iteration


def _is_separable(program: Program, kept: Kept) -> bool:
    """Whether Q is diagonal and on single entries, so that preconditioner II is exact."""
    assert program.problem.Q is not None
    matrix = program.problem.Q.matrix
    return matrix.nnz == np.count_nonzero(matrix.diagonal()) and kept.factor_blocks().max() == 1


def _inner_budget(program: Program, direct: float) -> int:
    """The iterations with which the inexact method costs as much as a direct one."""
    fixed = _inexact_cost(program, 0)
    if fixed >= direct:
        return 0
    return int(min((direct - fixed) / (_inexact_cost(program, 1) - fixed), _MOST_INNER))
