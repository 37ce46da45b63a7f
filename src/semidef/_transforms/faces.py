"""Facial reduction, for the faces that single constraints expose.

If <S, X> = 0 is a constraint and S is in the dual cone, no feasible X is interior: all lie in the
face orthogonal to S. The problem on that face keeps the optimal value and often has an interior.

The way back must bring Z + t S into the cone. If the dual optimum is not attained no t does, and
the violation falls like 1 / t while the rounding in t S grows. We stop where the two meet.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from semidef._cones.cone import ROUNDING
from semidef._cones.kinds import Cone, Nonnegative, identity, offsets
from semidef._cones.psd import MOST_FILL
from semidef._core.problem import Problem, Solution, revised
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.dense import norm
from semidef._linalg.svec import SQRT2
from semidef._transforms.selection import scatter
from semidef._verify.dimacs import cone_violation, is_inside

# The typical error, beside its norm, of a matrix whose entries have each been rounded once.
_NOISE = float(np.finfo(float).eps) / 4
# The powers of two for t, in units of norm(Z) / norm(S). The errors meet by 1 / sqrt(epsilon).
_EXPONENTS = range(-3, 28)


@dataclass(frozen=True, eq=False)
class FacialReduction:
    """`problem` has the rows `kept` of `original`, on the face that A' `weights` exposes.

    `embed` takes its variable to the original's, and embed' lift = I.
    """

    problem: Problem
    original: Problem
    kept: Indices
    weights: Array
    embed: Sparse
    lift: Sparse

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original problem's point or ray."""
        original = self.original
        y = scatter(solution.y, self.kept, len(original.b))
        z = (0 if ray else original.c) - y @ original.A
        z += self.lift @ (solution.z - z @ self.embed)
        s = self.weights @ original.A
        t = self._multiplier(z, s, cone_violation(solution.z, self.problem.cones))
        return Solution(self.embed @ solution.x, y - t * self.weights, z + t * s)

    def _multiplier(self, z: Array, s: Array, violation: float) -> float:
        """The least t for which z + t s is outside the cone only by rounding and `violation`."""
        cones, sizes = self.original.cones, (norm(z), norm(s))
        if not 0 < sizes[0] < np.inf:
            return 0.0
        e, unit = identity(cones), 2.0 ** np.frexp(sizes[0] / sizes[1])[1]

        def suffices(exponent: int) -> bool:
            t = unit * 2.0**exponent
            margin = 2 * violation + _NOISE * (sizes[0] + t * sizes[1])
            return is_inside(z + t * s + margin * e, cones)

        return unit * 2.0 ** (_EXPONENTS.start + bisect_left(_EXPONENTS, True, key=suffices))


def reduce_faces(problem: Problem) -> FacialReduction | None:
    """Restrict a linear problem to the face that its constraints <S, X> = 0 expose, if any.

    The other constraints may become dependent there. A face of the orthant alone is left, since
    it does an interior-point method no harm.
    """
    exposing = {} if problem.Q is not None else dict(_exposing_rows(problem))
    if not exposing:
        return None
    weights = scatter(np.array(list(exposing.values())), np.array(list(exposing)), len(problem.b))
    if (face := _product_face(problem.cones, weights @ problem.A)) is None:
        return None
    cones, embed, lift = face
    kept = np.flatnonzero(weights == 0)
    A = problem.A[kept]
    if np.diff(embed.indptr)[A.indices].sum() > MOST_FILL * (A.nnz + len(problem.c)):
        return None
    c = _restrict(scipy.sparse.csr_array(problem.c[None]), embed).toarray()[0]
    reduced = revised(problem, c=c, A=_restrict(A, embed), b=problem.b[kept], cones=cones)
    return FacialReduction(reduced, problem, kept, weights, embed, lift)


def _exposing_rows(problem: Problem) -> Iterator[tuple[int, float]]:
    """Each constraint <A_i, X> = 0 with a multiple of A_i in the dual cone, and that multiple."""
    A = problem.A
    rows = np.flatnonzero((problem.b == 0) & (np.diff(A.indptr) > 0))
    if not len(rows) or all(isinstance(cone, Nonnegative) for cone in problem.cones):
        return
    # In the dual cone, the entries that e selects have one sign and make up much of the norm.
    A, e, starts = A[rows], identity(problem.cones), offsets(problem.cones)
    traces, lengths = A @ e, np.hypot.reduceat(np.abs(A.data), A.indptr[:-1])
    slack = 1 + ROUNDING * np.diff(A.indptr)
    least = np.maximum(abs(A) @ e, lengths / SQRT2)
    for row in np.flatnonzero(slack * np.abs(traces) >= least):
        span, sign = slice(A.indptr[row], A.indptr[row + 1]), np.sign(traces[row])
        positions, values = A.indices[span], sign * A.data[span]
        blocks = np.searchsorted(starts, positions, "right") - 1
        if all(
            problem.cones[k]._exposes(positions[blocks == k] - starts[k], values[blocks == k])
            for k in np.flatnonzero(np.bincount(blocks))
        ):
            yield int(rows[row]), sign * 2.0 ** -np.frexp(lengths[row])[1]


def _product_face(
    cones: tuple[Cone, ...], s: Array
) -> tuple[tuple[Cone, ...], Sparse, Sparse] | None:
    """The cones, `embed` and `lift` of the face orthogonal to s, if it is worth having."""
    starts = offsets(cones)
    touched = np.flatnonzero(np.logical_or.reduceat(s != 0, starts[:-1]))
    if all(isinstance(cones[k], Nonnegative) for k in touched):
        return None
    reduced: list[Cone | None] = list(cones)
    maps, done = [], 0
    for k in touched:
        if (face := cones[k]._face(s[starts[k] : starts[k + 1]])) is None:
            return None
        maps += [(scipy.sparse.eye_array(starts[k] - done),) * 2, (face.embed, face.lift)]
        reduced[k], done = face.cone, starts[k + 1]
    maps.append((scipy.sparse.eye_array(len(s) - done),) * 2)
    embed, lift = map(_block_diagonal, zip(*maps, strict=True))
    left = tuple(cone for cone in reduced if cone is not None)
    return (left, embed, lift) if left else None


def _block_diagonal(blocks: Iterable[Sparse]) -> Sparse:
    filled = [block for block in blocks if block.shape[0]]
    return filled[0] if len(filled) == 1 else scipy.sparse.block_diag(filled, format="csr")


def _restrict(rows: Sparse, embed: Sparse) -> Sparse:
    """rows @ embed, without the entries that are only what cancellation left behind."""
    product = rows @ embed
    result = product.multiply(abs(product) > ROUNDING * (abs(rows) @ abs(embed))).tocsr()
    result.sort_indices()
    return result
