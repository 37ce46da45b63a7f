"""`semidef solve`."""

import glob
import os
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from semidef._cli.conic import conic_record, describe, meaning, objective_facts
from semidef._cli.outputs import STANDARD_OUTPUT, check_outputs, check_picture, save_picture
from semidef._cli.records import print_json, run_facts
from semidef._cli.terminal import SOLVED, UNSOLVED, aligned, say, solver_options
from semidef._cones.kinds import split_blocks
from semidef._core.problem import Problem
from semidef._core.result import INFEASIBLE, ConicResult, Status, lost_digits
from semidef._errors import InputError
from semidef._io.files import about, writing
from semidef._io.problems import Loaded, load
from semidef._io.solutions import read_solution, write_solution


def run(args: Namespace) -> int:
    """Solve one file, or hand several to a batch."""
    # The shell of Windows leaves patterns to the program.
    files = [Path(match) for name in args.files for match in _matches(name)]
    output = None if args.output is None else Path(args.output)
    if output == STANDARD_OUTPUT:
        raise InputError("-o needs the name of a file; --json prints the solution")
    check_picture(args.plot)
    to_folder = output is not None and (output.is_dir() or args.output.endswith(("/", os.sep)))
    parallel = args.scheduler or (args.jobs and not (output and output.suffix))
    if len(files) > 1 or to_folder or parallel:
        if args.certify:
            raise InputError("--certify takes one file at a time")
        from semidef._cli.batch import run_batch

        return run_batch(files, output, args)
    check_outputs([output, args.plot], files)
    return _solve_one(files[0], output, args)


def _matches(name: str) -> list[str]:
    return [name] if Path(name).exists() else sorted(glob.glob(name)) or [name]  # noqa: PTH207


def _solve_one(file: Path, output: Path | None, args: Namespace) -> int:
    from semidef._solver.solve import solve

    loaded = load(file)
    problem, start = loaded.problem, None
    if args.start:
        point = read_solution(args.start, problem)
        start = split_blocks(point.x, problem.cones), point.y, split_blocks(point.z, problem.cones)
    with about(file):
        result = solve(problem, start=start, verbose=not args.quiet, **solver_options(args))
    bounds = None
    try:
        if output:
            with about(output), writing(output) as stream:
                write_solution(problem, result, stream)
        if args.certify:
            from semidef._solver.certify import certify

            bounds = asdict(certify(problem, result))
    finally:  # a full disk must not cost the answer too
        if args.json:
            record = conic_record(file, loaded, result, brief=args.brief)
            print_json(record | (bounds or {}), brief=args.brief)
        else:
            say(_summary(file, loaded, result, bounds))
    if args.plot:
        _draw(problem, result, args.plot)
    return SOLVED if result.status == Status.optimal else UNSOLVED


def _summary(
    file: Path, loaded: Loaded, result: ConicResult, bounds: dict[str, float] | None
) -> str:
    facts = [("Problem", f"{file}: {describe(loaded.problem)}"), ("Status", str(result.status))]
    if result.status != Status.optimal:
        facts.append(("", meaning(result.status, loaded)))
    if warning := lost_digits(result.status, result.error, result.condition):
        facts.append(("Warning", warning))
    if result.status not in INFEASIBLE:
        facts += objective_facts(result.objective, result.dual_objective)
        facts.append(("DIMACS errors", "  ".join(f"{error:.1e}" for error in result.errors)))
    if bounds:  # all 17 digits, since a shorter decimal could be on the wrong side
        facts.append(("Proved", "{lower:.17g} <= optimal value <= {upper:.17g}".format(**bounds)))
    return aligned([*facts, *run_facts(result)])


def _draw(problem: Problem, result: ConicResult, path: Path) -> None:
    from semidef import plot
    from semidef.plot._drawing import new_axes

    left, right = new_axes(None, 2, (11, 4.4))
    plot.convergence(result, ax=left)
    save_picture(plot.spectra(result, cones=problem.cones, ax=right), path)
