"""The errors of a result in rational arithmetic, from data that the solver has not touched."""

from fractions import Fraction

import numpy as np

from semidef import Free, SecondOrder


def parts(block):
    """The real and the imaginary part of a block, as fractions along a first axis."""
    block = np.asarray(block, object)
    both = [[Fraction(getattr(v, part)) for v in block.flat] for part in ("real", "imag")]
    return np.array(both, object).reshape(2, *block.shape)


def is_inside(block, cone, shift):
    """Whether block + shift e is in the cone."""
    real, imaginary = block
    if isinstance(cone, SecondOrder):
        return real[0] + shift >= 0 and (real[0] + shift) ** 2 >= sum(real[1:] ** 2)
    if real.ndim == 1:
        return min(real) + shift >= 0
    M = np.block([[real, -imaginary], [imaginary, real]]) if imaginary.any() else real
    # Elimination in fixed point changes an entry by n 1e-50 at most, which no shift is near.
    M = np.vectorize(lambda v: round(v * 10**50), [object])(M + shift * np.eye(len(M), dtype=int))
    while len(M):
        if M[0, 0] <= 0:
            return False
        M = M[1:, 1:] - np.outer(M[1:, 0], M[0, 1:]) // M[0, 0]
    return True


def assert_optimal(result, C, A, b, cones, tol, sign=1):
    """All six DIMACS errors are within tol. `sign` is -1 for a maximisation. Returns the value."""
    assert result.status == "optimal"
    X, y, Z = result.as_fractions()
    X, Z, C, b = [*map(parts, X)], [*map(parts, Z)], [*map(parts, C)], parts(b)[0]
    A, tol = [[*map(parts, row)] for row in A], Fraction(tol)

    def inner(U, V):
        return sum((u * v).sum() for u, v in zip(U, V, strict=True))

    b_size, c_size = 1 + max(abs(b), default=0), 1 + max(abs(block).max() for block in C)
    primal = np.array([inner(row, X) for row in A]) - b
    dual = [
        C[k] - sum(weight * row[k] for weight, row in zip(y, A, strict=True)) - sign * Z[k]
        for k in range(len(C))
    ]
    assert sum(primal**2) <= (tol * b_size) ** 2
    assert inner(dual, dual) <= (tol * c_size) ** 2
    value, dual_value = inner(C, X), sum(b * y)
    assert max(abs(value - dual_value), abs(inner(X, Z))) <= tol * (
        1 + abs(value) + abs(dual_value)
    )
    for x, z, cone in zip(X, Z, cones, strict=True):
        if isinstance(cone, Free):
            assert abs(z).max() <= tol * c_size
        else:
            assert is_inside(x, cone, tol * b_size)
            assert is_inside(z, cone, tol * c_size)
    return value
