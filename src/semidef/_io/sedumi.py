"""SeDuMi files:  minimise c'x  subject to  Ax = b,  x in K.

K lists free, nonnegative, second-order, rotated and PSD blocks, in that order.
A PSD block takes n^2 entries of x. Only real parts count, unless K says otherwise: `scomplex` lists
the Hermitian blocks, `xcomplex` other complex entries of x, and `ycomplex` the complex equations.
"""

from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from semidef._cones.kinds import (
    PSD,
    Cone,
    Free,
    Hermitian,
    Nonnegative,
    SecondOrder,
    of_kind,
    offsets,
)
from semidef._core.problem import Problem
from semidef._errors import InputError
from semidef._inputs import as_sparse, as_vector
from semidef._io.embedding import rotation
from semidef._io.entries import (
    BlockPositions,
    assemble,
    parted,
    require_blocks,
    require_flat_form,
    signed_cost,
)
from semidef._io.files import warn
from semidef._io.matlab import load_variables, save_variables
from semidef._io.scanner import SIZE_LIMIT
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.svec import SQRT2

_KINDS = {"f": Free, "l": Nonnegative, "q": SecondOrder, "r": SecondOrder, "s": PSD, "z": Hermitian}
_UNSUPPORTED = {**dict.fromkeys(("e", "ep", "ed"), "exponential cones"), "p": "power cones"}
# The format can only minimise. This variable lets a maximisation come back as it was.
_MAXIMISE = "c_is_minus_the_objective"


def read(data: bytes, path: Path) -> Problem:
    """The problem in a SeDuMi file."""
    variables = load_variables(data)
    nested = [value for value in variables.values() if isinstance(value, dict) and "K" in value]
    if "K" not in variables and len(nested) == 1:
        variables = nested[0]
    sizes = _read_sizes(K := variables.get("K"), variables)
    fields = np.array([field for field in sizes for _ in sizes[field]])
    width = sum(n * n if field in "sz" else n for field in sizes for n in sizes[field])
    cones: list[Cone] = [_KINDS[field](n) for field in sizes for n in sizes[field]]
    for k in np.flatnonzero(fields == "s")[_listed(K, "scomplex", len(sizes["s"]))]:
        cones[k] = Hermitian(cones[k].n)
    require_blocks(cones, copies=3)
    rows, b = _read_data(variables, width, path, has_hermitian=Hermitian in map(type, cones))
    rows, cones = _pack(rows, cones, _complex_scalars(K, sizes))
    if sizes["r"]:
        rows = rows @ rotation(rows.shape[1], offsets(cones)[:-1][fields == "r"])
    if not np.isfinite(rows.data).all():
        raise InputError("A or c has a value that is too large")
    cost, maximize = rows[:1], _MAXIMISE in variables
    return assemble(-cost if maximize else cost, rows[1:], b, cones, maximize)


def _read_data(
    variables: dict[str, Any], width: int, path: Path, *, has_hermitian: bool
) -> tuple[Sparse, Array]:
    """Rows a with the value Re(a* x), first the objective's, and the real right-hand side."""
    K = variables["K"]
    declared = [_numbers(K.get(name, []), f"K.{name}").any() for name in ("xcomplex", "ycomplex")]
    for name in () if has_hermitian or any(declared) else ("A", "At", "b", "B", "c", "C"):
        if np.iscomplexobj(variables.get(name, 0)) and abs(variables[name].imag).sum():
            raise InputError(f"{name} is complex, but K has no scomplex, xcomplex or ycomplex")
    A = _read_matrix(variables, width, path)
    b = _read_vector(variables, ("b", "B"), A.shape[0], "A has {} constraints")
    c = _read_cost(variables, width)
    both = _listed(K, "ycomplex", len(b))
    if np.delete(b.imag, both).any():
        warn(path, "b is complex in rows that K.ycomplex lacks, where only the real part counts")
    parts = [c, A, *([1j * A[both]] if len(both) else [])]
    return scipy.sparse.vstack(parts, format="csr"), np.append(b.real, b.imag[both])


def _listed(K: Any, field: str, count: int) -> Indices:
    """The numbers in a field that chooses among `count` things, from 0."""
    values = _numbers(K.get(field, []), f"K.{field}")
    values = values[values != 0]
    if ((values < 1) | (values > count) | (values != np.rint(values))).any():
        raise InputError(f"K.{field} must hold whole numbers from 1 to {count}")
    return np.unique(values).astype(np.int64) - 1


def _complex_scalars(K: Any, sizes: dict[str, list[int]]) -> Indices:
    """The entries of x before the matrices that have an imaginary part."""
    free, *ends = np.cumsum([sum(sizes["f"]), sum(sizes["l"]), *sizes["q"], *sizes["r"]]).tolist()
    listed = _listed(K, "xcomplex", ends[-1])
    heads = [*ends[:-1], *(head + 1 for head in ends[len(sizes["q"]) : -1])]
    if (np.isin(listed, heads) | ((free <= listed) & (listed < ends[0]))).any():
        raise InputError("K.xcomplex lists an entry that its cone requires to be nonnegative")
    return listed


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


def _checked(check: Callable[[Any, str], Any], value: Any, name: str) -> Any:
    """A check of real data, applied to both parts of complex data."""
    if not np.iscomplexobj(value):
        return check(value, name)
    return check(value.real, name) + 1j * check(value.imag, name)


