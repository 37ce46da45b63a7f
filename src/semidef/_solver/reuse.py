"""A series of solves of one problem whose data changes."""

from typing import Any

import numpy as np
import scipy.sparse

from semidef._cones.kinds import Free
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, SlackProblem, require_problem, revised
from semidef._core.result import ConicResult
from semidef._linalg.arrays import Sparse
from semidef._linalg.compressed import csr
from semidef._solver.engines import Choices
from semidef._solver.solve import solve_monitored, sorted_options, warn_of_lost_digits
from semidef._solver.warm import WarmStart


class Solver:
    """Solve a problem again and again as its data changes, each time from the last answer.

    Every answer is verified as that of `solve` is. Where the last presolve or answer does not suit
    the new data, a fresh solve follows by itself.

    Parameters
    ----------
    problem : Problem
    **options
        Those of `solve`. The limits hold for each solve, and `start` for the first.

    Attributes
    ----------
    problem : Problem
        The problem with the present data.

    Examples
    --------
    >>> solver = Solver(Problem([[2, 1], [1, 2]], [np.eye(2)], [1]))
    >>> round(solver.solve().objective, 6)
    1.0
    >>> solver.update(b=[1.01])
    >>> round(solver.solve().objective, 6)
    1.01
    """

    def __init__(self, problem: Problem, **options: Any) -> None:
        require_problem(problem)
        self._settings, self._choices = sorted_options(options, "Solver", "start")
        Choices.of(**self._choices)
        self._problem, self._start, self._warm = problem, options.get("start"), WarmStart()

    def __repr__(self) -> str:
        return f"Solver({self._problem})"

    @property
    def problem(self) -> Problem:
        """The problem with the present data."""
        return self._problem

    def solve(self) -> ConicResult:
        """The result for the present data, as `semidef.solve` gives it."""
        start, self._start = self._start, None
        monitor = Monitor(self._settings)
        result = solve_monitored(
            self._problem, monitor, start=start, warm=self._warm, **self._choices
        )
        warn_of_lost_digits(result, self._settings)
        return result

    def update(self, C: Any = None, b: Any = None, A: Any = None) -> None:
        """Replace some of the data. If any of it is refused, none is replaced.

        Parameters
        ----------
        C, b, A : optional
            As for `Problem`, or flat as for `Problem.from_vectors`, and of the same shapes as
            before. Their nonzeros may be anywhere. After `Problem.from_lmi`, `C` may be its c.
        """
        problem, given = self._problem, {"c": C, "b": b, "A": A}
        for name, value in given.items():
            if value is not None:
                problem = _with_data(problem, name, _READERS[name](value, problem))
        self._problem = problem


def _with_data(problem: Problem, name: str, source: Problem) -> Problem:
    """The problem, of its own class, with one part of the data from `source`, in all its digits."""
    value = vars(source).get("_c") if name not in vars(source) else vars(source)[name]
    result = object.__new__(type(problem))
    vars(result).update(vars(revised(problem, **{name: value})))
    if name in source._digits:
        result._digits[name] = source._digits[name]
    return result


def _is_flat(value: Any, *shapes: tuple[int, ...]) -> bool:
    try:
        return np.shape(value) in shapes and not scipy.sparse.issparse(np.ravel(value)[0])
    except (ValueError, IndexError):  # blocks of several shapes, or none
        return False


def _zeros(height: int, width: int) -> Sparse:
    return csr(np.zeros(0), np.zeros(0, np.intc), np.zeros(height + 1, np.intc), width)


def _read_cost(C: Any, like: Problem) -> Problem:
    size = like.A.shape[1]
    if isinstance(like, SlackProblem) and _is_flat(C, (like.cones[0].size,)):
        C = [*C, *[0] * (size - len(C))]
    if _is_flat(C, (size,)):
        return Problem.from_vectors(C, _zeros(0, size), None, like.cones, maximize=like.maximize)
    return Problem(C, None, None, like.cones, maximize=like.maximize)


def _read_constants(b: Any, like: Problem) -> Problem:
    return Problem.from_vectors([0.0], _zeros(len(like.b), 1), b, Free(1))


def _read_rows(A: Any, like: Problem) -> Problem:
    if scipy.sparse.issparse(A) or _is_flat(A, like.A.shape):
        return Problem.from_vectors(_zeros(1, like.A.shape[1]), A, like.b, like.cones)
    return Problem(None, A, like.b, like.cones)


# Each makes a problem that holds one part of the data, checked as the constructors check it.
_READERS = {"c": _read_cost, "b": _read_constants, "A": _read_rows}
