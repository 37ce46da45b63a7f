import numpy as np
import pytest
import scipy.sparse

from semidef import InputError, relax_qcqp, solve, trust_region_step
from semidef._models.qcqp.inputs import as_quadratics
from semidef._models.qcqp.unbounded import has_no_bound

I2 = np.eye(2)


def value(triple, x):
    Q, b, c = triple
    return (0 if Q is None else x @ (Q @ x)) + (0 if b is None else 2 * np.dot(b, x)) + c


def random_quadratic(rng, n, c=0.0):
    Q = rng.standard_normal((n, n))
    return Q + Q.T, rng.standard_normal(n), c


def signs(n):
    """x_i^2 = 1, as pairs of inequalities."""
    return [(sign * np.diag(row), None, -sign) for row in np.eye(n) for sign in (1, -1)]


def test_convex():
    result = relax_qcqp((np.eye(4) / 2, -np.ones(4) / 2, -0.5), [(np.eye(4), np.zeros(4), -1)])
    assert (result.status, result.feasible, result.tight) == ("optimal", True, True)
    assert result.lower_bound == pytest.approx(-2, abs=1e-13)
    np.testing.assert_allclose(result.x, 0.5, atol=1e-13)
    np.testing.assert_allclose(result.multipliers, [0.5], atol=1e-13)


TIGHT = {
    "no constraints": ((I2, [-1, 2], 0), [], -5),
    "singular": ((np.ones((2, 2)), [1, 1], 0), [], -1),
    "constant": ((0 * I2, None, 3), [(I2, None, -1)], 3),
    "linear program": ((None, [0.5, 1], 0), [(None, -row, 2) for row in I2], 3),
    "epigraph": ((None, [1, 0.5], 0), [(np.diag([1, 0]), [0, -0.5], 0)], -1),
    "hard case": ((np.diag([0, -10, 0]), [0.5, 0, -0.5], 0), [(np.eye(3), None, -1)], -10.05),
    "outside a ball": ((I2, None, 0), [(-I2, None, 4)], 4),
    "corner of a box": ((-np.eye(3), None, 0), signs(3)[::2], -3),
    "cut of a square": ((np.roll(np.eye(4), 1, axis=0), None, 0), signs(4), -4),
    "linear equality": ((I2, None, 0), [(None, [1, 1], -4), (None, [-1, -1], 4)], 2),
    "idle nonconvex": ((None, [0.5], 0), [(None, [-0.5], 2), ([[-1]], None, 1)], 2),
    "far bound": (([[1]], None, 0), [(None, [-0.5], 1e9)], 1e18),
    "far minimum": (([[1]], [-1e12], 0), [], -1e24),
    "loose bound": ((-I2, [1, 0], 0), [(I2, None, -1), (None, [1, 1], -1e12)], -3),
    "far ball": ((None, [0.5, 0], 0), [(I2, [-1e5, -1e5], 2e10 - 1)], 1e5 - 1),
    "repeated": ((-I2, [1, 0], 0), [(I2, None, -1)] * 3 + [(None, None, 0)], -3),
}


@pytest.mark.parametrize("case", TIGHT)
def test_tight_cases(case):
    objective, constraints, optimum = TIGHT[case]
    result = relax_qcqp(objective, constraints)
    assert (result.status, result.feasible, result.tight) == ("optimal", True, True)
    assert result.lower_bound == pytest.approx(optimum, rel=1e-8)
    assert value(objective, result.x) == pytest.approx(optimum, rel=1e-8)
    assert all(value(q, result.x) <= 1e-8 + 1e-15 * abs(q[2]) for q in constraints)
    assert result.multipliers.shape == (len(constraints),)
    assert (result.multipliers >= 0).all()


def test_one_ball_is_the_trust_region_problem(rng):
    for n in (1, 3, 10):
        Q, b, _ = random_quadratic(rng, n)
        result = relax_qcqp((Q, b, 0), [(scipy.sparse.eye_array(n), None, -4)])
        assert result.tight
        np.testing.assert_allclose(result.x, trust_region_step(2 * Q, 2 * b, 2).x, atol=1e-10)


