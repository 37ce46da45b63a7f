"""Conic programs in files."""

from semidef._io import sdpa, sedumi
from semidef._io.files import FilePath, about, as_narrow_text, as_path, extension, read_bytes
from semidef._problem import Problem


def read(path: FilePath) -> Problem:
    """Read a conic program from an SDPA or SeDuMi file."""
    file = as_path(path)
    with about(path):
        data = read_bytes(file)
        if extension(file) == ".mat":
            return sedumi.read(data, file)
        reader = sdpa.read_dense if extension(file) == ".dat" else sdpa.read_sparse
        return reader(as_narrow_text(data), file)
