"""The methods for a problem with Q, from the cheapest to the most accurate."""

from collections.abc import Iterator

from semidef._ipm.method import Method
from semidef._ipm.program import Point
from semidef._ipm.protocols import Rung
from semidef._ipm.quadratic.dense import DenseAugmented, dense_cost, dense_size
from semidef._ipm.quadratic.saddle import BlockCholesky, Elimination
from semidef._ipm.quadratic.system import Direct, Kept
from semidef._linalg.memory import fits, require_memory

# The most seconds for an iteration that serves only to gain the last digits.
_LAST_RESORT = 10.0


def quadratic_ladder(method: Method, start: Point) -> Iterator[Rung]:
    """The rungs for the program of `start`."""
    program, scaling = start.program, method.first_scaling(quadratic=True)
    assert program.problem.Q is not None
    kept = Kept(program, program.cone.coupled)
    everything = Kept(program, [True] * len(program.cone.groups))

    def dense(name: str, kept: Kept, factorisation: type[BlockCholesky | Elimination]) -> Rung:
        return method.rung(
            name, scaling, lambda _: Direct(program, DenseAugmented(program, kept, factorisation))
        )

    require_memory(dense_size(program, kept), "the Newton system of this problem")
    if program.problem.Q.self_adjoint and method.direction != "aho":
        yield dense("cholesky", kept, BlockCholesky)
    yield dense("lu", kept, Elimination)
    if (
        kept.others
        and dense_cost(program, everything) < _LAST_RESORT
        and fits(dense_size(program, everything))
    ):
        yield dense("full lu", everything, Elimination)
