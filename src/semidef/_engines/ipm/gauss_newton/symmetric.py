"""The NT system beside a Gauss-Newton run: LSQR's preconditioner, and a way off the boundary."""

from semidef._cones.group import Scaling
from semidef._core.problem import Solution
from semidef._engines.ipm.dense import DenseCholesky, DenseLU, dense_size
from semidef._engines.ipm.newton import BreakdownError, NewtonStep, NewtonSystem
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept
from semidef._linalg.arrays import Array
from semidef._linalg.memory import require_memory


class SymmetricSystem:
    """It is factored only at those points where it is used."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._factored_at: InteriorPoint | None = None
        kept = Kept(program)
        require_memory(dense_size(program, kept), "the Gauss-Newton direction on this problem")
        self._system = (DenseLU if kept.size else DenseCholesky)(program, kept)

    def step(self, point: InteriorPoint, mu: float) -> NewtonStep:
        """The NT step to the target mu."""
        step = self._at(point).solve(mu)
        return NewtonStep(point.pair.given(step.move.dx, step.move.dz), step.dy, step.defect)

    def without_target(self, point: InteriorPoint, primal: Array, dual: Array) -> Solution:
        """The solution for these residuals and dx + W dz = 0, all in the flat form."""
        program = self.program
        step = self._at(point).step(None, primal, dual[program.positions])
        dz = step.move.dz.copy()
        dz[: program.free] = 0
        return Solution(program.flat(step.move.dx), step.dy, program.flat(dz))

    def _at(self, point: InteriorPoint) -> NewtonSystem:
        if point is not self._factored_at:
            scaled = self.program.point(point.solution(), Scaling("nt", factored=True))
            if scaled is None:
                raise BreakdownError
            self._system.factor(scaled)
            self._factored_at = point
        return self._system
