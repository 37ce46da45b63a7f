"""The commands and their options."""

import math
import textwrap
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from semidef import __version__

# Those of the solver, which `--help` must not wait for.
_DIRECTIONS = ("auto", "nt", "hkm", "dual-hkm", "aho", "gauss-newton", "feasible-gauss-newton")
_ALGORITHMS = ("predictor-corrector", "path-following", "short-step")
_METHODS = ("auto", "ipm", "alm", "low-rank")
_LINEAR_SOLVERS = ("auto", "cholesky", "sparse", "qr", "krylov")
_PROBLEM = "SDPA (.dat-s, .dat-c, .dat), SeDuMi (.mat) or CBF (.cbf), perhaps with .gz"
_STATUSES = "exit status: 0 solved, 1 infeasible or short of the tolerance, 2 bad input or usage"
_TABLES = (
    "A table is CSV, TSV, text in columns, .npy, .xlsx or .mat. Choose a sheet or a variable as "
    "in book.xlsx:Sheet2. Titles, labels and the options below are found from the content."
)
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def build_parser() -> ArgumentParser:
    """The parser of the whole command line."""
    parser = ArgumentParser(
        prog="semidef",
        description="Semidefinite optimisation, on problem files and on tables.",
        epilog=(
            "examples:\n  semidef solve problem.dat-s\n"
            "  semidef correlation matrix.csv -o repaired.csv\n  semidef solve --help\n\n"
            + _STATUSES
        ),
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"semidef {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for add in (_solve, _check, _convert, _correlation, _lstsq, _compliance, _distances, _ball):
        add(commands)
    _graphs(commands)
    return parser


def _command(commands: Any, name: str, summary: str, *examples: str) -> Any:
    shown = "".join(f"  semidef {name} {example}\n" for example in examples)
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"examples:\n{shown}\n{_STATUSES}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object for each input")
    return parser


