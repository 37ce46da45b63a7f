"""What the commands on tables share: reading their arguments, and reporting."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

from semidef._cli.outputs import STANDARD_OUTPUT, check_outputs, check_picture, save_picture
from semidef._cli.records import advice, as_record, print_json, run_facts
from semidef._cli.terminal import SOLVED, UNSOLVED, aligned, monitored, say, tell
from semidef._core.result import INFEASIBLE, Result, Status
from semidef._errors import InputError
from semidef._io.files import about
from semidef._io.tables.reading import read_records, read_symmetric, split_name
from semidef._io.tables.table import Dialect, Table
from semidef._io.tables.writing import check_name, text_lines, write_table
from semidef._labels import endings
from semidef._linalg.arrays import Array

Facts = list[tuple[str, str]]

_INPUTS = ("table", "A", "B", "forces", "displacements", "weights", "fixed", "lower", "upper")
_MARKS = {"point": ".", "comma": ","}
# The largest table that a summary shows whole.
_SHOWN_ROWS, _SHOWN_COLUMNS = 30, 12
_ENTRY = re.compile(r"\[(\d+), (\d+)\]")


def check_names(args: Namespace) -> None:
    """Refuse outputs that could not be written."""
    given = vars(args)
    inputs = [*filter(None, map(given.get, _INPUTS)), *(given.get("basis") or [])]
    tables = [path for path in (args.output, given.get("fitted")) if path]
    check_outputs([*tables, args.plot], [split_name(name)[0] for name in inputs])
    check_picture(args.plot)
    for path in tables:
        check_name(path)
    if tables.count(STANDARD_OUTPUT) + args.json > 1:
        raise InputError("only one of --json and the tables can go to standard output")


def dialect(args: Namespace) -> Dialect:
    """What the options state about the tables."""
    return Dialect(args.delimiter, _MARKS.get(args.decimal), args.encoding, args.labels)


def paired_records(first: str, second: str, args: Namespace) -> tuple[Table, Table]:
    """Two tables of one shape. Where labels correspond, the second takes the first's order."""
    left, right = (read_records(name, dialect(args)) for name in (first, second))
    if left.values.shape != right.values.shape:
        shapes = ["{} rows of {} numbers".format(*table.values.shape) for table in (left, right)]
        raise InputError(f"{first} has {shapes[0]}, but {second} has {shapes[1]}")
    if left.rows and right.rows and left.rows != right.rows and set(left.rows) & set(right.rows):
        with about(second):
            order = _order(left.rows, right.rows, first)
        right = replace(right, values=right.values[order], rows=left.rows)
    ours, theirs = endings(left.columns or []), endings(right.columns or [])
    if right.columns and sorted(theirs) == sorted(set(ours)):
        order = _order(ours, theirs, first)
        columns = [right.columns[k] for k in order]
        right = replace(right, values=right.values[:, order], columns=columns)
    return left, right


def companion(name: str, table: Table, args: Namespace) -> Array:
    """A symmetric table with a value or NaN for each entry of `table`, matched by label."""
    other = read_symmetric(name, replace(dialect(args), labels=None))
    with about(name):
        if other.values.shape != table.values.shape:
            raise InputError(f"it has {len(other.values)} rows, and the matrix {len(table.values)}")
        if not (table.names and other.names):
            return other.values
        order = _order(table.names, other.names, "the matrix")
    return other.values[np.ix_(order, order)]


def _order(wanted: list[str], given: list[str], source: str) -> list[int]:
    place = {label: k for k, label in enumerate(given)}
    for label in wanted:
        if label not in place:
            raise InputError(f"the label {label!r} of {source} is missing")
    if len(set(wanted)) < len(wanted):
        raise InputError(f"its labels repeat, and are not in the order of {source}")
    return [place[label] for label in wanted]


def entry_options(table: Table, args: Namespace) -> dict[str, Any]:
    """The keywords `weights` and `fixed`."""
    options: dict[str, Any] = {}
    if args.weights:
        weights = companion(args.weights, table, args)
        needed = np.isnan(weights) & ~np.isnan(table.values) & ~np.eye(len(weights), dtype=bool)
        if needed.any():
            raise InputError(
                f"{args.weights}: {table.entry(*np.argwhere(needed)[0])} has no weight"
            )
        np.fill_diagonal(weights, np.nan_to_num(weights.diagonal(), nan=1.0))
        options["weights"] = np.nan_to_num(weights)
    if args.fixed:
        mask = np.nan_to_num(companion(args.fixed, table, args))
        if len(odd := np.argwhere((mask != 0) & (mask != 1))):
            i, j = odd[0]
            raise InputError(f"{args.fixed}: {table.entry(i, j)} is {mask[i, j]:g}, not 0 or 1")
        options["fixed"] = mask == 1
    return options


