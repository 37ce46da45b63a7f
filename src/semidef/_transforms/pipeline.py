"""All the steps of presolve, in order."""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Protocol

from semidef._core.problem import Problem, Solution, Units, layout_of
from semidef._core.result import INFEASIBLE, Status
from semidef._transforms.components import split_components
from semidef._transforms.dependent import drop_dependent_free, drop_dependent_rows
from semidef._transforms.equilibration import Equilibration, equilibrate
from semidef._transforms.faces import reduce_faces
from semidef._transforms.free import substitute_few_free, substitute_free
from semidef._transforms.opposites import join_opposites
from semidef._transforms.transform import Chain, Conflict, Presolver, Transform
from semidef._verify.faces import Ray
from semidef._verify.residuals import data_sizes


class FaceFinder(Protocol):
    """One step of facial reduction, on the side whose infeasibility is `side`."""

    def __call__(self, problem: Problem, side: Status) -> Transform | Conflict | None: ...


class Faces(Enum):
    """Which exposed faces presolve looks for."""

    none = auto()
    diagonal = auto()  # those that only drop rows and columns of a block
    all = auto()


def presolve(
    chain: Chain,
    faces: Faces | FaceFinder,
    ends: Callable[[Chain, Ray | None], bool],
    *,
    like: Solution | None = None,
) -> Chain | None:
    """The chain, continued to a scaled problem with independent rows and free variables.

    After each step it asks whether the run `ends` there, as at a ray that holds, and then gives
    None. The scaling follows the data, or the point of the original that the solution is `like`.
    """
    run = _Presolve(chain, ends)
    finder = partial(reduce_faces, rotate=faces == Faces.all) if isinstance(faces, Faces) else faces
    # The caller's own side comes first, and to the end, so that the value stays the caller's.
    for side in map(chain.side, INFEASIBLE if faces != Faces.none else ()):
        while run.apply(partial(finder, side=side)):
            if side == Status.dual_infeasible:  # what is across the face is now free
                run.apply(substitute_free)
    run.apply(split_components)
    run.apply(join_opposites)
    run.apply(substitute_few_free)
    run.apply(partial(equilibrate, like=like and run.chain.forward(like)))
    run.apply(drop_dependent_rows)
    run.apply(drop_dependent_free)
    return None if run.has_ended else run.chain


class _Presolve:
    def __init__(self, chain: Chain, ends: Callable[[Chain, Ray | None], bool]) -> None:
        self.chain, self.ends, self.has_ended = chain, ends, False

    def apply(self, step: Presolver) -> bool:
        """Whether the step has changed the problem, and the run goes on."""
        if self.has_ended:
            return False
        found = step(self.chain.problem)
        self.has_ended = self.ends(self.chain, found.ray if isinstance(found, Conflict) else None)
        found = found.otherwise if isinstance(found, Conflict) else found
        self.chain = self.chain.then(found)
        return found is not None and not self.has_ended


def units(chain: Chain, sign: float) -> Units:
    """What a presolved problem's residuals are worth unscaled. `sign` is the caller's sense."""
    k = next(k for k, step in enumerate(chain.steps) if isinstance(step, Equilibration))
    scaled = chain.steps[k]
    assert isinstance(scaled, Equilibration)
    b_size, c_size = data_sizes(scaled.original)
    rows, columns = scaled.beta / b_size / scaled.rows, scaled.gamma / c_size / scaled.columns
    kept = Chain(scaled.problem, chain.steps[k + 1 :]).forward(Solution(columns, rows, columns))
    sign *= -1 if chain.swaps_sides else 1
    offset, layout = scaled.original.offset, layout_of(scaled.original)
    if (logdet := scaled.original.logdet) is not None:
        offset -= layout.log_det(logdet, scaled.beta * scaled.columns * layout.identity)
    return Units(kept.y, kept.z, scaled.beta * scaled.gamma, sign, sign * offset)
