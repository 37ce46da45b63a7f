"""Bounds on the largest cut and the largest independent set of a graph."""

from semidef._models.graphs.cut import max_cut
from semidef._models.graphs.theta import lovasz_theta

__all__ = ["lovasz_theta", "max_cut"]
