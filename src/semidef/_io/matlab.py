"""The variables of a MATLAB file: arrays, sparse matrices, and structs of them as dicts.

SciPy's compiled reader of the usual format (versions 5 to 7) trusts the types and sizes in the
file, so that a damaged one can kill the process. That format is therefore read here.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import IO, Any, TypeAlias

import numpy as np
import scipy.sparse

from semidef._errors import InputError, import_extra
from semidef._io.files import inflate, library_errors
from semidef._linalg.memory import require_memory

Variables: TypeAlias = dict[str, Any]
# The code of an element's type, and its bytes.
Element: TypeAlias = tuple[int, memoryview]

_HEADER_SIZE = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
# Codes from MathWorks' "MAT-File Format": of elements, and then of the classes of arrays.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _NUMERIC, _OPAQUE = 2, 5, range(6, 16), 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
# Enough for a struct that holds the problem, and K within it.
_DEPTH = 2
# What stands for a variable of any other class.
OTHER = "text, a cell array or an object"


def is_matlab(data: bytes) -> bool:
    """Whether these bytes start as a MATLAB file of version 5 or later does."""
    return data.startswith((b"MATLAB ", _HDF5_MAGIC)) and b"\0" in data[:_HEADER_SIZE]


def load_variables(data: bytes) -> Variables:
    """The variables by name."""
    if _HDF5_MAGIC in (data[:8], data[512:520]):
        return _load_hdf5(data)
    if 0 in data[:4]:
        return _load_version_4(data)
    order = _BYTE_ORDERS.get(data[_HEADER_SIZE - 2 : _HEADER_SIZE])
    if order is None:
        raise InputError(
            "this is not a binary MATLAB file; in MATLAB or Octave, save it again with `save -v7`"
        )
    try:
        elements = _elements(memoryview(data)[_HEADER_SIZE:], order)
        variables = dict(_variable(element, order, 0) for element in elements)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError, struct.error, zlib.error) as error:
        raise InputError(f"the MATLAB file is damaged or cut off ({error})") from None
    return {name: value for name, value in variables.items() if name}


def save_variables(variables: Variables, stream: IO[bytes]) -> None:
    """Write a file of version 7."""
    import scipy.io

    buffer = BytesIO()  # SciPy seeks, which a gzip stream cannot
    scipy.io.savemat(buffer, variables, do_compression=True)
    stream.write(buffer.getvalue())


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    while len(data):
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:  # up to four bytes share a word with their tag
            yield kind & 0xFFFF, data[4:8][: kind >> 16]
            size = 0
        elif 8 + size > len(data):
            raise ValueError("an element is longer than what holds it")
        else:
            yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


def _numbers(element: Element, order: str) -> Any:
    return np.frombuffer(element[1], order + _NUMBER_TYPES[element[0]])


def _integers(element: Element, order: str) -> Any:
    values = _numbers(element, order)
    if values.dtype.kind == "f" or values.min(initial=0) < 0:
        raise ValueError("a size or an index is not a whole number")
    return values


def _variable(element: Element, order: str, depth: int) -> tuple[str, Any]:
    if element[0] == _COMPRESSED:
        (element,) = _elements(memoryview(inflate(element[1])), order)
    if element[0] != _MATRIX:
        raise ValueError(f"an element of type {element[0]} stands in place of a variable")
    if not len(element[1]):
        return "", np.zeros((0, 0))
    head, sizes, title, *body = _elements(element[1], order)
    flags = int(_integers(head, order)[0])
    kind = flags & 0xFF
    if kind == _OPAQUE:  # it has no sizes, so its name comes earlier
        return str(sizes[1], "latin-1"), OTHER
    name, shape = str(title[1], "latin-1"), tuple(_integers(sizes, order).tolist())
    if kind == _STRUCT and math.prod(shape) == 1 and depth < _DEPTH:
        return name, _fields(body, order, depth)
    if kind != _SPARSE and kind not in _NUMERIC:
        return name, OTHER
    indices = [_integers(part, order) for part in body[: 2 * (kind == _SPARSE)]]
    if indices and flags & _LOGICAL_FLAG:
        values = np.ones(len(indices[0]))
    else:
        values = _numbers(body[len(indices)], order)
    if flags & _COMPLEX_FLAG:
        values = _complex(values, _numbers(body[len(indices) + 1], order))
    if kind == _SPARSE:
        return name, _sparse(values, indices[0], indices[1], shape)
    return name, values.reshape(shape, order="F")


def _complex(real: Any, imaginary: Any) -> Any:
    values = real.astype(complex)
    values.imag = imaginary
    return values


def _fields(body: list[Element], order: str, depth: int) -> Variables:
    width, names = int(_integers(body[0], order)[0]), str(body[1][1], "latin-1")
    return {
        names[start : start + width].partition("\0")[0]: _variable(element, order, depth + 1)[1]
        for start, element in zip(range(0, len(names), max(width, 1)), body[2:], strict=True)
    }


def _sparse(values: Any, rows: Any, starts: Any, shape: tuple[int, ...]) -> Any:
    starts = starts.astype(np.int64)
    count = starts[-1]
    if (np.diff(starts) < 0).any():
        raise ValueError("the columns of a sparse matrix overlap")
    parts = (
        values[:count].astype(np.result_type(values, float)),
        rows[:count].astype(np.int64),
        starts,
    )
    matrix = scipy.sparse.csc_array(parts, shape=shape)
    matrix.check_format(full_check=True)
    return matrix


def _load_version_4(data: bytes) -> Variables:
    import scipy.io

    with library_errors("MATLAB file"):
        return dict(scipy.io.loadmat(BytesIO(data)))


def _load_hdf5(data: bytes) -> Variables:
    purpose = "reading a MATLAB 7.3 file (unless it is saved again with `save -v7`)"
    h5py = import_extra("h5py", "hdf5", purpose)

    def whole(dataset: Any) -> Any:
        require_memory(8.0 * math.prod(dataset.shape), f"the variable {dataset.name}")
        if dataset.external or dataset.is_virtual:
            raise InputError(f"the variable {dataset.name} is stored in another file")
        values = dataset[()]
        is_complex = dataset.dtype.names == ("real", "imag")
        return _complex(values["real"], values["imag"]) if is_complex else values

    def members(group: Any, depth: int) -> Variables:
        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return {name: value(group[name], depth) for name in own if not name.startswith("#")}

    def value(node: Any, depth: int) -> Any:
        if "MATLAB_sparse" in node.attrs:
            parts = {"data": np.zeros(0), "ir": np.zeros(0)} | {k: whole(node[k]) for k in node}
            shape = int(node.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
            return _sparse(parts["data"], parts["ir"], parts["jc"], shape)
        if isinstance(node, h5py.Group):
            return members(node, depth + 1) if depth < _DEPTH else OTHER
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if node.dtype.kind not in "biufV" or node.attrs.get("MATLAB_class") == b"char":
            return OTHER
        return whole(node).T

    with library_errors("MATLAB file"), h5py.File(BytesIO(data)) as file:
        return members(file, 0)
