"""Solve CVXPY models: ``problem.solve(solver=Semidef())``."""

from semidef._errors import import_extra as _import_extra

_import_extra("cvxpy", "cvxpy", "semidef.cvxpy")

from semidef.cvxpy._registry import register  # noqa: E402
from semidef.cvxpy._solver import Semidef, to_problem  # noqa: E402

__all__ = ["Semidef", "register", "to_problem"]