@pytest.mark.parametrize("size", [1e-10, 1, 1e10])
def test_the_triangle_has_a_gap_at_any_scale(size):
    result = relax_qcqp((size * (1 - np.eye(3)), None, 0), signs(3))
    assert (result.status, result.feasible, result.tight) == ("optimal", True, False)
    assert result.lower_bound == pytest.approx(-3 * size, rel=1e-8)
    assert result.objective == pytest.approx(-2 * size, rel=1e-8)


def test_infeasible_program_with_a_feasible_relaxation():
    orthogonal = [(sign * (1 - I2), None, 0) for sign in (1, -1)]
    result = relax_qcqp((I2, None, 0), signs(2) + orthogonal)
    assert (result.status, result.feasible, result.tight) == ("optimal", False, False)


@pytest.mark.parametrize("seed", range(12))
def test_claims_hold_on_random_programs(seed):
    rng = np.random.default_rng(seed)
    objective = random_quadratic(rng, 2)
    constraints = [(I2, np.zeros(2), -4), *(random_quadratic(rng, 2, -1) for _ in range(3))]
    result = relax_qcqp(objective, constraints)
    assert result.status == "optimal"
    grid = np.stack(np.meshgrid(*[np.linspace(-2, 2, 200)] * 2), axis=-1).reshape(-1, 2)
    f, *rest = (
        ((grid @ Q + 2 * b) * grid).sum(axis=1) + c for Q, b, c in [objective, *constraints]
    )
    assert result.lower_bound <= f[np.max(rest, axis=0) <= 0].min()
    Q, b, c = (
        own + sum(w * q[part] for w, q in zip(result.multipliers, constraints, strict=True))
        for part, own in enumerate(objective)
    )
    assert np.linalg.eigvalsh(np.block([[Q, b[:, None]], [b, c - result.lower_bound]]))[0] > -1e-9
    assert result.feasible == all(value(q, result.x) <= 1e-8 for q in constraints)
    attained = value(objective, result.x) <= result.lower_bound + 1e-7
    assert result.tight == (result.feasible and attained)


def test_scaled_rows_and_variables(rng):
    triples = [random_quadratic(rng, 3), (np.eye(3), np.zeros(3), -1), random_quadratic(rng, 3, -1)]
    units, rows = np.array([1e-7, 1, 1e6]), [1e-9, 1e8, 1e-8]
    objective, *constraints = (
        (row * Q * np.outer(units, units), row * b * units, row * c)
        for row, (Q, b, c) in zip(rows, triples, strict=True)
    )
    plain, scaled = relax_qcqp(triples[0], triples[1:]), relax_qcqp(objective, constraints)
    assert (scaled.status, scaled.tight) == ("optimal", plain.tight)
    assert scaled.lower_bound == pytest.approx(1e-9 * plain.lower_bound, rel=1e-8, abs=0)


UNBOUNDED = {
    "concave": ((-I2, None, 0), []),
    "linear": ((None, [1, 0], 0), []),
    "valley": (([[1, -1], [-1, 1]], [1, 1], 0), []),
    "outside a ball": ((None, [1, 0], 0), [(-I2, None, 1)]),
    "valley in a cone": (([[8, 4], [4, 2]], [-1, 1], 0), [([[4, -1], [-1, -4]], [0, 1], -4)]),
    "parabola": ((None, [0, -1], 0), [(np.diag([0, 1]), [-1, 0], 0)]),
    "only the relaxation": (([[-1]], None, 0), [(None, [1], -1), (None, [-1], -1)]),
}


@pytest.mark.parametrize("case", UNBOUNDED)
def test_unbounded(case):
    result = relax_qcqp(*UNBOUNDED[case])
    assert (result.status, result.lower_bound, result.tight) == ("dual_infeasible", -np.inf, False)


INFEASIBLE = {
    "negative square": ((I2, None, 0), [(I2, None, 1)]),
    "disjoint balls": ((-I2, None, 0), [(I2, [2, 0], 3), (I2, [-2, 0], 3)]),
    "constant": ((I2, None, 0), [(None, None, 1e9)]),
    "and no bound": ((-I2, None, 0), [(None, [1, 0], 1), (None, [-1, 0], 1)]),
}


@pytest.mark.parametrize("case", INFEASIBLE)
def test_infeasible(rng, case):
    objective, constraints = INFEASIBLE[case]
    result = relax_qcqp(objective, constraints)
    assert (result.status, result.lower_bound) == ("primal_infeasible", np.inf)
    assert not result.feasible
    for x in 3 * rng.standard_normal((20, 2)):
        assert result.multipliers @ [value(q, x) for q in constraints] > 0


