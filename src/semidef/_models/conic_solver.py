"""What a model's engines know of the conic solver: `Route.solve`, with its monitor bound."""

from collections.abc import Callable
from typing import TypeAlias

from semidef._core.problem import Problem
from semidef._core.result import ConicResult

ConicSolver: TypeAlias = Callable[[Problem], ConicResult]
