"""The nearest correlation matrix and the nearest psd matrix."""

from semidef._models.correlation.estimate import estimate_correlation
from semidef._models.correlation.nearest import nearest_correlation, nearest_psd

__all__ = ["estimate_correlation", "nearest_correlation", "nearest_psd"]
