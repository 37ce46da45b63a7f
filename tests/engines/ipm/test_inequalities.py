import numpy as np
import pytest
import scipy.linalg
from support.slack_forms import complementary_pair

import semidef
from semidef import PSD, Free, Nonnegative, Problem, SecondOrder
from semidef._cones.slacks import find_slack_blocks

FREE = 4


def planted(rng, others, slacks, constraints, rank=0):
    """A problem whose blocks `slacks` belong to inequalities in free variables, and its value.

    It has a quadratic term of this rank in the free variables.
    """
    cones = [*others, *slacks]
    widths = [sum(cone.size for cone in part) for part in (others, slacks)]
    D = rng.choice([-2.0, 0.5, 1.0], widths[1]) * np.eye(widths[1])
    conic = scipy.linalg.block_diag(rng.standard_normal((constraints, widths[0])), D)
    A = rng.permutation(np.hstack([conic, rng.standard_normal((len(conic), FREE))]))
    pairs = [complementary_pair(rng, cone) for cone in cones]
    x = np.concatenate([*(pair[0] for pair in pairs), rng.standard_normal(FREE)])
    z = np.concatenate([*(pair[1] for pair in pairs), np.zeros(FREE)])
    c = z + A.T @ rng.standard_normal(len(A))
    F = rng.standard_normal((rank, FREE))
    c[-FREE:] -= F.T @ F @ x[-FREE:]
    Q = [*(None for _ in cones), F.T @ F]
    problem = Problem.from_vectors(c, A, A @ x, [*cones, Free(FREE)], Q=Q)
    return problem, c @ x + np.sum((F @ x[-FREE:]) ** 2) / 2


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.parametrize(
    ("others", "slacks", "constraints"),
    [
        ([PSD(10), Nonnegative(3), SecondOrder(4)], [PSD(36)], 12),
        ([PSD(5)], [PSD(30), PSD(9), PSD(20)], 3),
        ([], [PSD(36)], 0),
    ],
)
def test_eliminated_slacks_reach_the_planted_value(rng, others, slacks, constraints, rank):
    problem, value = planted(rng, others, slacks, constraints, rank)
    result = semidef.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=1e-6)
    assert {step.method for step in result.history[1:]} == {"slacks"}


def test_a_block_that_is_in_another_constraint_is_no_slack(rng):
    problem, _ = planted(rng, [PSD(3)], [PSD(8), PSD(9)], 2)
    assert find_slack_blocks(problem.cones, problem.A).blocks.tolist() == [1, 2]
    A = np.vstack([problem.A.toarray(), np.eye(1, len(problem.c), PSD(3).size)])
    tied = Problem.from_vectors(problem.c, A, np.zeros(len(A)), problem.cones)
    assert find_slack_blocks(tied.cones, tied.A).blocks.tolist() == [2]
