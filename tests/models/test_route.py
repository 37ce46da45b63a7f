"""The way from a model to the engine."""

from dataclasses import replace

import numpy as np
import pytest

from semidef import InputError, Problem, enclosing_ball, trust_region_step
from semidef._core.monitor import Monitor
from semidef._core.settings import Settings
from semidef._models.route import Route


@pytest.mark.parametrize("scale", [1, 0])
def test_a_run_goes_on_even_from_the_boundary_of_the_cone(scale):
    problem, route = Problem(np.diag([3.0, 2.0]), [np.eye(2)], [1]), Route(Monitor(Settings(1e-4)))
    rough = route.solve(problem)
    result = route.solve(problem, 1e-7, near=replace(rough, Z=[scale * rough.Z[0]]))
    assert result.status == "optimal" and result.objective == pytest.approx(2, abs=1e-10)


def test_a_wrong_direction_is_refused_even_if_the_engine_is_not_needed():
    with pytest.raises(InputError, match="direction must be one of"):
        enclosing_ball([[0.0]], direction="up")
    with pytest.raises(InputError, match="direction must be one of"):
        trust_region_step([[1.0]], [1.0], 1.0, direction="up")
