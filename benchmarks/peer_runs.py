"""One solver on one problem, in a process of its own: seconds, peak memory and error.

CSDP, SDPA and DSDP are timed as whole processes that write no solution, and their errors are those
that they print. `library_runs.py` is the process for the solvers that are called from Python.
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
from timing import best_time

OURS = "semidef"
PROGRAMS = {"csdp": "csdp", "sdpa": "sdpa", "dsdp": "dsdp5"}
LIBRARIES = ("qics", "clarabel", "scs")
TIMED_OUT = "time_limit"
FAILED = "failed"

# Seconds that a Python process gets beyond the limit, to import, warm up and repeat, and QICS
# to compile.
_PYTHON_ALLOWANCE, _COMPILING = 4.0, 8.0
# The address space of a run, in bytes.
_MEMORY_LIMIT = 12 * 2**30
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
    """The set, which is the file's folder, and the problem."""
    if ".py:" in path.name:
        return "models/" + "-".join(path.name.split(":")[1:])
    name = re.sub(r"\.(dat-s|dat|mat|cbf)(\.gz)?$|\.gz$", "", path.name)
    return f"{path.resolve().parent.name}/{name}"


def run_program(solver, name, path, tol, limit):
    """CSDP, SDPA or DSDP on an SDPA sparse file."""
    labels = (name, solver, tol)
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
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
    """A Python library on a problem file or a model."""
    labels = (problem_name(path), solver, tol)
    allowance = _PYTHON_ALLOWANCE + _COMPILING * (solver == "qics")
    script = Path(__file__).with_name("library_runs.py").resolve()
    command = [sys.executable, script, solver, str(path.resolve()), json.dumps(tol)]
    with tempfile.TemporaryDirectory() as folder:
        output, _, megabytes = _supervise(command, limit + allowance, Path(folder))
    if output is None:
        return Run(*labels, TIMED_OUT, limit, megabytes)
    if not output:
        return Run(*labels, FAILED)
    return Run(*labels, megabytes=megabytes, **json.loads(output.splitlines()[-1]))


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
    supervisors += ["prlimit", f"--as={_MEMORY_LIMIT}"]
    start = perf_counter()
    process = subprocess.run([*supervisors, *command], cwd=folder, stdout=subprocess.PIPE)
    seconds = perf_counter() - start
    megabytes = int(report.read_text().split()[-1]) * 1024 / 1e6
    finished = process.returncode != _TIMEOUT_EXIT_STATUS
    return process.stdout.decode(errors="replace") if finished else None, seconds, megabytes


def _finite(value):
    return value if math.isfinite(value) else None