@pytest.mark.parametrize("max_iter", [0, 2])
def test_a_short_run_keeps_a_valid_bound(max_iter):
    result = relax_qcqp((1 - np.eye(3), None, 0), signs(3), max_iter=max_iter)
    assert (result.status, result.tight) == ("iteration_limit", False)
    assert result.lower_bound <= -3


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        ((I2, [0, 0]), [], "objective must be a triple"),
        ((I2, None, 0), (I2, None, 0), r"constraints\[0\] must be a triple"),
        ((I2, None, 0), [(np.eye(3), None, 0)], r"Q of constraints\[0\] has shape \(3, 3\)"),
        ((I2, [1, 2, 3], 0), [], "b of objective has 3 entries"),
        ((I2, None, np.nan), [], "c of objective"),
        ((I2 * np.nan, None, 0), [], "Q of objective has NaN"),
        ((None, None, 0), [], "no variables"),
        ((scipy.sparse.eye_array(10**6), None, 0), [], "memory"),
    ],
)
def test_bad_input(objective, constraints, message):
    with pytest.raises(InputError, match=message):
        relax_qcqp(objective, constraints)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_matrix_solves_a_relaxation_with_a_gap(unit):
    boxes = [(Q, b, c * unit**2) for Q, b, c in signs(3)]
    Y = relax_qcqp((1 - np.eye(3), None, 0), boxes).Y
    assert Y[0, 0] == 1
    np.testing.assert_allclose(Y[1:, 1:] / unit**2, 1.5 * np.eye(3) - 0.5, atol=1e-7)
    units = np.array([1, unit, unit, unit])
    assert np.linalg.eigvalsh(Y / np.outer(units, units))[0] > -1e-14


@pytest.mark.parametrize("case", TIGHT)
def test_the_matrix_of_a_tight_relaxation_is_that_of_its_point(case):
    result = relax_qcqp(*TIGHT[case][:2])
    np.testing.assert_array_equal(result.Y, np.outer([1, *result.x], [1, *result.x]))


@pytest.mark.parametrize("shift", [1e2, 1e4])
def test_a_shift_of_the_variables_leaves_the_bound(rng, shift):
    x, radius = shift * rng.standard_normal(3), 2
    Q, b, _ = random_quadratic(rng, 3)
    objective = Q, b - Q @ x, x @ Q @ x - 2 * b @ x
    result = relax_qcqp(objective, [(np.eye(3), -x, x @ x - radius**2)])
    assert result.status == "optimal"
    least = trust_region_step(2 * Q, 2 * b, radius).objective
    assert result.lower_bound == pytest.approx(least, rel=1e-5)


def test_there_is_no_matrix_without_a_solution():
    assert relax_qcqp(*UNBOUNDED["concave"]).Y is None
    assert relax_qcqp(*INFEASIBLE["disjoint balls"]).Y is None


def test_frames_are_matched_and_the_result_is_labelled():
    pd = pytest.importorskip("pandas")
    Q = pd.DataFrame([[0, 1], [4, 0]], ["u", "v"], ["v", "u"])
    half_plane = (None, pd.Series({"v": 0.5, "u": 0}), 0)
    result = relax_qcqp((Q, pd.Series({"v": -8, "u": -3}), 0), [half_plane])
    assert result.x == pytest.approx([3, 0])
    assert result.Y.loc["u"].to_dict() == pytest.approx({"1": 3, "u": 9, "v": 0})


@pytest.mark.parametrize("small", [1e-6, 1e-9, 1e-12])
def test_a_far_minimum_is_not_reduced_to_no_bound(rng, small):
    V = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    flat, line = (V * [0, 1, 1]) @ V.T, V[:, 0]

    def unbounded(objective, *constraints):
        q, _ = as_quadratics(objective, constraints)
        return has_no_bound(q, lambda problem: solve(problem, tol=1e-10))

    assert unbounded((flat, line, 0)) and unbounded((None, line, 0), (flat, None, -1))
    assert not unbounded((flat + small * np.outer(line, line), line, 0))
    assert not unbounded((None, line, 0), (flat, -small * line, -1))
    assert not unbounded((flat, line, 0), (None, -line, -1 / small))
