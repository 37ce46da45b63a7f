"""A `Problem` as a CBF file: its blocks are the variables, and each constraint is an equation."""

from typing import IO

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Free, Nonnegative, SecondOrder
from semidef._core.problem import Problem
from semidef._io.entries import Layout, batches, write_rows
from semidef._linalg.arrays import Sparse

_NAMES: dict[type[Cone], str] = {Free: "F", Nonnegative: "L+", SecondOrder: "Q"}


def write(problem: Problem, stream: IO[bytes]) -> None:
    """Write a problem whose PSD blocks come last."""
    vectors = [cone for cone in problem.cones if not isinstance(cone, PSD)]
    matrices = problem.cones[len(vectors) :]
    n, m = sum(cone.n for cone in vectors), len(problem.b)
    lines = ["VER", "1", "", "OBJSENSE", "MAX" if problem.maximize else "MIN"]
    if matrices:
        lines += ["", "PSDVAR", str(len(matrices)), *(str(cone.n) for cone in matrices)]
    if vectors:
        lines += ["", "VAR", f"{n} {len(vectors)}", *(f"{_NAMES[type(k)]} {k.n}" for k in vectors)]
    if m:
        lines += ["", "CON", f"{m} 1", f"L= {m}"]
    if problem.offset:
        lines += ["", "OBJBCOORD", repr(float(problem.offset))]
    stream.write("\n".join([*lines, ""]).encode())

    layout, c = Layout(matrices), scipy.sparse.csr_array(problem.c[None])
    _write_section(stream, "OBJFCOORD", c[:, n:], layout)
    _write_section(stream, "OBJACOORD", c[:, :n], None)
    _write_section(stream, "FCOORD", problem.A[:, n:], layout)
    _write_section(stream, "ACOORD", problem.A[:, :n], None)
    # This section stands even if it is empty, so that the file never looks cut off.
    nonzero = np.flatnonzero(problem.b)
    stream.write(b"\nBCOORD\n%d\n" % len(nonzero))
    write_rows(stream, nonzero, -problem.b[nonzero])


def _write_section(stream: IO[bytes], keyword: str, matrix: Sparse, layout: Layout | None) -> None:
    if matrix.nnz:
        stream.write(f"\n{keyword}\n{matrix.nnz}\n".encode())
    for row, position, values in batches(matrix):
        constraint = [] if keyword.startswith("OBJ") else [row]
        if layout is None:
            write_rows(stream, *constraint, position, values)
        else:
            block, i, j, entries = layout.unflatten(position, values)
            write_rows(stream, *constraint, block, j, i, entries)
