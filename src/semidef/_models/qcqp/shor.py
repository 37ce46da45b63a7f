"""The relaxation as a semidefinite program. With P_k = [[c_k, b_k'], [b_k, Q_k]]:

    minimise <P_0, Y>  subject to  Y_00 = 1,  <P_k, Y> <= 0,  Y psd.

A variable that no Q_k involves stays outside Y, where it would leave the dual without interior.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Free, Nonnegative
from semidef._core.problem import Problem
from semidef._core.result import INFEASIBLE, Status
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import eigh
from semidef._linalg.svec import SQRT2, svec_position, svec_size
from semidef._models.qcqp.quadratics import Quadratics
from semidef._models.route import ConicSolver


@dataclass(frozen=True, eq=False)
class Lifted:
    """Y = [[1, x'], [x, xx' + RR']], and the weights (1, multipliers) of the dual solution.

    The columns of R are orthogonal, longest first. At the optimum they lie in the null space of
    the Lagrangian's Hessian. For an infeasible relaxation the multipliers are the certificate.
    """

    status: Status
    x: Array
    R: Array
    weights: Array


def solve_lifted(q: Quadratics, solve: ConicSolver, prices: Array | None = None) -> Lifted:
    """Solve the relaxation. A constraint with a finite price may be violated at that price."""
    n = q.dimension
    curved = np.unique(q.row)
    flat = np.setdiff1d(np.arange(n), curved)
    result = solve(_program(q, curved, flat, prices))
    x, R = np.zeros(n), np.zeros((n, len(curved)))
    Y = result.X[0]
    if result.status not in INFEASIBLE and Y[0, 0] > 0:
        x[curved] = Y[1:, 0] / Y[0, 0]
        x[flat] = result.X[1] if len(flat) else 0.0
        if len(curved):
            values, vectors = eigh(Y[1:, 1:] / Y[0, 0] - np.outer(x[curved], x[curved]))
            R[curved] = (vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]
    weights = np.where(q.equal, -result.y, np.maximum(-result.y, 0.0))
    weights[0] = 1.0
    return Lifted(result.status, x, R, weights)


def _program(q: Quadratics, curved: Indices, flat: Indices, prices: Array | None) -> Problem:
    count = len(q.c)
    cones: list[Cone] = [PSD(len(curved) + 1)]
    columns = [_packed(q, curved)]
    if len(flat):
        cones.append(Free(len(flat)))
        columns.append(scipy.sparse.csr_array(2 * q.b[:, flat]))
    # Slacks of inequalities, then paid violations upwards, then downwards.
    prices = np.full(count, np.inf) if prices is None else prices
    constraint, soft = np.arange(count) > 0, np.isfinite(prices)
    groups = [np.flatnonzero(constraint & kind) for kind in (~q.equal, soft, soft & q.equal)]
    rows = np.concatenate(groups)
    if len(rows):
        cones.append(Nonnegative(len(rows)))
        signs = np.repeat([1.0, -1.0, 1.0], [len(group) for group in groups])
        slacks = (signs, (rows, np.arange(len(rows))))
        columns.append(scipy.sparse.csr_array(slacks, shape=(count, len(rows))))
    table = scipy.sparse.hstack(columns, format="csr")
    cost = table[[0]].toarray()[0]
    paid = rows[len(groups[0]) :]
    cost[len(cost) - len(paid) :] = prices[paid]
    corner = scipy.sparse.eye_array(1, len(cost), format="csr")
    A = scipy.sparse.vstack([corner, table[1:]], format="csr")
    return Problem.from_vectors(cost, A, np.eye(1, count)[0], cones)


def _packed(q: Quadratics, curved: Indices) -> scipy.sparse.csr_array:
    """The rows svec(P_k), over the curved variables."""
    count, order = len(q.c), len(curved) + 1
    upper = q.row <= q.column
    owners, places = np.nonzero(q.b[:, curved])
    zeros = np.zeros(count, dtype=int)
    k = np.concatenate([np.arange(count), owners, q.owner[upper]])
    i = np.concatenate([zeros, 0 * places, np.searchsorted(curved, q.row[upper]) + 1])
    j = np.concatenate([zeros, places + 1, np.searchsorted(curved, q.column[upper]) + 1])
    entries = np.concatenate([q.c, q.b[owners, curved[places]], q.entry[upper]])
    entries[i != j] *= SQRT2
    shape = (count, svec_size(order))
    return scipy.sparse.csr_array((entries, (k, svec_position(i, j))), shape=shape)
