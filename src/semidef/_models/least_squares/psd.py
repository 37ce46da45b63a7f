"""Least squares over the PSD cone:  minimise |AX - B|  with X, or X + X', psd."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semidef._core.monitor import Monitor
from semidef._core.settings import Callback, Settings
from semidef._errors import InputError
from semidef._inputs import as_number, symmetric_parts
from semidef._labels import axes_of, counterpart, entries_of, labelled, matched
from semidef._linalg import stacks
from semidef._linalg.arrays import Array
from semidef._linalg.memory import require_memory
from semidef._linalg.threads import blas_threads
from semidef._models.least_squares import arguments
from semidef._models.least_squares.pattern import MatrixPattern, fit_pattern
from semidef._models.least_squares.plain import ScaledFit, fit_plain
from semidef._models.least_squares.results import MatrixFit
from semidef._models.route import Route

# A fit holds about this many arrays the size of A, and this many the size of X.
_DATA_COPIES, _MATRIX_COPIES = 4, 40


def psd_lstsq(
    A: ArrayLike,
    B: ArrayLike,
    *,
    symmetric: bool = True,
    min_eigenvalue: float = 0.0,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    basis: ArrayLike | None = None,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> MatrixFit:
    """Minimise the Frobenius norm of AX - B over positive semidefinite X.

    Parameters
    ----------
    A, B : array_like, shape (m, n) or (k, m, n)
        One problem, or a stack of k. A may be wide or rank-deficient. Dask arrays are reduced
        chunk by chunk, and never gathered. The rows of DataFrames are matched by label, and so
        are their columns if the labels correspond. `labelled` is then X as a DataFrame.
    symmetric : bool
        If False, X need not be symmetric, and (X + X') / 2 is psd.
    min_eigenvalue : float
        A floor for the eigenvalues of (X + X') / 2.
    lower, upper : float or array_like, optional
        Bounds on the entries of X. Infinite ones are no bounds, and equal ones fix an entry.
    basis : sequence of matrices, optional
        X is a linear combination of these.
    method : {"auto", "ipm", "woodgate"}
        "auto" takes one eigendecomposition a step, and turns to the interior-point method if that
        stalls. "woodgate" is Woodgate's factorised method, for symmetric X without bounds or basis.
    direction, algorithm : str
        Those of `solve`, for the interior-point method.
    tol, max_iter, time_limit, verbose, callback
        As for `solve`.

    Returns
    -------
    MatrixFit
        With `X`, `residual` and `multiplier`. The status is `not_attained` if A has dependent
        columns and no X is the best, and `primal_infeasible` if the constraints conflict.

    Examples
    --------
    >>> fit = psd_lstsq([[1, 0], [0, 1]], [[1, 3], [3, 1]])
    >>> print(fit.status, fit.X.round(6).tolist(), round(fit.residual, 6))
    optimal [[2.0, 2.0], [2.0, 2.0]] 2.0
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm, ("woodgate",))
    return fit_matrix(A, B, ("A", "B"), route, symmetric, min_eigenvalue, lower, upper, basis)


def fit_matrix(
    A: Any,
    B: Any,
    names: tuple[str, str],
    route: Route,
    symmetric: bool,
    min_eigenvalue: float,
    lower: Any = None,
    upper: Any = None,
    basis: Any = None,
) -> MatrixFit:
    """`psd_lstsq`, for a caller who knows A and B by other names."""
    (measurements, rows), other = axes_of(A), names[0]
    B = counterpart(matched(B, names[1], other, measurements), names[1], other, rows)
    columns = axes_of(B)[1]
    rows, columns = (columns if rows is None else rows), (rows if columns is None else columns)

    def aligned(matrix: Any, name: str) -> Any:
        return entries_of(counterpart(matched(matrix, name, "X", rows), name, "X", columns))

    if isinstance(basis, list | tuple):
        basis = [aligned(matrix, "basis") for matrix in basis]
    limits = aligned(lower, "lower"), aligned(upper, "upper"), basis
    floor = as_number(min_eigenvalue, "min_eigenvalue", minimum=0)
    fit = _fit_arrays(entries_of(A), entries_of(B), names, route, symmetric, floor, *limits)
    if fit.statuses is not None or (rows is None and columns is None):
        return fit
    return replace(fit, labelled=labelled(fit.X, rows, columns))


def _fit_arrays(
    A: Any,
    B: Any,
    names: tuple[str, str],
    route: Route,
    symmetric: bool,
    floor: float,
    lower: Any,
    upper: Any,
    basis: Any,
) -> MatrixFit:
    A, B = arguments.as_matrices(A, B, names)
    order, axes = A.shape[-1], {names[0]: (A, 2), names[1]: (B, 2)}
    entries = (arguments.stack_length(axes) or 1) * order
    require_memory(
        8.0 * entries * (_DATA_COPIES * A.shape[-2] + _MATRIX_COPIES * order), "this fit"
    )
    bounds = None
    if lower is not None or upper is not None:
        low, high = arguments.as_entry_bounds(lower, upper, order, symmetric)
        axes |= {"lower": (low, 2), "upper": (high, 2)}
        bounds = (low, high) if np.isfinite(low).any() or np.isfinite(high).any() else None
    pattern = MatrixPattern(
        bool(symmetric), np.array(floor), bounds, _as_basis(basis, order, symmetric)
    )
    if route.method == "woodgate" and not (symmetric and bounds is None and basis is None):
        raise InputError("method 'woodgate' is for a symmetric X without bounds or basis")
    count = arguments.stack_length(axes)
    with blas_threads(max(order, A.shape[-2] ** (1 / 3) * order ** (2 / 3))):
        fit = _fit_scaled(
            arguments.as_stack(A, count), arguments.as_stack(B, count), pattern, route
        )
    if not np.isfinite(fit.X).all():
        raise InputError(f"X overflows: {names[1]} is too large beside {names[0]}")
    arrays = {name: value for name, value in fit._asdict().items() if name != "verdict"}
    return MatrixFit(**fit.verdict.fields(route.monitor, count is not None, **arrays))


def _as_basis(basis: Any, order: int, symmetric: bool) -> Array | None:
    if basis is None:
        return None
    matrices = arguments.as_square_matrices(basis, "basis", (3,))
    if matrices.shape[1] != order:
        raise InputError(
            f"basis has matrices of order {matrices.shape[1]}, but X has order {order}"
        )
    return symmetric_parts(matrices, "basis") if symmetric else matrices


def _fit_scaled(A: Array, B: Array, pattern: MatrixPattern, route: Route) -> ScaledFit:
    """Fit with A and B divided by powers of two, which is exact, and scale the answer back."""
    a, b = stacks.binary_scale(A, (1, 2)), stacks.binary_scale(B, (1, 2))
    forced = np.full(b.shape, pattern.floor)  # the constraints may ask for a larger X than B does
    if pattern.bounds is not None:
        least = np.abs(np.clip(0.0, *pattern.bounds))
        forced = np.maximum(forced, least.max(axis=(-2, -1), keepdims=True))
    with np.errstate(over="ignore"):
        b = np.maximum(b, a * (stacks.binary_scale(forced, (1, 2)) * (forced > 0)))
        bounds = pattern.bounds and (pattern.bounds[0] / b * a, pattern.bounds[1] / b * a)
    scaled = pattern._replace(floor=pattern.floor / b * a, bounds=bounds)
    if scaled.bounds is None and scaled.basis is None:
        fit = fit_plain(A / a, B / b, scaled.floor, scaled.symmetric, route)
    else:
        fit = fit_pattern(A / a, B / b, scaled, route)
    with np.errstate(over="ignore", invalid="ignore"):
        # A certificate keeps its margin of 1, so it scales inversely to X.
        dual = np.where(fit.verdict.infeasible[:, None, None], a / b, a * b)
        N = None if fit.bound_multiplier is None else fit.bound_multiplier * dual
        return ScaledFit(
            fit.X / a * b, fit.residual * b[:, 0, 0], fit.multiplier * dual, N, fit.verdict
        )
