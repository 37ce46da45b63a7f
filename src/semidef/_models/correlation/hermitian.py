"""A Hermitian matrix A + iB as the real one [[A, -B], [B, A]], which has its eigenvalues twice."""

from typing import Any

import numpy as np

from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE
from semidef._labels import entry_name, split_labels
from semidef._linalg.arrays import Array
from semidef._models.square import SymmetricTable


def embedded(G: Any) -> tuple[SymmetricTable, Array]:
    """The real part of complex G as a table, and the real matrix that stands for G."""
    entries, labels = split_labels(G, "G")
    matrix = np.asarray(entries.toarray() if hasattr(entries, "toarray") else entries)
    unknown = np.isnan(matrix) | np.ma.getmask(entries)
    real = np.where(unknown, np.nan, matrix.real)
    table = SymmetricTable.read(real if labels is None else labels.square(real), "G")
    B = np.where(unknown, np.nan, matrix.imag).astype(float)
    table.refuse(np.isinf(B), "G", B, "but must be finite, or NaN")
    B = np.where(unknown, -B.T, B)
    rounding = max(SYMMETRY_TOLERANCE, 10 * float(np.finfo(matrix.dtype).eps))
    uneven = np.abs(B + B.T) > rounding * np.abs(matrix[~unknown]).max(initial=0)
    if uneven.any():
        i, j = divmod(int(uneven.argmax()), len(B))
        raise InputError(
            f"G is not Hermitian: entry {entry_name(labels, i, j)} is {matrix[i, j]:.12g} "
            f"but entry {entry_name(labels, j, i)} is {matrix[j, i]:.12g}"
        )
    B = (B - B.T) / 2
    return table, np.block([[table.values, -B], [B, table.values]])


def folded(X: Array) -> Any:
    """The Hermitian matrix whose embedding is nearest to symmetric X. It is psd if X is."""
    n = len(X) // 2
    return (X[:n, :n] + X[n:, n:]) / 2 + 0.5j * (X[n:, :n] - X[:n, n:])