def _solve(commands: Any) -> None:
    examples = "problem.dat-s -o problem.sol", "*.dat-s --jobs 4 -o results/"
    parser = _command(commands, "solve", "solve conic programs in files", *examples)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=_PROBLEM)
    where = (
        "a file in CSDP's format; for a batch, a folder, in which a rerun skips what is finished"
    )
    add("-o", "--output", metavar="SOLUTION", help=where)
    add("--start", type=Path, metavar="SOLUTION", help="start from the point in this file")
    add("--plot", type=Path, metavar="PNG", help="draw the convergence and the spectra")
    add("--certify", action="store_true", help="prove lower and upper bounds on the optimal value")
    solver = _solver_options(parser).add_argument
    solver("--method", metavar="M", help=", ".join(_METHODS))
    solver("--precision", metavar="P", help="auto, double, double-double")
    solver("--linear-solver", metavar="S", help=", ".join(_LINEAR_SOLVERS))
    batch = parser.add_argument_group("batches").add_mutually_exclusive_group().add_argument
    batch("-j", "--jobs", type=_integer(1), metavar="N", help="processes (default: one a core)")
    batch("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


def _check(commands: Any) -> None:
    summary = "recompute the errors of any solver's solution"
    add = _command(commands, "check", summary, "problem.dat-s problem.sol --tol 1e-8").add_argument
    add("file", type=Path, metavar="FILE", help=_PROBLEM)
    add("solution", type=Path, metavar="SOLUTION", help="in CSDP's format, or SDPA's output")
    add("--tol", type=_positive, default=1e-6, metavar="T", help="the worst error to pass (1e-6)")


def _convert(commands: Any) -> None:
    summary = "write a conic program in another format"
    add = _command(commands, "convert", summary, "problem.mat problem.dat-s.gz").add_argument
    add("file", type=Path, metavar="IN", help=_PROBLEM)
    add("output", type=Path, metavar="OUT", help="the same; its extension tells the format")


def _correlation(commands: Any) -> None:
    examples = (
        "matrix.csv -o repaired.csv",
        "returns.xlsx --returns -o correlations.xlsx",
        "book.xlsx:Risk --min-eigenvalue 1e-6 --plot r.png",
    )
    parser = _command(commands, "correlation", "find the nearest correlation matrix", *examples)
    add = parser.add_argument
    tables = "a symmetric matrix or a triangle; blank is unknown. For several, -o names a folder"
    add("tables", nargs="+", metavar="TABLE", help=tables)
    add("--returns", action="store_true", help="TABLE has a series in each column, with any gaps")
    covariance = "find the nearest psd matrix; with --returns, write the covariances"
    add("--covariance", action="store_true", help=covariance)
    add("--rank", type=_integer(1), metavar="K", help="the greatest rank; gives a local minimum")
    _entry_options(parser)
    _bound_options(parser)
    _table_options(parser, "the repaired matrix", "heat maps of the repair")


def _lstsq(commands: Any) -> None:
    summary = "minimise norm(AX - B) over positive semidefinite X"
    parser = _command(commands, "lstsq", summary, "A.csv B.csv -o X.csv")
    add = parser.add_argument
    add("A", help="a table with m rows and n columns")
    add("B", help="a table of the same shape")
    add("--nonsymmetric", action="store_true", help="ask only that X + X' be psd")
    add("--basis", nargs="+", metavar="TABLE", help="keep X in the span of these matrices")
    _bound_options(parser)
    _table_options(parser, "X", "the convergence", "woodgate")


def _compliance(commands: Any) -> None:
    summary = "fit displacement = X force, with X + X' positive semidefinite"
    parser = _command(commands, "compliance", summary, "forces.csv displacements.csv -o X.csv")
    parser.set_defaults(module="lstsq")
    parser.add_argument("forces", metavar="FORCES", help="a table with one measurement a row")
    parser.add_argument("displacements", metavar="DISPLACEMENTS", help="the same measurements")
    _table_options(parser, "X", "the convergence", "woodgate")


def _distances(commands: Any) -> None:
    summary = "find points from noisy or incomplete distances"
    parser = _command(commands, "distances", summary, "km.csv --dim 2 -o points.csv --plot map.png")
    add = parser.add_argument
    add("table", metavar="TABLE", help="a symmetric matrix or a triangle; blank is unknown")
    add(
        "--dim", type=_integer(1), metavar="K", help="the dimension (default: that of the best fit)"
    )
    add("--squared", action="store_true", help="the table holds squared distances")
    add("--fitted", type=Path, metavar="OUT", help="write the fitted distances")
    _entry_options(parser)
    _table_options(parser, "the points", "the points")


def _ball(commands: Any) -> None:
    summary = "find the smallest ball around points or balls"
    parser = _command(commands, "ball", summary, "sites.csv --plot ball.png")
    add = parser.add_argument
    add("table", metavar="TABLE", help="one point a row; a column named radius makes them balls")
    add("--radii", action="store_true", help="the last column holds radii, whatever its name")
    _table_options(parser, "the centre and the radius", "the ball, in 2 dimensions", "nesterov")


def _graphs(commands: Any) -> None:
    summary = "find a heavy cut of a graph, and a bound on the heaviest"
    cut = _command(commands, "maxcut", summary, "G55.txt -o sides.csv", "edges.csv --tol 1e-4")
    cut.add_argument("--seed", type=_integer(0), default=0, metavar="N", help="of the rounding (0)")
    summary = "compute the Lovász number, a bound on the independent sets of a graph"
    theta = _command(commands, "theta", summary, "graph.col", "graph.mtx --nonnegative --json")
    theta.add_argument("--nonnegative", action="store_true", help="Schrijver's number instead")
    for parser, output in (cut, "the side of each node"), (theta, "X"):
        parser.set_defaults(module="graphs")
        formats = "Gset, DIMACS, Matrix Market, or a table of edges or of weights"
        parser.add_argument("table", metavar="GRAPH", help=formats)
        _output_options(parser, output, "the convergence")
        methods = ", ".join(_METHODS)
        _solver_options(parser, variants=False).add_argument("--method", metavar="M", help=methods)


def _entry_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--weights", metavar="TABLE", help="a weight for each entry")
    add("--fixed", metavar="TABLE", help="1 for each entry that must not change, else 0 or blank")
    add("--symmetrise", "--symmetrize", action="store_true", help="average entries that differ")


def _bound_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--min-eigenvalue", type=float, default=0.0, metavar="E", help="a floor (default: 0)")
    add(
        "--lower", metavar="BOUND", help="on the entries: a number, or a table with blanks for none"
    )
    add("--upper", metavar="BOUND", help="likewise")


def _solver_options(parser: ArgumentParser, *, variants: bool = True) -> Any:
    parser.add_argument("--brief", action="store_true", help="with --json, leave out the arrays")
    noise = parser.add_mutually_exclusive_group().add_argument
    noise("-q", "--quiet", action="store_true", help="show no progress")
    noise("-v", "--verbose", action="store_true", help="log each iteration, also on a terminal")
    group = parser.add_argument_group("solver")
    add = group.add_argument
    add("--tol", type=_positive, metavar="T", help="the worst relative error (default: 1e-8)")
    add("--max-iter", type=_integer(0), metavar="N", help="stop after so many iterations")
    add("--time-limit", type=_positive, metavar="SECONDS", help="stop with the best point so far")
    if variants:
        add("--direction", choices=_DIRECTIONS, metavar="D", help=", ".join(_DIRECTIONS))
        add("--algorithm", choices=_ALGORITHMS, metavar="A", help=", ".join(_ALGORITHMS))
    return group


def _output_options(parser: ArgumentParser, output: str, picture: str) -> None:
    where = f"write {output} (.csv, .tsv, .xlsx, .npy or .mat; - for standard output)"
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help=where)
    parser.add_argument("--plot", type=Path, metavar="PNG", help=f"draw {picture}")


def _table_options(parser: ArgumentParser, output: str, picture: str, *methods: str) -> None:
    _output_options(parser, output, picture)
    choices = ", ".join(["auto", *methods, "ipm (the default with --direction or --algorithm)"])
    _solver_options(parser).add_argument("--method", metavar="M", help=choices)
    add = parser.add_argument_group("tables", textwrap.fill(_TABLES, 76)).add_argument
    add("--labels", choices=("top", "side", "both", "none"), help="where labels stand")
    add("--delimiter", type=_delimiter, metavar="C", help="a character, tab or space")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--encoding", metavar="NAME", help="such as cp1251")


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ArgumentTypeError(f"must be a positive number, not {text!r}")
    return value


def _integer(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise ArgumentTypeError(f"must be a whole number of at least {least}, not {text!r}")
        return int(text)

    return parse


def _delimiter(text: str) -> str:
    character = _NAMED_DELIMITERS.get(text, text)
    if len(character) != 1 or character in '"\r\n':
        raise ArgumentTypeError(f"must be one character, tab or space, not {text!r}")
    return character
