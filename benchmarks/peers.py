"""Time, peak memory and worst DIMACS error of semidef and its peers, as a Markdown table.

    python benchmarks/peers.py FOLDER_OR_FILE... [--json runs.json]
    python benchmarks/peers.py --json runs.json        report again, without running anything

A problem that the SDPA format can hold goes to CSDP, SDPA and DSDP (Debian's coinor-csdp, sdpa
and dsdp), and one with second-order or free blocks goes to Clarabel. Needs Linux and GNU time.
"""

import argparse
import json
import math
import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from statistics import geometric_mean

from peer_runs import FAILED, OURS, PROGRAMS, TIMED_OUT, Run, problem_name, run_library, run_program
from timing import print_header, print_row

import semidef

PEERS = (*PROGRAMS, "clarabel")
EXTENSIONS = {".dat-s", ".dat", ".mat", ".cbf"}
# Below this many seconds, a peer's time is mostly the start of its process.
SHORT = 0.1
# Below this error, solvers differ only by rounding.
HARD = 1e-10


def problem_files(paths):
    """The files named, and the problem files of the folders named."""
    for path in paths:
        if path.is_dir():
            yield from sorted(file for file in path.iterdir() if EXTENSIONS & set(file.suffixes))
        else:
            yield path


def run_problem(path, solvers, tol, limit):
    """The runs of those of `solvers` that suit the problem."""
    if OURS in solvers:
        yield run_library(OURS, path, tol, limit)
    if solvers == [OURS]:
        return
    with tempfile.TemporaryDirectory() as folder:
        sdpa_file = _as_sdpa_file(path, Path(folder))
        for solver in solvers:
            if solver in PROGRAMS and sdpa_file:
                yield run_program(solver, sdpa_file, tol, limit)
            elif solver == "clarabel" and not sdpa_file:
                yield run_library(solver, path, tol, limit)


def _as_sdpa_file(path, folder):
    if path.suffix == ".dat-s":
        return path
    problem = semidef.read(path)
    if not all(isinstance(cone, semidef.PSD | semidef.Nonnegative) for cone in problem.cones):
        return None
    converted = folder / f"{problem_name(path)}.dat-s"
    semidef.write(problem, converted)
    return converted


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


def _fastest(row, peers):
    """The quickest run of these peers, if we have a time to compare with it."""
    if OURS not in row or row[OURS].status == FAILED:
        return None
    runs = [row[peer] for peer in peers if peer in row and row[peer].status != FAILED]
    return min(runs, key=lambda run: run.seconds, default=None)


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
        if peer := _fastest(row, PEERS):
            ratio = f"{_bound([row[OURS]], [peer])}{row[OURS].seconds / peer.seconds:.2f}"
        status = row[OURS].status if OURS in row else ""
        print_row(problem, ratio, status, *(_cell(row.get(solver)) for solver in solvers))


def print_summary(table):
    """Geometric means of our time over the peers', and the worst case of each."""
    groups = [
        (f"faster of CSDP and SDPA, {SHORT} s or more", ("csdp", "sdpa"), lambda t: t >= SHORT),
        (f"fastest of CSDP, SDPA and DSDP, {SHORT} s or more", PROGRAMS, lambda t: t >= SHORT),
        (f"fastest of CSDP, SDPA and DSDP, under {SHORT} s", PROGRAMS, lambda t: t < SHORT),
        ("Clarabel", ("clarabel",), lambda t: True),
    ]
    lines = []
    for title, peers, counts in groups:
        pairs = [
            (row[OURS], peer)
            for row in table.values()
            if (peer := _fastest(row, peers)) and counts(peer.seconds)
        ]
        if pairs:
            ratios = {ours.problem: ours.seconds / peer.seconds for ours, peer in pairs}
            worst = max(ratios, key=ratios.get)
            mean = f"{_bound(*zip(*pairs, strict=True))}{geometric_mean(ratios.values()):.2f}"
            lines.append((title, len(pairs), mean, f"{ratios[worst]:.2f} ({worst})"))
    if lines:
        print_header("our time over", "problems", "geometric mean", "worst")
    for line in lines:
        print_row(*line)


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
    add("paths", nargs="*", type=Path, help="problem files, or folders of them")
    add("--tol", type=float, help="for every solver (default: 1e-7 for SDPA, else 1e-8)")
    add("--peers", default=",".join(PEERS), help="with commas, or none (default: %(default)s)")
    add("--only-peers", action="store_true", help="do not run semidef")
    add("--time-limit", type=float, default=300.0, help="seconds for each run (default: 300)")
    add("--rounds", type=int, default=1, help="passes, of which each solver keeps its fastest")
    add("--json", type=Path, help="a file of runs to add to; a new run replaces its earlier one")
    arguments = parser.parse_args()
    peers = [] if arguments.peers == "none" else arguments.peers.split(",")
    arguments.solvers = peers if arguments.only_peers else [OURS, *peers]
    if unknown := set(peers) - set(PEERS):
        parser.error(f"unknown peers: {', '.join(sorted(unknown))}")
    if absent := [str(path) for path in arguments.paths if not path.exists()]:
        parser.error(f"not found: {', '.join(absent)}")
    if not arguments.paths and not (arguments.json and arguments.json.exists()):
        parser.error("give problems to run, or an existing --json file to report")
    needed = ["time", "timeout", *(PROGRAMS[peer] for peer in peers if peer in PROGRAMS)]
    if arguments.paths and (missing := [name for name in needed if not shutil.which(name)]):
        parser.error(f"not installed: {', '.join(missing)}")
    return arguments


def main():
    arguments = _parse_arguments()
    runs = load_runs(arguments.json) if arguments.json and arguments.json.exists() else {}
    fastest = {}
    for path in list(problem_files(arguments.paths)) * arguments.rounds:
        for run in run_problem(path, arguments.solvers, arguments.tol, arguments.time_limit):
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
