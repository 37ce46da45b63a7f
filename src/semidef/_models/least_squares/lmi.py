"""Least squares under a linear matrix inequality:  minimise |Ax - b|  with  C - sum x_i K_i psd."""

from numpy.typing import ArrayLike

from semidef._core.monitor import Monitor
from semidef._core.settings import Callback, Settings
from semidef._errors import InputError
from semidef._inputs import symmetric_parts
from semidef._labels import axes_of, entries_of, labelled, matched
from semidef._linalg.memory import require_memory
from semidef._linalg.threads import blas_threads
from semidef._models.least_squares import arguments
from semidef._models.least_squares.arguments import as_stack
from semidef._models.least_squares.inequality import LmiProgram
from semidef._models.least_squares.program import solve_program
from semidef._models.least_squares.results import LmiFit
from semidef._models.route import Route

# The splitting goes this far below the tolerance, so that the slack is psd well within it.
_MARGIN = 1e-3
# A fit holds about this many copies of A, of K and of a square matrix of the order of x.
_COPIES = 5


def lmi_lstsq(
    A: ArrayLike,
    b: ArrayLike,
    K: ArrayLike,
    C: ArrayLike,
    *,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> LmiFit:
    """Minimise the norm of Ax - b, subject to C - sum x_i K_i being positive semidefinite.

    Each argument may have one more axis in front, for a stack of problems. One that has not is
    shared by all of them.

    Parameters
    ----------
    A : array_like, shape (m, n)
        It may be wide or rank-deficient.
    b : array_like, shape (m,)
        If A or b is a Dask array, they are reduced chunk by chunk, and never gathered.
        A Series is matched with the rows of a DataFrame, whose columns then label x.
    K : sequence of n symmetric matrices, shape (n, d, d)
    C : array_like, shape (d, d)
        Symmetric.
    method : {"auto", "ipm"}
        "auto" takes one eigendecomposition a step, and turns to the interior-point method if that
        stalls.
    direction, algorithm : str
        Those of `solve`, for the interior-point method.
    tol, max_iter, time_limit, verbose, callback
        As for `solve`.

    Returns
    -------
    LmiFit
        With `x`, `residual` and `multiplier`. If no x is feasible, the status is
        `primal_infeasible` and `multiplier` is a certificate.

    Examples
    --------
    The point of the unit disc that is nearest to (3, 4):

    >>> K = [[[1, 0], [0, -1]], [[0, 1], [1, 0]]]
    >>> I = [[1, 0], [0, 1]]
    >>> lmi_lstsq(I, [3, 4], K, I).x.round(6).tolist()
    [0.6, 0.8]
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm)
    K = symmetric_parts(arguments.as_square_matrices(K, "K", (3, 4)), "K")
    C = symmetric_parts(arguments.as_square_matrices(C, "C", (2, 3)), "C")
    if K.shape[-1] != C.shape[-1]:
        raise InputError(f"K has matrices of order {K.shape[-1]}, but C has order {C.shape[-1]}")
    measurements, variables = axes_of(A)
    A, b = arguments.as_system(entries_of(A), entries_of(matched(b, "b", "A", measurements)))
    (rows, columns), order = A.shape[-2:], C.shape[-1]
    if K.shape[-3] != columns:
        raise InputError(f"K has {K.shape[-3]} matrices, but A has {columns} columns")
    count = arguments.stack_length({"A": (A, 2), "b": (b, 2), "K": (K, 3), "C": (C, 2)})
    require_memory(8.0 * _COPIES * (count or 1) * columns * (rows + columns + order**2), "this fit")
    with blas_threads(max(columns, order)):
        A, b, C = (as_stack(M, count) for M in (A, b, C))
        program = LmiProgram(A, b[..., 0], as_stack(K, count, 3), C)
        outcome = solve_program(program, _MARGIN, route)
    fields = outcome.verdict.fields(monitor, count is not None, **program.unscaled(outcome))
    series = None if count or variables is None else labelled(fields["x"], variables)
    return LmiFit(**fields, labelled=series)
