"""From a nearly feasible psd matrix to one that meets its limits exactly, and its error."""

from collections.abc import Callable, Iterator
from enum import IntEnum
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from semidef._core.result import Status
from semidef._core.search import Attempt, Search
from semidef._engines.spectral.nearness import (
    ROUNDING,
    Nearness,
    NearnessPair,
    PairCandidate,
    PairCandidates,
)
from semidef._linalg.arrays import Array
from semidef._linalg.dense import cholesky, eigh, eigvalsh, gram, matmul, norm, symmetrise
from semidef._linalg.krylov import cg
from semidef._linalg.projection import Projection

# Methods aim at this share of the tolerance, since the repair of the answer moves it.
_MARGIN = 0.3
# A point that was refused is followed by another once the engine's estimate has fallen this much.
_RECHECK = 2.0
# From this estimate on, X is as good as it gets, and only its multiplier can be at fault.
_CONVERGED, _REFINING_ROUNDS, _REFINING_PRODUCTS = 1e-11, 8, 150
# An eigenvalue of X below this share of the largest is zero.
_NULL = 1e-12
# Newton steps after which each multiplier is tried as a certificate of infeasibility.
_SUSPECT = 5


class Validity(IntEnum):
    """How well a matrix meets its constraints. Lower is better."""

    exact = 0
    psd_to_tolerance = 1
    misses_limits = 2


class RepairedMatrix(NamedTuple):
    """A matrix that has the fixed diagonal. Answers rank by their grade, and then their error."""

    grade: Validity
    error: float
    X: Array


class ScaledNearness:
    """A problem in the variable diag(d) X diag(d), with the ways there and back."""

    def __init__(self, problem: Nearness, d: Array | None = None) -> None:
        self.problem, self._same = problem if d is None else problem.scaled(d), d is None
        self.d = np.ones(len(problem.G)) if d is None else d

    def forward(self, pair: NearnessPair) -> NearnessPair:
        """A pair of the caller's problem, in this variable."""
        return pair if self._same else _congruent(pair, self.d)

    def back(self, pair: NearnessPair) -> NearnessPair:
        """A pair in this variable, for the caller's problem."""
        return pair if self._same else _congruent(pair, 1 / self.d)


def _congruent(pair: NearnessPair, d: Array) -> NearnessPair:
    units = np.outer(d, d)
    return NearnessPair(pair.X * units, pair.Z / units)


class BestMatrix:
    """The best matrix that the methods have given, judged on the caller's problem.

    An engine's point is judged once its own estimate reaches `engine_tol`. That is rounding where
    entries off the diagonal have limits: setting those makes X indefinite by what they missed.
    """

    def __init__(self, problem: Nearness, floor: float, tol: float, engine_tol: float) -> None:
        self.problem, self._floor, self._tol = problem, floor, tol
        self.engine_tol = min(
            engine_tol, _MARGIN * tol, 1.0 if problem.limits_diagonal_only else ROUNDING
        )
        self._answer: RepairedMatrix | None = None
        self._multiplier: Array | None = None
        self._refuted = False

    def attempt(
        self,
        engine: Callable[..., PairCandidates],
        scaling: ScaledNearness,
        start: NearnessPair | None,
        patience: int,
        steps: int,
    ) -> Iterator[Attempt[Any]]:
        """A run of an engine on the scaled problem, unless the answer is final.

        Once the run has ended, or this generator is closed, its best point is taken.
        """
        if self.is_final():
            return
        counter, due = count(), self.engine_tol

        def judge(candidate: PairCandidate) -> Status | None:
            nonlocal due
            if candidate.error <= due:
                due = candidate.error / _RECHECK
                self._take(candidate, scaling)
            elif next(counter) >= _SUSPECT and candidate.log["method"] != "splitting":
                self._try_certificate(candidate, scaling)
            if not self.is_final():
                return None
            return Status.primal_infeasible if self._refuted else Status.optimal

        search = Search(judge, steps)
        try:
            yield Attempt(
                engine(scaling.problem, start and scaling.forward(start)), search, patience
            )
        finally:
            if search.best and not self.is_final():
                self._take(search.best, scaling)
            if search.last and search.last is not search.best and not self.is_final():
                self._try_certificate(search.last, scaling)

    def offer(self, pair: NearnessPair) -> None:
        """Take a pair, if it gives the best matrix so far."""
        answer = repaired(self.problem, pair, self._floor, self._tol)
        if self._answer is None or answer[:2] < self._answer[:2]:
            self._answer, self._multiplier = answer, pair.Z
        if self._answer.grade == Validity.misses_limits:
            self._refuted = self._refuted or self.problem.is_refuted_by(pair.Z)

    def is_valid_already(self) -> bool:
        """Whether G itself, within its limits, is the answer."""
        problem, X = self.problem, self.problem.clip(self.problem.G.copy())
        closest = problem.operator is None or np.array_equal(X, problem.G)
        slip = np.minimum(ROUNDING * X.diagonal(), self._floor / 4 or np.inf)  # X may be singular
        if closest and problem.trace is None and cholesky(X + np.diag(slip)) is not None:
            self._answer = RepairedMatrix(Validity.exact, 0.0, X)
        return self._answer is not None

    def pair(self, otherwise: NearnessPair | None = None) -> NearnessPair:
        """The best matrix with its multiplier, or without one `otherwise`, or a first guess."""
        if self._answer is None and otherwise is not None:
            return otherwise
        X = (self._answer or without_limits(self.problem)).X
        return NearnessPair(X, np.zeros_like(X) if self._multiplier is None else self._multiplier)

    def is_final(self) -> bool:
        """Whether no further method is needed."""
        answer = self._answer
        exact = answer is not None and answer.grade == Validity.exact and answer.error <= self._tol
        return exact or self._refuted

    def is_worse_than(self, error: float) -> bool:
        """Whether a further method is needed, and has this far to go."""
        return not self.is_final() and self.verdict()[0].error > error

    def verdict(self) -> tuple[RepairedMatrix, Status | None]:
        """The best matrix, with its status if it has earned one."""
        answer = self._answer or without_limits(self.problem)
        if answer.grade != Validity.misses_limits and answer.error <= self._tol:
            return answer, Status.optimal
        return answer, Status.primal_infeasible if self._refuted else None

    def _take(self, candidate: PairCandidate, scaling: ScaledNearness) -> None:
        problem, pair = self.problem, scaling.back(candidate.point())
        self.offer(pair)
        uneven = problem.weights.ndim and problem.face is None
        if uneven and candidate.error <= _CONVERGED and not self.is_final():
            self.offer(with_refined_multiplier(problem, pair, self._tol))

    def _try_certificate(self, candidate: PairCandidate, scaling: ScaledNearness) -> None:
        if not (self._refuted or self.problem.limits_diagonal_only):
            self._refuted = self.problem.is_refuted_by(scaling.back(candidate.point()).Z)


