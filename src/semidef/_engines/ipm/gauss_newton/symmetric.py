"""The NT system beside a Gauss-Newton run: LSQR's preconditioner, and a way off the boundary."""

from semidef._cones.protocols import Scaling
from semidef._core.problem import Solution
from semidef._engines.ipm.dense import BorderedLU, Cholesky
from semidef._engines.ipm.normal import NormalEquations
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import BreakdownError, Step
from semidef._engines.ipm.quadratic.dense import DenseAugmented, dense_size
from semidef._engines.ipm.quadratic.saddle import Elimination
from semidef._engines.ipm.quadratic.system import Direct, Kept
from semidef._linalg.arrays import Array
from semidef._linalg.memory import require_memory


class SymmetricSystem:
    """It is factored only at those points where it is used."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._factored_at: Point | None = None
        self._system: NormalEquations | Direct
        what = "the Gauss-Newton direction on this problem"
        if program.quadratic:
            kept = Kept(program, program.cone.coupled)
            require_memory(dense_size(program, kept), what)
            self._system = Direct(program, DenseAugmented(program, kept, Elimination))
        elif program.free or not program.m:
            require_memory(32.0 * (program.m + program.free) ** 2, what)
            self._system = NormalEquations(program, BorderedLU(program))
        else:
            require_memory(8.0 * program.m**2, what)
            self._system = NormalEquations(program, Cholesky(program))

    def step(self, point: Point, mu: float) -> Step:
        """The NT step to the target mu."""
        step = self._at(point).solve(mu)
        return Step(point.pair.given(step.move.dx, step.move.dz), step.dy, step.defect)

    def without_aim(self, point: Point, primal: Array, dual: Array) -> Solution:
        """The solution for these residuals and dx + W dz = 0, all in the flat form."""
        program = self.program
        step = self._at(point).without_aim(primal, dual[program.positions])
        dz = step.move.dz.copy()
        dz[: program.free] = 0
        return Solution(program.flat(step.move.dx), step.dy, program.flat(dz))

    def _at(self, point: Point) -> NormalEquations | Direct:
        if point is not self._factored_at:
            scaled = self.program.point(point.solution(), Scaling("nt", factored=True))
            if scaled is None:
                raise BreakdownError
            self._system.factor(scaled)
            self._factored_at = point
        return self._system
