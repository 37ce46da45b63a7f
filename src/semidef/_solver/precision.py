"""When a solve takes to double-double arithmetic, and its formulation there.

Only the transforms that do not round come before it: scaling by powers of two, and the removal of
dependent rows and free variables.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from semidef._cones.double_double import without_double_double
from semidef._core.digits import FineData, FineSolution
from semidef._core.problem import Problem, Solution, Units, layout_of
from semidef._core.result import INFEASIBLE, Status
from semidef._core.search import Attempt, Candidate
from semidef._engines.ipm.double_double import fine_interior_point
from semidef._engines.ipm.engine import interior_point
from semidef._engines.task import Iterate
from semidef._errors import InputError
from semidef._linalg.costs import CALL
from semidef._linalg.double_double.array import DoubleDouble, DoubleDoubleRows
from semidef._linalg.double_double.dense import GramSchmidt
from semidef._linalg.memory import fits, require_memory
from semidef._solver.crossing import crossings
from semidef._solver.engines import Choices
from semidef._solver.formulation import Formulation
from semidef._transforms.dependent import block_incidence, drop_dependent_free, drop_dependent_rows
from semidef._transforms.equilibration import equilibrate
from semidef._transforms.faces import reduce_faces
from semidef._transforms.pipeline import units
from semidef._transforms.transform import Chain, Conflict
from semidef._verify.verifier import Verifier

# A tolerance below this is beyond float64 on nearly every problem.
_BEYOND_DOUBLE = 1e-15
# Below this, a caller who gets only doubles would not get what was verified.
_NEAR_DOUBLE = 1e-13
# Down to this error, the iterates of float64 stay as well centred as exact ones.
_HANDOVER = 1e-7
# The size of the last start on scaled data. Its rounding leaves residuals of 1e-20.
_FAR = 1e12
# Iterates with a larger gap than this say too little of the value to be used in a crossing.
_NEARLY = 1e-4
# Rough seconds for one product and sum in a kernel, on the scale of `_linalg.costs`.
_TERM = 3e-10
# The most seconds for an iteration that the caller did not ask for. A run takes about fifty.
_IN_PROPORTION = 0.3
# What is left of a row of unit size that depends on others, with a margin for their condition.
_LEAST_PIVOT = 1e-26
# Arrays of the size of the variable that a run holds at once.
_COPIES = 60
_UNDECIDED = (Status.stalled, Status.ill_posed)


def starts_fine(problem: Problem, choices: Choices, tol: float) -> bool:
    """Whether the first formulation is a `FineFormulation`. It refuses one that cannot be."""
    if choices.precision != "double-double":
        return tol < _BEYOND_DOUBLE and choices.keeps_digits and _is_optional(problem, choices)
    if obstacle := _obstacle(problem, choices):
        raise InputError(f"precision='double-double' does not take {obstacle}")
    require_memory(_memory(problem), "precision='double-double' on this problem")
    return True


def may_mend(problem: Problem, choices: Choices, verifier: Verifier) -> bool:
    """Whether a run that has fallen short in float64 should go on in double-double."""
    if verifier.status() not in _UNDECIDED or not _is_optional(problem, choices):
        return False
    is_rounding = verifier.best is not None and verifier.best.error < _NEAR_DOUBLE
    return (choices.keeps_digits or not is_rounding) and _seconds(problem) < _IN_PROPORTION


def has_face(first: Chain) -> bool:
    """Whether a side plainly lacks an interior.

    A point can then meet any tolerance far from the optimal value, and only the value on the face,
    which float64 must find first, shows it up.
    """
    return any(reduce_faces(first.problem, side, rotate=True) for side in INFEASIBLE)


def _is_optional(problem: Problem, choices: Choices) -> bool:
    """A caller who names a direction wants to see what it does in float64."""
    return (
        choices.precision == choices.variant.direction == "auto"
        and not _obstacle(problem, choices)
        and fits(_memory(problem))
    )


def _obstacle(problem: Problem, choices: Choices) -> str | None:
    variant, cone = choices.variant, without_double_double(layout_of(problem))
    obstacles = {
        "a quadratic term Q": problem.Q is not None,
        "logdet": problem.logdet is not None,
        f"the cone {cone}": cone is not None,
        f"method={choices.method!r}": choices.method not in ("auto", "ipm"),
        f"direction={variant.direction!r}": variant.direction not in ("auto", "nt"),
        f"linear_solver={variant.linear_solver!r}": variant.linear_solver != "auto",
        "algorithm='short-step'": variant.algorithm == "short-step",
    }
    return next((name for name, is_there in obstacles.items() if is_there), None)


def _seconds(problem: Problem) -> float:
    """Of an iteration with the dearer factorisation."""
    layout, m = layout_of(problem), len(problem.b)
    rows, entries = block_incidence(problem)
    n = np.sqrt(2.0 * layout.sizes) * layout.is_matrix
    congruences = (np.minimum(entries, rows * n) * n * n).sum()
    return float(_TERM * (m * m * layout.size + congruences + 20 * (n**3).sum()) + 2000 * CALL)


def _memory(problem: Problem) -> float:
    return 16.0 * (_COPIES * len(problem.c) + 3 * len(problem.b) ** 2 + 12 * problem.A.nnz)


class FineFormulation(Formulation):
    """The problem of the chain `first`, in double-double from a `start` or from where float64 ends.

    The steps of `first` round. They are kept only if the problem would be slow without them, and
    its points are then offered as doubles.
    """

    def __init__(self, first: Chain, verifier: Verifier, start: Solution | None = None) -> None:
        if first.steps and _seconds(first.original) < _IN_PROPORTION:
            first = Chain(first.original)
        self.exact = Chain(first.problem, (equilibrate(first.problem),))
        # The DIMACS errors also count the data that the verifier has taken for rounding.
        data = FineData.of(first.problem if first.steps else verifier.given)
        for step in (drop_dependent_rows, drop_dependent_free):
            found = step(self.exact.problem)
            is_asked = found and step is drop_dependent_rows and verifier.tol < _BEYOND_DOUBLE
            if is_asked and _is_independent(_scaled(data, self.exact, units(self.exact, 1.0)).A):
                continue
            self.exact = self.exact.then(found.otherwise if isinstance(found, Conflict) else found)
        super().__init__(Chain(first.original, first.steps + self.exact.steps), verifier, start)
        self.data = _scaled(data, self.exact, self.task.units)
        self.is_rounded = bool(first.steps)
        self._feasible: list[Solution] = []

    def attempts(self, choices: Choices) -> Iterator[Attempt[Any]]:
        """Runs from the start, from the engine's own, and from afar.

        The first may be too near the boundary, and the second below a huge solution.
        """
        task = self.task
        self.is_rounded |= not choices.keeps_digits and self.verifier.tol < _NEAR_DOUBLE
        if not len(task.problem.c):
            return
        if task.start is None and choices.precision == "auto":
            rough = replace(task, tol=_HANDOVER)
            yield from self._follow(interior_point(choices.variant, rough, self._judge_rough))
            task.start, self.is_done = self.best.point.solution() if self.best else None, False
        engine = partial(fine_interior_point, choices.variant, self.data, task, self._judge_fine)
        e = _FAR * layout_of(task.problem).identity
        for start in dict.fromkeys([task.start, None, Solution(e, 0 * task.problem.b, e)]):
            task.start = start
            yield from self._follow(engine())
            self._cross()
            if self.best and self.best.error < _BEYOND_DOUBLE:
                break
        self.conclude()

    def _follow(self, engine: Iterator[Attempt[Any]]) -> Iterator[Attempt[Any]]:
        while not self._is_settled and (attempt := next(engine, None)):
            yield replace(attempt, candidates=self._until_done(attempt.candidates))

    def _judge_rough(self, candidate: Candidate[Iterate]) -> None:
        self._judge(candidate)
        self.is_done |= candidate.error <= _HANDOVER

    def _judge_fine(self, candidate: Candidate[Iterate]) -> None:
        self._judge(candidate)
        residual = max(candidate.log["primal_residual"], candidate.log["dual_residual"])
        if residual <= self.verifier.tol and candidate.error < _NEARLY:
            self._feasible.append(candidate.point.solution())

    def _cross(self) -> None:
        """Offer the last crossing that is optimal, or rather one that is so in doubles too."""
        problem, verifier = self.task.problem, self.verifier
        iterates, self._feasible = self._feasible, []
        if self._is_settled or not iterates or not fits(32.0 * len(problem.b) * len(problem.c)):
            return
        points = map(self._back, crossings(self.data, layout_of(problem), iterates))
        optimal = [point for point in points if verifier.assess(point).error <= verifier.tol]
        robust = (
            p for p in optimal if verifier.assess(Solution(p.x, p.y, p.z)).error <= verifier.tol
        )
        if optimal:
            verifier.offer(next(robust, optimal[0]))

    def _back(self, solution: Solution) -> Solution:
        rounded = self.chain.back(Solution(solution.x, solution.y, solution.z))
        if not isinstance(solution, FineSolution) or self.is_rounded:
            return rounded
        x, y, z = solution.entries
        high = self.exact.back(Solution(x.high, y.high, z.high))
        low = self.exact.back(Solution(x.low, y.low, z.low))
        x, y, z = map(DoubleDouble.joined, (high.x, high.y, high.z), (low.x, low.y, low.z))
        return FineSolution(rounded.x, rounded.y, rounded.z, entries=(x, y, z))


def _is_independent(A: DoubleDoubleRows) -> bool:
    """Whether scaled rows that float64 takes for dependent are not, if that is quick to tell."""
    m, n = A.matrix.shape
    if m > n or _TERM * m * m * n > _IN_PROPORTION:
        return False
    pivots = GramSchmidt(DoubleDouble(A.matrix.toarray())).R.high.diagonal()
    return bool((pivots > _LEAST_PIVOT).all())


def _scaled(data: FineData, exact: Chain, own: Units) -> FineData:
    """The data at the end of a chain that only scales and selects."""
    m, n = exact.problem.A.shape
    factors = exact.back(Solution(np.ones(n), np.ones(m), np.ones(n)))
    rows, columns = factors.y / own.objective, factors.x
    A = data.A.with_values(data.A.values * (rows[data.A.owners] * columns[data.A.index]))
    return FineData(
        (data.c * (columns / own.objective))[columns != 0],
        DoubleDoubleRows(A.matrix[np.flatnonzero(rows)][:, np.flatnonzero(columns)]),
        (data.b * rows)[rows != 0],
    )
