"""The augmented Lagrangian engine, for problems with too many constraints for a Schur matrix."""

from semidef._engines.alm.cost import SCOPE, memory, seconds
from semidef._engines.alm.engine import augmented_lagrangian as attempts

__all__ = ["SCOPE", "attempts", "memory", "seconds"]
