"""The only source of a conic program's status. It sees the caller's problem and what is offered."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

from semidef._core.digits import FineSolution
from semidef._core.problem import Problem, Solution
from semidef._core.result import INFEASIBLE, DimacsErrors, Status
from semidef._linalg.dense import norm
from semidef._verify import points
from semidef._verify.certificates import CERTIFICATE_TOLERANCE, gain, normalised, ray_error
from semidef._verify.double_double import FineResiduals
from semidef._verify.faces import Ray, Restriction, has_no_loss, restrict, without_dust
from semidef._verify.polishing import polished
from semidef._verify.residuals import Residuals, as_returned, minimised
from semidef._verify.rounding import without_rounding
from semidef._verify.scales import NOISE, Scales

# Two answers are the same value if they differ by at most this many times their relative error.
_AGREEMENT = 30.0
# Rounding in A moves a ray's gain too, by as much times a solution. The gain is clear if it
# outweighs that for solutions of this many times the size that the data suggests. Any other ray is
# a proof only if no point came within the second of being a solution.
_CLEARANCE, _FAR = 300.0, 1e-3
# A tolerance below this asks about rounding itself.
_LEAST_LENIENT = 1e-13


class Assessment:
    """A point with its errors. `error` is the worst DIMACS error, until that is within `tol`."""

    def __init__(self, verifier: "Verifier", point: Solution) -> None:
        self.point, self._scales = point, verifier.scales
        if isinstance(point, FineSolution):
            residuals: Any = partial(FineResiduals, point=point, tol=verifier.tol)
        else:
            seen = as_returned(verifier.given, point, verifier.tol)
            residuals = partial(Residuals, point=seen, lenient=verifier.is_model)
        self._given: Residuals = residuals(verifier.given)
        self.residuals = self._given
        if verifier.problem is not verifier.given:
            self.residuals = residuals(verifier.problem)
            self.residuals.violations = self._given.violations
        self.dimacs: DimacsErrors = self._given.dimacs
        self.error = self.dimacs.worst
        if self.error <= verifier.tol < self.own_error:
            self.error = self.own_error

    @cached_property
    def _own_errors(self) -> tuple[float, float, float]:
        measures = points.primal_error, points.dual_error, points.gap_error
        primal, dual, gap = (measure(self.residuals, self._scales) for measure in measures)
        return primal, dual, gap

    @property
    def own_error(self) -> float:
        """The worst error of a constraint, or of the gap, against the size of its own terms."""
        return max(self._own_errors)

    def side_error(self, side: Status) -> float:
        """The worst error of the constraints of the side whose infeasibility is `side`."""
        k = INFEASIBLE.index(side)
        return max(*self.dimacs[2 * k : 2 * k + 2], self._own_errors[k])

    @property
    def is_at_rounding(self) -> bool:
        """Whether the residuals are about the rounding of the largest terms."""
        sums = self.residuals
        pairs = (sums.primal, sums.row_terms), (sums.dual, sums.column_terms)
        return any(
            norm(residual) <= 1e3 * NOISE * norm(terms)
            for residual, terms in pairs
            if residual.any()
        )

    @property
    def value_error(self) -> float:
        """What a further step would gain in the digits of a value that is small."""
        return points.value_error(self.residuals, self._scales)

    @property
    def condition(self) -> float:
        """How much the value magnifies a relative change in the data."""
        return points.condition(self.residuals, self._scales)

    @property
    def objectives(self) -> tuple[float, float]:
        """The primal and dual objectives of the minimisation, with its offset."""
        given = self._given
        return given.objective + given.problem.offset, given.dual_objective + given.problem.offset


class Verifier:
    """Keeps the best point and the proofs. They belong to `problem`, which is to be solved.

    That is the caller's as a minimisation, which is `given`, without the rounding in its data.
    If it `is_model`, its slacks are not the caller's, and their rounding is not held against it.

    Attributes
    ----------
    best : Assessment or None
    on_face : Assessment or None
        The best point of the problem on a face that a chain of exact reductions has exposed.
    proofs : dict
        The ray for each infeasibility that is proved.
    exact : set
        Those of them whose ray holds to rounding without any face.
    doubts : dict
        The same, for rays that hold only after a change of the data within `tol`.
    is_suspect : bool
        Whether the best point may meet the constraints only by being huge, so that a doubt counts.
    """

    def __init__(self, problem: Problem, tol: float, *, is_model: bool = False) -> None:
        self.tol, self.given = tol, minimised(problem)
        self.sign = -1.0 if problem.maximize else 1.0  # from its values to the caller's
        self.is_model = is_model and tol >= _LEAST_LENIENT
        self.problem = without_rounding(self.given) if tol > NOISE else self.given
        self.scales = Scales(self.problem)
        self.best: Assessment | None = None
        self.on_face: Assessment | None = None
        self.proofs: dict[Status, Solution] = {}
        self.doubts: dict[Status, Solution] = {}
        self._doubt_errors: dict[Status, float] = {}
        self.is_suspect = False
        self.exact: set[Status] = set()
        self._side_errors = dict.fromkeys(INFEASIBLE, math.inf)
        self._chain: tuple[Sequence[Ray], Verifier | None, list[Restriction]] = ((), None, [])

    def assess(self, point: Solution) -> Assessment:
        """The errors of a point as it stands."""
        return Assessment(self, point)

    def is_near_proof(self, status: Status, ray: Solution) -> bool:
        """Whether a ray is within `tol` of one that proves this infeasibility."""
        found, doubt = gain(self.problem, self.scales, status, ray)
        if not (
            math.inf > found > doubt and normalised(self.given, status, ray)[1].worst <= self.tol
        ):
            return False
        exact = polished(self.problem, status, ray)
        return any(self.offer_ray(Ray(status, each), each) for each in exact)

    def offer(self, point: Solution) -> Assessment:
        """Assess a point, and keep it if it is the best."""
        found = Assessment(self, point)
        if found.error > self.tol >= max(map(abs, found.dimacs[4:])) and found.is_at_rounding:
            other = Assessment(self, points.absorbed(found.residuals, self.scales))
            found = min(found, other, key=lambda each: each.error)
        # Once a face has given the value, only an optimal point says more.
        is_known = self.on_face is not None and self.on_face.error <= self.tol
        is_better = self.best is None or (found.error < self.best.error and not is_known)
        if (is_better or found.error <= self.tol) and not self._contradicts_face(found):
            self.best = found
        return found

    def offer_on_face(self, point: Solution, completed: Solution, chain: Sequence[Ray]) -> float:
        """The error of a point on the face that `chain` exposes, which is `completed` off it."""
        verifier, restricted = self._restricted(chain, point)
        if verifier is None:
            return math.inf
        found = Assessment(verifier, restricted)
        if self.on_face is None or found.error < self.on_face.error:
            self.on_face = found
            if self.best is not None and self._contradicts_face(self.best):
                self.best = None
            if self.best is None or self.best.error > self.tol:
                off_face = self.offer(completed)  # a huge multiple of a ray may have cost it digits
                sound = [self.assess(point), *[off_face] * (not self._contradicts_face(off_face))]
                self.best = min(sound, key=lambda each: each.error)
        return found.error

    def offer_feasible(self, point: Solution, side: Status) -> bool:
        """Whether a point meets the constraints of the side whose infeasibility is `side`."""
        error = Assessment(self, point).side_error(side)
        self._side_errors[side] = min(self._side_errors[side], error)
        return error <= self.tol

    def side_error(self, side: Status) -> float:
        """The least error seen in the constraints of that side alone."""
        seen = (found.side_error(side) for found in (self.best, self.on_face) if found)
        return min([self._side_errors[side], *seen])

    @property
    def has_point(self) -> bool:
        """Whether a feasible point was seen. Only then does a descent show no lower bound."""
        return self.side_error(Status.primal_infeasible) <= self.tol

    def offer_ray(self, ray: Ray, completed: Solution, chain: Sequence[Ray] = ()) -> bool:
        """Whether `completed` proves an infeasibility, or `ray` does on the face of `chain`."""
        status = ray.status
        error, is_clear = self._ray_error(status, completed)
        is_plain = is_clear and error <= CERTIFICATE_TOLERANCE
        if not is_plain and chain:
            verifier, restricted = self._restricted(chain, ray.direction)
            on_face = verifier._ray_error(status, restricted) if verifier else (math.inf, False)
            if on_face[0] <= CERTIFICATE_TOLERANCE or on_face[0] < error:
                error, is_clear = on_face
            if not gain(self.problem, self.scales, status, completed)[0] > 0:
                completed = ray.direction
        if is_proof := is_clear and error <= CERTIFICATE_TOLERANCE:
            self.proofs[status] = completed
            self.exact |= {status} if is_plain else set()
        elif error <= min(self.tol, self._doubt_errors.get(status, math.inf)):
            self.doubts[status], self._doubt_errors[status] = completed, error
        return is_proof

    def is_plain(self, status: Status) -> bool:
        """Whether the ray of this proof needs no faces, or holds to `tol` without them."""
        return status in self.exact or self.certificate(status)[1].worst <= self.tol

    @property
    def verdict(self) -> Status | None:
        """What is proved so far. Where both sides are infeasible, it is the primal's status."""
        if proved := next((status for status in INFEASIBLE if status in self.proofs), None):
            return proved
        return Status.optimal if self.best is not None and self.best.error <= self.tol else None

    def status(self, ending: Status = Status.stalled) -> Status:
        """The status of a run that ended like this."""
        if not self.verdict and ending == Status.stalled and not self._came_near():
            for side in INFEASIBLE:
                if self._doubt_errors.get(side, math.inf) <= CERTIFICATE_TOLERANCE:
                    return side
        is_right = self.on_face is not None and self.on_face.error <= self.tol
        status = self.verdict or (Status.not_attained if is_right else ending)
        if status in (Status.optimal, Status.not_attained):
            is_doubtful = self.is_suspect and Status.primal_infeasible in self.doubts
        else:
            is_doubtful = status == Status.stalled and bool(self.doubts)
        return Status.ill_posed if is_doubtful else status

    def certificate(self, status: Status) -> tuple[Solution, DimacsErrors]:
        """The ray that proves or suggests this infeasibility, at a gain of 1, and its errors."""
        return normalised(self.given, status, self.proofs.get(status) or self.doubts[status])

    def _came_near(self) -> bool:
        return any(found and found.error <= _FAR for found in (self.best, self.on_face))

    def _ray_error(self, status: Status, ray: Solution) -> tuple[float, bool]:
        """The ray's error, and whether its gain stands well clear of rounding."""
        found, doubt = gain(self.problem, self.scales, status, ray)
        error = ray_error(self.problem, status, ray) if math.inf > found > doubt else math.inf
        return error, found > _CLEARANCE * doubt

    def _contradicts_face(self, found: Assessment) -> bool:
        """Without an interior, a point can meet any tolerance far from the optimal value."""
        if self.on_face is None:
            return False
        exact, value = self.on_face.objectives[0], found.objectives[0]
        size = abs(exact - self.problem.offset) + self.scales.value
        error = max(self.on_face.error, self.tol, _LEAST_LENIENT)
        return abs(value - exact) > _AGREEMENT * error * size

    def _restricted(
        self, chain: Sequence[Ray], point: Solution
    ) -> tuple["Verifier | None", Solution]:
        """The verifier of the problem on the chain's face, and the point there."""
        if not chain:
            return self, point
        if chain is not self._chain[0]:
            self._chain = (chain, *self._follow(chain))
        for restriction in self._chain[2]:
            point = restriction.forward(point)
        return self._chain[1], point

    def _follow(self, chain: Sequence[Ray]) -> tuple["Verifier | None", list[Restriction]]:
        """Repeat the reductions on the caller's own data. None if one of them does not hold."""
        problem, done = self.problem, list[Restriction]()
        for ray in chain:
            direction = ray.direction
            for earlier in done:
                direction = earlier.forward(direction)
            readings = (Ray(ray.status, each) for each in (direction, without_dust(direction)))
            steps = (restrict(problem, each) for each in readings if has_no_loss(problem, each))
            if (step := next(filter(None, steps), None)) is None:
                return None, []
            problem = step.problem
            done.append(step)
        return Verifier(problem, self.tol, is_model=self.is_model), done
