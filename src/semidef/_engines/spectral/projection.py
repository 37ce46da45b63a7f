"""Moved to `semidef._linalg.projection`."""

from semidef._linalg.projection import Projection

__all__ = ["Projection"]
