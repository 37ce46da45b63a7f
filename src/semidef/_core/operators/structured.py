"""The self-adjoint operators on symmetric matrices that one symmetric matrix U defines."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semidef._errors import InputError
from semidef._inputs import as_symmetric
from semidef._labels import split_labels
from semidef._linalg.arrays import Array, real_array
from semidef._linalg.dense import eigvalsh, matmul, symmetrise


class Structured(ABC):
    """An operator given by a symmetric matrix U."""

    def __init__(self, U: ArrayLike) -> None:
        name = f"U of {type(self).__name__}"
        entries, self._labels = split_labels(U, name)
        self.U = as_symmetric(entries, name)
        if self.U.size == 0:
            raise InputError(f"{name} is empty")

    def __call__(self, X: Any) -> Array:
        """The image of a symmetric matrix."""
        matrix = real_array(X, "X")
        if matrix.shape != self.U.shape:
            raise InputError(f"X has shape {matrix.shape}, but U has shape {self.U.shape}")
        return self._apply(matrix)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(<{len(self.U)} x {len(self.U)}>)"

    @abstractmethod
    def _apply(self, X: Array) -> Array: ...

    @abstractmethod
    def _weights(self) -> Array | None:
        """The matrix H with self(X) = H o X, if there is one."""


class Spectral(Structured):
    """An operator that is a product by entries in the eigenbasis of U."""

    @abstractmethod
    def _spectrum_for(self, values: Array) -> Array:
        """The eigenvalues, as a symmetric matrix, if U has these eigenvalues."""

    def _spectrum(self) -> Array:
        """The eigenvalues, as a symmetric matrix."""
        return self._spectrum_for(eigvalsh(self.U))

    def _weights(self) -> Array | None:
        diagonal = self.U.diagonal()
        is_diagonal = np.count_nonzero(self.U) == np.count_nonzero(diagonal)
        return self._spectrum_for(diagonal) if is_diagonal else None


class Hadamard(Structured):
    """The operator X -> U o X, the product by entries. It is convex if no entry of U is negative.

    Parameters
    ----------
    U : array_like, shape (n, n)
        Symmetric.

    Examples
    --------
    >>> Hadamard([[1, 2], [2, 3]])([[1, 1], [1, 0]]).tolist()
    [[1.0, 2.0], [2.0, 0.0]]
    """

    def _apply(self, X: Array) -> Array:
        return self.U * X

    def _weights(self) -> Array:
        return self.U


class Congruence(Spectral):
    """The operator X -> U X U. It is convex if U is semidefinite.

    Parameters
    ----------
    U : array_like, shape (n, n)
        Symmetric.

    Examples
    --------
    >>> Congruence([[2, 1], [1, 1]])(np.eye(2)).tolist()
    [[5.0, 3.0], [3.0, 2.0]]
    """

    def _apply(self, X: Array) -> Array:
        return symmetrise(matmul(matmul(self.U, X), self.U))

    def _spectrum_for(self, values: Array) -> Array:
        return np.outer(values, values)


class Lyapunov(Spectral):
    """The operator X -> (U X + X U) / 2. It is convex if U is positive semidefinite.

    Parameters
    ----------
    U : array_like, shape (n, n)
        Symmetric.

    Examples
    --------
    >>> Lyapunov([[1, 0], [0, 3]])([[1, 1], [1, 1]]).tolist()
    [[1.0, 2.0], [2.0, 3.0]]
    """

    def _apply(self, X: Array) -> Array:
        return symmetrise(matmul(self.U, X))

    def _spectrum_for(self, values: Array) -> Array:
        return np.add.outer(values, values) / 2
