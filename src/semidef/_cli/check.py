"""`semidef check`."""

from argparse import Namespace

import numpy as np

from semidef._cli.conic import describe, meaning, objective_facts
from semidef._cli.records import print_json
from semidef._cli.terminal import SOLVED, UNSOLVED, aligned, say
from semidef._core.problem import Problem, Solution
from semidef._core.result import INFEASIBLE, DimacsErrors, Status
from semidef._io.problems import load
from semidef._io.solutions import read_solution
from semidef._verify.dimacs import certificate, dimacs_errors, objectives

_INACCURATE = "inaccurate"


def run(args: Namespace) -> int:
    """Judge a point by the problem's data alone."""
    loaded = load(args.file)
    problem = loaded.problem
    point = read_solution(args.solution, problem)
    with np.errstate(all="ignore"):
        status, errors = _verdict(problem, point, args.tol)
        primal, dual = (value + problem.offset for value in objectives(problem, point))
    is_point = status in (Status.optimal, _INACCURATE)
    if args.json:
        values = {"objective": primal, "dual_objective": dual}
        record = {"file": str(args.file), "status": status, "error": errors.worst, "tol": args.tol}
        print_json({**record, "errors": errors, **(values if is_point else dict.fromkeys(values))})
    else:
        side = "above" if status == _INACCURATE else "within"
        facts = [
            ("Problem", f"{args.file}: {describe(problem)}"),
            ("Status", status),
            ("Error", f"{errors.worst:.1e}, {side} the tolerance of {args.tol:g}"),
        ]
        if is_point:
            facts += objective_facts(primal, dual)
        else:
            facts.append(("Certificate", meaning(Status(status), loaded)))
        for name, error in errors._asdict().items():
            facts.append((name.replace("_", " ").capitalize(), f"{error:.2e}"))
        say(aligned(facts))
    return SOLVED if status == Status.optimal else UNSOLVED


def _verdict(problem: Problem, point: Solution, tol: float) -> tuple[str, DimacsErrors]:
    errors = dimacs_errors(problem, point)
    if errors.worst <= tol:
        return Status.optimal, errors
    for status in INFEASIBLE:
        if (found := certificate(problem, status, point)) and found[1].worst <= tol:
            return status, found[1]
    return _INACCURATE, errors
