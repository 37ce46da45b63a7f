"""The low-rank engine and `max_cut`, against the peers and against one eigendecomposition.

usage: graphs.py DATA [NAME...]     DATA has the folders sdplib and gset
"""

import sys
from pathlib import Path

import psutil
from peer_runs import PROGRAMS, run_program
from timing import best_time, eigh_time, print_header, print_row

import semidef
from semidef._io.graphs import read_graph

PROBLEMS = ["mcp250-1", "mcp500-3", "maxG11", "maxG32", "qpG11"]
GRAPHS = ["G1", "G32", "G55", "G67", "G81"]
LARGEST_EIGH = 5000
PEER_LIMIT = 30.0


def against_peers(path):
    """Once a peer has finished, the others get no longer than it took."""
    seconds, result = best_time(lambda: semidef.solve(semidef.read(path)))
    best, winner = PEER_LIMIT, "none"
    for peer in reversed(PROGRAMS):
        run = run_program(peer, path.stem, path, None, best)
        if run.status == "finished" and run.seconds < best:
            best, winner = run.seconds, peer
    print_row(path.stem, result.method, result.error, seconds, winner, best, seconds / best)


def cut(path):
    W = read_graph(path)[0]
    seconds, result = best_time(lambda: semidef.max_cut(W, tol=1e-6))
    n = W.shape[0]
    ratio = seconds / eigh_time(n) if n <= LARGEST_EIGH else ""
    values = f"{result.value:.0f}", f"{result.upper_bound:.2f}"
    print_row(path.name.partition(".")[0], n, result.status, *values, seconds, ratio)


def peak_megabytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset >> 20
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak >> (20 if sys.platform == "darwin" else 10)


def main(data, names):
    if problems := [name for name in PROBLEMS if name in names]:
        print_header("Problem", "Method", "Error", "Seconds", "Fastest peer", "Seconds", "Ratio")
        for name in problems:
            against_peers(data / "sdplib" / f"{name}.dat-s")
    if graphs := [name for name in GRAPHS if name in names]:
        print_header("Graph", "Nodes", "Status", "Cut", "Bound", "Seconds", "In eigh")
        for name in graphs:
            cut(data / "gset" / f"{name}.txt.gz")
    print(f"\nPeak memory: {peak_megabytes()} MB")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or PROBLEMS + GRAPHS)
