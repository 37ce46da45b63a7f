"""The smallest enclosing ball: python benchmarks/ball.py [exact] [peer] [growth] [zhai] [dask]."""

import sys
import tracemalloc
from functools import partial
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
from timing import best_time, print_header, print_row

from semidef import enclosing_ball

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.zhai import EXACT_RADII, zhai_balls

# Zhai's Table 1: the radii that his Algorithms 0 to 3 reached, and Table 2: Algorithm 3's steps.
THESIS = {
    400: ([1143.019442, 753.746632, 679.606446, 679.603838], 1319),
    800: ([1615.030305, 1030.45247, 916.976776, 916.975382], 1453),
    1200: ([1978.822015, 1247.183943, 1100.685012, 1100.687195], 1760),
    1600: ([2279.018895, 1420.075406, 1253.338679, 1253.330549], 1797),
    2000: ([2550.887995, 1586.512287, 1390.647515, 1390.646052], 2140),
}
ALGORITHMS = [
    {"smoothing": smoothing, "step": step}
    for smoothing in ("fixed", "decreasing")
    for step in ("lipschitz", "backtracking")
]


def gaussian(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def exact():
    """Zhai's instances, in units of one product with the centres."""
    print_header("Dimension", "Radius", "Relative gap", "Support", "ms", "Products")
    for n in EXACT_RADII:
        centers, radii = zhai_balls(n)
        product = best_time(partial(np.matmul, centers, np.ones(n)), most=200)[0]
        seconds, ball = best_time(partial(enclosing_ball, centers, radii))
        gap = 1 - ball.lower_bound / ball.radius
        cost = (1e3 * seconds, round(seconds / product))
        print_row(n, f"{ball.radius:.7f}", f"{gap:.0e}", len(ball.support), *cost)


def peer():
    """Gaussian points, against miniballcpp."""
    from miniball import Miniball

    print_header("Points", "Dimension", "ms", "miniballcpp ms", "of that, in C++", "Ratio")
    for m, n in [(100, 3), (10**4, 3), (10**6, 3), (10**5, 10), (10**4, 30)]:
        points = gaussian(m, n)
        seconds, ball = best_time(partial(enclosing_ball, points))
        # The peer reads lists faster than arrays. Making the list is not charged to it.
        peer_seconds, other = best_time(partial(Miniball, points.tolist()))
        assert np.isclose(ball.radius**2, other.squared_radius(), rtol=1e-10)
        times = (1e3 * time for time in (seconds, peer_seconds, other.get_time()))
        print_row(m, n, *times, peer_seconds / seconds)


def growth():
    """Time, and memory beyond the input, at one size and at ten times that."""
    cases = [("auto", gaussian, shape) for shape in [(10**6, 3), (10**7, 3)]]
    cases += [("auto", gaussian, shape) for shape in [(10**5, 200), (10**6, 200)]]
    cases += [("auto", np.eye, (n, n)) for n in (100, 1000)]
    cases += [(name, gaussian, (m, 20)) for name in ("ipm", "nesterov") for m in (500, 5000)]
    print_header("Method", "Data", "Shape", "Status", "Seconds", "Input MB", "Peak extra MB")
    for method, make, shape in cases:
        points = make(*shape)
        solve = partial(enclosing_ball, points, method=method, tol=1e-5)
        seconds, ball = best_time(solve, most=3)
        tracemalloc.start()
        solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        data = "Gaussian" if make is gaussian else "simplex"
        size = " x ".join(map(str, shape))
        print_row(
            method, data, size, ball.status, seconds, round(points.nbytes / 1e6, 1), peak / 1e6
        )


def zhai(dimensions=tuple(THESIS)):
    """Tables 1 and 2 of the thesis: from the origin, to an absolute gap of 0.001."""
    titles = ("Radius", "Thesis", "Excess", "Iterations", "Thesis", "CPU seconds")
    print_header("Dimension", "Algorithm", *titles)
    for n in dimensions:
        balls, (radii, steps) = zhai_balls(n), THESIS[n]
        common = {"method": "nesterov", "start": np.zeros(n), "tol": 1e-3 / EXACT_RADII[n]}
        for k, options in enumerate(ALGORITHMS):
            started = process_time()
            ball = enclosing_ball(*balls, **common, **options)
            found = (
                f"{ball.radius:.4f}",
                f"{radii[k]:.4f}",
                f"{ball.radius / EXACT_RADII[n] - 1:.1e}",
            )
            counts = (ball.iterations, steps if k == 3 else 5000)
            print_row(n, k, *found, *counts, process_time() - started)


def dask():
    """4 GB of generated points on two workers of 1 GB, checked by one more pass in this process."""
    import dask.array as da
    from distributed import Client, LocalCluster

    points = da.random.default_rng(0).random((25_000_000, 20), chunks=(250_000, 20))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(2, memory_limit="1GB", **options) as cluster, Client(cluster):
        started = perf_counter()
        ball = enclosing_ball(points)
        seconds = perf_counter() - started
    distances = ((points - ball.center) ** 2).sum(axis=1)
    farthest = np.sqrt(distances.max().compute(scheduler="threads"))
    print_header("GB", "Status", "Passes", "Seconds", "Relative gap", "Farthest / radius - 1")
    gap, reach = 1 - ball.lower_bound / ball.radius, farthest / ball.radius - 1
    print_row(points.nbytes / 1e9, ball.status, len(ball.history), seconds, gap, reach)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (exact, peer, growth, zhai, dask)}
    for name in sys.argv[1:] or parts:
        parts[name]()
