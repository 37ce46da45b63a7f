"""What the fits return."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import Result, Status
from semidef._linalg.arrays import Array, Mask


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MatrixFit(Result):
    """The result of `psd_lstsq`, `compliance_matrix` and `psd_from_eigenpairs`.

    For a stack, each attribute below gains a first axis, `error` is the worst of `errors`, and
    `status` is `optimal` only if all of `statuses` are.

    Attributes
    ----------
    X : ndarray, shape (n, n)
    labelled : DataFrame or None
        X with the labels of the data, if that has any.
    residual : float
        The Frobenius norm of AX - B, or infinity if no X is feasible.
    multiplier : ndarray, shape (n, n)
        The psd multiplier of the semidefinite constraint, for the objective |AX - B|^2 / 2.
    bound_multiplier : ndarray, shape (n, n), or None
        The multiplier of the bounds: positive at lower bounds and negative at upper ones.
    statuses : tuple of Status, or None
    errors : ndarray or None
        The status and the error of each problem of a stack.
    """

    X: Array
    labelled: Any = field(default=None, repr=False)
    residual: float | Array
    multiplier: Array = field(repr=False)
    bound_multiplier: Array | None = field(repr=False)
    statuses: tuple[Status, ...] | None = field(repr=False)
    errors: Array | None = field(repr=False)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LmiFit(Result):
    """The result of `lmi_lstsq`. A stack is reported as in the result of `psd_lstsq`.

    Attributes
    ----------
    x : ndarray, shape (n,)
    labelled : Series or None
        x with the labels of the columns of A, if that has any.
    residual : float
        The norm of Ax - b, or infinity if no x is feasible.
    multiplier : ndarray, shape (d, d)
        The psd matrix Y with A'(Ax - b) + (<K_i, Y>)_i = 0. With `primal_infeasible` it is
        a certificate: <K_i, Y> = 0 and <C, Y> = -1.
    statuses : tuple of Status, or None
    errors : ndarray or None
    """

    x: Array
    labelled: Any = field(default=None, repr=False)
    residual: float | Array
    multiplier: Array = field(repr=False)
    statuses: tuple[Status, ...] | None = field(repr=False)
    errors: Array | None = field(repr=False)


class FitVerdict(NamedTuple):
    """The checked error of each problem, and which are shown infeasible or not attained."""

    error: Array
    infeasible: Mask
    unattained: Mask

    def fields(self, monitor: Monitor, stacked: bool, **arrays: Array | None) -> dict[str, Any]:
        """The fields of a result with these arrays, which have one row a problem."""
        error = np.nan_to_num(np.abs(self.error), nan=np.inf, posinf=np.inf)
        short = monitor.limit() or Status.stalled
        ranked = (Status.optimal, Status.not_attained, Status.primal_infeasible, short)
        rank = np.select(
            [self.infeasible, self.unattained, error <= monitor.settings.tol], [2, 1, 0], 3
        )
        common = {"status": ranked[rank.max()], "error": float(error.max()), **monitor.summary()}
        if stacked:
            statuses = tuple(ranked[place] for place in rank.tolist())
            return {**common, **arrays, "statuses": statuses, "errors": error}
        single = {name: _first(array) for name, array in arrays.items()}
        return {**common, **single, "statuses": None, "errors": None}


def _first(array: Array | None) -> Array | float | None:
    if array is None:
        return None
    return float(array[0]) if array.ndim == 1 else array[0]
