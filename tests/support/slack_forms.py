"""Slack forms with a planted solution, and an independent solver for problems."""

import clarabel
import numpy as np
import scipy.sparse

from semidef import PSD, Free, Nonnegative, SecondOrder, svec
from semidef._cones.kinds import offsets
from semidef._core.problem import Solution
from semidef._transforms.slack import SlackForm


def complementary_pair(rng, cone):
    """Two points of the cone that are orthogonal, with a sum in its interior."""
    if isinstance(cone, SecondOrder):
        u = rng.standard_normal(cone.n - 1)
        return np.r_[np.linalg.norm(u), u], np.r_[np.linalg.norm(u), -u]
    values = rng.uniform(0.5, 2, cone.n) * (-1) ** np.arange(cone.n)
    parts = np.maximum(values, 0), np.maximum(-values, 0)
    if isinstance(cone, Nonnegative):
        return parts
    V = np.linalg.qr(rng.standard_normal((cone.n, cone.n)))[0]
    return tuple(svec(V * part @ V.T) for part in parts)


def planted_form(rng, A, equalities, cones, P=None):
    """A form with these rows, and its optimal value."""
    x = rng.standard_normal(A.shape[1])
    pairs = [complementary_pair(rng, cone) for cone in cones]
    s = np.concatenate([np.zeros(equalities), *(pair[0] for pair in pairs)])
    y = np.concatenate([rng.standard_normal(equalities), *(pair[1] for pair in pairs)])
    slope = np.zeros(len(x)) if P is None else P @ x
    form = SlackForm(
        c=-slope - A.T @ y,
        A=scipy.sparse.csr_array(A),
        b=A @ x + s,
        equalities=equalities,
        cones=tuple(cones),
        P=None if P is None else scipy.sparse.csr_array(P),
        offset=0.5,
    )
    return form, (form.c + slope / 2) @ x + 0.5


def solved_by_clarabel(problem):
    """The solution of a minimisation problem, and its value."""
    kinds = {
        PSD: clarabel.PSDTriangleConeT,
        SecondOrder: clarabel.SecondOrderConeT,
        Nonnegative: clarabel.NonnegativeConeT,
    }
    m, n = problem.A.shape
    conic = np.repeat([type(k) is not Free for k in problem.cones], np.diff(offsets(problem.cones)))
    A = scipy.sparse.csc_matrix(np.vstack([problem.A.toarray(), -np.eye(n)[conic]]))
    P = np.zeros((n, n)) if problem.Q is None else problem.Q.matrix.toarray()
    cones = [kinds[type(cone)](cone.n) for cone in problem.cones if type(cone) is not Free]
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    found = clarabel.DefaultSolver(
        scipy.sparse.csc_matrix(np.triu(P)),
        problem.c,
        A,
        np.r_[problem.b, np.zeros(conic.sum())],
        [clarabel.ZeroConeT(m), *cones],
        settings,
    ).solve()
    z = np.zeros(n)
    z[conic] = found.z[m:]
    return Solution(np.array(found.x), -np.array(found.z[:m]), z), found.obj_val + problem.offset
