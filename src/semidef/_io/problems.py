"""Conic programs in files: the choice of format."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, TypeAlias

from semidef._core.problem import Problem, Solution, require_problem
from semidef._errors import InputError
from semidef._inputs import one_of
from semidef._io import embedding, sdpa, sedumi
from semidef._io.cbf import reading as cbf_reading
from semidef._io.cbf import writing as cbf_writing
from semidef._io.digits import with_digits
from semidef._io.files import FilePath, about, as_path, extension, read_bytes, writing
from semidef._io.matlab import is_matlab
from semidef._io.scanner import Scanner, as_number_text
from semidef._linalg.arrays import Array

_Writer: TypeAlias = Callable[[Problem, IO[bytes]], None]

_WRITERS: dict[str, tuple[Callable[[Problem], embedding.Embedded], _Writer]] = {
    ".dat-s": (embedding.for_sdpa, sdpa.write_sparse),
    ".dat-c": (embedding.for_complex_sdpa, sdpa.write_sparse),
    ".dat": (embedding.for_sdpa, sdpa.write_dense),
    ".mat": (embedding.for_sedumi, sedumi.write),
    ".cbf": (embedding.for_cbf, cbf_writing.write),
}


@dataclass(frozen=True)
class Loaded:
    """A problem, and how it relates to its file.

    `dualised` means that what the file's format calls primal is the y side of `problem`.
    `variables` gives the file's own variables at a point, where these are not X and y.
    """

    problem: Problem
    format: str
    dualised: bool = False
    variables: Callable[[Solution], list[Array]] | None = None


def read(path: FilePath, *, precision: str = "double") -> Problem:
    """Read a conic program from an SDPA, SeDuMi or CBF file, which may be packed by gzip.

    Parameters
    ----------
    path : str or path
        `.dat-s` is sparse SDPA, `.dat-c` its complex form, `.dat` dense SDPA, `.mat` SeDuMi
        and `.cbf` CBF. Under any other name, the content decides.
    precision : {"double", "double-double"}
        With "double-double", the decimals of a text file keep 31 digits.

    Returns
    -------
    Problem
        An SDPA file gives: maximise <F0, X> subject to <F_i, X> = c_i, with one cone for each
        block. Whatever the format, the optimal objective is that of the file.

    Raises
    ------
    InputError
        If the file is missing, malformed or unsupported. The message names the line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "tiny.dat-s")
    ...     _ = file.write_text("1\\n1\\n2\\n1.0\\n0 1 1 2 1.0\\n1 1 1 1 1.0\\n1 1 2 2 1.0\\n")
    ...     read(file)
    Problem(maximise, 1 constraint, PSD(2))
    """
    one_of(precision, "precision", ("double", "double-double"))
    return load(as_path(path), decimals=precision != "double").problem


def load(path: Path, *, decimals: bool = True) -> Loaded:
    """The problem in a file."""
    with about(path):
        return parse(read_bytes(path), path, decimals=decimals)


def parse(data: bytes, path: Path, *, decimals: bool = True) -> Loaded:
    """The problem in the unpacked content of a file, with its `decimals` or its doubles."""
    suffix = extension(path)
    if suffix == ".mat" or is_matlab(data):
        return Loaded(sedumi.read(data, path), "SeDuMi")
    text = as_number_text(data)
    if b"\0" in text[:1000]:
        raise InputError("this is not an SDPA, SeDuMi or CBF file: it has zero bytes")
    kept = partial(with_digits, text=text, path=path, decimals=decimals)
    if suffix == ".cbf" or Scanner(text).word() == "VER":
        found = cbf_reading.read(text, path)
        return Loaded(kept(found.problem, form="CBF"), "CBF", found.dualised, found.variables)
    if suffix == ".dat-c" or (suffix != ".dat-s" and sdpa.has_complex_entries(text)):
        return Loaded(kept(sdpa.read_sparse(text, path, complex), form="sparse"), "SDPA", True)
    if suffix != ".dat-s" and sdpa.is_dense(text, path):
        return Loaded(kept(sdpa.read_dense(text, path), form="dense"), "SDPA", True)
    return Loaded(kept(sdpa.read_sparse(text, path), form="sparse"), "SDPA", True)


def write(problem: Problem, path: FilePath) -> None:
    """Write a conic program, so that `read` gives back one with the same optimal objective.

    Where the format lacks a kind of cone or a constant in the objective, an equivalent problem
    is written. The file appears only once it is complete.

    Parameters
    ----------
    problem : Problem
        Without `Q` or `logdet`, which no format holds. Only CBF holds `Exponential` and `Power`.
    path : str or path
        Its extension is `.dat-s`, `.dat-c`, `.dat`, `.mat` or `.cbf`, and then perhaps `.gz`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(Problem([[2, 1], [1, 2]], [[[1, 0], [0, 1]]], [1]), f"{folder}/tiny.cbf")
    ...     read(f"{folder}/tiny.cbf")
    Problem(minimise, 1 constraint, PSD(2))
    """
    require_problem(problem)
    save(problem, as_path(path))


def save(problem: Problem, path: Path) -> embedding.Embedded:
    """Write a file. Returns the problem that it holds, and how that differs from `problem`."""
    with about(path):
        if extension(path) not in _WRITERS:
            raise InputError(
                f"the name must end in one of {', '.join(_WRITERS)}, to tell the format"
            )
        if problem.Q is not None:
            raise InputError("the problem has a quadratic term Q, which no file format holds")
        if problem.logdet is not None:
            raise InputError("the problem has a logdet term, which no file format holds")
        adapt, write_stream = _WRITERS[extension(path)]
        problem, notes = embedding.without_slacks(problem)
        problem, more = adapt(problem)
        with writing(path) as stream:
            write_stream(problem, stream)
    return problem, notes + more
