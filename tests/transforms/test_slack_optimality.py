from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from semidef import Nonnegative
from semidef._core.problem import Solution
from semidef._transforms.slack import SlackForm
from semidef._transforms.slack.optimality import (
    infeasibility_error,
    point_error,
    unboundedness_error,
)


def between(lower, upper):
    """Minimise x with lower <= x <= upper."""
    A, b = scipy.sparse.csr_array([[-1.0], [1.0]]), np.array([-lower, upper], float)
    return SlackForm(c=np.ones(1), A=A, b=b, equalities=0, cones=(Nonnegative(2),))


def point(x, y, s):
    return Solution(*(np.array(part, float) for part in (x, y, s)))


@pytest.mark.parametrize(
    ("x", "y", "s", "error"),
    [
        ([1], [1, 0], [0, 2], 0),
        ([1], [1, 0], [0, 3], 1 / 4),
        ([1], [4, 1], [0, 2], 1),
        ([2], [1, 0], [1, 1], 1 / 4),
        ([np.nan], [1, 0], [0, 2], np.inf),
    ],
)
def test_each_residual_counts(x, y, s, error):
    assert point_error(between(1, 3), point(x, y, s)) == error


def test_a_distant_bound_does_not_excuse_a_violation():
    wrong = point([-1], [1, 0], [0, 1e12 + 1])
    assert point_error(replace(between(0, 1e12), offset=1e12), wrong) == 1 / 2


def test_a_certificate_must_stand_clear_of_rounding():
    assert infeasibility_error(between(3, 1), np.ones(2)) < 1e-15
    assert infeasibility_error(between(1 + 1e-14, 1), np.ones(2)) > 1e-3
    assert infeasibility_error(between(3, 1), np.array([1, 0.5])) == 0.5
    assert infeasibility_error(between(1, 3), np.ones(2)) == np.inf


def test_a_ray_must_keep_to_the_finite_constraints():
    down = point([-1], [0, 0], [0, 1])
    assert unboundedness_error(between(-np.inf, 1), down) < 1e-15
    assert unboundedness_error(between(0, 1), down) == 1
    curved = replace(between(-np.inf, 1), P=scipy.sparse.eye_array(1, format="csr"))
    assert unboundedness_error(curved, down) == 1
