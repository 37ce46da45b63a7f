"""Recognise PSD blocks that stand for complex matrices, and halve their rows.

A Hermitian R + iI is positive semidefinite if and only if [[R, -I], [I, R]] is. The orthogonal
projection on matrices of that shape is S -> (S + J S J') / 2 with J = [[0, -1], [1, 0]], which
maps the cone into itself. So only the projection of the slack need equal b - A x, and no row is
spent on its shape. A Hermitian variable is then in a cone, like a real one.
"""

import numpy as np
import scipy.sparse

from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.svec import SQRT2, svec_entry, svec_position, svec_size
from semidef._transforms.slack.form import SlackForm

# The two copies of an entry come from the same sums, perhaps in another order.
_SAME = 1e-14
# A first look at one entry, without the sizes of its terms, allows this much.
_ROUGHLY = 1e-6


def essential_rows(form: SlackForm, exempt: Mask) -> Sparse | None:
    """Orthonormal rows that span the shapes that the slack has, or None if no block is complex.

    The `exempt` blocks keep all their rows.
    """
    starts = form.equalities + form.layout.starts[:-1]
    orders = form.layout.orders
    even = (orders % 2 == 0) & (form.layout.sizes == svec_size(orders)) & ~exempt
    starts, orders = starts[even], orders[even]
    if not len(orders):
        return None
    # A random combination of b and the columns of A has the shape only if they all have it.
    m = len(form.b)
    weights = np.random.default_rng(m).uniform(1, 2, len(form.c))
    sample = form.b + form.A @ weights
    corners = sample[starts], sample[starts + svec_position(orders // 2, orders // 2)]
    if not (np.abs(corners[0] - corners[1]) <= _ROUGHLY * np.abs(corners[0])).any():
        return None

    size = np.abs(form.b) + abs(form.A) @ weights
    twin, sign = np.arange(m), np.ones(m)
    for order in np.unique(orders):
        own_twin, own_sign = _twins(int(order) // 2)
        blocks = starts[orders == order, None]
        rows, twins = blocks + np.arange(len(own_twin)), blocks + own_twin
        same = np.abs(sample[rows] - own_sign * sample[twins]) <= _SAME * size[rows]
        found = same.all(axis=1)
        twin[rows[found]], sign[rows[found]] = twins[found], own_sign
    return _pair_sums(twin, sign) if (sign < 0).any() else None


def _twins(n: int) -> tuple[Indices, Array]:
    """J S J' as a signed permutation of svec, for S of order 2 n."""
    row, column = svec_entry(np.arange(svec_size(2 * n)))
    twin = svec_position((row + n) % (2 * n), (column + n) % (2 * n))
    return twin, np.where((row < n) == (column < n), 1.0, -1.0)


def _pair_sums(twin: Indices, sign: Array) -> Sparse:
    """An orthonormal basis of the vectors v with v = sign * v[twin], as rows."""
    index = np.arange(len(twin))
    first = np.flatnonzero((index < twin) | ((index == twin) & (sign > 0)))
    weight = np.where(twin[first] == first, 0.5, 1 / SQRT2)
    values = np.concatenate([weight, weight * sign[first]])
    where = np.tile(np.arange(len(first)), 2), np.concatenate([first, twin[first]])
    return scipy.sparse.csr_array((values, where), shape=(len(first), len(twin)))