def bound_options(args: Namespace, read: Callable[[str], Array]) -> dict[str, Any]:
    """The keywords `min_eigenvalue`, `lower` and `upper`. A bound is a number or a table."""
    options = {"min_eigenvalue": args.min_eigenvalue}
    for name, none in (("lower", -np.inf), ("upper", np.inf)):
        if (text := getattr(args, name)) is not None:
            try:
                options[name] = float(text)
            except ValueError:
                options[name] = np.nan_to_num(read(text), nan=none)
    return options


@contextmanager
def solving(table: Table, args: Namespace) -> Iterator[dict[str, Any]]:
    """As `monitored`, with errors that name the file, and entries as a person would."""
    try:
        with monitored(args) as options:
            yield options
    except InputError as error:
        message = _ENTRY.sub(lambda match: table.entry(*map(int, match.groups())), str(error))
        raise InputError(f"{args.table}: {message}") from None


def report(
    result: Result,
    facts: Facts,
    answer: Table,
    draw: Callable[[Any], Any],
    args: Namespace,
    *,
    details: Sequence[str] = (),
    also: Table | None = None,
    **extras: Any,
) -> int:
    """Write the outputs, print the summary or the JSON, and return the exit status.

    `draw` gets the module `semidef.plot`. `also` is the table of `--fitted`.
    """
    feasible = result.status not in INFEASIBLE
    paths = [args.output, vars(args).get("fitted")]
    if not feasible and (any(paths) or args.plot):
        tell("there is no solution, so no file is written")
    for table, path in zip((answer, also), paths, strict=True):
        if feasible and table and path == STANDARD_OUTPUT:
            sys.stdout.writelines(text_lines(table))
        elif feasible and table and path:
            write_table(table, path)
    if args.json:
        print_json(as_record(result) | extras, brief=args.brief)
    else:
        status = [("Status", str(result.status))]
        status += [("", advice(result.status))] * (result.status != Status.optimal)
        parts = [aligned([*status, *facts * feasible, *run_facts(result)])]
        if feasible:
            parts += [*details, f"Wrote {args.output}" if args.output else _shown(answer)]
        with redirect_stdout(sys.stderr if STANDARD_OUTPUT in paths else sys.stdout):
            say("\n\n".join(parts).removesuffix("\n\nWrote -"))
    if args.plot and feasible:
        from semidef import plot

        save_picture(draw(plot), args.plot)
    return SOLVED if result.status == Status.optimal else UNSOLVED


def _shown(table: Table) -> str:
    height, width = table.values.shape
    if height > _SHOWN_ROWS or width > _SHOWN_COLUMNS:
        return f"The answer has {height} x {width} entries: write it with -o FILE"
    # Six digits of the largest entry, so that rounding errors show as the zeros that they are.
    largest = np.abs(table.values).max(initial=0) or 1.0
    decimals = 5 - int(np.floor(np.log10(largest)))
    spec = f"z.{decimals}f" if 0 <= decimals <= 9 else ".5e"
    labels = table.rows or [""] * height
    rows = [
        [k, *(format(x, spec) for x in row)] for k, row in zip(labels, table.values, strict=True)
    ]
    return aligned([["", *table.columns], *rows] if table.columns else rows, right=True)


def largest_changes(table: Table, after: Array, title: str, count: int = 5) -> list[str]:
    """A table of the entries that moved most, if any moved."""
    change = np.triu(np.nan_to_num(np.abs(after - table.values), copy=False))
    floor = 1e-7 * np.abs(after).max()  # less is within the default tolerance
    rows: list[list[str]] = []
    while len(rows) < count and change.max() > floor:
        i, j = divmod(int(change.argmax()), len(change))
        old, new = table.values[i, j], after[i, j]
        rows.append([table.entry(i, j), f"{old:.6g}", f"{new:.6g}", f"{new - old:+.3g}"])
        change[i, j] = 0
    return [aligned([[title, "given", "result", "change"], *rows], right=True)] if rows else []


def unknown_pairs(table: Table) -> int:
    """The number of unknown entries in one triangle."""
    return int(np.count_nonzero(np.triu(np.isnan(table.values))))
