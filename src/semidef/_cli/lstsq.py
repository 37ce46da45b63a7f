"""`semidef lstsq` and `semidef compliance`."""

from argparse import Namespace
from typing import Any

import numpy as np

from semidef._cli import tables
from semidef._cli.terminal import counted, monitored
from semidef._io.tables.reading import read_square
from semidef._io.tables.table import Table
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigvalsh, norm, symmetrise
from semidef._models.least_squares import compliance_matrix, psd_lstsq


def run(args: Namespace) -> int:
    """Run one of the two fits."""
    tables.check_names(args)
    return _compliance(args) if args.command == "compliance" else _lstsq(args)


def _compliance(args: Namespace) -> int:
    """Fit u = X p: the rows of X belong to displacements, and its columns to forces."""
    forces, displacements = tables.paired_records(args.forces, args.displacements, args)
    with monitored(args) as solver:
        result = compliance_matrix(forces.values, displacements.values, **solver)
    answer = Table(result.X, displacements.columns, forces.columns, dialect=forces.dialect)
    return _report(result, displacements, answer, args)


def _lstsq(args: Namespace) -> int:
    """Fit AX = B."""
    A, B = tables.paired_records(args.A, args.B, args)
    shape = Table(np.zeros((A.values.shape[1],) * 2), A.columns)

    def square(name: str) -> Array:
        return read_square(name, tables.dialect(args)).values

    options = tables.bound_options(
        args, square if args.nonsymmetric else lambda name: tables.companion(name, shape, args)
    )
    if args.basis:
        options["basis"] = [square(name) for name in args.basis]
    with monitored(args) as solver:
        result = psd_lstsq(A.values, B.values, symmetric=not args.nonsymmetric, **options, **solver)
    return _report(result, B, Table(result.X, A.columns, B.columns, dialect=A.dialect), args)


def _report(result: Any, target: Table, answer: Table, args: Namespace) -> int:
    """Report a fit of `target`."""
    size, (count, n) = norm(target.values), target.values.shape
    share = f" ({100 * result.residual / size:.3g}% of the data's norm)" if size else ""
    values = eigvalsh(symmetrise(result.X))
    facts = [
        ("Data", f"{counted(count, 'row')}, {counted(n, 'column')}"),
        ("Residual", f"{result.residual:.9g}{share}"),
        ("Eigenvalues", f"{values[0]:.3g} to {values[-1]:.6g}, of (X + X')/2"),
    ]
    return tables.report(result, facts, answer, lambda plot: plot.convergence(result), args)
