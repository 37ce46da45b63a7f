"""The process in which one Python library solves one problem. It prints a line of JSON.

    python benchmarks/library_runs.py SOLVER PROBLEM TOL

PROBLEM is a file, or MODULE.py:NAME:SIZE for the CVXPY model `MODELS[NAME](SIZE, rng)` of a module.
Our time on a file is read plus solve in a warm process, and a peer's is set-up plus solve. On a
model, every solver's time is that after CVXPY's compilation.
"""

import json
import math
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse
from timing import best_time

import semidef
from semidef._core.problem import Solution
from semidef._linalg.svec import svec_position
from semidef._verify.residuals import Residuals, minimised

# SCS stops at 1e-4 by default, which would not count.
_SCS_TOLERANCE = 1e-7


def warm_up():
    """Load all that a solve needs, by solving a tiny problem."""
    cones = [semidef.PSD(2), semidef.SecondOrder(2)]
    semidef.solve(semidef.Problem([np.eye(2), [1, 0]], [[np.ones((2, 2)), [0, 1]]], [1], cones))


def _semidef(path, tol):
    warm_up()

    def solve():  # keeps no point, which would count towards the memory of the next repeat
        result = semidef.solve(semidef.read(path), **({"tol": tol} if tol else {}))
        return result.status, result.error

    seconds, (status, error) = best_time(solve)
    return status, seconds, error


def _error(problem, x, y, z):
    return Residuals(problem, Solution(*(np.array(v, float) for v in (x, y, z)))).dimacs.worst


def _clarabel(path, tol):
    """Clarabel gets the dual, min -b'y with A'y + z = c, which is its own standard form."""
    import clarabel

    problem = minimised(semidef.read(path))
    kinds = {
        semidef.Free: clarabel.ZeroConeT,
        semidef.Nonnegative: clarabel.NonnegativeConeT,
        semidef.SecondOrder: clarabel.SecondOrderConeT,
        semidef.PSD: clarabel.PSDTriangleConeT,
    }
    cones = [kinds[type(cone)](cone.n) for cone in problem.cones]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    if tol:
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    m = len(problem.b)
    P, At = scipy.sparse.csc_matrix((m, m)), scipy.sparse.csc_matrix(problem.A.T)
    data = (P, -problem.b, At, problem.c, cones, settings)
    seconds, answer = best_time(lambda: clarabel.DefaultSolver(*data).solve())
    return answer.status, seconds, _error(problem, answer.z, answer.x, answer.s)


def _scs(path, tol):
    """SCS gets the same, with its cones in its own order, and matrices by their lower triangles."""
    import scs

    problem = minimised(semidef.read(path))
    starts = np.cumsum([0, *(cone.size for cone in problem.cones)])
    kinds = {
        "z": semidef.Free,
        "l": semidef.Nonnegative,
        "q": semidef.SecondOrder,
        "s": semidef.PSD,
    }
    sizes, order = {key: [] for key in kinds}, []
    for key, kind in kinds.items():
        for cone, start in zip(problem.cones, starts, strict=False):
            if type(cone) is kind:
                own = svec_position(*np.triu_indices(cone.n)) if key == "s" else np.arange(cone.n)
                sizes[key].append(cone.n)
                order.append(start + own)
    order, cones = np.concatenate(order), sizes | {key: sum(sizes[key]) for key in "zl"}
    data = {
        "A": scipy.sparse.csc_matrix(problem.A[:, order].T),
        "b": problem.c[order],
        "c": -problem.b,
    }
    options = dict.fromkeys(("eps_abs", "eps_rel"), tol or _SCS_TOLERANCE)
    seconds, answer = best_time(
        lambda: scs.SCS(data, cones, verbose=False, max_iters=10**7, **options).solve()
    )
    back = np.argsort(order)
    error = _error(problem, answer["y"][back], answer["x"], answer["s"][back])
    return answer["info"]["status"], seconds, error


def _qics(path, tol):
    """QICS reads SDPA files itself, and its errors are those that it reports."""
    import qics

    problem = semidef.read(path)
    is_complex = any(type(cone) is semidef.Hermitian for cone in problem.cones)
    with tempfile.TemporaryDirectory() as folder:
        semidef.write(problem, file := Path(folder) / f"p.dat-{'c' if is_complex else 's'}")
        first, model = (qics.io.read_sdpa(str(file)) for _ in range(2))
    qics.Solver(first, verbose=0, max_iter=1).solve()  # compiles the kernels that it needs
    tolerances = dict.fromkeys(("tol_gap", "tol_feas"), tol or 1e-8)
    seconds, answer = best_time(lambda: qics.Solver(model, verbose=0, **tolerances).solve(), most=1)
    return answer["sol_status"], seconds, max(answer[k] for k in ("opt_gap", "p_feas", "d_feas"))


def _model(solver, spec, tol):
    """The error is that of the model's constraints, relative to the size of its variables."""
    from semidef.cvxpy import Semidef

    module, name, size = spec.rsplit(":", 2)
    model = runpy.run_path(module)["MODELS"][name](int(size), np.random.default_rng(0))
    options = {"eps": tol or _SCS_TOLERANCE, "max_iters": 10**7} if solver == "scs" else {}
    if solver == "semidef":
        warm_up()
        options = {"tol": tol} if tol else {}
    chosen = Semidef() if solver == "semidef" else solver.upper()
    data, chain, inverse = model.get_problem_data(chosen, solver_opts=options)
    seconds, answer = best_time(
        lambda: chain.solve_via_data(model, data, solver_opts=dict(options))
    )
    model.unpack_results(answer, chain, inverse)
    size = 1 + max(np.abs(variable.value).max() for variable in model.variables())
    violations = (np.max(constraint.violation()) for constraint in model.constraints)
    return model.status, seconds, abs(max(violations, default=0.0)) / size


def main(solver, problem, tol):
    if ".py:" in problem:
        status, seconds, error = _model(solver, problem, json.loads(tol))
    else:
        timers = {"semidef": _semidef, "clarabel": _clarabel, "scs": _scs, "qics": _qics}
        status, seconds, error = timers[solver](problem, json.loads(tol))
    error = float(error) if math.isfinite(error) else None
    print(json.dumps({"status": str(status), "seconds": seconds, "error": error}))


if __name__ == "__main__":
    main(*sys.argv[1:])
