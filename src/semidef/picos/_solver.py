"""The solver that PICOS calls."""

from typing import Any

from picos import constraints, expressions, solvers
from picos.modeling import solution
from picos.modeling.footprint import Specification

from semidef._core.result import INFEASIBLE, ConicResult, Status, lost_digits
from semidef._solver.solve import solve
from semidef.picos._model import CONSTRAINTS, Model

_NAME = "semidef"
_SUPPORTED = Specification(
    objectives=[expressions.AffineExpression],
    variables=expressions.CONTINUOUS_VARTYPES,
    constraints=CONSTRAINTS,
)
_MATRIX_INEQUALITIES = constraints.LMIConstraint, constraints.ComplexLMIConstraint
_TOLERANCES = "rel_prim_fsb_tol", "rel_dual_fsb_tol", "rel_ipm_opt_tol"
# PICOS adds this to the logarithm of a problem's size, and its own solvers have 0 or more.
_PENALTY = -10.0
# The claims about the primal solution, the dual solution and the problem.
_CLAIMS = {
    Status.optimal: (solution.SS_OPTIMAL, solution.SS_OPTIMAL, solution.PS_FEASIBLE),
    Status.primal_infeasible: (solution.SS_INFEASIBLE, solution.SS_UNKNOWN, solution.PS_INFEASIBLE),
    Status.dual_infeasible: (solution.SS_UNKNOWN, solution.SS_INFEASIBLE, solution.PS_INF_OR_UNB),
    Status.stalled: (solution.SS_UNKNOWN, solution.SS_UNKNOWN, solution.PS_UNSTABLE),
    **dict.fromkeys(
        (Status.ill_posed, Status.not_attained),
        (solution.SS_UNKNOWN, solution.SS_UNKNOWN, solution.PS_ILLPOSED),
    ),
}
_CUT_SHORT = solution.SS_PREMATURE, solution.SS_PREMATURE, solution.PS_UNKNOWN


def register(default: bool = False) -> None:
    """Make ``problem.solve(solver="semidef")`` work in PICOS.

    Parameters
    ----------
    default : bool
        Also take each semidefinite model for which no solver is named.

    Examples
    --------
    >>> import picos
    >>> register()
    >>> model, X = picos.Problem(), picos.SymmetricVariable("X", 2)
    >>> model.minimize = picos.trace(X)
    >>> model += [X >> 0, X[0, 1] == 1]
    >>> print(model.solve(solver="semidef").claimedStatus, round(model.value, 6))
    optimal 2.0
    """
    SemidefSolver.is_default = bool(default)
    solvers._solvers[_NAME] = SemidefSolver


class SemidefSolver(solvers.Solver):
    """The methods are those that PICOS asks of a solver."""

    is_default = False

    @classmethod
    def supports(cls, footprint: Any, explain: bool = False) -> Any:
        is_supported, reason = super().supports(footprint, explain=True)
        is_semidefinite = any(("con", kind) in footprint for kind in _MATRIX_INEQUALITIES)
        if footprint not in _SUPPORTED:
            is_supported, reason = False, _SUPPORTED.mismatch_reason(footprint)
        elif footprint.options.solver != _NAME and not (cls.is_default and is_semidefinite):
            is_supported, reason = False, "Problems for which it is not named."
        return (is_supported, reason) if explain else is_supported

    @classmethod
    def default_penalty(cls) -> float:
        return _PENALTY

    @classmethod
    def penalty(cls, options: Any) -> float:
        return _PENALTY

    @classmethod
    def test_availability(cls) -> None:
        """Nothing is left to import."""

    @classmethod
    def names(cls) -> tuple[str, str, str, None]:
        return _NAME, _NAME, _NAME, None

    @classmethod
    def is_free(cls) -> bool:
        return True

    def reset_problem(self) -> None:
        self.int: Any = None

    def _import_problem(self) -> None:
        self.int = Model(self.ext)

    def _update_problem(self) -> None:
        raise NotImplementedError  # which asks PICOS to import the problem again

    def _solve(self) -> Any:
        self._handle_unsupported_options(
            "lp_root_method", "lp_node_method", "treememory", "max_fsb_nodes", "hotstart"
        )
        with self._header(), self._stopwatch():
            result = self._result(self.ext.options)
        if warning := lost_digits(result.status, result.error, result.condition):
            self._warn(f"Warning: {warning}")
        options, has_point = self.ext.options, result.status not in INFEASIBLE
        return self._make_solution(
            self.int.sign * result.objective if has_point else None,
            self.int.primals(result) if has_point and options.primals is not False else {},
            self.int.duals(result) if has_point and options.duals is not False else {},
            *_claims(result),
            {"semidef_result": result},
        )

    def _result(self, options: Any) -> ConicResult:
        return solve(
            self.int.problem,
            tol=min((options[name] for name in _TOLERANCES if options[name]), default=1e-8),
            max_iter=options.max_iterations,
            time_limit=options.timelimit,
            verbose=options.verbosity > 0,
        )


def _claims(result: ConicResult) -> tuple[str, str, str]:
    primal, dual, problem = _CLAIMS.get(result.status, _CUT_SHORT)
    return primal, dual, solution.PS_UNBOUNDED if vars(result)["_held"].is_unbounded else problem
