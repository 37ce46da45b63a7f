"""Two uses of `psd_lstsq`, in which X acts from the left: X p = u, and X v = lambda v."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semidef._core.monitor import Monitor
from semidef._core.settings import Callback, Settings
from semidef._errors import InputError
from semidef._inputs import as_array, is_complex
from semidef._labels import axes_of, entries_of, labelled, matched
from semidef._models.least_squares.arguments import stack_length
from semidef._models.least_squares.psd import fit_matrix
from semidef._models.least_squares.results import MatrixFit
from semidef._models.route import Route


def compliance_matrix(
    forces: ArrayLike,
    displacements: ArrayLike,
    *,
    symmetric: bool = False,
    min_eigenvalue: float = 0.0,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> MatrixFit:
    """Fit u = X p to forces p and displacements u, so that no force does negative work.

    The work is p'Xp, so the constraint is that X + X' is psd.

    Parameters
    ----------
    forces, displacements : array_like, shape (m, n) or (k, m, n)
        One measurement a row, at one point or at each of k points. DataFrames are matched by
        label, and `labelled` has a row for each displacement and a column for each force.
    symmetric : bool
        Whether X must be symmetric too.
    min_eigenvalue, method, direction, algorithm, tol, max_iter, time_limit, verbose, callback
        As for `psd_lstsq`.

    Returns
    -------
    MatrixFit
        As for `psd_lstsq`. The fitted displacements are `forces @ X.T`.

    Examples
    --------
    >>> fit = compliance_matrix([[1, 0], [0, 1], [1, 1]], [[2, 1], [-1, 3], [1, 4]])
    >>> fit.X.round(6).tolist()
    [[2.0, -1.0], [1.0, 3.0]]
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm, ("woodgate",))
    names = ("forces", "displacements")
    return _transposed(fit_matrix(forces, displacements, names, route, symmetric, min_eigenvalue))


def psd_from_eigenpairs(
    values: ArrayLike,
    vectors: ArrayLike,
    *,
    symmetric: bool = True,
    min_eigenvalue: float = 0.0,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> MatrixFit:
    """The real psd X that comes closest to having these eigenpairs: min |XV - V diag(values)|.

    Parameters
    ----------
    values : array_like, shape (p,) or (k, p)
    vectors : array_like, shape (n, p) or (k, n, p)
        One vector a column, as `numpy.linalg.eig` gives them. Both may be complex. A longer
        vector has more weight.
    symmetric : bool
        If False, X need not be symmetric, and X + X' is psd.
    min_eigenvalue, method, direction, algorithm, tol, max_iter, time_limit, verbose, callback
        As for `psd_lstsq`.

    Returns
    -------
    MatrixFit
        As for `psd_lstsq`.

    Examples
    --------
    >>> psd_from_eigenpairs([4, -2], [[1, 1], [1, -1]]).X.round(6).tolist()
    [[2.0, 2.0], [2.0, 2.0]]
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm, ("woodgate",))
    variables, modes = axes_of(vectors)
    values = matched(values, "values", "the columns of vectors", modes)
    w, V = _as_complex(values, "values", (0, 1, 2)), _as_complex(vectors, "vectors", (1, 2, 3))
    w, V = np.atleast_1d(w), V[:, None] if V.ndim == 1 else V
    if w.shape[-1] != V.shape[-1]:
        raise InputError(
            f"values has {w.shape[-1]} entries, but vectors has {V.shape[-1]} columns: "
            "each vector is a column"
        )
    stack_length({"values": (w, 1), "vectors": (V, 2)})
    A, B = V.mT, V.mT * w[..., None]
    if np.iscomplexobj(B):  # X is real, so it acts on the real and imaginary parts apart
        A, B = (np.concatenate([M.real, M.imag], axis=-2) for M in (A, B))
    names = ("vectors", "vectors times values")
    A = labelled(A, None, variables)
    return _transposed(fit_matrix(A, B, names, route, symmetric, min_eigenvalue))


def _as_complex(value: Any, name: str, ndim: tuple[int, ...]) -> Any:
    """A finite array, which is complex only if `value` is."""
    if not is_complex(value):
        return as_array(value, name, ndim)
    value = entries_of(value)
    return as_array(np.real(value), name, ndim) + 1j * as_array(np.imag(value), name, ndim)


def _transposed(fit: MatrixFit) -> MatrixFit:
    frame = None if fit.labelled is None else fit.labelled.T
    return replace(fit, X=fit.X.mT.copy(), labelled=frame)
