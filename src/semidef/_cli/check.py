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
from semidef._verify.certificates import normalised
from semidef._verify.residuals import Residuals
from semidef._verify.verifier import Verifier

_INACCURATE = "inaccurate"


def run(args: Namespace) -> int:
    """Judge a point by the problem's data alone."""
    loaded = load(args.file)
    problem = loaded.problem
    point = read_solution(args.solution, problem)
    with np.errstate(all="ignore"):
        status, error, errors = _verdict(problem, point, args.tol)
        sums = Residuals(problem, point)
        primal, dual = sums.objective + problem.offset, sums.dual_objective + problem.offset
    is_point = status in (Status.optimal, _INACCURATE)
    if args.json:
        values = {"objective": primal, "dual_objective": dual}
        record = {"file": str(args.file), "status": status, "error": error, "tol": args.tol}
        print_json({**record, "errors": errors, **(values if is_point else dict.fromkeys(values))})
    else:
        side = "above" if status == _INACCURATE else "within"
        facts = [
            ("Problem", f"{args.file}: {describe(problem)}"),
            ("Status", status),
            ("Error", f"{error:.1e}, {side} the tolerance of {args.tol:g}"),
        ]
        if is_point:
            facts += objective_facts(primal, dual)
        else:
            facts.append(("Certificate", meaning(Status(status), loaded)))
        for name, part in errors._asdict().items():
            facts.append((name.replace("_", " ").capitalize(), f"{part:.2e}"))
        say(aligned(facts))
    return SOLVED if status == Status.optimal else UNSOLVED


def _verdict(problem: Problem, point: Solution, tol: float) -> tuple[str, float, DimacsErrors]:
    """The status that the point proves as it stands, or as a ray near to an exact one."""
    verifier = Verifier(problem, tol)
    point = point.with_opposite_y() if problem.maximize else point
    found = verifier.assess(point)
    if found.error <= tol:
        return Status.optimal, found.error, found.dimacs
    for status in INFEASIBLE:
        if verifier.is_near_proof(status, point):
            errors = normalised(verifier.given, status, point)[1]
            return status, errors.worst, errors
    return _INACCURATE, found.error, found.dimacs