def repaired(problem: Nearness, pair: NearnessPair, floor: float, tol: float) -> RepairedMatrix:
    """The best answer that a pair gives. X + floor I stays positive definite if floor > 0."""
    X = _with_diagonal(problem, pair.X)
    if problem.limits_diagonal_only:
        return RepairedMatrix(Validity.exact, problem.error(X, pair.Z), X)
    clipped = problem.clip(X.copy())
    values = eigvalsh(clipped)
    deficit = max(-values[0], 0.0)
    exact = deficit <= ROUNDING * values[-1]
    shrunk = None if exact else _shrunk(problem, clipped, deficit)
    if shrunk is not None and (error := problem.error(shrunk, pair.Z)) <= tol:
        return RepairedMatrix(Validity.exact, error, shrunk)
    error = max(problem.error(clipped, pair.Z), deficit / max(norm(X), problem.size))
    if error <= tol and not 0 < floor < 2 * deficit:
        return RepairedMatrix(
            Validity.exact if exact else Validity.psd_to_tolerance, error, clipped
        )
    return RepairedMatrix(Validity.misses_limits, problem.error(X, pair.Z), X)


def with_refined_multiplier(problem: Nearness, pair: NearnessPair, tol: float) -> NearnessPair:
    """X, with the least change of Z on the null space of X that balances the light entries.

    Where heavy entries alone determine X, their rounding in Z outweighs the forces on light ones.
    """
    X, Z = _with_diagonal(problem, pair.X), pair.Z
    values, vectors = eigh(X)
    null, slope = vectors[:, values <= _NULL * values[-1]], problem.apply(X - problem.G)
    rho = problem.least_weight + min(norm(Z), norm(slope)) / max(norm(X), problem.size)
    projector, stiffness = gram(null), problem.weights + rho
    mismatch = -problem.proximal_step(X, Z, rho) * stiffness * ~problem.fixed
    lightest = np.abs(mismatch[stiffness < 10 * stiffness.min()]).max(initial=0)
    light = (mismatch != 0) & (_MARGIN**2 * tol * stiffness < lightest)

    def on_null_space(Y: Array) -> Array:
        return symmetrise(matmul(matmul(projector, Y), projector))

    for _ in range(_REFINING_ROUNDS if null.size else 0):
        Y = cg(
            lambda Y: light * on_null_space(Y),
            light * (slope - Z),
            atol=_MARGIN * tol * rho,
            max_iter=_REFINING_PRODUCTS,
        ).x
        found = Projection(Z + on_null_space(Y), null)
        # An eigenvalue that the change made negative is raised well above zero for the next.
        Z = gram(found.vectors * np.sqrt(found.values.clip(min=-3 * found.values[0])))
        if found.values[0] >= 0:
            break
    return NearnessPair(X, Z)


def without_limits(problem: Nearness) -> RepairedMatrix:
    """A psd matrix near G that has the fixed diagonal, at the cost of one projection."""
    X = _with_diagonal(problem, gram(Projection(problem.G).factor()))
    return RepairedMatrix(Validity.misses_limits, problem.error(X, np.zeros_like(X)), X)


def _with_diagonal(problem: Nearness, X: Array) -> Array:
    """A new psd matrix D X D with the fixed entries of the diagonal."""
    current, wanted = X.diagonal(), X.diagonal().copy()
    wanted[problem.fixed.diagonal()] = np.maximum(problem.diagonal, 0.0)
    if problem.trace is not None:
        free = ~problem.fixed.diagonal()
        shares = wanted[free] if wanted[free].sum() > 0 else np.ones(free.sum())
        wanted[free] = shares * (max(problem.trace - wanted[~free].sum(), 0.0) / shares.sum())
    # A row that is zero to rounding cannot be scaled up. Raising its diagonal entry keeps X psd.
    scalable = (current > 1e-8 * wanted) & (current > 0)
    d = np.sqrt(np.divide(wanted, current, out=np.zeros_like(wanted), where=scalable))
    scaled = np.outer(d, d)
    scaled *= X
    np.fill_diagonal(scaled, wanted)
    return scaled


def _shrunk(problem: Nearness, X: Array, deficit: float) -> Array | None:
    """X moved towards the simplest matrix within the limits until it is psd, if it can be."""
    center = problem.clip(np.diag(X.diagonal()))
    least = eigvalsh(center)[0]
    if least <= deficit:
        return None
    return problem.clip(X + deficit / (deficit + least) * (center - X))
