"""SDPA files, sparse and dense:  maximise <F0, X>  subject to  <F_i, X> = c_i,  X psd.

The complex form is sparse, and all its matrix blocks are Hermitian.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Hermitian, Nonnegative, split_blocks
from semidef._core.problem import Problem
from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE
from semidef._io.entries import (
    BlockPositions,
    EntryLines,
    assemble,
    signed_cost,
    write_blocks,
    write_numbers,
)
from semidef._io.files import extension, warn
from semidef._io.scanner import COMPLEX_ENTRY, SIZE_LIMIT, Scanner
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.memory import require_memory
from semidef._linalg.svec import svec

_FIELDS = ("matrix", "block", "row", "column", "value")
_EXTENSIONS = re.compile(rb"\*(INTEGER|RANK1)")
_EXTENSION_NAMES = {b"INTEGER": "integer variables", b"RANK1": "rank-one constraints"}
# An entry of the flat form, in both triangles, as Python's floats and then as text.
_BYTES_AS_TEXT = 150
# The format can only maximise. This first line lets a minimisation come back as it was.
_MINIMISE = b'"Minimisation: F0 is minus the objective, so SDPA and CSDP report minus the optimum\n'


def read_sparse(text: bytes, path: Path, dtype: type = float) -> Problem:
    """The problem in a sparse SDPA file, whose values are `float` or `complex`."""
    scanner = Scanner(text, dtype=dtype)
    b, cones, layout = read_header(scanner)
    entries = EntryLines(scanner, _FIELDS, (len(b) + 1, layout.size))
    for rows in scanner.rows(_FIELDS):
        entries.add(rows.within(0, 0, len(b)), *layout.flatten(rows, (1, 2, 3), base=1))
    matrices = entries.matrix("equal")
    _check_complete(matrices, b, scanner, path)
    return _problem(matrices, b, cones, text)


def read_dense(text: bytes, path: Path) -> Problem:
    """The problem in a dense SDPA file."""
    scanner = Scanner(text)
    b, cones, layout = read_header(scanner)
    positions, values = [], []
    for k in range(len(b) + 1):
        flat = read_matrix(scanner, cones, f"matrix {k} of a dense SDPA file")
        positions.append(np.flatnonzero(flat))
        values.append(flat[positions[-1]])
    if word := scanner.word():
        raise scanner.error(f"{word!r} follows the last matrix of a dense SDPA file")
    bounds = np.cumsum([0, *map(len, values)])
    matrices = scipy.sparse.csr_array(
        (np.concatenate(values), np.concatenate(positions), bounds), shape=(len(b) + 1, layout.size)
    )
    return _problem(matrices, b, cones, text)


def has_complex_entries(text: bytes) -> bool:
    """Whether some line of entries has a complex value."""
    return any(unit in text for unit in (b"j", b"i")) and bool(COMPLEX_ENTRY.search(text))


def is_dense(text: bytes, path: Path) -> bool:
    """Whether the body of an SDPA file is whole matrices, and not lines of entries.

    A row of five numbers may look like an entry. If the body reads both ways, the name decides.
    """
    if not _has_entry_lines(text, 1):
        return True
    try:
        read_dense(text, path)
    except InputError:
        return False
    return extension(path) == ".dat" or not _has_entry_lines(text)


def _has_entry_lines(text: bytes, count: int | None = None) -> bool:
    """Whether the first `count` lines of the body, or all that it has, are entries."""
    scanner = Scanner(text)
    b, _, layout = read_header(scanner)
    if scanner.at_end():
        return True
    try:
        for rows in scanner.rows(_FIELDS, count):
            rows.within(0, 0, len(b))
            layout.flatten(rows, (1, 2, 3), base=1)
    except InputError:
        return False
    return True


def read_header(scanner: Scanner) -> tuple[Array, list[Cone], BlockPositions]:
    _refuse_extensions(scanner.text)
    (m,) = scanner.integers(1, "the number of constraints")
    scanner.end_line("the number of constraints")
    (count,) = scanner.integers(1, "the number of blocks", minimum=1)
    scanner.end_line("the number of blocks")
    sizes = scanner.integers(count, "the size of a block", minimum=-SIZE_LIMIT)
    if 0 in sizes:
        raise scanner.error(f"block {sizes.index(0) + 1} has size 0")
    scanner.end_line(f"the sizes of {count} block(s)")
    matrix = PSD if scanner.dtype is float else Hermitian
    kinds = {size: matrix(size) if size > 0 else Nonnegative(-size) for size in set(sizes)}
    cones: list[Cone] = [kinds[size] for size in sizes]
    try:
        layout = BlockPositions(cones)
    except InputError as error:
        raise scanner.error(str(error)) from None
    b = scanner.numbers(m, "the vector c")
    scanner.end_line(f"the vector c, which has {m} entries")
    return b, cones, layout


def _refuse_extensions(text: bytes) -> None:
    for match in _EXTENSIONS.finditer(text) if b"*" in text else ():
        if not text[text.rfind(b"\n", 0, match.start()) + 1 : match.start()].strip():
            raise Scanner(text, match.start()).error(
                f"{match[0].decode()} declares {_EXTENSION_NAMES[match[1]]}, which are not "
                "supported; remove that section to solve the relaxation"
            )


def _check_complete(matrices: Sparse, b: Array, scanner: Scanner, path: Path) -> None:
    """The format has no end mark, and the last matrices of a whole file may have no entries.

    A cut shows in a last line without its end, or in constraints that are all empty.
    """
    m = len(b)
    first_empty = max(int(np.searchsorted(matrices.indptr, matrices.nnz)), 1)
    if first_empty > m:
        return
    all_empty = first_empty == 1 and b.any() and (m > 1 or not matrices.nnz)
    if all_empty or b"\n" not in scanner.text[scanner.position :]:
        raise scanner.error(
            f"the file looks cut off: it has no entries from matrix {first_empty} of {m} on "
            f"(if these are meant to be zero, add the line `{m} 1 1 1 0`)"
        )
    warn(path, f"there are no entries from matrix {first_empty} on: check that it is not cut off")


def read_matrix(scanner: Scanner, cones: Sequence[Cone], name: str) -> Array:
    """The flat form of a matrix whose blocks are listed whole."""
    blocks = [_read_block(scanner, cone, f"block {k} of {name}") for k, cone in enumerate(cones, 1)]
    return np.concatenate(blocks)


def _read_block(scanner: Scanner, cone: Cone, what: str) -> Array:
    if type(cone) is Hermitian:
        raise scanner.error(f"{what} is real, but the problem's block is Hermitian")
    if type(cone) is not PSD:
        return scanner.numbers(cone.size, what)
    block = scanner.numbers(cone.n**2, what).reshape(cone.n, cone.n)
    largest = np.abs(block).max()
    if largest > np.finfo(float).max / 2:
        raise scanner.error(f"{what} has a value that is too large")
    if np.abs(block - block.T).max() > SYMMETRY_TOLERANCE * largest:
        raise scanner.error(f"{what} is not symmetric")
    return svec(block)


def _problem(matrices: Sparse, b: Array, cones: list[Cone], text: bytes) -> Problem:
    """Part F0, which is the first row, from the constraints."""
    maximize = not text.startswith(_MINIMISE)
    values, positions, end = matrices.data, matrices.indices, matrices.indptr[1]
    c, shape = matrices[:1] if maximize else -matrices[:1], (len(b), matrices.shape[1])
    A = scipy.sparse.csr_array((values[end:], positions[end:], matrices.indptr[1:] - end), shape)
    return assemble(c, A, b, cones, maximize)


def write_sparse(problem: Problem, stream: IO[bytes]) -> None:
    """Write a problem that has only matrices and `Nonnegative` cones, and no offset."""
    matrices = _write_header(problem, stream)
    write_blocks(stream, matrices, BlockPositions(problem.cones), first=0)
    if len(problem.b) and matrices.indptr[-2] == matrices.nnz:
        stream.write(b"%d 1 1 1 0.0\n" % len(problem.b))  # so that the file does not look cut off


def write_dense(problem: Problem, stream: IO[bytes]) -> None:
    """As `write_sparse`, with each matrix whole."""
    require_memory(_BYTES_AS_TEXT * problem.A.shape[1], "a matrix of a dense SDPA file")
    matrices = _write_header(problem, stream)
    for k in range(matrices.shape[0]):
        stream.write(b"{\n")
        for block in split_blocks(matrices[[k]].toarray()[0], problem.cones):
            text = repr(block.tolist()).replace("], ", "],\n ")
            stream.write(text.replace("[", "{").replace("]", "}").encode() + b"\n")
        stream.write(b"}\n")


def _write_header(problem: Problem, stream: IO[bytes]) -> Sparse:
    """Returns the matrices that are to follow, one a row."""
    if not problem.maximize:
        stream.write(_MINIMISE)
    stream.write(b"%d\n%d\n" % (len(problem.b), len(problem.cones)))
    write_numbers(
        stream, np.array([-k.n if type(k) is Nonnegative else k.n for k in problem.cones])
    )
    write_numbers(stream, problem.b)
    return scipy.sparse.vstack([signed_cost(problem, maximize=True), problem.A], format="csr")
