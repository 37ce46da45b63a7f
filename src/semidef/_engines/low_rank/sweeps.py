"""Successive over-relaxation, for a problem whose constraints all belong to the manifold.

With the other rows fixed, the best place for a group of rows is known: on a sphere it is the
direction of -CU, as in the mixing method of Wang, Chang and Kolter. Going past it by a factor omega
near 2 takes the square root of the count of sweeps, as it does for a linear system.
"""

import math

import numpy as np

from semidef._engines.low_rank.point import FactorPoint
from semidef._engines.low_rank.program import FactorProgram, LiftedProgram, entries_cost
from semidef._engines.low_rank.rows import FRAME, FREE, SPHERE, colours
from semidef._linalg.arrays import Array, sums_by
from semidef._linalg.compressed import csr, product, transposed
from semidef._linalg.costs import FLOP, SCATTER

# In a larger sphere a sweep is little more than a step of the power method.
LARGEST_SPHERE = 8
_FIRST_OMEGA = 1.6
# A step is so many times 1 / (2 - omega) sweeps, in which the fast errors fall by e^this.
_STEP_LENGTH = 4.0
# Hageman and Young's test: omega is too small if the rate is worse than (omega - 1)^this.
_NEAR_BEST = 0.75
_MOST_SECONDS = 0.5  # of one step, by the cost model, so that limits and Ctrl-C are heeded


def can_sweep(program: LiftedProgram | FactorProgram) -> bool:
    """Whether each group has a best place that is simple."""
    manifold = program.manifold
    sizes = np.bincount(manifold.group)[manifold.kinds == SPHERE]
    is_free = manifold.kinds[manifold.group] == FREE
    return bool(
        manifold.held.all()
        and sizes.max(initial=0) <= LARGEST_SPHERE
        and (program.c[program.entries.diagonal[is_free]] > 0).all()
    )


def sweep_cost(program: LiftedProgram | FactorProgram, width: int) -> float:
    """Rough seconds of one sweep. A frame of d rows takes a few rounds of d^2 / 2 rotations."""
    sizes = np.bincount(program.manifold.group)[program.manifold.kinds == FRAME]
    rotations = 3 * float(np.sum(sizes * (sizes - 1)))
    n, each = program.entries.n, 10 * SCATTER + 12 * FLOP * width
    return entries_cost(n, len(program.c), width) + (n + rotations) * each


class Sweeps:
    """The method, with its factor omega, which follows the rate that it sees."""

    name, penalty = "sweeps", 0.0

    def __init__(self, program: FactorProgram) -> None:
        self.program, self.omega = program, _FIRST_OMEGA
        entries, group = program.entries, program.manifold.group
        starts, index, values = entries.matrix(_pull(program))
        divisors = np.where(program.is_free, program.c[entries.diagonal], 1.0)
        self._pull = starts, index, values / np.repeat(divisors, np.diff(starts))
        # Groups of one colour do not wait for each other, so the processor overlaps their work.
        members = csr(np.ones(entries.n), group, np.arange(entries.n + 1), group.max() + 1)
        links = csr(np.ones(len(index)), index, starts, entries.n)
        graph = product(transposed(members), product(links, members))
        colour = colours(graph.indptr, graph.indices)
        self._order = np.argsort(colour, kind="stable").astype(np.intc)

    def step(self, point: FactorPoint, U: Array) -> tuple[FactorPoint, int, float]:
        """The point after some sweeps from U, their count, and their cost."""
        program, cost = self.program, sweep_cost(self.program, U.shape[1])
        count = math.ceil(min(_STEP_LENGTH / (2 - self.omega), max(_MOST_SECONDS / cost, 5)))
        program.groups.relax(*self._pull, self._order, U, self.omega, count)
        found = FactorPoint.at(program, U, point.y)
        if found.stationarity and point.stationarity and U.shape[1] <= point.U.shape[1]:
            self._adapt((found.stationarity / point.stationarity) ** (1 / count))
        return found, count, count * cost

    def _adapt(self, rate: float) -> None:
        """Young's best omega for the Jacobi radius that this rate implies, but in small moves."""
        omega, room = self.omega, 2 - self.omega
        if rate > (omega - 1) ** _NEAR_BEST:
            radius = min((rate + omega - 1) / (omega * math.sqrt(rate)), 1.0) if rate < 1 else 1.0
            self.omega = min(2 / (1 + math.sqrt(1 - radius**2)), 2 - 0.7 * room)
        else:
            self.omega = max(2 - 1.1 * room, 1.2)


def _pull(program: FactorProgram) -> Array:
    """The coefficients of the matrix P such that each group is best placed along its rows of PU.

    Between groups it is -C. Within a frame C is constant. Within a sphere it is s I - C, with an s
    that makes this psd, so that its linearisation is a bound; a slack that costs more stays at 0.
    """
    entries, group, c = program.entries, program.manifold.group, program.c
    row, column, diagonal = entries.row, entries.column, c[entries.diagonal]
    off = np.abs(c) * (row != column) / 2
    inside = off * (group[row] == group[column])
    bound = diagonal + sums_by(row, inside, entries.n) + sums_by(column, inside, entries.n)
    coupled = sums_by(row, off, entries.n) + sums_by(column, off, entries.n) > 0
    coupled |= ~np.isin(group, group[coupled])
    s = np.full(group.max() + 1, -np.inf)
    np.maximum.at(s, group[coupled], bound[coupled])
    pull = -c
    pull[entries.diagonal] = np.maximum(s[group] - diagonal, 0) * ~program.is_free
    pull[program.framed] = 0
    return pull
