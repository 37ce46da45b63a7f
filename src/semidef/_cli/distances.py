"""`semidef distances`."""

from argparse import Namespace
from dataclasses import replace

from semidef._cli import tables
from semidef._cli.terminal import counted
from semidef._io.tables.reading import read_symmetric
from semidef._io.tables.table import Table
from semidef._models.distances import fit_distances


def run(args: Namespace) -> int:
    """Fit distances, and give the points."""
    tables.check_names(args)
    table = read_symmetric(args.table, tables.dialect(args), diagonal=0.0, average=args.symmetrise)
    options = tables.entry_options(table, args)
    with tables.solving(table, args) as solver:
        result = fit_distances(
            table.values, squared=args.squared, dim=args.dim, **options, **solver
        )
    count, dimension = result.points.shape
    pairs = count * (count - 1) // 2
    facts = [
        (
            "Points",
            f"{count}, with {pairs - tables.unknown_pairs(table)} of {pairs} distances known",
        ),
        ("Dimension", counted(dimension, "coordinate")),
        ("Residual", f"{result.residual:.8g}, in squared distances"),
    ]
    if result.lower_bound and args.dim:
        facts.append(("Lower bound", f"{result.lower_bound:.8g}, for points of any dimension"))
    if args.dim and result.residual > result.lower_bound:
        facts.append(("", "The points are a local optimum in this dimension."))
    columns = [f"x{k + 1}" for k in range(dimension)]
    return tables.report(
        result,
        facts,
        Table(result.points, table.names, columns, table.corner, table.dialect),
        lambda plot: plot.points(result, labels=table.names or range(1, count + 1)),
        args,
        details=tables.largest_changes(table, result.distances, "Fitted worst"),
        also=replace(table, values=result.distances),
        labels=table.names,
    )
