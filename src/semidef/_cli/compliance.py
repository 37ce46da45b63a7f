"""`semidef compliance`."""

from argparse import Namespace

from semidef._cli import tables
from semidef._cli.lstsq import report_fit
from semidef._cli.terminal import monitored
from semidef._io.tables.table import Table
from semidef._models.least_squares import compliance_matrix


def run(args: Namespace) -> int:
    """Fit u = X p: the rows of X belong to displacements, and its columns to forces."""
    tables.check_names(args)
    forces, displacements = tables.paired_records(args.forces, args.displacements, args)
    with monitored(args) as solver:
        result = compliance_matrix(forces.values, displacements.values, **solver)
    answer = Table(result.X, displacements.columns, forces.columns, dialect=forces.dialect)
    return report_fit(result, displacements, answer, args)
