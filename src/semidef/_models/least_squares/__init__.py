"""Least squares over the PSD cone, and under a linear matrix inequality."""

from semidef._models.least_squares.applications import compliance_matrix, psd_from_eigenpairs
from semidef._models.least_squares.lmi import lmi_lstsq
from semidef._models.least_squares.psd import psd_lstsq

__all__ = ["compliance_matrix", "lmi_lstsq", "psd_from_eigenpairs", "psd_lstsq"]
