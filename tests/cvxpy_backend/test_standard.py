"""CVXPY's own tests of a solver, with their duals, on both sides."""

import pytest
from cvxpy.tests import solver_test_helpers as helpers

from semidef.cvxpy import Semidef

SOLVABLE = {
    "StandardTestLPs": [f"lp_{k}" for k in range(7)],
    "StandardTestQPs": ["qp_0", "qp_parameter_update"],
    "StandardTestSOCPs": [
        *(f"socp_{k}" for k in (0, 1, 2, "3ax0", "3ax1", 4)),
        "socp_bounds_attr",
    ],
    "StandardTestSDPs": ["sdp_1min", "sdp_1max", "sdp_2", "sdp_batched"],
    "StandardTestECPs": ["expcone_1"],
    "StandardTestMixedCPs": ["exp_soc_1", "sdp_pcp_1"],
    "StandardTestPCPs": ["pcp_1", "pcp_2", "pcp_3"],
}
INFEASIBLE = ["lp_ineq_constraints", "lp_eq_constraints", "soc", "psd_cone"]
INFEASIBLE += ["exp_cone", "soc_exp_mixed", "power_cone_3d", "power_cone_nd"]


def helper(group, name):
    found = getattr(getattr(helpers, group, None), f"test_{name}", None)
    return found or pytest.skip("this version of CVXPY does not have the case")


@pytest.mark.parametrize("side", ["auto", "primal", "dual"])
@pytest.mark.parametrize(("group", "name"), [(g, n) for g in SOLVABLE for n in SOLVABLE[g]])
def test_standard_case(group, name, side):
    helper(group, name)(solver=Semidef(), side=side)


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible_case(name):
    helper("StandardTestInfeasibleProblems", name)(Semidef())


@pytest.mark.parametrize("name", ["lp_bound_attr", "qp_bound_attr"])
def test_bounds_as_attributes(name):
    # The wrappers of these two cases insist on a solver that takes bounds apart from constraints.
    case = getattr(helpers, name, lambda: pytest.skip("this version of CVXPY lacks the case"))()
    case.solve(Semidef())
    case.verify_objective(4)
    case.verify_primal_values(4)
    case.verify_dual_values(4)
