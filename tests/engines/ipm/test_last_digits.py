"""Problems on which plain Cholesky steps would lose the last digits, and need not."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from support.planted import assert_optimal

from semidef import PSD, Free, Problem, solve
from semidef._cones.product import ProductCone
from semidef._core.problem import layout_of


def rosenbrock_bound(n, scale):
    """The least t that makes t + sum 100 (x_i - x_(i-1)^2)^2 + (1 - x_i)^2 a sum of squares: 0.

    No Gram matrix is interior, and the moments of the minimiser attain the dual's optimum.
    """
    basis = list(itertools.combinations_with_replacement(range(n + 1), 2))
    place, gram = {pair: k for k, pair in enumerate(basis)}, np.zeros((len(basis),) * 2)
    for i in range(2, n + 1):
        for weight, plus, minus in (100, (0, i), (i - 1, i - 1)), (1, (0, 0), (0, i)):
            v = np.eye(len(basis))[place[plus]] - np.eye(len(basis))[place[minus]]
            gram += scale * weight * np.outer(v, v)
    products = np.sort([[p + q for q in basis] for p in basis], axis=2)
    C, *A = (1.0 * (products == m).all(axis=2) for m in np.unique(products.reshape(-1, 4), axis=0))
    return Problem(C, A, [np.vdot(M, gram) for M in A], offset=-gram[0, 0])


@pytest.mark.parametrize("scale", [1e-2, 1.0, 1e2])
@pytest.mark.parametrize("n", [5, 6])
def test_multipliers_stay_bounded_without_an_interior(n, scale):
    problem = rosenbrock_bound(n, scale)
    result = solve(problem, precision="double")
    assert_optimal(problem, result)
    assert abs(result.objective) < 1e-6 * scale * n
    assert np.abs(result.y).max() < 1e6  # they reach 1e8 if the residual is removed first


@pytest.mark.parametrize("scale", [1e-2, 1.0, 1e2])
def test_multipliers_that_a_face_leaves_open_are_chosen_well(scale):
    """(xy - 1)^2 + (x - 1)^2 + (y - 1)^2 in monomials of which x^2 and y^2 are idle."""
    basis = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)]
    roots = np.array([[-1, 0, 0, 1, 0, 0], [-1, 1, 0, 0, 0, 0], [-1, 0, 1, 0, 0, 0]])
    products, gram = np.add(basis, np.array(basis)[:, None]), scale * roots.T @ roots
    C, *A = (1.0 * (products == m).all(axis=2) for m in np.unique(products.reshape(-1, 2), axis=0))
    problem = Problem(C, A, [np.vdot(M, gram) for M in A])
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(3 * scale, rel=1e-6)
    assert [step.method for step in result.history].count("") == 1  # one start
    assert np.abs(result.y).max() < 1e3


@pytest.mark.parametrize("slack", [1e-7, 1e-9])
def test_a_schur_matrix_whose_sums_cancel_keeps_its_digits(rng, slack):
    """A chain of springs, which as a whole is nearly free to move."""
    n = 90
    bars = np.diff(np.eye(n), axis=0)
    A = [scipy.sparse.coo_array(np.outer(bar, bar)) for bar in bars]
    problem = Problem(np.eye(n), A, np.ones(n - 1))
    group = ProductCone(layout_of(problem), problem.A).groups[0]
    # On this grid the sums with the rigid motion are exact, and so are their differences.
    X, Y = ((V := rng.integers(-9, 10, (n, n)) / 64) @ V.T + np.eye(n) for _ in range(2))
    moving = [(V + round(1 / slack)).ravel() for V in (X, Y)]
    exact = np.triu((bars @ X @ bars.T) * (bars @ Y @ bars.T))
    for _ in range(2):  # the first sum shows the need
        group.add_products(*moving, M := np.zeros_like(exact))
    assert np.abs(np.triu(M) - exact).max() < 1e-5 * exact.max()


def test_a_few_free_variables_do_not_cost_the_quick_stages(rng):
    """As `test_few_lost_pivots_are_deflated`, with a free variable in two constraints."""
    n, m = 30, 320
    ones = np.append(np.ones(n // 2), np.zeros(n - n // 2))
    factor = scipy.linalg.null_space(ones[None]) @ rng.normal(size=(n - 1, n))
    A = [M + M.T for M in rng.normal(size=(m, n, n))]
    A += [np.outer(ones, ones) - A[0], np.eye(n)]
    b = [np.vdot(M, factor @ factor.T) for M in A]
    C = rng.normal(size=(n, n))
    rows = [[M, [float(k in (1, 2))]] for k, M in enumerate(A)]
    problem = Problem([C + C.T, [0.1]], rows, b, [PSD(n), Free(1)])
    result = solve(problem, tol=1e-6)
    assert_optimal(problem, result, 1e-6)
    assert {step.method for step in result.history[1:]} == {"cholesky", "nt deflated"}
