"""Where the time of a solve goes: BLAS and LAPACK, our kernels, or the rest.

    python benchmarks/blas_share.py FILE...

Most BLAS calls are made from compiled kernels, where a Python profiler cannot see them. So Linux's
`perf` samples the instruction pointer of the solving thread, and each sample is charged to the
library that it falls in. The time with no sample in user code is spent in the operating system
(page faults) or waiting for another thread.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

from library_runs import warm_up
from peer_runs import problem_name
from timing import print_header, print_row

import semidef

SAMPLE_NANOSECONDS = 1_000_000
# The first pattern that matches the path of a library names its part.
PARTS = {
    "BLAS and LAPACK": r"/lib[^/]*(blas|lapack|mkl)[^/]*$",
    "our kernels": r"/semidef/_\w+/[^/]*\.so$",
    "NumPy, SciPy, Python": r"",
}


def solve_and_report(path):
    """Solve, and print which thread did it and when, on the clock that `perf` is given."""
    warm_up()
    problem = semidef.read(path)
    start = time.monotonic()
    semidef.solve(problem)
    print(json.dumps([threading.get_native_id(), start, time.monotonic()]))


def sample(path):
    """The seconds of one solve, and the seconds in each part."""
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "samples"
        options = ["-q", "-N", "-e", "cpu-clock:u", "-c", str(SAMPLE_NANOSECONDS), "-o", data]
        solver = [sys.executable, __file__, "--sampled", path]
        report = subprocess.check_output(["perf", "record", "-k", "monotonic", *options, *solver])
        fields = ["-F", "tid,time,ip,dso"]
        samples = subprocess.check_output(["perf", "script", "-i", data, *fields], text=True)
    solving_thread, start, stop = json.loads(report)
    seconds = Counter()
    for thread, moment, library in re.findall(r"(\d+) +([\d.]+): +\w+ \((.*)\)", samples):
        if int(thread) == solving_thread and start <= float(moment) <= stop:
            part = next(name for name, pattern in PARTS.items() if re.search(pattern, library))
            seconds[part] += SAMPLE_NANOSECONDS / 1e9
    return stop - start, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--sampled", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.sampled:
        solve_and_report(arguments.files[0])
        return
    if not shutil.which("perf"):
        parser.error("perf is not installed (Debian's linux-perf)")
    print_header("problem", "seconds", *PARTS, "system and waiting")
    for path in arguments.files:
        total, seconds = sample(path)
        parts = [*(seconds[part] for part in PARTS), max(total - seconds.total(), 0)]
        print_row(problem_name(path), total, *(f"{part / total:.0%}" for part in parts))


if __name__ == "__main__":
    main()
