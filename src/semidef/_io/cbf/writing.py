"""A `Problem` as a CBF file: its blocks are the variables, and each constraint is an equation."""

from typing import IO

import numpy as np

from semidef._cones.kinds import (
    PSD,
    Cone,
    Exponential,
    Free,
    Nonnegative,
    Power,
    SecondOrder,
    of_kind,
    offsets,
)
from semidef._core.problem import Problem, cost_row
from semidef._io.entries import BlockPositions, batches, write_rows
from semidef._linalg.arrays import Sparse, ranges

_NAMES: dict[type[Cone], str] = {Free: "F", Nonnegative: "L+", SecondOrder: "Q"}


def write(problem: Problem, stream: IO[bytes]) -> None:
    """Write a problem whose PSD blocks come last."""
    vectors = [cone for cone in problem.cones if not isinstance(cone, PSD)]
    matrices = problem.cones[len(vectors) :]
    n, m = sum(cone.size for cone in vectors), len(problem.b)
    alphas = dict.fromkeys(a for cone in vectors if isinstance(cone, Power) for a in cone.alpha)
    numbers = {alpha: number for number, alpha in enumerate(alphas)}
    domains = [line for cone in vectors for line in _domains(cone, numbers)]
    exponential = of_kind(problem.cones, Exponential)
    lines = ["VER", "3" if alphas else "2" if exponential.any() else "1"]
    if alphas:
        lines += ["", "POWCONES", f"{len(alphas)} {2 * len(alphas)}"]
        lines += [f"2\n{alpha!r}\n{1 - alpha!r}" for alpha in alphas]
    lines += ["", "OBJSENSE", "MAX" if problem.maximize else "MIN"]
    if matrices:
        lines += ["", "PSDVAR", str(len(matrices)), *(str(cone.n) for cone in matrices)]
    if vectors:
        lines += ["", "VAR", f"{n} {len(domains)}", *domains]
    if m:
        lines += ["", "CON", f"{m} 1", f"L= {m}"]
    if problem.offset:
        lines += ["", "OBJBCOORD", repr(float(problem.offset))]
    stream.write("\n".join([*lines, ""]).encode())

    starts, order = offsets(problem.cones), np.arange(n)
    triples = ranges(starts[:-1][exponential], np.diff(starts)[exponential]).reshape(-1, 3)
    order[triples] = triples[:, ::-1]
    layout, c = BlockPositions(matrices), cost_row(problem)
    _write_section(stream, "OBJFCOORD", c[:, n:], layout)
    _write_section(stream, "OBJACOORD", c[:, :n][:, order], None)
    _write_section(stream, "FCOORD", problem.A[:, n:], layout)
    _write_section(stream, "ACOORD", problem.A[:, :n][:, order], None)
    # This section stands even if it is empty, so that the file never looks cut off.
    nonzero = np.flatnonzero(problem.b)
    stream.write(b"\nBCOORD\n%d\n" % len(nonzero))
    write_rows(stream, nonzero, -problem.b[nonzero])


def _domains(cone: Cone, numbers: dict[float, int]) -> list[str]:
    if isinstance(cone, Power):
        return [f"@{numbers[alpha]}:POW 3" for alpha in cone.alpha]
    if isinstance(cone, Exponential):
        return ["EXP 3"] * cone.count
    return [f"{_NAMES[type(cone)]} {cone.n}"]


def _write_section(
    stream: IO[bytes], keyword: str, matrix: Sparse, layout: BlockPositions | None
) -> None:
    if matrix.nnz:
        stream.write(f"\n{keyword}\n{matrix.nnz}\n".encode())
    for row, position, values in batches(matrix):
        constraint = [] if keyword.startswith("OBJ") else [row]
        if layout is None:
            write_rows(stream, *constraint, position, values)
        else:
            block, i, j, entries = layout.unflatten(position, values)
            write_rows(stream, *constraint, block, j, i, entries)
