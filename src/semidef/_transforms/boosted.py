"""Change the frame of the second-order cones in which a solution lies far out along one ray."""

from dataclasses import dataclass, replace
from typing import Self

from semidef._cones.soc.boosts import Boosts
from semidef._core.problem import Problem, Solution, layout_of, revised
from semidef._transforms.transform import Transform


@dataclass(frozen=True, eq=False)
class Boosted(Transform):
    """The problem in the variable u, with x = `boosts`(u)."""

    boosts: Boosts

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        return replace(solution, x=self.boosts(solution.x), z=self.boosts.inverse()(solution.z))

    def forward(self, solution: Solution) -> Solution:
        return replace(solution, x=self.boosts.inverse()(solution.x), z=self.boosts(solution.z))

    def renewed(self, original: Problem) -> Self:
        return self._with_data(original, original.b, self.boosts(original.c))


def boost(problem: Problem, like: Solution) -> Boosted | None:
    """Balance the cones at an interior point that the solution is `like`, unless Q touches them."""
    boosts = Boosts.balancing(layout_of(problem), like.x, like.z)
    if boosts is None or (problem.Q and problem.Q.touched[[*boosts.heads, *boosts.tails]].any()):
        return None
    boosted = revised(problem, A=boosts.of_rows(problem.A), c=boosts(problem.c))
    return Boosted(problem, boosted, boosts)
