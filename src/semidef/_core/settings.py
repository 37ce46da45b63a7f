"""The options that every solver takes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from semidef._errors import InputError
from semidef._inputs import as_integer, as_number

if TYPE_CHECKING:
    from semidef._core.result import Iteration

Callback: TypeAlias = Callable[["Iteration"], object]


@dataclass(frozen=True)
class Settings:
    """Checked options. Without `max_iter`, each method has its own limit.

    `callback` gets each `Iteration`, and stops the run by returning True.
    """

    tol: float = 1e-8
    max_iter: int | None = None
    time_limit: float | None = None
    verbose: bool = False
    callback: Callback | None = None

    def __post_init__(self) -> None:
        if as_number(self.tol, "tol") <= 0:
            raise InputError(f"tol must be positive, not {self.tol}")
        if self.max_iter is not None:
            as_integer(self.max_iter, "max_iter")
        if self.time_limit is not None and self.time_limit != math.inf:
            as_number(self.time_limit, "time_limit", minimum=0)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be callable, not {self.callback!r}")
