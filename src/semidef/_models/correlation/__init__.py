"""The nearest correlation matrix and the nearest psd matrix."""

from semidef._models.correlation.nearest import nearest_correlation, nearest_psd

__all__ = ["nearest_correlation", "nearest_psd"]
