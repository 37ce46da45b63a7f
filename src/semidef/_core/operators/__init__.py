"""Quadratic terms: the public operators, their checks, and the form that the solver uses."""

from semidef._core.operators.conversion import as_monotone, as_quadratic
from semidef._core.operators.quadratic import Quadratic
from semidef._core.operators.structured import Congruence, Hadamard, Lyapunov

__all__ = ["Congruence", "Hadamard", "Lyapunov", "Quadratic", "as_monotone", "as_quadratic"]
