from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from semidef._linalg.double_double.traces import Traces

from semidef._linalg.double_double import dense
from semidef._linalg.double_double.array import DoubleDouble


def numbers(rng, *shape):
    return DoubleDouble(rng.standard_normal(shape)) / 3


def distance(found, exact):
    return float(np.max(np.abs(found.fractions() - exact)))


def test_entrywise_arithmetic_has_31_digits(rng):
    a, b = numbers(rng, 40), numbers(rng, 40)
    p, q = a.fractions(), b.fractions()
    assert distance(a + b, p + q) < 1e-31
    assert distance(np.ones(40) - a * b, 1 - p * q) < 1e-31
    assert distance(a / b * b, p) < 1e-31
    assert distance((a * a).sqrt(), abs(p)) < 1e-31
    assert distance(a.dot(b), sum(p * q)) < 1e-30


@pytest.mark.parametrize(
    "number", [Fraction(1, 3), Decimal("0.1"), 10**30 + 1, np.int64(2**62 + 1)]
)
def test_a_number_keeps_its_digits(number):
    exact = Fraction(int(number) if isinstance(number, np.integer) else number)
    assert distance(DoubleDouble.of([number]), exact) < 1e-32 * exact


@pytest.mark.parametrize("split_from", [1, 1000])
def test_a_product_is_accurate_in_each_row_and_column(rng, monkeypatch, split_from):
    monkeypatch.setattr(dense, "_SPLIT_FROM", split_from)
    rows, columns = 2.0 ** rng.integers(-99, 99, (5, 1)), 2.0 ** rng.integers(-99, 99, 4)
    A, B = numbers(rng, 2, 5, 130), numbers(rng, 2, 130, 4)
    found = dense.product(A * rows, B * columns) / (rows * columns)
    assert distance(found, A.fractions() @ B.fractions()) < 1e-30


def test_a_factorisation_by_panels_solves_a_hilbert_system(monkeypatch):
    monkeypatch.setattr(dense, "_PANEL", 5)
    monkeypatch.setattr(dense, "_SPLIT_FROM", 2)
    H = np.array([[Fraction(1, i + j + 1) for j in range(14)] for i in range(14)])
    R = dense.upper_factor(DoubleDouble.of(H[None]))[0]
    half = dense.solve_triangle(R, DoubleDouble.of(H.sum(axis=1)), transposed=True)
    assert distance(dense.solve_triangle(R, half), 1) < 1e-11  # the condition number is 2e19
    assert (
        dense.upper_factor(DoubleDouble.of((H - Fraction(1, 10**18) * np.eye(14, dtype=int))[None]))
        is None
    )


def test_gram_schmidt_projects_on_nearly_dependent_rows(rng):
    B = numbers(rng, 11, 40)
    B[10] = B[0] + 1e-22 * B[10]
    exact, h = B.fractions(), DoubleDouble.of(B.fractions() @ numbers(rng, 40).fractions())
    u, _ = dense.GramSchmidt(B).project(numbers(rng, 40), h)
    assert distance(h, exact @ u.fractions()) < 1e-30


@pytest.mark.parametrize("same", [True, False])
def test_traces_have_30_digits(rng, same):
    """Blocks of two orders, with more matrices than lanes and more rows than one pass takes."""
    orders, m, pieces = [3, 18], 10, []
    for block, n in enumerate(orders):
        for index in rng.permutation(m)[: 9 + block]:
            A = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.01 + 0.3 * (index == 4))
            A[index % n, 0] = 1
            pieces.append((block, index, A + A.T))
    blocks, indices, matrices = zip(*pieces, strict=True)
    starts = np.cumsum([0, *map(np.count_nonzero, matrices)])
    row, column = np.concatenate([A.nonzero() for A in matrices], axis=1)
    values = np.concatenate([A[A.nonzero()] for A in matrices]).astype(complex)
    X, Y = ([(V := numbers(rng, n, n)) + V.mT for n in orders] for _ in range(2))
    left, right = (np.concatenate([V.pairs.ravel() for V in side]) for side in (X, Y))

    M = DoubleDouble(np.zeros((m, m), complex))
    traces = Traces(orders, blocks, indices, starts, row, column, values)
    traces.add(left, left if same else right, 1.0, M.pairs[..., None].view(float))

    exact = np.zeros((m, m), object)
    X, Y = ([V.fractions() for V in side] for side in (X, X if same else Y))
    entries = [[(a, b, Fraction(A[a, b])) for a, b in np.argwhere(A)] for A in matrices]
    for (k, i, _), first in zip(pieces, entries, strict=True):
        for (other, j, _), second in zip(pieces, entries, strict=True):
            if k == other and i <= j:
                pairs = ((*e, *f) for e in first for f in second)
                exact[i, j] += sum(u * v * X[k][b, c] * Y[k][d, a] for a, b, u, c, d, v in pairs)
    assert distance(M, exact) < 1e-30 * float(abs(exact).max())
