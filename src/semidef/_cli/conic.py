"""Conic programs and their results, in words and as records."""

from collections import Counter
from pathlib import Path

from semidef._cli.records import Record, advice, as_record
from semidef._cli.terminal import counted
from semidef._cones.kinds import join_blocks
from semidef._core.problem import Problem, Solution
from semidef._core.result import INFEASIBLE, ConicResult, Status
from semidef._io.problems import Loaded


def conic_record(file: Path, loaded: Loaded, result: ConicResult, *, brief: bool = False) -> Record:
    """The result's fields, and unless `brief` the variables of a CBF file."""
    record = {"file": str(file), **as_record(result), "message": meaning(result.status, loaded)}
    if loaded.variables and not brief and result.status not in INFEASIBLE:
        point = Solution(join_blocks(result.X), result.y, join_blocks(result.Z))
        record["variables"] = loaded.variables(point)
    return record


def meaning(status: Status, loaded: Loaded) -> str:
    """What a status means, also in the terms of the file's format."""
    if status not in INFEASIBLE or not loaded.dualised:
        return advice(status)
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
