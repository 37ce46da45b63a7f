"""The former name of `Variant`."""

from semidef._engines.ipm.variant import DIRECTIONS, LINEAR_SOLVERS, SCHEDULES
from semidef._engines.ipm.variant import Variant as Method

__all__ = ["DIRECTIONS", "LINEAR_SOLVERS", "SCHEDULES", "Method"]
