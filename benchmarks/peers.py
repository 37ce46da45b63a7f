"""Time, peak memory and worst DIMACS error of semidef and its peers, as a Markdown table.

    python benchmarks/peers.py FOLDER_OR_FILE... [MODULE.py:NAME:SIZE...] [--json runs.json]
    python benchmarks/peers.py --json runs.json        report again, without running anything

Each problem goes to those of CSDP, SDPA, DSDP (Debian's coinor-csdp, sdpa and dsdp), QICS, Clarabel
and SCS that take it. A peer counts if it reaches 1e-5. Needs Linux and GNU time.
"""

import argparse
import json
import math
import re
import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from statistics import geometric_mean

from peer_runs import (
    FAILED,
    LIBRARIES,
    OURS,
    PROGRAMS,
    TIMED_OUT,
    Run,
    problem_name,
    run_library,
    run_program,
)
from timing import print_header, print_row

import semidef

PEERS = (*PROGRAMS, *LIBRARIES)
EXTENSIONS = {".dat-s", ".dat-c", ".dat", ".mat", ".cbf"}
# Below this many seconds, a peer's time is mostly the start of its process.
SHORT = 0.1
# A peer counts on a problem if its error is within the first. Below the second, solvers differ
# only by rounding.
COUNTS, HARD = 1e-5, 1e-10
# In a race, a peer is stopped at this many times the best time of a peer so far, plus the second.
_RACE_FACTOR, _RACE_SECONDS = 1.1, 0.5


def problem_files(paths):
    """The files and models named, and the problem files of the folders named."""
    for path in paths:
        if path.is_dir():
            yield from sorted(file for file in path.iterdir() if EXTENSIONS & set(file.suffixes))
        else:
            yield path


def run_problem(path, solvers, tol, limit, race):
    """The runs of those of `solvers` that suit the problem."""
    with tempfile.TemporaryDirectory() as folder:
        takers, sdpa_file = _takers(path, Path(folder)) if solvers != [OURS] else ([], None)
        for solver in (solver for solver in solvers if solver in (OURS, *takers)):
            if solver in PROGRAMS:
                run = run_program(solver, problem_name(path), sdpa_file, tol, limit)
            else:
                run = run_library(solver, path, tol, limit)
            if race and solver != OURS and counts(run):
                limit = min(limit, round(_RACE_FACTOR * run.seconds + _RACE_SECONDS, 1))
            yield run


def _takers(path, folder):
    """The peers that take a problem, and the SDPA file for those that are programs."""
    if ".py:" in path.name:
        return ["clarabel", "scs"], None
    problem = semidef.read(path)
    kinds = {type(cone) for cone in problem.cones}
    if semidef.Hermitian in kinds:
        return ["qics"], None
    if not kinds <= {semidef.PSD, semidef.Nonnegative}:
        return ["clarabel", "scs"], None
    if path.suffix != ".dat-s":
        semidef.write(problem, path := folder / "problem.dat-s")
    return PEERS, path


def counts(run):
    """Whether a run ended with a solution that is good enough, or with a claim of infeasibility."""
    return "infeasible" in run.status.lower() or (run.error is not None and run.error <= COUNTS)


def load_runs(path):
    """The runs of a JSON file, as {tol: {problem: {solver: run}}}."""
    runs = {}
    for fields in json.loads(path.read_text()):
        _store(runs, Run(**fields))
    return runs


def _store(runs, run):
    runs.setdefault(run.tol, {}).setdefault(run.problem, {})[run.solver] = run


def _save_runs(runs, path):
    flat = [run for table in runs.values() for row in table.values() for run in row.values()]
    draft = path.with_name(path.name + ".part")
    draft.write_text("[\n" + ",\n".join(json.dumps(asdict(run)) for run in flat) + "\n]\n")
    draft.replace(path)


def _fastest(row):
    """The quickest run of a peer that counts, or failing that one that ran out of time."""
    if OURS not in row or row[OURS].status == FAILED:
        return None
    runs = [row[peer] for peer in PEERS if peer in row]
    counted = [run for run in runs if counts(run)] or [r for r in runs if r.status == TIMED_OUT]
    return min(counted, key=lambda run: run.seconds, default=None)


def _bound(runs_of_ours, runs_of_peers):
    """What time-outs make of a ratio: a lower bound, an upper bound, or neither."""
    ours, theirs = (
        any(run.status == TIMED_OUT for run in runs) for runs in (runs_of_ours, runs_of_peers)
    )
    return "about " if ours and theirs else "> " if ours else "< " if theirs else ""


def _cell(run):
    if run is None:
        return ""
    if run.status in (FAILED, TIMED_OUT):
        return FAILED if run.status == FAILED else f"> {run.seconds:g} s"
    error = run.status if run.error is None else f"{run.error:.0e}"
    return f"{run.seconds:.3g} s, {run.megabytes:.0f} MB, {error}"


