"""Quadratic terms."""

from collections.abc import Sequence
from typing import Any

from semidef._cones.kinds import Cone
from semidef._errors import InputError


class Quadratic:
    """A monotone linear map on the flat variable."""


def as_quadratic(Q: Any, cones: Sequence[Cone]) -> Quadratic | None:
    """The checked quadratic term of a problem."""
    if Q is not None:
        raise InputError("Q is not supported")
    return None