def _named(variables: dict[str, Any], names: tuple[str, str]) -> str:
    for name in names:
        if name in variables:
            return name
    raise InputError(f"a SeDuMi file needs {names[0]}, and this one holds {', '.join(variables)}")


def _read_matrix(variables: dict[str, Any], width: int, path: Path) -> Sparse:
    name = _named(variables, ("A", "At"))
    matrix = variables[name]
    shape = np.shape(matrix)
    if 0 in shape:
        return scipy.sparse.csr_array((0, width))
    if len(shape) != 2 or width not in shape:
        raise InputError(f"{name} has shape {shape}, but K describes {width} entries")
    require_flat_form(shape[shape[0] == width])
    is_long = shape[0] == width > shape[1] and scipy.sparse.issparse(matrix)
    A = _checked(as_sparse, matrix.T if is_long else matrix, name)  # by rows, it would be as long
    if not is_long:
        A = A.T.tocsr() if shape[0] == width else A.conj(copy=False)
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


def _read_cost(variables: dict[str, Any], width: int) -> Sparse:
    name = _named(variables, ("c", "C"))
    if scipy.sparse.issparse(c := variables[name]) and c.shape == (width, 1):
        return _checked(as_sparse, c.T, name)
    require_flat_form(width, copies=3)
    return scipy.sparse.csr_array(
        _read_vector(variables, ("c", "C"), width, "K describes {} entries")[None]
    )


def _read_vector(variables: dict[str, Any], names: tuple[str, str], size: int, why: str) -> Array:
    name = _named(variables, names)
    vector = _checked(_numbers, variables[name], name)
    if len(vector) <= 1 and not vector.any():
        return np.zeros(size)
    if len(vector) != size:
        raise InputError(f"{name} has {len(vector)} entries, but {why.format(size)}")
    return vector.copy()


def _full_starts(layout: BlockPositions) -> Indices:
    """Where each block starts in SeDuMi's x, and lastly where x ends."""
    return np.cumsum(np.append(0, layout.orders ** (1 + layout.is_matrix)))


def _pack(rows: Sparse, cones: list[Cone], complex_scalars: Indices) -> tuple[Sparse, list[Cone]]:
    """The flat form: of a matrix its Hermitian part, and of a complex scalar both parts."""
    starts = _full_starts(BlockPositions(cones))
    gains = np.diff(np.searchsorted(complex_scalars, starts)).tolist()
    cones = [type(k)(k.n + gain) if gain else k for k, gain in zip(cones, gains, strict=True)]
    layout = BlockPositions(cones)
    block = np.searchsorted(starts, rows.indices, side="right") - 1
    inside, matrix = rows.indices - starts[block], layout.is_matrix[block]
    if len(complex_scalars):
        before = np.searchsorted(complex_scalars, [rows.indices, starts[block]])
        inside += before[0] - before[1]
    j, i = np.divmod(inside, layout.orders[block])
    off_diagonal = matrix & (i != j)
    values = rows.data * np.where(off_diagonal, SQRT2 / 2, 1.0)
    if np.iscomplexobj(values):
        whole = (off_diagonal & layout.is_complex[block]) | np.isin(rows.indices, complex_scalars)
        values = np.where(whole, np.where(matrix & (i > j), values.conj(), values), values.real)
    where = layout.position(block, i, j).astype(rows.indices.dtype), rows.indptr
    packed = scipy.sparse.csr_array((values, *where), shape=(rows.shape[0], layout.size))
    packed.sum_duplicates()
    return parted(packed), cones


def write(problem: Problem, stream: IO[bytes]) -> None:
    """Write a problem whose cones are in SeDuMi's order, and that has no offset."""
    layout = BlockPositions(problem.cones)
    if (width := _full_starts(layout)[-1]) > SIZE_LIMIT:
        raise InputError(f"x would have {width} entries, and a MATLAB file holds {SIZE_LIMIT}")
    orders = layout.orders.astype(float)
    K = {field: orders[of_kind(problem.cones, _KINDS[field])] for field in "flq"}
    K["s"] = orders[layout.is_matrix]
    if layout.is_complex.any():
        K["scomplex"] = np.flatnonzero(layout.is_complex[layout.is_matrix]) + 1.0
    variables = {
        "At": _unpack(problem.A, layout).T,
        "b": problem.b[:, None],
        "c": _unpack(signed_cost(problem, maximize=False), layout).T,
        "K": {**K, "f": K["f"].sum(), "l": K["l"].sum()},
    }
    if problem.maximize:
        variables[_MAXIMISE] = 1.0
    save_variables(variables, stream)


def _unpack(rows: Sparse, layout: BlockPositions) -> Sparse:
    """The inverse of `_pack`, with both triangles."""
    entries = layout.joined(rows).tocoo()
    block, i, j, values = layout.unflatten(entries.col.astype(np.int64), entries.data)
    starts = _full_starts(layout)
    stride = np.where(layout.is_matrix, layout.orders, 0)[block]
    mirrored = i != j
    upper, lower = starts[block] + i + j * stride, starts[block] + j + i * stride
    where = np.append(entries.row, entries.row[mirrored]), np.append(upper, lower[mirrored])
    return scipy.sparse.csr_array(
        (np.append(values, values[mirrored].conj()), where), shape=(rows.shape[0], starts[-1])
    )
