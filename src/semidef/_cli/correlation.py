"""`semidef correlation`."""

import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from semidef._cli import tables
from semidef._cli.outputs import STANDARD_OUTPUT, check_outputs
from semidef._cli.terminal import BAD_INPUT, USER_ERRORS, counted, describe_error, say, tell
from semidef._core.result import Status
from semidef._errors import InputError
from semidef._io.files import about
from semidef._io.tables.reading import read_records, read_symmetric, split_name
from semidef._io.tables.table import Table
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigvalsh
from semidef._models.correlation import nearest_correlation, nearest_psd
from semidef._models.correlation.estimate import MIN_PERIODS, pairwise
from semidef._models.correlation.nearest import NearestResult

_WRITTEN = (".csv", ".tsv", ".xlsx", ".npy", ".mat")
_RETURNS_HINT = "If its rows are observations, such as daily returns, give --returns"


def run(args: Namespace) -> int:
    """Repair each table. One that cannot be read costs no other its result."""
    _check_options(args)
    if len(args.tables) == 1 and not (args.output and args.output.is_dir()):
        return _repair(Namespace(**vars(args), table=args.tables[0]))[0]
    worst = 0
    for name, output in zip(args.tables, _outputs(args), strict=True):
        if not args.json:
            say(f"== {name}")
        try:
            status, interrupted = _repair(
                Namespace(**vars(args) | {"table": name, "output": output})
            )
        except USER_ERRORS as error:
            tell(f"error: {describe_error(error)}")
            status, interrupted = BAD_INPUT, False
        worst = max(worst, status)
        if interrupted:
            break
    return worst


def _check_options(args: Namespace) -> None:
    if args.returns and (args.weights or args.symmetrise):
        raise InputError("--weights and --symmetrise cannot be combined with --returns")
    if args.covariance and not args.returns and (args.lower or args.upper or args.rank):
        raise InputError("--lower, --upper and --rank cannot be combined with --covariance")
    if len(args.tables) > 1 and (args.plot or args.output == STANDARD_OUTPUT):
        raise InputError("--plot and -o - are for one table")


def _outputs(args: Namespace) -> list[Path | None]:
    """A file in the output folder for each table, with its name and any sheet or variable."""
    if args.output is None:
        return [None] * len(args.tables)
    inputs, outputs = [split_name(name) for name in args.tables], []
    for path, part in inputs:
        suffix = path.suffix if path.suffix.lower() in _WRITTEN else ".csv"
        outputs.append(args.output / f"{path.stem}{f'-{part}' if part else ''}{suffix}")
    if args.output.is_file():
        raise InputError(f"{args.output} is a file, but for several tables -o names a folder")
    args.output.mkdir(parents=True, exist_ok=True)
    check_outputs(outputs, [path for path, _ in inputs])
    return outputs


def _repair(args: Namespace) -> tuple[int, bool]:
    """Repair one matrix and report on it. Also says whether Ctrl-C ended that."""
    tables.check_names(args)
    table, weights, deviations, facts = _from_returns(args) if args.returns else _from_matrix(args)
    options: dict[str, Any] = {"weights": weights} | tables.entry_options(table, args)
    options |= tables.bound_options(args, lambda name: tables.companion(name, table, args))
    with tables.solving(table, args) as solver, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "G is not like")  # `_check_scale` names the options
        if args.covariance and deviations is None:
            result = nearest_psd(table.values, **options, **solver)
        else:
            result = nearest_correlation(table.values, rank=args.rank, **options, **solver)
    if deviations is not None:
        result = replace(result, covariance=result.X * np.outer(deviations, deviations))
    return _report(result, table, facts, args), result.status == Status.interrupted


def _from_matrix(args: Namespace) -> tuple[Table, None, None, tables.Facts]:
    diagonal, dialect = None if args.covariance else 1.0, tables.dialect(args)
    try:
        table = read_symmetric(args.table, dialect, diagonal=diagonal, average=args.symmetrise)
    except InputError as error:
        if "must be square" not in str(error):
            raise
        raise InputError(f"{error}. {_RETURNS_HINT}") from None
    if not args.covariance:
        _check_scale(table.values, args.table)
    return table, None, None, []


def _from_returns(args: Namespace) -> tuple[Table, Array, Array, tables.Facts]:
    returns = read_records(args.table, tables.dialect(args), gaps=True)
    with about(args.table):
        G, weights, deviations = pairwise(returns.values, MIN_PERIODS, returns.columns)
    rows, gaps = len(returns.values), np.isnan(returns.values).mean()
    facts = [("Returns", f"{counted(rows, 'row')} of {len(G)} series, {gaps:.1%} missing")]
    table = Table(G, returns.columns, returns.columns, dialect=returns.dialect)
    return table, weights, deviations, facts


def _report(result: NearestResult, table: Table, facts: tables.Facts, args: Namespace) -> int:
    G, unknown = table.values, tables.unknown_pairs(table)
    before, after = None if unknown else eigvalsh(G)[0], eigvalsh(result.X)[0]
    was = "" if before is None else f"{before:.6g} before, "
    gaps = f", {counted(unknown, 'unknown pair')}" * bool(unknown)
    facts = [
        *facts,
        ("Matrix", f"{len(G)} x {len(G)}{gaps}"),
        (
            "Distance",
            f"{result.distance:.9g}" + f", a local minimum at rank {args.rank}" * result.local,
        ),
        ("Smallest eigenvalue", f"{was}{after:.3g} after"),
    ]
    return tables.report(
        result,
        facts,
        replace(table, values=result.covariance if args.returns and args.covariance else result.X),
        lambda plot: plot.correlation_repair(G, result, labels=table.names),
        args,
        details=tables.largest_changes(table, result.X, "Moved most"),
        file=args.table,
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
