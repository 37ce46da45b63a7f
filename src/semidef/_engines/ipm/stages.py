"""The stages of a run, from the cheapest to the most accurate.

The choice follows from the sizes and patterns of the problem, by the costs in `_linalg.costs`.
Methods that few problems need load on first use.
"""

from collections.abc import Iterator

import numpy as np

from semidef._cones.group import Scaling
from semidef._cones.slacks import SlackBlocks
from semidef._core.problem import layout_of
from semidef._engines.ipm.bordered import FEW_FREE, BorderedCholesky
from semidef._engines.ipm.deflated import Deflated, deflated_size
from semidef._engines.ipm.dense import dense_cost, dense_size, dense_stage
from semidef._engines.ipm.inequalities import Eliminated
from semidef._engines.ipm.iterative import MatrixFree, SinglePrecision
from semidef._engines.ipm.newton import Stage
from semidef._engines.ipm.orthogonal import Orthogonal, orthogonal_cost, orthogonal_size
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept
from semidef._engines.ipm.sparse import SparseMatrix, cheaper_matrix, sparse_stages
from semidef._engines.ipm.variant import GAUSS_NEWTON, Variant
from semidef._errors import InputError
from semidef._linalg.memory import fits, require_memory
from semidef._linalg.threads import one_blas_thread

# Below this many seconds for a dense factorisation, no other way is worth setting up.
_QUICK = 1e-3
# The same for a sparse factorisation, whose analysis costs about ten times this.
_SPARSE_SETUP = 4e-5
# The most seconds for an iteration of an accurate method that the caller did not ask for.
_SLOWEST = 10.0
# The most seconds for a factorisation of the whole Schur matrix, after its slacks were eliminated.
_AFTER_SLACKS = 0.5
# The fewest conjugate-gradient iterations, for each solve, with which a try is worthwhile.
_LEAST_MATRIX_FREE, _LEAST_SINGLE = 20, 6
# The order from which threads speed a factorisation by more than they slow the rest.
_THREADED_FACTOR = 1000


def stages(
    variant: Variant, start: InteriorPoint, slacks: SlackBlocks | None = None
) -> Iterator[Stage]:
    """The stages for the program of `start`, which is whole if it has `slacks` to eliminate."""
    program, kept = start.program, Kept(start.program)
    scaling = variant.first_scaling(quadratic=False)
    if slacks is not None:
        yield Stage("slacks", scaling, lambda at: Eliminated(at.program, slacks, scaling))
        if dense_cost(program, kept) > _AFTER_SLACKS:
            return
    if variant.direction in GAUSS_NEWTON:
        from semidef._engines.ipm.gauss_newton.stages import gauss_newton_stages

        yield from gauss_newton_stages(variant, start)
    elif program.quadratic:
        from semidef._engines.ipm.quadratic.stages import quadratic_stages

        yield from quadratic_stages(variant, start, kept)
    elif variant.direction == "aho" or variant.linear_solver == "cholesky" or not program.m:
        yield dense_stage(
            program, kept, scaling, pivoted=variant.direction == "aho" or kept.size > 0
        )
    elif variant.linear_solver == "sparse":
        yield from sparse_stages(SparseMatrix(start, kept), scaling)
    elif variant.linear_solver == "qr":
        require_memory(orthogonal_size(program), "linear_solver='qr' on this problem")
        yield Stage("qr", scaling, lambda at: Orthogonal(at.program))
    elif variant.linear_solver == "krylov":
        if program.free:
            raise InputError("linear_solver='krylov' does not take free variables")
        yield Stage("cg", scaling, lambda at: MatrixFree(at.program, None))
    else:
        for stage in _cheap(start, kept, scaling):
            yield _with_threads(stage, program)
        yield from _accurate(program, kept, variant.factored, sparse="sparse" in stage.name)


def _with_threads(stage: Stage, program: Program) -> Stage:
    """The HKM direction shares its work between our own threads, apart from its factorisations."""
    ours = stage.scaling in (Scaling("auto"), Scaling("hkm"))
    ours &= any(group.shares_threads for group in program.cone.groups)
    small = max(layout_of(program.problem).orders.max(), program.m) < _THREADED_FACTOR
    return stage._replace(threads=one_blas_thread) if ours and small else stage


def _cheap(start: InteriorPoint, kept: Kept, scaling: Scaling) -> Iterator[Stage]:
    """The stages on the normal equations that suit the program."""
    program, pivoted = start.program, kept.size > 0
    cost, room = dense_cost(program, kept) * (1 + pivoted), fits(dense_size(program, kept))
    slow = cost - program.schur_cost > _SPARSE_SETUP
    if slow and (matrix := cheaper_matrix(start, kept, cost if room else np.inf)):
        # Small fronts gain little from the threads of BLAS, whose spinning slows all the rest.
        small = matrix.pattern.front < _THREADED_FACTOR
        small &= not any(group.shares_threads for group in program.cone.groups)
        for stage in sparse_stages(matrix, scaling):
            yield stage._replace(threads=one_blas_thread) if small else stage
    elif not room and not pivoted:
        yield Stage("cg", scaling, lambda at: MatrixFree(at.program, None))
    else:
        direct = dense_stage(program, kept, scaling, pivoted=pivoted)
        budget = int(0.6 * cost / (2 * program.product_cost))  # two solves cost a factorisation
        if not pivoted and budget >= _LEAST_MATRIX_FREE:
            yield Stage("cg", scaling, lambda at: MatrixFree(at.program, budget))
        single = SinglePrecision.affordable(program.m) >= _LEAST_SINGLE
        if not pivoted and single and fits(12.0 * program.m**2):
            yield Stage("single", scaling, lambda at: SinglePrecision(at.program))
        if pivoted and cost > _QUICK and kept.size <= FEW_FREE * program.m:
            yield Stage("cholesky", scaling, lambda at: BorderedCholesky(at.program))
        yield direct


def _accurate(program: Program, kept: Kept, scaling: Scaling, *, sparse: bool) -> Iterator[Stage]:
    """The stages that do not square the condition number, as far as they can be afforded."""
    cost, whole = dense_cost(program, kept), orthogonal_cost(program)
    slowest = _SLOWEST / (10 if sparse else 1)  # a sparse run has far quicker steps
    worthwhile = (cost < slowest or not sparse) and whole > max(_QUICK, 3 * cost)
    if worthwhile and not kept.size and fits(deflated_size(program)):
        yield Stage("deflated", scaling, lambda at: Deflated(at.program))
    if whole < slowest and fits(2 * orthogonal_size(program)):
        yield Stage("qr", scaling, lambda at: Orthogonal(at.program))
