"""`semidef ball`."""

from argparse import Namespace

import numpy as np

from semidef._cli import tables
from semidef._cli.terminal import counted, tell
from semidef._errors import InputError
from semidef._io.tables.reading import read_records
from semidef._io.tables.table import Table
from semidef._models.ball import enclosing_ball

_SHOWN_SUPPORT = 12


def run(args: Namespace) -> int:
    """Enclose the rows of a table."""
    tables.check_names(args)
    table = read_records(args.table, tables.dialect(args))
    centers, radii = table.values, None
    names = list(table.columns or [f"x{k + 1}" for k in range(centers.shape[1])])
    if (column := _radius_column(names, args)) is not None:
        centers, radii = np.delete(centers, column, axis=1), centers[:, column]
        del names[column]
    if args.plot and len(names) != 2:
        raise InputError(f"--plot draws a ball in 2 dimensions, and this one has {len(names)}")
    with tables.solving(table, args) as solver:
        result = enclosing_ball(centers, radii, **solver)
    touching = [table.rows[k] if table.rows else f"row {k + 1}" for k in result.support]
    more = f", ... ({len(touching)} in all)" * (len(touching) > _SHOWN_SUPPORT)
    given = counted(len(centers), "point" if radii is None else "ball")
    facts = [
        ("Data", f"{given} in {counted(len(names), 'dimension')}"),
        ("Radius", f"{result.radius:.10g} (no ball is smaller than {result.lower_bound:.10g})"),
        ("Touching", ", ".join(touching[:_SHOWN_SUPPORT]) + more),
    ]
    answer = np.append(result.center, result.radius)[None]
    return tables.report(
        result,
        facts,
        Table(answer, None, [*names, "radius"], dialect=table.dialect),
        lambda plot: plot.ball(centers, result, radii=radii, labels=table.rows),
        args,
        labels=table.rows,
    )


def _radius_column(names: list[str], args: Namespace) -> int | None:
    named = [k for k, name in enumerate(names) if name.lower().startswith(("radius", "radii"))]
    if not (args.radii or named) and names[-1].lower() == "r":
        tell(f"warning: {args.table}: the column r is used as a coordinate; if not, give --radii")
    return len(names) - 1 if args.radii else next(iter(named), None)
