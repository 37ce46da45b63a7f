"""`semidef solve`."""

import glob
import os
from argparse import Namespace
from collections import Counter
from pathlib import Path

from semidef._cli.outputs import STANDARD_OUTPUT, check_outputs, check_picture, save_picture
from semidef._cli.records import Record, as_record, print_json, run_facts
from semidef._cli.terminal import SOLVED, UNSOLVED, aligned, counted, say, solver_options
from semidef._cones.kinds import join_blocks, split_blocks
from semidef._errors import InputError
from semidef._io.files import about, writing
from semidef._io.problems import Loaded, load
from semidef._io.solutions import read_solution, write_solution
from semidef._problem import Problem, Solution
from semidef._result import ConicResult, Status

_INFEASIBLE = (Status.primal_infeasible, Status.dual_infeasible)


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
        from semidef._cli.batch import run_batch

        return run_batch(files, output, args)
    check_outputs([output, args.plot], files)
    return _solve_one(files[0], output, args)


def _matches(name: str) -> list[str]:
    return [name] if Path(name).exists() else sorted(glob.glob(name)) or [name]  # noqa: PTH207


def _solve_one(file: Path, output: Path | None, args: Namespace) -> int:
    from semidef._solve import solve

    loaded = load(file)
    problem, start = loaded.problem, None
    if args.start:
        point = read_solution(args.start, problem)
        start = split_blocks(point.x, problem.cones), point.y, split_blocks(point.z, problem.cones)
    with about(file):
        result = solve(problem, start=start, verbose=not args.quiet, **solver_options(args))
    try:
        if output:
            with about(output), writing(output) as stream:
                write_solution(problem, result, stream)
    finally:  # a full disk must not cost the answer too
        if args.json:
            print_json(conic_record(file, loaded, result), brief=args.brief)
        else:
            say(_summary(file, loaded, result))
    if args.plot:
        _draw(result, args.plot)
    return SOLVED if result.status == Status.optimal else UNSOLVED


def conic_record(file: Path, loaded: Loaded, result: ConicResult) -> Record:
    """The result's fields, with the variables of a CBF file."""
    record = {"file": str(file), **as_record(result), "message": meaning(result.status, loaded)}
    if loaded.variables and result.status not in _INFEASIBLE:
        point = Solution(join_blocks(result.X), result.y, join_blocks(result.Z))
        record["variables"] = loaded.variables(point)
    return record


def meaning(status: Status, loaded: Loaded) -> str:
    """What a status means, also in the terms of the file's format."""
    if status not in _INFEASIBLE or not loaded.dualised:
        return status.advice.replace("`max_iter`", "--max-iter").replace(
            "`time_limit`", "--time-limit"
        )
    side = "dual" if status == Status.primal_infeasible else "primal"
    return f"{status.advice} In the terms of this {loaded.format} file, the {side} is infeasible."


def describe(problem: Problem) -> str:
    """The sense and the sizes."""
    kinds = [f"{cone!r}" + f" x {n}" * (n > 1) for cone, n in Counter(problem.cones).items()]
    more = f", ... ({len(problem.cones)} blocks)" if len(kinds) > 4 else ""
    sense = "maximise" if problem.maximize else "minimise"
    return f"{sense}, {counted(len(problem.b), 'constraint')}, {', '.join(kinds[:4])}{more}"


def objective_facts(objective: float, dual_objective: float) -> list[tuple[str, str]]:
    """First the seven digits that the default tolerance is good for, and then all."""
    both = f"primal {objective:.15g}, dual {dual_objective:.15g}"
    return [("Objective", f"{objective:.7g}  ({both})")]


def _summary(file: Path, loaded: Loaded, result: ConicResult) -> str:
    facts = [("Problem", f"{file}: {describe(loaded.problem)}"), ("Status", str(result.status))]
    if result.status != Status.optimal:
        facts.append(("", meaning(result.status, loaded)))
    if result.status not in _INFEASIBLE:
        facts += objective_facts(result.objective, result.dual_objective)
        facts.append(("DIMACS errors", "  ".join(f"{error:.1e}" for error in result.errors)))
    return aligned([*facts, *run_facts(result)])


def _draw(result: ConicResult, path: Path) -> None:
    from semidef import plot
    from semidef.plot._drawing import new_axes

    left, right = new_axes(None, 2, (11, 4.4))
    plot.convergence(result, ax=left)
    save_picture(plot.spectra(result, ax=right), path)
