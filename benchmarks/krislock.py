"""Tables 4.1 and 4.2 of Krislock's thesis: interior-point methods and Woodgate's method.

python benchmarks/krislock.py [sdls nonsymmetric lmi woodgate]

The data is uniform on [-1, 1], and each row averages ten problems. The thesis stops when
<X, Y> / order < epsilon, whatever the size of the data. Our gap is relative to |B|^2, so each
problem gets the tolerance that means the same.
"""

import sys
from time import process_time

import numpy as np
from least_squares import uniform, uniform_lmi
from timing import print_header, print_row

from semidef import lmi_lstsq, psd_lstsq

PROBLEMS = 10
PATH = {"method": "ipm", "direction": "aho", "algorithm": "path-following"}
CORRECTOR = {"method": "ipm", "direction": "aho"}
# The sizes, and the thesis's mean iterations with path following and with the predictor-corrector.
ORDERS = range(5, 41, 5)
SDLS = [11.4, 11.2, 11.5, 12.4, 13.7, 13.8, 15.9, 16.1], [7.4, 8.1, 8.5, 9.1, 9.3, 9.2, 9.6, 9.6]
NS = [11.2, 11.4, 12.2, 12.4, 12.7, 13.4, 13.9, 14.8], [7.2, 8.4, 8.9, 9.1, 9.1, 9.1, 9.5, 9.6]
LMI_SIZES = [
    (40, 20, 5),
    (120, 60, 10),
    (300, 150, 15),
    (500, 250, 20),
    (700, 350, 25),
    (1000, 500, 30),
]
LMI = [11.3, 13.5, 17.3, 26.3, 32.1, 45.1], [7.7, 8.3, 8.3, 8.7, 8.9, 9.2]
# For epsilon = 1e-2, ..., 1e-10: the thesis's Woodgate and predictor-corrector iterations.
WOODGATE = {
    5: ([0.6, 2.2, 3.9, 6.1, 9.4], [3.0, 4.3, 5.3, 6.3, 7.3]),
    30: ([7.9, 10.1, 19.4, 31.3, 42.8], [5.0, 6.0, 7.3, 8.3, 9.3]),
}


def compare(label, function, problems, order, epsilon, methods, published, **options):
    """One row: for each method, the mean iterations beside the thesis's, and the mean CPU time."""
    cells, failures = [], 0
    for method, theirs in zip(methods, published, strict=True):
        start = process_time()
        fits = [
            function(*data, tol=order * epsilon / np.sum(data[1] ** 2), **method, **options)
            for data in problems
        ]
        failures += sum(fit.status != "optimal" for fit in fits)
        seconds = (process_time() - start) / len(fits)
        iterations = np.mean([fit.iterations for fit in fits])
        cells += [f"{iterations:.1f} ({theirs})", f"{seconds:.3f}"]
    print_row(label, *cells, failures)


def header(label, first):
    print_header(label, first, "CPU s", "predictor-corrector", "CPU s", "failures")


def matrix_problems(n):
    return [uniform(2, 4 * n, n, seed=seed) for seed in range(PROBLEMS)]


def sdls(symmetric=True):
    header("m, n", "path following")
    for n, *published in zip(ORDERS, *(SDLS if symmetric else NS), strict=True):
        row = f"{4 * n}, {n}", psd_lstsq, matrix_problems(n), n, 1e-10
        compare(*row, (PATH, CORRECTOR), published, symmetric=symmetric)


def nonsymmetric():
    sdls(symmetric=False)


def lmi():
    header("m, n, k", "path following")
    for (m, n, k), *published in zip(LMI_SIZES, *LMI, strict=True):
        problems = [uniform_lmi(m, n, k, seed) for seed in range(PROBLEMS)]
        compare(f"{m}, {n}, {k}", lmi_lstsq, problems, k, 1e-10, (PATH, CORRECTOR), published)


def woodgate():
    header("n, epsilon", "Woodgate")
    for n, table in WOODGATE.items():
        for digits, *published in zip(range(2, 11, 2), *table, strict=True):
            row = f"{n}, 1e-{digits}", psd_lstsq, matrix_problems(n), n, 10.0**-digits
            compare(*row, ({"method": "woodgate"}, CORRECTOR), published)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sdls, nonsymmetric, lmi, woodgate)}
    for name in sys.argv[1:] or parts:
        parts[name]()
