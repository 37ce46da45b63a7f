"""`semidef correlation`."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from semidef._cli import tables
from semidef._cli.terminal import counted, tell
from semidef._errors import InputError
from semidef._io.tables.reading import read_symmetric
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigvalsh
from semidef._models.correlation import nearest_correlation, nearest_psd


def run(args: Namespace) -> int:
    """Repair a matrix, and tell how far it was from valid."""
    tables.check_names(args)
    diagonal = None if args.covariance else 1.0
    table = read_symmetric(
        args.table, tables.dialect(args), diagonal=diagonal, average=args.symmetrise
    )
    G, options = table.values, tables.entry_options(table, args)
    bounds = tables.bound_options(args, lambda name: tables.companion(name, table, args))
    if args.covariance and (args.lower or args.upper):
        raise InputError("--lower and --upper cannot be combined with --covariance")
    if not args.covariance:
        _check_scale(G, args.table)
    with tables.solving(table, args) as solver:
        result = (nearest_psd if args.covariance else nearest_correlation)(
            G, **options, **bounds, **solver
        )
    unknown = tables.unknown_pairs(table)
    before, after = None if unknown else eigvalsh(G)[0], eigvalsh(result.X)[0]
    was = "" if before is None else f"{before:.6g} before, "
    facts = [
        (
            "Matrix",
            f"{len(G)} x {len(G)}" + f", {counted(unknown, 'unknown pair')}" * bool(unknown),
        ),
        ("Distance", f"{result.distance:.9g}"),
        ("Smallest eigenvalue", f"{was}{after:.3g} after"),
    ]
    return tables.report(
        result,
        facts,
        replace(table, values=result.X),
        lambda plot: plot.correlation_repair(G, result, labels=table.names),
        args,
        details=tables.largest_changes(table, result.X, "Moved most"),
        labels=table.names,
        min_eigenvalue_before=before,
        min_eigenvalue_after=after,
    )


def _check_scale(G: Array, name: str) -> None:
    if (G.diagonal() == 100).all():
        raise InputError(
            f"{name}: the diagonal is 100. If the entries are percentages, write them with % or "
            "divide them by 100; if they are covariances, give --covariance"
        )
    if not np.allclose(G.diagonal(), 1, atol=1e-2):
        tell(f"warning: {name}: the diagonal is not 1; for a covariance matrix, give --covariance")
    elif (largest := np.nanmax(np.abs(G))) > 2:
        tell(f"warning: {name}: an entry of size {largest:g} is no correlation; is a % missing?")
