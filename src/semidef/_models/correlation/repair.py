"""From a nearly feasible psd matrix to one that meets its limits exactly, and its error."""

import math
from collections.abc import Callable
from enum import IntEnum
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from semidef._core.result import Status
from semidef._core.search import Attempt, Candidate, Search
from semidef._engines.spectral.nearness import Nearness, NearnessPair, PairCandidates
from semidef._linalg.arrays import Array
from semidef._linalg.dense import cholesky, eigvalsh, gram, norm
from semidef._linalg.projection import Projection

# An eigenvalue above minus this share of the largest is zero to rounding.
_ROUNDING = 2e-14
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


class BestMatrix:
    """The best matrix that the methods have given, judged on the caller's problem.

    The methods work on `balanced`, whose variable is diag(d) X diag(d).
    """

    def __init__(self, problem: Nearness, d: Array | None, floor: float, tol: float) -> None:
        self._problem, self._floor, self._tol = problem, floor, tol
        self.balanced = problem if d is None else problem.scaled(d)
        self._units = None if d is None else np.outer(d, d)
        self._search: Search[Callable[[], NearnessPair]] | None = None
        self._answer: RepairedMatrix | None = None
        self._pair: NearnessPair | None = None
        self._refuted = False

    def attempt(
        self, candidates: PairCandidates, patience: float = math.inf, steps: float = math.inf
    ) -> Attempt[Any]:
        """A run of an engine, unless the answer is final."""
        if self.is_final():
            return Attempt((), Search(lambda _: None))
        counter = count()

        def judge(candidate: Candidate[Callable[[], NearnessPair]]) -> Status | None:
            due = next(counter) >= _SUSPECT and "inner_iterations" in candidate.log
            return Status.primal_infeasible if due and self._refutes(candidate.point) else None

        self._search = Search(judge, steps)
        return Attempt(candidates, self._search, patience)

    def offer(self, pair: NearnessPair) -> None:
        """Take a pair of `balanced`, if it is the best so far."""
        answer = repaired(self._problem, self._unbalanced(pair), self._floor, self._tol)
        if self._answer is None or answer[:2] < self._answer[:2]:
            self._answer, self._pair = answer, pair
        if self._answer.grade == Validity.misses_limits:
            self._refutes(lambda: pair)

    def is_valid_already(self) -> bool:
        """Whether G itself, within its limits, is the answer."""
        problem = self._problem
        X = problem.clip(problem.G.copy())
        if (problem.operator is None or np.array_equal(X, problem.G)) and cholesky(X) is not None:
            self._answer = RepairedMatrix(Validity.exact, 0.0, X)
        return self._answer is not None

    def pair(self) -> NearnessPair:
        """The pair of `balanced` that gave the best matrix, or else a first guess."""
        self._collect()
        G = self.balanced.G
        return self._pair or NearnessPair(without_limits(self.balanced).X, np.zeros_like(G))

    def is_final(self) -> bool:
        """Whether no further method is needed."""
        self._collect()
        return self._refuted or (
            self._answer is not None
            and self._answer.grade == Validity.exact
            and self._answer.error <= self._tol
        )

    def verdict(self) -> tuple[RepairedMatrix, Status | None]:
        """The best matrix, with its status if it has earned one."""
        self._collect()
        answer = self._answer or without_limits(self._problem)
        if answer.grade != Validity.misses_limits and answer.error <= self._tol:
            return answer, Status.optimal
        return answer, Status.primal_infeasible if self._refuted else None

    def _collect(self) -> None:
        search, self._search = self._search, None
        if search is not None and search.best is not None and search.last is not None:
            self.offer(search.best.point())
            if search.last is not search.best and not self.is_final():
                self._refutes(search.last.point)

    def _refutes(self, pair: Callable[[], NearnessPair]) -> bool:
        if not (self._refuted or self._problem.limits_diagonal_only):
            self._refuted = self._problem.is_refuted_by(self._unbalanced(pair()).Z)
        return self._refuted

    def _unbalanced(self, pair: NearnessPair) -> NearnessPair:
        units = self._units
        return pair if units is None else NearnessPair(pair.X / units, pair.Z * units)


def repaired(problem: Nearness, pair: NearnessPair, floor: float, tol: float) -> RepairedMatrix:
    """The best answer that a pair gives. X + floor I stays positive definite if floor > 0."""
    X = _with_diagonal(problem, pair.X)
    if problem.limits_diagonal_only:
        return RepairedMatrix(Validity.exact, problem.error(X, pair.Z), X)
    clipped = problem.clip(X.copy())
    values = eigvalsh(clipped)
    deficit = max(-values[0], 0.0)
    exact = deficit <= _ROUNDING * values[-1]
    shrunk = None if exact else _shrunk(problem, clipped, deficit)
    if shrunk is not None and (error := problem.error(shrunk, pair.Z)) <= tol:
        return RepairedMatrix(Validity.exact, error, shrunk)
    error = max(problem.error(clipped, pair.Z), deficit / max(norm(X), problem.size))
    if error <= tol and not 0 < floor < 2 * deficit:
        return RepairedMatrix(
            Validity.exact if exact else Validity.psd_to_tolerance, error, clipped
        )
    return RepairedMatrix(Validity.misses_limits, problem.error(X, pair.Z), X)


def without_limits(problem: Nearness) -> RepairedMatrix:
    """A psd matrix near G that has the fixed diagonal, at the cost of one projection."""
    X = _with_diagonal(problem, gram(Projection(problem.G).factor()))
    return RepairedMatrix(Validity.misses_limits, problem.error(X, np.zeros_like(X)), X)


def _with_diagonal(problem: Nearness, X: Array) -> Array:
    """A new psd matrix D X D with the fixed entries of the diagonal."""
    current, wanted = X.diagonal(), X.diagonal().copy()
    wanted[problem.fixed.diagonal()] = np.maximum(problem.diagonal, 0.0)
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
