import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from support.least_squares import clarabel_lmi, conditioned, least_eigenvalue, random_lmi

from semidef import InputError, lmi_lstsq

DISC = np.array([[[1.0, 0], [0, -1]], [[0, 1], [1, 0]]])
both_methods = pytest.mark.parametrize("method", ["auto", "ipm"])


def assert_optimal(fit, A, b, K, C):
    assert fit.status == "optimal"
    slack, Y, size = C - np.tensordot(fit.x, K, 1), fit.multiplier, np.linalg.norm(b) + fit.residual
    assert least_eigenvalue(slack) >= -1e-8 * np.linalg.norm(C)
    assert least_eigenvalue(Y) >= -1e-14 * np.linalg.norm(Y)
    assert abs(np.vdot(slack, Y)) <= 1e-8 * size**2
    assert_allclose(A.T @ (A @ fit.x - b), -np.tensordot(K, Y), atol=1e-7 * size)


@both_methods
def test_projection_on_the_disc(method):
    fit = lmi_lstsq(np.eye(2), [3, 4], DISC, np.eye(2), method=method)
    assert_allclose(fit.x, [0.6, 0.8], atol=1e-7)
    assert fit.residual == pytest.approx(4)
    assert repr(fit).startswith("LmiFit(status=optimal, x=<2>, residual=")


@pytest.mark.parametrize("sizes", [(40, 20, 5), (10, 3, 6), (4, 8, 5), (60, 6, 15), (5, 1, 1)])
def test_agrees_with_clarabel(rng, sizes):
    data = random_lmi(rng, *sizes)
    residual = clarabel_lmi(*data)[0]
    for method in ("auto", "ipm"):
        fit = lmi_lstsq(*data, method=method)
        assert_optimal(fit, *data)
        assert fit.residual == pytest.approx(residual, rel=1e-7)


@pytest.mark.parametrize("condition", [1e4, 1e8])
def test_ill_conditioned_data(rng, condition):
    _, b, K, C = random_lmi(rng, 30, 10, 5)
    A = conditioned(rng, 30, 10, condition)
    assert_optimal(lmi_lstsq(A, b, K, C), A, b, K, C)


def test_inactive_inequality_gives_plain_least_squares(rng):
    A, b, K, _ = random_lmi(rng, 20, 5, 3)
    fit = lmi_lstsq(A, b, K, 100 * np.eye(3))
    assert (fit.status, fit.iterations) == ("optimal", 0)
    assert_allclose(fit.x, np.linalg.lstsq(A, b)[0], atol=1e-13)


@both_methods
def test_dependent_and_unused_variables(rng, method):
    A, b, K, C = random_lmi(rng, 12, 4, 4)
    wider = np.c_[A, A[:, 0], 0 * b], b, np.concatenate([K, K[:1], 0 * K[:1]]), C
    fit = lmi_lstsq(*wider, method=method)
    assert_optimal(fit, *wider)
    assert fit.residual == pytest.approx(lmi_lstsq(A, b, K, C).residual, rel=1e-7)


@both_methods
def test_zero_data(rng, method):
    A, b, K, C = random_lmi(rng, 12, 3, 4)
    for data in ((A, 0 * b, K, C), (A, b, K, 0 * C), (0 * A, b, K, C), (A, b, 0 * K, np.eye(4))):
        fit = lmi_lstsq(*data, method=method)
        assert fit.status == "optimal"
        assert fit.residual == pytest.approx(clarabel_lmi(*data)[0], rel=1e-6)


@both_methods
def test_units_do_not_matter(rng, method):
    A, b, K, C = random_lmi(rng, 20, 6, 4)
    units, d = np.geomspace(1e-8, 1e8, 6), np.geomspace(1e-6, 1e6, 4)
    rows = 1e-10 * np.outer(d, d)
    fit = lmi_lstsq(
        1e9 * A * units, 1e9 * b, K * units[:, None, None] * rows, C * rows, method=method
    )
    assert fit.status == "optimal"
    assert_allclose(fit.x * units, lmi_lstsq(A, b, K, C).x, atol=1e-5)


@both_methods
@pytest.mark.parametrize("radius", [1e-10, 1e-4])
def test_tiny_feasible_set_is_not_mistaken_for_a_point(method, radius):
    fit = lmi_lstsq(np.eye(2), [3, 4], DISC, radius * np.eye(2), method=method)
    assert fit.status == "optimal"
    assert np.linalg.norm(fit.x) <= radius * (1 + 1e-7)


