"""The solver that CVXPY calls."""

import sys
import warnings
from dataclasses import replace
from typing import Any, get_args

import cvxpy
from cvxpy import settings
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from semidef import __version__
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import lost_digits
from semidef._core.settings import Settings
from semidef._errors import InputError
from semidef._inputs import one_of
from semidef._solver.engines import Choices
from semidef._solver.solve import sorted_options
from semidef._solver.warm import WarmStart
from semidef._transforms.slack import SideName, SlackForm, equivalent_problem
from semidef._verify.rounding import without_rounding
from semidef.cvxpy import _formats
from semidef.cvxpy._run import ModelAnswer, solve_model

# Beside those of `solve`. CVXPY reads the last itself, and then passes it on.
OWN_OPTIONS = ("side", "use_quad_obj")


class Semidef(ConicSolver):
    """A CVXPY solver for every convex model without integer variables.

    Parameters
    ----------
    **options
        Those of `semidef.solve` but `start`, and `side`: "primal" or "dual" overrides the choice
        of the form in which the model is solved. Options given to `problem.solve` override these.

    Examples
    --------
    >>> import cvxpy as cp
    >>> X = cp.Variable((2, 2), PSD=True)
    >>> model = cp.Problem(cp.Minimize(cp.trace(X)), [X[0, 1] == 1])
    >>> print(f"{model.solve(solver=Semidef()):.6f}", model.status)
    2.000000 optimal
    """

    SUPPORTED_CONSTRAINTS: Any = (
        cvxpy.Zero,
        cvxpy.NonNeg,
        cvxpy.SOC,
        _formats.PSD_CONSTRAINT,
        cvxpy.ExpCone,
        cvxpy.PowCone3D,
    )
    EXP_CONE_ORDER: Any = (0, 1, 2)
    PSD_TRIANGLE_KIND = _formats.PSD_TRIANGLE
    PSD_SQRT2_SCALING: Any = True

    def __init__(self, **options: Any) -> None:
        _checked(options)
        self._options = options

    # CVXPY keeps a compiled model, and the solver with it, for as long as that compares equal.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        """The name under which CVXPY reports the solver."""
        return "SEMIDEF"

    def import_solver(self) -> None:
        """Nothing is left to import."""

    def can_solve(self, problem_form: Any) -> bool:
        """CVXPY asks this first. For a `perspective`, it then looks the solver up by name."""
        defines.SOLVER_MAP_CONIC.setdefault(self.name(), Semidef())
        return bool(super().can_solve(problem_form))

    def supports_quad_obj(self) -> bool:
        """A quadratic objective may go with any of the cones."""
        return True

    def cite(self, data: Any) -> str:
        """A BibTeX entry."""
        return f"@misc{{semidef, title = {{semidef}}, note = {{Version {__version__}}}}}"

    @staticmethod
    def psd_format_mat(constr: Any) -> Any:
        """How CVXPY before 1.9 is to pack a PSD constraint."""
        return _formats.packing_matrix(constr.expr.shape[0])

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY's data, with the objective's constant, which the relative gap depends on."""
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> ModelAnswer:
        """Solve a compiled model. With `warm_start`, it begins from the model's last solve."""
        options = self._options | solver_opts | ({"verbose": True} if verbose else {})
        run, choices, side = _checked(options)
        cache = {} if solver_cache is None else solver_cache
        if not warm_start or cache.get(self.name(), [None])[0] != (choices, side):
            cache[self.name()] = (choices, side), WarmStart()
        monitor, warm = Monitor(run), cache[self.name()][1]
        answer = solve_model(_formats.slack_form(data), monitor, choices, side, warm)
        result = answer.result
        if run.verbose:
            print(result, result.status.advice, sep="\n", file=sys.stderr)
        if warning := lost_digits(result.status, result.error, result.condition):
            warnings.warn(warning, stacklevel=2)
        return answer

    def invert(self, solution: ModelAnswer, inverse_data: Any) -> Solution:
        """The values of CVXPY's variable and multipliers, and the statistics."""
        if solution.status == settings.SOLVER_ERROR:
            raise cvxpy.SolverError(
                f"semidef ended {solution.result.status} at an error of "
                f"{solution.result.error:.0e}. {solution.result.status.advice}"
            )
        statistics = {
            settings.SOLVE_TIME: solution.result.solve_time,
            settings.NUM_ITERS: solution.result.iterations,
            settings.EXTRA_STATS: solution.result,
        }
        primal = {} if solution.x is None else {inverse_data[self.VAR_ID]: solution.x}
        dual = {}
        if solution.y is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            dual = utilities.get_dual_values(solution.y, _formats.dual_value, constraints)
        return Solution(solution.status, solution.value, primal, dual, statistics)


def _checked(options: dict[str, Any]) -> tuple[Settings, Choices, SideName]:
    run, choices = sorted_options(options, "Semidef", *OWN_OPTIONS)
    side: Any = one_of(options.get("side", "auto"), "side", get_args(SideName))
    return run, replace(Choices.of(**choices), keeps_digits=False), side


def to_problem(model: cvxpy.Problem, *, side: SideName = "auto") -> Problem:
    """The linear conic `Problem` of a CVXPY model, to solve or to write to a file.

    Its optimal value is the model's, in sign and constant too. A quadratic objective becomes a
    second-order cone, since the file formats have no quadratic term.

    Parameters
    ----------
    model : cvxpy.Problem
        Its parameters are taken at their present values.
    side : {"auto", "primal", "dual"}
        With "primal", X holds the model's cones. With "dual", Z does, y holds its variables, and
        an infeasible model is `dual_infeasible`. "auto" takes the one that is cheaper to solve.

    Examples
    --------
    >>> import cvxpy as cp
    >>> X = cp.Variable((3, 3), PSD=True)
    >>> to_problem(cp.Problem(cp.Maximize(X[0, 1]), [cp.diag(X) == 1]))
    Problem(maximise, 3 constraints, PSD(3))
    """
    if not isinstance(model, cvxpy.Problem):
        raise InputError(f"model must be a cvxpy.Problem, not {type(model).__name__}")
    one_of(side, "side", get_args(SideName))
    if not model.variables():
        raise InputError("model has no variables")
    # A copy keeps the caller's model from forgetting how it was last compiled.
    copy = cvxpy.Problem(model.objective, model.constraints)
    data = copy.get_problem_data(Semidef(), ignore_dpp=True, solver_opts={"use_quad_obj": False})[0]
    if (found := _formats.slack_form(data)) is None:
        raise InputError("model is infeasible: a constraint asks an expression to be infinite")
    negated = isinstance(model.objective, cvxpy.Maximize)
    form = SlackForm.of(without_rounding(found[0].problem))
    return equivalent_problem(form, negated=negated, side=side)
