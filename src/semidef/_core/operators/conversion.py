"""From a quadratic term as a caller writes it to a checked `Quadratic`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from semidef._cones.kinds import Cone, offsets
from semidef._core.operators import checks
from semidef._core.operators.quadratic import BlockTerm, Quadratic
from semidef._core.operators.structured import Spectral, Structured
from semidef._errors import InputError
from semidef._inputs import as_sparse
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.memory import require_memory
from semidef._linalg.svec import smat, svec

# Up to this size (order 30) a callable becomes a matrix, whose convexity is checked exactly.
_TABULATED_SIZE = 465


def as_quadratic(Q: Any, cones: Sequence[Cone], name: str = "Q") -> Quadratic | None:
    """The checked quadratic term of a problem, or None if it is absent or zero."""
    if Q is None:
        return None
    quadratic = as_monotone(Q, cones, name)
    if not quadratic.self_adjoint:
        raise InputError(
            f"{name} is not self-adjoint (symmetric): <X, {name}(Y)> != <{name}(X), Y>"
        )
    return quadratic if quadratic.touched.any() else None


def as_monotone(Q: Any, cones: Sequence[Cone], name: str) -> Quadratic:
    """A checked monotone map, which need not be self-adjoint."""
    starts = offsets(cones).tolist()
    if isinstance(Q, Quadratic):
        _check_size(Q.matrix.shape, starts[-1], name, "the flat variable")
        return Q
    if _is_list_of_maps(Q):
        if len(Q) != len(cones):
            raise InputError(f"{name} has {len(Q)} entries, but there are {len(cones)} cones")
        return _joined(
            {
                starts[k]: _on_block(part, cones[k], f"{name}[{k}]")
                for k, part in enumerate(Q)
                if part is not None
            },
            starts[-1],
        )
    if len(cones) == 1:
        return _on_block(Q, cones[0], name)
    if callable(Q) and not hasattr(Q, "matvec"):
        raise InputError(
            f"{name} is one operator, but there are {len(cones)} cones: "
            "give a list with an entry for each, and None where there is no quadratic term"
        )
    return _on_vectors(Q, starts[-1], name, "the flat variable")


def _is_list_of_maps(Q: Any) -> bool:
    """A list is a matrix if it has rows of numbers, and otherwise holds a map for each block."""

    def is_row(item: Any) -> bool:
        if isinstance(item, list | tuple):
            return all(map(np.isscalar, item))
        return isinstance(item, np.ndarray) and item.ndim == 1

    return isinstance(Q, list | tuple) and not all(map(is_row, Q))


def _joined(parts: dict[int, Quadratic], size: int) -> Quadratic:
    """The block-diagonal map that has each part at its place."""
    blocks, end = [], 0
    for start, part in parts.items():
        blocks += [_zero(start - end), part.matrix]
        end = start + part.size
    matrix = scipy.sparse.csr_array(scipy.sparse.block_diag([*blocks, _zero(size - end)]))
    terms = (replace(term, start=start) for start, part in parts.items() for term in part.terms)
    return Quadratic(matrix, tuple(terms), all(part.self_adjoint for part in parts.values()))


def _zero(size: int) -> Sparse:
    return scipy.sparse.csr_array((size, size))


def _on_block(Q: Any, cone: Cone, name: str) -> Quadratic:
    if isinstance(Q, Structured):
        return _structured(Q, cone, name)
    if not cone._is_matrix or cone._is_complex:
        return _on_vectors(Q, cone.size, name, f"its cone {cone}")
    if callable(Q) and not hasattr(Q, "matvec"):
        return _on_matrices(Q, cone, name)
    what = f"svec of its cone {cone} (Hadamard, Congruence and Lyapunov take an n x n matrix)"
    if callable(Q):
        _check_size(Q.shape, cone.size, name, what)
        return _on_matrices(_OnMatrices(Q), cone, name)
    return _on_vectors(Q, cone.size, name, what)


@dataclass(frozen=True, eq=False)
class _OnMatrices:
    """A SciPy `LinearOperator` on svec, as a function of symmetric matrices."""

    operator: Any

    def __call__(self, X: Array) -> Array:
        return smat(self.operator.matvec(svec(X)))


def _structured(operator: Structured, cone: Cone, name: str) -> Quadratic:
    if not cone._is_matrix or cone._is_complex or cone.n != len(operator.U):
        raise InputError(f"{name} is {operator!r}, which does not act on its cone {cone}")
    weights = operator._weights()
    if weights is not None:
        checks.require_nonnegative(weights, name)
        diagonal = np.maximum(weights[np.tri(cone.n, dtype=bool)], 0)
        return Quadratic(scipy.sparse.diags_array(diagonal, format="csr"))
    assert isinstance(operator, Spectral)
    spectrum = operator._spectrum()
    checks.require_nonnegative(spectrum, name)
    return Quadratic(_zero(cone.size), (BlockTerm(0, cone.n, operator, float(spectrum.max())),))


def _on_matrices(function: Any, cone: Cone, name: str) -> Quadratic:
    guarded = checks.Guarded(function, name)
    apply = checks.OnSvec(guarded)
    checks.require_symmetric_images(guarded, cone.n, name)
    checks.require_linear(apply, cone.size, name)
    if cone.size > _TABULATED_SIZE and checks.is_self_adjoint(apply, cone.size):
        term = BlockTerm(0, cone.n, guarded, checks.checked_norm(apply, cone.size, name))
        return Quadratic(_zero(cone.size), (term,) if term.operator_norm > 0 else ())
    # Without the adjoint, only the matrix can tell whether the map is monotone.
    nonzeros = cone.size * np.count_nonzero(apply(np.eye(1, cone.size, cone.size // 2)[0]))
    require_memory(80.0 * nonzeros, f"{name}, which is not self-adjoint, as a matrix")
    return _explicit(checks.matrix_of(apply, cone.size), name)


def _on_vectors(Q: Any, size: int, name: str, what: str) -> Quadratic:
    if not callable(Q):
        matrix = as_sparse(Q, name)
        _check_size(matrix.shape, size, name, what)
        return _explicit(matrix, name)
    _check_size(getattr(Q, "shape", (size, size)), size, name, what)
    guarded = checks.Guarded(Q, name)
    checks.require_linear(guarded, size, name)
    return _explicit(checks.matrix_of(guarded, size), name)


def _explicit(matrix: Sparse, name: str) -> Quadratic:
    matrix = checks.convexified(matrix, name)
    if checks.is_symmetric(matrix):
        return Quadratic(((matrix + matrix.T) / 2).tocsr())
    return Quadratic(matrix, self_adjoint=False)


def _check_size(shape: tuple[int, ...], size: int, name: str, what: str) -> None:
    if tuple(shape) != (size, size):
        raise InputError(f"{name} has shape {shape}, but needs {(size, size)} to act on {what}")
