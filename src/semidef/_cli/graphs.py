"""`semidef maxcut` and `semidef theta`."""

from argparse import Namespace
from collections.abc import Callable
from decimal import ROUND_CEILING, Context
from typing import Any

from semidef._cli import tables
from semidef._cli.terminal import counted, monitored
from semidef._core.result import Result
from semidef._io.graphs import read_graph
from semidef._io.tables.table import Table
from semidef._models.graphs import lovasz_theta, max_cut


def run(args: Namespace) -> int:
    """Bound the largest cut, or the largest independent set, of the graph in a file."""
    tables.check_names(args)
    W, labels = read_graph(args.table)
    names = labels or [str(k + 1) for k in range(W.shape[0])]
    facts = [("Graph", f"{counted(len(names), 'node')} and {counted(W.nnz // 2, 'edge')}")]
    if args.command == "theta":
        with monitored(args) as solver:
            theta = lovasz_theta(W, nonnegative=args.nonnegative, **solver)
        facts += [
            ("Schrijver number" if args.nonnegative else "Lovász number", f"{theta.value:.10g}"),
            ("Upper bound", _above(theta.upper_bound)),
            ("Independent sets", f"have at most {counted(int(theta.upper_bound), 'node')}"),
        ]
        return tables.report(
            theta, facts, Table(theta.X, names, names), _draw(theta), args, labels=labels
        )
    with monitored(args) as solver:
        cut = max_cut(W, seed=args.seed, **solver)
    share = f", and the cut is {cut.value / cut.upper_bound:.2%} of it" if cut.upper_bound else ""
    facts += [
        ("Cut", f"{cut.value:.10g}, with {cut.cut.sum()} of the nodes on side 1"),
        ("Upper bound", _above(cut.upper_bound) + share),
    ]
    sides = Table(cut.cut[:, None].astype(int), names, ["side"], "node")
    return tables.report(cut, facts, sides, _draw(cut), args, labels=labels)


def _above(bound: float) -> str:
    """Ten digits, rounded upwards, so that what is printed is a bound too."""
    return f"{float(Context(10, ROUND_CEILING).create_decimal_from_float(bound)):.10g}"


def _draw(result: Result) -> Callable[[Any], Any]:
    return lambda plot: plot.convergence(result)
