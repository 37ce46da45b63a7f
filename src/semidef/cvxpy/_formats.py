"""CVXPY's data as a slack form, and the two ways in which its versions pack a PSD cone."""

from typing import Any

import numpy as np
import scipy.sparse
from cvxpy import constraints, settings
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from semidef._cones.blocks import matrix_packing
from semidef._cones.kinds import PSD, Exponential, Nonnegative, Power, SecondOrder
from semidef._core.operators.checks import convexified
from semidef._errors import InputError
from semidef._inputs import as_sparse, as_vector
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.compressed import symmetric_part
from semidef._linalg.svec import smat, svec_size
from semidef._transforms.slack import SlackForm

# From 1.9 on, CVXPY packs and unpacks as two attributes tell it. Before, the solver does both.
PSD_CONSTRAINT: Any = constraints.PSD
PSD_TRIANGLE: Any = None
if hasattr(constraints, "SvecPSD"):
    from cvxpy.utilities.psd_utils import TriangleKind

    PSD_CONSTRAINT, PSD_TRIANGLE = constraints.SvecPSD, TriangleKind.UPPER


def packing_matrix(order: int) -> scipy.sparse.csc_matrix:
    """The matrix that takes vec(M) to svec of the symmetric part of M."""
    rows, columns, values = matrix_packing(PSD(order))
    return scipy.sparse.csc_matrix((values, (rows, columns)), (svec_size(order), order**2))


def dual_value(y: Array, start: int, constraint: Any) -> tuple[Any, int]:
    """The multiplier of the constraint whose rows begin at `start`, and where they end."""
    if type(constraint) is not constraints.PSD:
        return utilities.extract_dual_value(y, start, constraint)
    stop = start + svec_size(constraint.shape[0])
    return smat(y[start:stop]).ravel(), stop


def slack_form(data: dict[str, Any]) -> tuple[SlackForm, Mask] | None:
    """The checked form of what `Semidef.apply` returns, and its rows: those with finite bounds.

    None if some row asks an expression to be infinite.
    """
    dims = data[ConicSolver.DIMS]
    c = as_vector(data[settings.C], "the objective of the model")
    if (P := data.get(settings.P)) is not None:
        name = "the quadratic objective of the model"
        P = convexified(symmetric_part(as_sparse(P, name)), name)
    A = as_sparse(data[settings.A], "the constraint matrix of the model")
    b = np.asarray(data[settings.B], float).ravel()
    if np.count_nonzero(np.isnan(b)):
        raise InputError("a constant in the constraints of the model is NaN")
    finite, linear = np.isfinite(b), dims.zero + dims.nonneg
    if np.count_nonzero(~finite[linear:]):
        raise InputError("a constant in a nonlinear constraint of the model is infinite")
    if np.count_nonzero(b == -np.inf) or np.count_nonzero(~finite[: dims.zero]):
        return None
    bounds = int(np.count_nonzero(finite[dims.zero : linear]))
    orthant = [Nonnegative(bounds)] if bounds else []
    triples = [kind(n) for kind, n in ((Exponential, dims.exp), (Power, dims.p3d)) if n]
    form = SlackForm(
        c=c,
        A=A if finite.all() else A[finite],
        b=b[finite],
        equalities=dims.zero,
        cones=(*orthant, *map(SecondOrder, dims.soc), *map(PSD, dims.psd), *triples),
        P=P if P is not None and P.nnz else None,
        offset=float(as_vector(data[settings.OFFSET], "the constant of the objective")[0]),
    )
    return form, finite
