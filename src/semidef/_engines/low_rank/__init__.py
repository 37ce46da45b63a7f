"""The low-rank engine (Burer and Monteiro): X = UU' for a U with few columns."""

from semidef._engines.low_rank.cost import SCOPE, memory, seconds
from semidef._engines.low_rank.engine import low_rank as attempts

__all__ = ["SCOPE", "attempts", "memory", "seconds"]
