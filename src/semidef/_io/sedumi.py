"""SeDuMi files:  minimise c'x  subject to  Ax = b,  x in K.

K lists free, nonnegative, second-order, rotated and PSD blocks, in that order.
A PSD block takes n^2 entries of x.
"""

from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Free, Nonnegative, SecondOrder
from semidef._core.problem import Problem
from semidef._errors import InputError
from semidef._inputs import as_sparse, as_vector
from semidef._io.embedding import rotation
from semidef._io.entries import Layout, assemble, cost_row, require_flat_form
from semidef._io.files import warn
from semidef._io.matlab import load_variables, save_variables
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.svec import SQRT2, svec_position

_KINDS = {"f": Free, "l": Nonnegative, "q": SecondOrder, "r": SecondOrder, "s": PSD}
_UNSUPPORTED = {
    **dict.fromkeys(("xcomplex", "ycomplex", "scomplex"), "complex variables"),
    **dict.fromkeys(("e", "ep", "ed"), "exponential cones"),
    "p": "power cones",
    "z": "Hermitian blocks",
}
# The format can only minimise. This variable lets a maximisation come back as it was.
_MAXIMISE = "c_is_minus_the_objective"


def read(data: bytes, path: Path) -> Problem:
    """The problem in a SeDuMi file."""
    variables = load_variables(data)
    nested = [value for value in variables.values() if isinstance(value, dict) and "K" in value]
    if "K" not in variables and len(nested) == 1:
        variables = nested[0]
    sizes = _read_sizes(variables.get("K"), variables)
    width = sum(n * n if field == "s" else n for field in sizes for n in sizes[field])
    require_flat_form(width, copies=3)
    cones: list[Cone] = [_KINDS[field](n) for field in sizes for n in sizes[field]]
    A = _read_matrix(variables, width, path)
    b = _read_vector(variables, ("b", "B"), A.shape[0], "A has {} constraints")
    c = _read_vector(variables, ("c", "C"), width, "K describes {} entries")
    maximize = _MAXIMISE in variables
    rows = scipy.sparse.vstack([scipy.sparse.csr_array(c[None]), A], format="csr")
    rows = _pack(rows, cones)
    if sizes["r"]:
        first = sum(sum(sizes[field]) for field in "flq")
        rows = rows @ rotation(rows.shape[1], first + np.cumsum([0, *sizes["r"][:-1]]))
    if not np.isfinite(rows.data).all():
        raise InputError("A or c has a value that is too large")
    cost = rows[[0]].toarray()[0]
    return assemble(-cost if maximize else cost, rows[1:], b, cones, maximize)


def _read_sizes(K: Any, variables: dict[str, Any]) -> dict[str, list[int]]:
    if not isinstance(K, dict):
        raise InputError(
            "a SeDuMi file needs A (or At), b, c and the struct K, "
            f"and this one holds {', '.join(variables) or 'nothing'}"
        )
    for field, meaning in _UNSUPPORTED.items():
        if field in K and _numbers(K[field], f"K.{field}").any():
            raise InputError(f"K.{field} declares {meaning}, which are not supported")
    sizes = {}
    for field in _KINDS:
        values = _numbers(K.get(field, np.zeros(0)), f"K.{field}")
        if (values < 0).any() or (values != np.rint(values)).any():
            raise InputError(f"K.{field} must hold whole numbers of at least 0")
        sizes[field] = [int(n) for n in values if n]
    if 1 in sizes["r"]:
        raise InputError("K.r has a rotated cone of size 1, and the least is 2")
    if not any(sizes.values()):
        raise InputError("K describes no variables")
    return sizes


def _numbers(value: Any, name: str) -> Array:
    return np.zeros(0) if 0 in np.shape(value) else as_vector(value, name)


def _named(variables: dict[str, Any], names: tuple[str, str]) -> str:
    for name in names:
        if name in variables:
            return name
    raise InputError(f"a SeDuMi file needs {names[0]}, and this one holds {', '.join(variables)}")


