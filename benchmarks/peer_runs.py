"""One solver on one problem, in a process of its own: seconds, peak memory and error.

Our time is read plus solve in a warm process, and Clarabel's is setup plus solve. CSDP, SDPA and
DSDP are timed as whole processes that write no solution. Their errors are those that they print.

Run as a script, this file is the process for the two solvers that are called from Python.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import numpy as np
import psutil
import scipy.sparse
from timing import best_time

import semidef

OURS = "semidef"
PROGRAMS = {"csdp": "csdp", "sdpa": "sdpa", "dsdp": "dsdp5"}
TIMED_OUT = "time_limit"
FAILED = "failed"

# Seconds that a Python process gets beyond the limit, to import, warm up and repeat.
_PYTHON_ALLOWANCE = 5.0
_TIMEOUT_EXIT_STATUS = 124
_ERROR_LINES = {
    "csdp": r"^DIMACS error measures:(.*)",
    "sdpa": r"^err\d = (\S+)",
    "dsdp": r"^(?:[PD] Infeasible|Minimal [PD] Eigenvalue|Relative [PX] [^:]*): *(\S+)",
}


@dataclass(frozen=True)
class Run:
    """`tol` is None for a solver's usual tolerance. After a time-out, `seconds` is the limit."""

    problem: str
    solver: str
    tol: float | None
    status: str
    seconds: float | None = None
    megabytes: float | None = None
    error: float | None = None


def problem_name(path):
    """The name of the file without its extensions."""
    return path.name.partition(".")[0]


def run_program(solver, path, tol, limit):
    """CSDP, SDPA or DSDP on an SDPA sparse file."""
    labels = (problem_name(path), solver, tol)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = _program_command(solver, path.resolve(), tol, folder)
        output, seconds, megabytes = _supervise(command, limit, folder)
        if output is None:
            return Run(*labels, TIMED_OUT, limit, megabytes)
        numbers = " ".join(re.findall(_ERROR_LINES[solver], output, re.MULTILINE)).split()
        if not numbers:  # which is also how CSDP ends on an infeasible problem
            infeasible = re.search("^Success: .* infeasible", output, re.MULTILINE)
            return Run(*labels, "infeasible" if infeasible else FAILED, seconds, megabytes)
        if seconds < 1:  # repeated bare, since the supervisors cost a millisecond or two
            again, _ = best_time(lambda: subprocess.run(command, cwd=folder, capture_output=True))
            seconds = min(seconds, again)
    error = float(np.abs(np.array(numbers, dtype=float)).max())
    return Run(*labels, "finished", seconds, megabytes, _finite(error))


def run_library(solver, path, tol, limit):
    """Semidef or Clarabel on any problem file."""
    labels = (problem_name(path), solver, tol)
    command = [sys.executable, __file__, solver, str(path.resolve()), json.dumps(tol)]
    with tempfile.TemporaryDirectory() as folder:
        output, _, megabytes = _supervise(command, limit + _PYTHON_ALLOWANCE, Path(folder))
    if output is None:
        return Run(*labels, TIMED_OUT, limit, megabytes)
    if not output:
        return Run(*labels, FAILED)
    return Run(*labels, megabytes=megabytes, **json.loads(output))


def _program_command(solver, path, tol, folder):
    """The command line, after writing into `folder` the parameter file that it needs."""
    program = PROGRAMS[solver]
    if solver == "dsdp":
        return [program, path, "-gaptol", str(tol or 1e-8)]
    if solver == "csdp":
        if tol:
            # By default CSDP perturbs the objective, and then ends far from a tight tolerance.
            options = f"axtol={tol}\natytol={tol}\nobjtol={tol}\nperturbobj=0\n"
            (folder / "param.csdp").write_text(options)
        return [program, path]
    # SDPA's own defaults, but for the three lines that would print the solution.
    epsilon = tol or 1e-7
    values = [100, epsilon, 1e2, 2.0, -1e5, 1e5, 0.1, 0.2, 0.9, epsilon]
    lines = [*values, *["NOPRINT"] * 3, "%+10.16e"]
    (folder / "param.sdpa").write_text("".join(f"{line} -\n" for line in lines))
    threads = str(len(psutil.Process().cpu_affinity()))
    return [
        program,
        "-ds",
        path,
        "-o",
        "out",
        "-p",
        "param.sdpa",
        "-dimacs",
        "-numThreads",
        threads,
    ]


def _supervise(command, limit, folder):
    """The standard output (None after a time-out), seconds and peak megabytes of a command.

    A child inherits the peak memory of its parent, so the measuring parent is GNU time, which
    is tiny, and not this process.
    """
    report = folder / "memory"
    supervisors = ["time", "-f", "%M", "-o", report, "timeout", "--foreground", str(limit)]
    start = perf_counter()
    process = subprocess.run([*supervisors, *command], cwd=folder, stdout=subprocess.PIPE)
    seconds = perf_counter() - start
    megabytes = int(report.read_text().split()[-1]) * 1024 / 1e6
    finished = process.returncode != _TIMEOUT_EXIT_STATUS
    return process.stdout.decode(errors="replace") if finished else None, seconds, megabytes


def _finite(value):
    return value if math.isfinite(value) else None


def warm_up():
    """Load all that a solve needs, by solving a tiny problem."""
    cones = [semidef.PSD(2), semidef.SecondOrder(2)]
    semidef.solve(semidef.Problem([np.eye(2), [1, 0]], [[np.ones((2, 2)), [0, 1]]], [1], cones))


def _time_semidef(path, tol):
    warm_up()

    def solve():  # keeps no point, which would count towards the memory of the next repeat
        result = semidef.solve(semidef.read(path), **({"tol": tol} if tol else {}))
        return str(result.status), result.error

    seconds, (status, error) = best_time(solve)
    return {"status": status, "seconds": seconds, "error": _finite(error)}


def _time_clarabel(path, tol):
    """Clarabel gets the dual, min -b'y with A'y + z = c, which is its own standard form."""
    import clarabel

    from semidef._core.problem import Solution
    from semidef._verify.residuals import Residuals, minimised

    problem = semidef.read(path)
    kinds = {
        semidef.Free: clarabel.ZeroConeT,
        semidef.Nonnegative: clarabel.NonnegativeConeT,
        semidef.SecondOrder: clarabel.SecondOrderConeT,
        semidef.PSD: clarabel.PSDTriangleConeT,
    }
    cones = [kinds[type(cone)](cone.n) for cone in problem.cones]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    if tol:
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    sign = -1.0 if problem.maximize else 1.0
    m = len(problem.b)
    P, At = scipy.sparse.csc_matrix((m, m)), scipy.sparse.csc_matrix(problem.A.T)
    data = (P, -problem.b, At, sign * problem.c, cones, settings)
    seconds, answer = best_time(lambda: clarabel.DefaultSolver(*data).solve())
    point = Solution(np.array(answer.z), np.array(answer.x), np.array(answer.s))
    error = Residuals(minimised(problem), point).dimacs.worst
    return {"status": str(answer.status), "seconds": seconds, "error": _finite(error)}


if __name__ == "__main__":
    timer = {OURS: _time_semidef, "clarabel": _time_clarabel}[sys.argv[1]]
    print(json.dumps(timer(sys.argv[2], json.loads(sys.argv[3]))))
