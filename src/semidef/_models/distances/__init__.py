"""Points from partial or noisy distances."""

from semidef._models.distances.fit import fit_distances

__all__ = ["fit_distances"]
