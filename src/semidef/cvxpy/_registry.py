"""Let CVXPY find the solver by its name, or with no name at all."""

from functools import wraps
from typing import Any

import cvxpy
from cvxpy.atoms import PSD_ATOMS
from cvxpy.reductions.solvers import defines

from semidef._solver.solve import OPTIONS
from semidef.cvxpy._solver import OWN_OPTIONS, Semidef

_COMPILE = cvxpy.Problem.get_problem_data
_MATRIX_CONSTRAINTS = cvxpy.constraints.PSD, cvxpy.constraints.OpRelEntrConeQuad


def register(default: bool = False) -> None:
    """Make ``problem.solve(solver="SEMIDEF")`` work in CVXPY.

    Parameters
    ----------
    default : bool
        Also take each semidefinite model for which no solver is named, unless it has integer
        variables or the call passes another solver's options.

    Examples
    --------
    >>> register()
    >>> x = cvxpy.Variable()
    >>> print(f"{cvxpy.Problem(cvxpy.Minimize(x), [x >= 2]).solve(solver='SEMIDEF'):.6f}")
    2.000000
    """
    name = Semidef().name()
    defines.SOLVER_MAP_CONIC[name] = Semidef()
    for names in (
        defines.CONIC_SOLVERS,
        defines.INSTALLED_SOLVERS,
        defines.INSTALLED_CONIC_SOLVERS,
    ):
        if name not in names:
            names.append(name)

    # CVXPY has no setting for its default, and before 1.8 it puts any instance that it is handed
    # into its table, options and all. Every solve passes through this method.
    @wraps(_COMPILE)
    def get_problem_data(model: cvxpy.Problem, solver: Any, *args: Any, **kwargs: Any) -> Any:
        options = kwargs.get("solver_opts") or next((a for a in args if isinstance(a, dict)), {})
        is_named = isinstance(solver, str) and solver.upper() == name
        if is_named or (default and solver is None and _is_ours(model, options)):
            solver = Semidef()
        return _COMPILE(model, solver, *args, **kwargs)

    cvxpy.Problem.get_problem_data = get_problem_data  # type: ignore[assignment, method-assign]


def _is_ours(model: cvxpy.Problem, options: dict[str, Any]) -> bool:
    if model.is_mixed_integer() or not set(options) <= {*OPTIONS, *OWN_OPTIONS}:
        return False
    return (
        any(isinstance(constraint, _MATRIX_CONSTRAINTS) for constraint in model.constraints)
        or any(v.attributes["PSD"] or v.attributes["NSD"] for v in model.variables())
        or any(atom in PSD_ATOMS for atom in model.atoms())
    )
