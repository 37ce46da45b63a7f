"""Exponential and power cones against Clarabel, both called directly.

Usage: python benchmarks/cones.py CBLIB_FOLDER
"""

import sys
from pathlib import Path
from statistics import geometric_mean

import clarabel
import numpy as np
import scipy.sparse
from timing import best_time, print_header, print_row

import semidef
from semidef._core.problem import layout_of
from semidef._verify.residuals import minimised


def for_clarabel(problem):
    """The arguments for Ax = b and x in the cones, with each slack as its row's inequality."""
    problem = minimised(problem)
    A, layout = problem.A.tocsc(), layout_of(problem)
    slack = layout.orthant & (np.diff(A.indptr) == 1) & (problem.c == 0)
    rows, signs = A[:, slack].indices, np.sign(A[:, slack].data)
    equations = np.delete(np.arange(len(problem.b)), rows)
    identity = scipy.sparse.eye_array(layout.size, format="csr")
    bounds, triples = layout.orthant & ~slack, ~layout.orthant & ~layout.free
    parts = [A[equations], scipy.sparse.diags_array(signs) @ A[rows], -identity[bounds]]
    matrix = scipy.sparse.csc_matrix(scipy.sparse.vstack([*parts, -identity[triples]]))[:, ~slack]
    b = np.r_[problem.b[equations], signs * problem.b[rows], np.zeros(bounds.sum() + triples.sum())]
    cones = [
        clarabel.ZeroConeT(len(equations)),
        clarabel.NonnegativeConeT(len(rows) + bounds.sum()),
    ]
    for cone in problem.cones:
        if isinstance(cone, semidef.Exponential):
            cones += [clarabel.ExponentialConeT()] * cone.count
        elif isinstance(cone, semidef.Power):
            cones += map(clarabel.PowerConeT, cone.alpha)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P = scipy.sparse.csc_matrix((matrix.shape[1],) * 2)
    return P, problem.c[~slack], matrix, b, cones, settings


def main(folder):
    print_header("Problem", "Status", "Iterations", "ms", "Clarabel", "Iterations", "ms", "Ratio")
    ratios = []
    for path in sorted(folder.glob("*.cbf*")):
        problem = semidef.read(path)
        data = for_clarabel(problem)
        seconds, ours = best_time(lambda problem=problem: semidef.solve(problem))
        its_seconds, peer = best_time(lambda data=data: clarabel.DefaultSolver(*data).solve())
        ratios.append(seconds / its_seconds)
        cells = ours.status, ours.iterations, 1e3 * seconds, peer.status, peer.iterations
        print_row(path.name.partition(".")[0], *cells, 1e3 * its_seconds, ratios[-1])
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
