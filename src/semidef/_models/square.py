"""Symmetric tables as callers give them: labelled or not, with gaps, with weights and masks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE
from semidef._labels import Labels, entry_name, reordered, split_labels
from semidef._linalg.arrays import Array, Mask, real_array
from semidef._linalg.dense import symmetrise
from semidef._linalg.memory import require_memory


@dataclass(frozen=True, eq=False)
class SymmetricTable:
    """The main argument of a call. `values` is a new symmetric matrix, with NaN where unknown."""

    values: Array
    labels: Labels | None
    name: str

    @classmethod
    def read(cls, value: Any, name: str) -> "SymmetricTable":
        """Check a table. An entry that only one triangle gives is known in both."""
        entries, labels = split_labels(value, name)
        table = cls(_square(entries, name), labels, name)
        table.refuse(np.isinf(table.values), name, table.values, "but must be finite, or NaN")
        return cls(table._mirrored(table.values, name, _rounding(entries)), labels, name)

    def refuse(self, bad: Mask, name: str, matrix: Array, cause: str) -> None:
        """Raise an error that names the first bad entry, if there is one."""
        if bad.any():
            i, j = divmod(int(bad.argmax()), len(bad))
            where = entry_name(self.labels, i, j)
            raise InputError(f"{name} entry {where} is {matrix[i, j]:.12g}, {cause}")

    def beside(self, value: Any, name: str) -> Array:
        """Another argument, a number or a matrix, as a new symmetric matrix in the same order."""
        return self._mirrored(self._aligned(value, name), name, _rounding(value))

    def weights(self, value: Any) -> Array:
        """Checked weights, which are zero where the table is unknown."""
        H = np.where(np.isnan(self.values), 0.0, self.beside(value, "weights"))
        np.fill_diagonal(H, np.where(np.isnan(H.diagonal()), 0.0, H.diagonal()))
        self.refuse(~np.isfinite(H), "weights", H, "but must be finite: see `fixed`")
        self.refuse(H < 0, "weights", H, "but cannot be negative")
        return H

    def fixed(self, value: Any) -> Mask:
        """A checked mask, which may mark either triangle, of entries that are known."""
        if value is None:
            return np.zeros(self.values.shape, dtype=bool)
        marks = self._aligned(value, "fixed")
        other = (marks != 0) & (marks != 1) & ~np.isnan(marks)
        self.refuse(other, "fixed", marks, "but a mask holds True and False, or 1 and 0")
        mask = (marks == 1) | (marks.T == 1)
        unknown = mask & np.isnan(self.values)
        np.fill_diagonal(unknown, False)
        self.refuse(unknown, self.name, self.values, "which means unknown, but it is marked fixed")
        return mask

    def labelled(self, matrix: Array) -> Any:
        """A square result, as a DataFrame if the table was one."""
        return matrix if self.labels is None else self.labels.square(matrix)

    def _aligned(self, value: Any, name: str) -> Array:
        entries, labels = split_labels(value, name)
        matrix = real_array(entries, name)
        if matrix.ndim and matrix.shape != self.values.shape:
            raise InputError(
                f"{name} has shape {matrix.shape}, but {self.name} has shape {self.values.shape}"
            )
        if scipy.sparse.issparse(value) and not (
            np.tril(matrix, -1).any() and np.triu(matrix, 1).any()
        ):
            matrix = matrix + matrix.T - np.diag(matrix.diagonal())
        return reordered(np.broadcast_to(matrix, self.values.shape), labels, self.labels, name)

    def _mirrored(self, matrix: Array, name: str, rounding: float) -> Array:
        if np.array_equal(matrix, matrix.T):
            return np.array(matrix, order="C")
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
        largest = np.abs(matrix[np.isfinite(matrix)]).max(initial=0)
        with np.errstate(invalid="ignore"):  # inf - inf, in bounds
            different = np.abs(matrix - matrix.T) > rounding * largest
        if different.any():
            i, j = divmod(int(different.argmax()), len(matrix))
            first, second = entry_name(self.labels, i, j), entry_name(self.labels, j, i)
            raise InputError(
                f"{name} is not symmetric: entry {first} is {matrix[i, j]:.12g} "
                f"but entry {second} is {matrix[j, i]:.12g}"
            )
        return np.ascontiguousarray(symmetrise(matrix))


def require_room(value: Any, name: str, matrices: int) -> None:
    """Refuse a table, before it is made dense, if so many matrices of its order cannot fit."""
    order = max(getattr(value, "shape", ()), default=0)
    if getattr(value, "shape", ()) == (order, order):
        require_memory(8.0 * matrices * order**2, f"{name}, of order {order},")


def _square(value: Any, name: str) -> Array:
    matrix = real_array(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if matrix.size == 0:
        raise InputError(f"{name} is empty")
    return matrix


def _rounding(value: Any) -> float:
    """The relative asymmetry that the precision of the caller's numbers explains."""
    single = getattr(value, "dtype", None) == np.float32
    return 10 * float(np.finfo(np.float32).eps) if single else SYMMETRY_TOLERANCE