@both_methods
@pytest.mark.parametrize("scale", [1, 1e-10, 1e10])
def test_infeasible_inequality_gives_a_certificate(rng, method, scale):
    A, b, K, _ = random_lmi(rng, 10, 3, 5)
    K -= np.trace(K, axis1=1, axis2=2)[:, None, None] * np.eye(5) / 5
    C = -scale * np.diag([1.0, 2, 3, 4, -1])
    fit = lmi_lstsq(A, b, K, C, method=method)
    assert (fit.status, fit.residual) == ("primal_infeasible", np.inf)
    Y = fit.multiplier
    assert least_eigenvalue(Y) * scale >= -1e-14
    assert np.vdot(C, Y) == pytest.approx(-1)
    assert_allclose(np.tensordot(K, Y) * scale, 0, atol=1e-8)


@both_methods
def test_stack_with_shared_inequality(rng, method):
    b = rng.normal(0, 2, (6, 2))
    C = np.array([1, 1, 1, 1, 1, -1])[:, None, None] * np.eye(2)
    fits = lmi_lstsq(np.eye(2), b, DISC, C, method=method)
    assert fits.statuses == ("optimal",) * 5 + ("primal_infeasible",)
    nearest = b / np.linalg.norm(b, axis=1, keepdims=True).clip(min=1)
    assert_allclose(fits.x[:5], nearest[:5], atol=1e-6)


def test_sparse_matrices_and_a_column(rng):
    A, b, K, C = random_lmi(rng, 10, 3, 4)
    sparse = scipy.sparse.csr_array
    fit = lmi_lstsq(sparse(A), b[:, None], [sparse(M) for M in K], sparse(C))
    assert_allclose(fit.x, lmi_lstsq(A, b, K, C).x, atol=1e-9)


@both_methods
def test_limits_are_reported(rng, method):
    data = random_lmi(rng, 20, 6, 4)
    assert lmi_lstsq(*data, max_iter=2, method=method).status == "iteration_limit"
    assert lmi_lstsq(*data, time_limit=0, method=method).status == "time_limit"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b": [1, 2, 3]}, r"b has shape \(3,\), but A has 2 rows"),
        ({"K": DISC[:1]}, "K has 1 matrices, but A has 2 columns"),
        ({"K": np.eye(2)}, "K must be a list of square matrices"),
        ({"K": [np.eye(2), np.eye(3)]}, "K is not an array of numbers"),
        ({"K": [np.eye(2), [[0, 1], [2, 0]]]}, r"K\[1\] is not symmetric"),
        ({"C": np.eye(3)}, "order 2, but C has order 3"),
        ({"C": [[1, 0], [0, np.inf]]}, r"C has NaN or an infinite value at \[1, 1\]"),
        ({"method": "woodgate"}, "method must be one of 'auto', 'ipm'"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        lmi_lstsq(**{"A": np.eye(2), "b": [1, 2], "K": DISC, "C": np.eye(2), **change})


@both_methods
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(
    ("K_row", "C_row"),
    [([0, 0, 1e-17], 0), ([0, 0, 2e-16], 0), ([1e-17, 0, 0], 0), ([0, 0, 0], -1e-17)],
)
def test_a_row_of_rounding_is_no_constraint(method, scale, K_row, C_row):
    K = np.diag([1.0, -1, 0])
    K[2] = K[:, 2] = K_row
    fit = lmi_lstsq([[1]], [0.5], [scale * K], scale * np.diag([1, 1, C_row]), method=method)
    assert fit.status == "optimal" and fit.x == pytest.approx(0.5, abs=1e-7)


@pytest.mark.parametrize(
    ("K", "C", "x"),
    [
        ([1, -1, 1e-17], [1, 1, -1e-17], 0.5),
        ([1, -1, 1e-8], [1, 1, 0], 0.0),
        ([1e8, -1e8, 1e-8], [1e8, 1e8, 2.5e-9], 0.25),
        ([1e-17, -1e-17, 1e-17], [1e-17, 1e-17, 0], 0.0),
    ],
)
def test_a_small_row_is_told_from_rounding(K, C, x):
    fits = lmi_lstsq([[1]], [[0.5], [0.5]], [np.diag(K)], np.diag(C))
    assert fits.status == "optimal"
    assert_allclose(fits.x, x, atol=1e-8)
