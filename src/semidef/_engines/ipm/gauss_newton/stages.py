"""The choice among the three solvers of the Gauss-Newton direction."""

from collections.abc import Iterator
from functools import partial

from semidef._cones.unsymmetric import UnsymmetricProduct
from semidef._core.problem import layout_of
from semidef._engines.ipm.gauss_newton.dense import DenseSolver
from semidef._engines.ipm.gauss_newton.krylov import KrylovSolver
from semidef._engines.ipm.gauss_newton.separable import SeparableSolver, Separation
from semidef._engines.ipm.gauss_newton.symmetric import SymmetricSystem
from semidef._engines.ipm.gauss_newton.system import GaussNewton, Safeguarded, SolverAt
from semidef._engines.ipm.newton import Stage, System
from semidef._engines.ipm.program import InteriorPoint
from semidef._engines.ipm.variant import Variant
from semidef._errors import InputError
from semidef._linalg.costs import FLOP
from semidef._linalg.memory import available_bytes, fits, require_memory

# The most seconds for a factorisation with which "auto" starts, and with which it finishes.
_QUICK, _LAST_RESORT = 1.0, 30.0


def gauss_newton_stages(variant: Variant, start: InteriorPoint) -> Iterator[Stage]:
    """With "auto": LSQR where a factorisation is slow, and then the separable solver."""
    program, problem = start.program, start.program.problem
    feasible, choice = variant.direction != "gauss-newton", variant.linear_solver
    products = UnsymmetricProduct(layout_of(problem))
    m, n = problem.A.shape
    height = m + n + len(products.identity)

    def stage(name: str, solver_at: SolverAt) -> Stage:
        pure = GaussNewton(program, products, solver_at)
        system: System = Safeguarded(pure, symmetric) if choice == "auto" else pure
        return Stage(name, variant.first_scaling(quadratic=False), lambda _: system)

    if choice == "qr":
        require_memory(48.0 * height * (2 * n + m), "the Gauss-Newton Jacobian of this problem")
        yield stage("qr", lambda _, jacobian: DenseSolver(jacobian, feasible=feasible))
        return
    has_adjoint = problem.Q is None or problem.Q.self_adjoint
    if choice == "krylov" and not has_adjoint:
        raise InputError("Gauss-Newton with linear_solver='krylov' needs a self-adjoint map")
    if choice != "sparse":
        symmetric = SymmetricSystem(program)
    separation = Separation(problem, products, feasible=feasible)
    k = separation.unknowns
    cost = 8 * FLOP * (n * m * m + (height - n) * k * k / 2)
    least = 40.0 * ((n + m) * m + k * k)  # bytes, with the second stage accumulated by rows
    if choice == "krylov" or (choice == "auto" and has_adjoint and cost > _QUICK):
        yield stage(
            "lsqr",
            lambda point, jacobian: KrylovSolver(
                jacobian, partial(symmetric.without_target, point), feasible=feasible
            ),
        )
        if choice == "krylov" or cost > _LAST_RESORT or not fits(least):
            return
    require_memory(least, "the separable Gauss-Newton solver on this problem")
    rows = None
    if not fits(least + 24.0 * height * k):
        rows = max(k, int((available_bytes() - least) / (32 * k)))
    yield stage("sparse", lambda _, jacobian: SeparableSolver(jacobian, separation, rows))