def _read_matrix(variables: dict[str, Any], width: int, path: Path) -> Sparse:
    name = _named(variables, ("A", "At"))
    matrix = variables[name]
    if np.iscomplexobj(matrix):
        raise InputError(f"{name} is complex, and only real data is supported")
    shape = np.shape(matrix)
    if 0 in shape:
        return scipy.sparse.csr_array((0, width))
    if len(shape) != 2 or width not in shape:
        raise InputError(f"{name} has shape {shape}, but K describes {width} entries")
    require_flat_form(max(shape))
    A = as_sparse(matrix.T if shape[0] == width else matrix, name)
    if shape[0] == shape[1] and name == "A" and (A != A.T).nnz:
        if _is_from_first_release(variables):
            return A.T.tocsr()
        warn(path, "A is square, so its columns are taken for the constraints, as SeDuMi does")
    return A


def _is_from_first_release(variables: dict[str, Any]) -> bool:
    """Version 0.1.0 wrote a square A by rows. Its files show in their order of names and types."""
    names = [name for name in variables if name != _MAXIMISE]
    return (
        names == ["b", "c", "K", "A"]
        and list(variables["K"]) == ["f", "l", "q", "s"]
        and [scipy.sparse.issparse(variables[name]) for name in "Abc"] == [True, False, True]
    )


def _read_vector(variables: dict[str, Any], names: tuple[str, str], size: int, why: str) -> Array:
    name = _named(variables, names)
    vector = _numbers(variables[name], name)
    if len(vector) <= 1 and not vector.any():
        return np.zeros(size)
    if len(vector) != size:
        raise InputError(f"{name} has {len(vector)} entries, but {why.format(size)}")
    return vector.copy()


def _full_starts(layout: Layout) -> Indices:
    """Where each block starts in SeDuMi's x, and lastly where x ends."""
    return np.cumsum(np.append(0, layout.orders ** (1 + layout.is_matrix)))


def _pack(rows: Sparse, cones: list[Cone]) -> Sparse:
    """Replace each n^2 entries of a PSD block by the svec of their symmetric part."""
    layout = Layout(cones)
    if not layout.is_matrix.any():
        return rows
    starts = _full_starts(layout)
    block = np.searchsorted(starts, rows.indices, side="right") - 1
    inside, matrix = rows.indices - starts[block], layout.is_matrix[block]
    j, i = np.divmod(inside, layout.orders[block])
    position = layout.starts[block] + np.where(matrix, svec_position(i, j), inside)
    values = rows.data * np.where(matrix & (i != j), SQRT2 / 2, 1.0)
    packed = scipy.sparse.csr_array(
        (values, position.astype(rows.indices.dtype), rows.indptr),
        shape=(rows.shape[0], layout.size),
    )
    packed.sum_duplicates()
    return packed


def write(problem: Problem, stream: IO[bytes]) -> None:
    """Write a problem whose cones are in SeDuMi's order, and that has no offset."""
    K = {
        field: np.array([cone.n for cone in problem.cones if isinstance(cone, kind)], float)
        for field, kind in _KINDS.items()
        if field != "r"
    }
    layout = Layout(problem.cones)
    variables = {
        "At": _unpack(problem.A, layout).T,
        "b": problem.b[:, None],
        "c": _unpack(cost_row(problem, maximize=False), layout).T,
        "K": {**K, "f": K["f"].sum(), "l": K["l"].sum()},
    }
    if problem.maximize:
        variables[_MAXIMISE] = 1.0
    save_variables(variables, stream)


def _unpack(rows: Sparse, layout: Layout) -> Sparse:
    """The inverse of `_pack`, with both triangles."""
    entries = rows.tocoo()
    block, i, j, values = layout.unflatten(entries.col.astype(np.int64), entries.data)
    starts = _full_starts(layout)
    stride = np.where(layout.is_matrix, layout.orders, 0)[block]
    mirrored = i != j
    upper, lower = starts[block] + i + j * stride, starts[block] + j + i * stride
    where = np.append(entries.row, entries.row[mirrored]), np.append(upper, lower[mirrored])
    return scipy.sparse.csr_array(
        (np.append(values, values[mirrored]), where), shape=(rows.shape[0], starts[-1])
    )
