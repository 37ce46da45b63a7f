"""The engines, and the order in which they take a task."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from semidef._engines.ipm.engine import interior_point
from semidef._engines.ipm.variant import Variant
from semidef._engines.task import Engine, Task
from semidef._errors import InputError
from semidef._inputs import one_of
from semidef._linalg.memory import require_memory

METHODS = ("auto", "ipm")
# Arrays of the size of the variable that the interior-point method holds at once.
_IPM_COPIES = 30


@dataclass(frozen=True)
class Choices:
    """The caller's `method`, and the `variant` of the interior-point method."""

    method: str = "auto"
    variant: Variant = field(default_factory=Variant)

    @classmethod
    def of(cls, method: str = "auto", **variant: Any) -> Self:
        """Checked choices. A variant that is not the default implies its method."""
        one_of(method, "method", METHODS)
        if (chosen := Variant(**variant)) == Variant():
            return cls(method, chosen)
        if method not in ("auto", "ipm"):
            raise InputError(
                f"direction, algorithm and linear_solver belong to method='ipm', not {method!r}"
            )
        return cls("ipm", chosen)


def engines(task: Task, choices: Choices) -> Iterator[tuple[str, Engine]]:
    """The engines to run, by name. Each runs only if those before it fell short."""
    require_memory(8.0 * _IPM_COPIES * len(task.problem.c), "this problem")
    yield "ipm", partial(interior_point, choices.variant)
