"""Time and peak memory of reading files, beside CSDP and pandas.

python benchmarks/reading.py [sdpa | formats | tables]
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
from timing import print_header, print_row

# Each reader runs in a fresh process, which prints its time and the growth of its peak memory.
CHILD = """
import re, sys, time
{setup}
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before, start = peak(), time.perf_counter()
try:
    {call}
except ValueError:
    if not {refusal}: raise
print(time.perf_counter() - start, (peak() - before) * 1024 / 1e6)
"""
OURS = "from semidef import read", "read(sys.argv[1])"
TABLES = "from semidef._io.tables.reading import *"


def measure(setup, call, path, refusal=False):
    """The seconds of the call, its megabytes, and the seconds of the whole process."""
    code, start = CHILD.format(setup=setup, call=call, refusal=refusal), perf_counter()
    output = subprocess.check_output([sys.executable, "-c", code, path])
    return *map(float, output.split()), perf_counter() - start


def csdp_seconds(path):
    """CSDP reads the problem, and then stops because the file of its start is missing."""
    start = perf_counter()
    run = subprocess.run(["csdp", path, f"{path}.out", f"{path}.none"], capture_output=True)
    assert b"Couldn't open solution file" in run.stdout, run.stdout
    return perf_counter() - start


def write_sdpa(path, megabytes, digits):
    """Constraints with 2000 entries each in a block of order 300. Returns the nonzeros."""
    rng = np.random.default_rng(0)
    i, j = np.add(np.triu_indices(300), 1)
    bodies = []
    for _ in range(10):
        chosen = np.sort(rng.choice(len(i), 2000, replace=False))
        bodies.append([f" 1 {i[k]} {j[k]} {rng.standard_normal():.{digits}g}\n" for k in chosen])
    m = round(megabytes * 1e6 / (len("".join(bodies[0])) + 2000 * (2 + np.log10(megabytes))))
    with path.open("w") as stream:
        stream.write(f"{m}\n1\n300\n{'1 ' * m}\n")
        for k in range(m + 1):
            stream.write(str(k).join(["", *bodies[k % 10]]))
    return 2000 * (m + 1)


def sdpa(folder):
    titles = "MB", "digits", "nonzeros", "read s", "process s", "CSDP s", "process / CSDP"
    print_header(*titles, "peak MB", "bytes a nonzero")
    path = folder / "problem.dat-s"
    for digits in (4, 17):
        for megabytes in (10, 100):
            count = write_sdpa(path, megabytes, digits)
            (seconds, peak, whole), theirs = measure(*OURS, path), csdp_seconds(path)
            times = seconds, whole, theirs, whole / theirs
            size = round(path.stat().st_size / 1e6)
            print_row(size, digits, count, *times, round(peak), round(peak * 1e6 / count))
    print_header("absurd header", "seconds to refuse")
    for text in ("1\n1\n2000000000\n1\n", "2000000000\n1\n2\n1\n", "VER\n1\nPSDVAR\n1\n9999999\n"):
        (folder / "absurd").write_text(text)
        print_row(f"`{' '.join(text.split())}`", measure(*OURS, folder / "absurd", True)[0])


def formats(folder):
    import semidef

    print_header("format", "nonzeros", "MB", "write s", "read s", "peak MB")
    for megabytes in (2, 20):
        count = write_sdpa(folder / "source.dat-s", megabytes, 4)
        problem = semidef.read(folder / "source.dat-s")
        for suffix in (".dat-s", ".dat-s.gz", ".cbf", ".mat"):
            path, start = folder / f"problem{suffix}", perf_counter()
            semidef.write(problem, path)
            written = perf_counter() - start
            seconds, peak, _ = measure(*OURS, path)
            print_row(suffix, count, path.stat().st_size / 1e6, written, seconds, round(peak))


# Rows, columns, decimals, share of gaps, extension.
SHAPES = (
    (316, 316, 6, 0, "csv"),
    (1000, 1000, 6, 0, "csv"),
    (1000, 1000, 17, 0, "csv"),
    (500, 200, 6, 0.1, "csv"),
    (500, 200, 6, 0.1, "xlsx"),
    (100_000, 3, 6, 0, "csv"),
    (1_000_000, 3, 6, 0, "csv"),
)


def tables(folder):
    import pandas

    print_header("table", "decimals", "MB", "read s", "pandas s", "ratio", "peak MB", "pandas MB")
    rng = np.random.default_rng(0)
    for m, n, decimals, gaps, suffix in SHAPES:
        values, path = rng.uniform(-1, 1, (m, n)), folder / f"table.{suffix}"
        values = (values + values.T if m == n else values).round(decimals)
        values[rng.random((m, n)) < gaps] = np.nan
        names = [f"p{k}" for k in range(max(m, n))]
        kind = "csv" if suffix == "csv" else "excel"
        getattr(pandas.DataFrame(values, names[:m], names[:n]), f"to_{kind}")(path)
        call = (
            "read_symmetric({}, Dialect())" if m == n else "read_records({}, Dialect(), gaps=True)"
        )
        readers = (
            (TABLES, call.format("sys.argv[1]")),
            ("import pandas", f"pandas.read_{kind}(sys.argv[1], index_col=0)"),
        )
        runs = [[measure(*reader, path) for reader in readers] for _ in range(3)]
        ours, theirs = np.median(runs, axis=0)
        name, size = f"{m} x {n}{', gaps' * bool(gaps)}, {suffix}", path.stat().st_size / 1e6
        times = ours[0], theirs[0], ours[0] / theirs[0]
        print_row(name, decimals, size, *times, round(ours[1]), round(theirs[1]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for part in (sdpa, formats, tables):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(name))
