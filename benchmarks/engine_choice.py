"""How close method="auto" comes to the better of "ipm" and "alm", on problem files.

python benchmarks/engine_choice.py [--cap SECONDS] FILE ...

A named engine is stopped once it has taken as long as "auto", since it is then not the better one.
Times are the processor's, on one thread.
"""

import argparse
import math
from pathlib import Path
from time import process_time

from threadpoolctl import threadpool_limits
from timing import print_header, print_row

import semidef


def timed(problem, method, cap):
    start = process_time()
    result = semidef.solve(problem, method=method, callback=lambda _: process_time() - start > cap)
    return process_time() - start, result


def compare(path, cap):
    problem = semidef.read(path)
    seconds, chosen = timed(problem, "auto", cap)
    if seconds < 0.5:  # the first call pays for imports and caches
        seconds = min(seconds, timed(problem, "auto", cap)[0])
    times = []
    for method in ("ipm", "alm") if chosen.status != "interrupted" else ():
        own, result = timed(problem, method, seconds)
        is_as_good = result.status == chosen.status and result.error <= max(chosen.error, 1e-8)
        times.append(own if is_as_good else math.inf)
    cells = [own if own < math.inf else "longer" for own in times] or ["", ""]
    ratio = seconds / min(seconds, *times) if times else ""
    print_row(path.name.split(".")[0], chosen.status, chosen.method, seconds, *cells, ratio)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--cap", type=float, default=600.0)
    arguments = parser.parse_args()
    print_header("problem", "status", "engine", "auto s", "ipm s", "alm s", "auto / best")
    with threadpool_limits(1):
        for path in arguments.files:
            compare(path, arguments.cap)
