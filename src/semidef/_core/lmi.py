"""A linear matrix inequality with slacks:  min c'x  subject to  F0 + sum x_i F_i = S,  S psd."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from semidef._cones.blocks import as_blocks, infer_cones, stack_written
from semidef._cones.kinds import Cone, Nonnegative
from semidef._cones.written import all_digits, fine_cost, fine_rows
from semidef._errors import InputError
from semidef._inputs import as_sparse, as_vector
from semidef._linalg.arrays import Array, Sparse, real_array
from semidef._linalg.double_double.array import DoubleDouble, DoubleDoubleRows
from semidef._linalg.memory import require_memory

# The entry of c, b and the identity, with the copies that are made on the way.
_BYTES_PER_SLACK = 80


def lmi_data(
    c: Any, F0: Any, F: Any, G: Any, h: Any, A: Any, b: Any, maximize: bool
) -> tuple[tuple[Array, Sparse, Array, list[Cone]], dict[str, Any]]:
    """For `Problem.from_lmi`: the arguments of `SlackProblem.of`, and their further digits."""
    if scipy.sparse.issparse(F) or isinstance(F, str) or not np.iterable(F) or not (F := list(F)):
        raise InputError("F must be a list with an entry for each variable, shaped like F0")
    cost = np.zeros(len(F)) if c is None else as_vector(c, "c")
    if len(cost) != len(F):
        raise InputError(f"c has {len(cost)} entries, but F has {len(F)}")
    cones = list(infer_cones(F0, F, name="F0"))
    require_memory(_BYTES_PER_SLACK * sum(cone.size for cone in cones), "this inequality")
    constant = stack_written([as_blocks(F0, "F0", cones)], cones)
    terms = stack_written((as_blocks(term, f"F[{i}]", cones) for i, term in enumerate(F)), cones)
    given = c, G, h, A, b
    (G, h), (A, b) = _linear(G, h, "G", "h", len(F)), _linear(A, b, "A", "b", len(F))
    rows = scipy.sparse.vstack([A, -terms[0].T, G])
    right = np.concatenate([b, constant[0].toarray()[0], h])
    orthant = [Nonnegative(len(h))] if len(h) else []
    c, G, h, A, b = map(_pairs, given, (cost, G, h, A, b))
    digits: dict[str, Any] = {
        "c": partial(DoubleDouble, np.pad(-c if maximize else c, (0, len(right) - len(b)))),
        "A": partial(_fine_rows, A, partial(fine_rows, *terms, cones), G),
        "b": partial(_fine_right, b, partial(fine_cost, *constant, cones, False), h),
    }
    return (cost, rows, right, cones + orthant), digits


def _pairs(given: Any, doubles: Any) -> Any:
    """An argument as double-double pairs, in the shape of its doubles."""
    exact = None if given is None else all_digits(given)
    return doubles.copy() if exact is None else exact.pairs.reshape(doubles.shape)


def _fine_rows(A: Any, terms: Callable[[], DoubleDoubleRows], G: Any) -> DoubleDoubleRows:
    rows = scipy.sparse.vstack([*map(scipy.sparse.csr_array, (A, -terms().matrix.T, G))])
    size = rows.shape[0] - A.shape[0]
    identity = scipy.sparse.eye_array(rows.shape[0], size, k=-A.shape[0])
    return DoubleDoubleRows(scipy.sparse.hstack([rows, identity]))


def _fine_right(b: Any, constant: Callable[[], DoubleDouble], h: Any) -> DoubleDouble:
    return DoubleDouble(np.concatenate([b, constant().pairs, h]))


def _linear(matrix: Any, right: Any, name: str, right_name: str, n: int) -> tuple[Sparse, Array]:
    if matrix is None and right is None:
        return scipy.sparse.csr_array((0, n)), np.zeros(0)
    if matrix is None or right is None:
        raise InputError(f"{name} and {right_name} must be given together")
    vector = as_vector(right, right_name)
    if not scipy.sparse.issparse(matrix) and (matrix := real_array(matrix, name)).ndim < 2:
        matrix = matrix.reshape(-1, 1 if n == 1 else matrix.size or n)
    if (rows := as_sparse(matrix, name)).shape != (len(vector), n):
        raise InputError(
            f"{name} has shape {rows.shape}, but {right_name} has {len(vector)} entries "
            f"and there are {n} variables"
        )
    return rows, vector