def print_table(table):
    """One row for each problem. The ratio is our time over the fastest peer's."""
    solvers = [solver for solver in (OURS, *PEERS) if any(solver in row for row in table.values())]
    print_header("problem", "ratio", "status", *solvers)
    for problem, row in sorted(table.items()):
        ratio = ""
        if peer := _fastest(row):
            ratio = f"{_bound([row[OURS]], [peer])}{row[OURS].seconds / peer.seconds:.2f}"
        status = row[OURS].status if OURS in row else ""
        print_row(problem, ratio, status, *(_cell(row.get(solver)) for solver in solvers))


def print_summary(table):
    """For each set, geometric means of our time over the fastest peer's, and the worst case."""
    groups = {}
    for problem, row in sorted(table.items()):
        if peer := _fastest(row):
            length = f"{SHORT} s or more" if peer.seconds >= SHORT else f"under {SHORT} s"
            for name in ("all", length):
                groups.setdefault((problem.partition("/")[0], name), []).append((row[OURS], peer))
    print_header("set", "the peer takes", "problems", "geometric mean", "worst")
    for names, pairs in sorted(groups.items()):
        ratios = {ours.problem: ours.seconds / peer.seconds for ours, peer in pairs}
        worst = max(ratios, key=ratios.get)
        mean = f"{_bound(*zip(*pairs, strict=True))}{geometric_mean(ratios.values()):.2f}"
        print_row(*names, len(pairs), mean, f"{ratios[worst]:.2f} ({worst})")


def least_error(runs, problem, solver):
    """The best that a solver reached at any tolerance."""
    found = (table.get(problem, {}).get(solver) for table in runs.values())
    return min((run.error for run in found if run and run.error is not None), default=math.inf)


def print_accuracy(runs):
    """Our error at the tightest tolerance, beside each program's best at any."""
    table = runs[min(filter(None, runs))]
    gains = []
    print_header("problem", "seconds", OURS, *PROGRAMS)
    for problem, row in sorted(table.items()):
        if (ours := row.get(OURS)) and ours.error:
            errors = [least_error(runs, problem, peer) for peer in PROGRAMS]
            print_row(problem, ours.seconds, *(f"{e:.0e}" for e in (ours.error, *errors)))
            gains += [min(errors) / ours.error] if HARD < min(errors) < math.inf else []
    if gains:
        print(f"\nOn the {len(gains)} problems where no peer reaches {HARD}, our error is", end=" ")
        print(f"{geometric_mean(gains):.0f} times smaller in the geometric mean.")


def _parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("paths", nargs="*", type=Path, help="problem files, folders of them, or models")
    add("--tol", type=float, help="for every solver (default: 1e-7 for SDPA, else 1e-8)")
    add("--peers", default=",".join(PEERS), help="with commas, or none (default: %(default)s)")
    add("--only-peers", action="store_true", help="do not run semidef")
    add("--time-limit", type=float, default=300.0, help="seconds for each run (default: 300)")
    add("--race", action="store_true", help="stop a peer once it cannot be the fastest")
    add("--rounds", type=int, default=1, help="passes, of which each solver keeps its fastest")
    add("--json", type=Path, help="a file of runs to add to; a new run replaces its earlier one")
    arguments = parser.parse_args()
    peers = [] if arguments.peers == "none" else arguments.peers.split(",")
    arguments.solvers = peers if arguments.only_peers else [OURS, *peers]
    if unknown := set(peers) - set(PEERS):
        parser.error(f"unknown peers: {', '.join(sorted(unknown))}")
    files = [re.sub(r"(?<=\.py):.*", "", str(path)) for path in arguments.paths]
    if absent := [file for file in files if not Path(file).exists()]:
        parser.error(f"not found: {', '.join(absent)}")
    if not arguments.paths and not (arguments.json and arguments.json.exists()):
        parser.error("give problems to run, or an existing --json file to report")
    needed = ["time", "timeout", "prlimit", *(PROGRAMS[peer] for peer in peers if peer in PROGRAMS)]
    if arguments.paths and (missing := [name for name in needed if not shutil.which(name)]):
        parser.error(f"not installed: {', '.join(missing)}")
    return arguments


def main():
    arguments = _parse_arguments()
    runs = load_runs(arguments.json) if arguments.json and arguments.json.exists() else {}
    fastest = {}
    for path in list(problem_files(arguments.paths)) * arguments.rounds:
        for run in run_problem(
            path, arguments.solvers, arguments.tol, arguments.time_limit, arguments.race
        ):
            print(f"{run.problem}, {run.solver}: {_cell(run)}", file=sys.stderr)
            key = run.problem, run.solver
            fastest[key] = min(fastest.get(key, run), run, key=lambda r: r.seconds or math.inf)
            _store(runs, fastest[key])
            if arguments.json:
                _save_runs(runs, arguments.json)
    for tol, table in runs.items():
        print(f"\nSeconds, peak memory and worst DIMACS error, at tolerance {tol or 'default'}:")
        print_table(table)
        print_summary(table)
    if len(runs) > 1:
        print_accuracy(runs)


if __name__ == "__main__":
    main()
