"""A conic program, checked and stored flat:

minimise  1/2 <X, Q(X)> + <C, X> - sum w log det X + offset   subject to  <A_i, X> = b_i,  X in K.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy.sparse

from semidef._cones.blocks import as_blocks, infer_cones, stack_written
from semidef._cones.kinds import Cone, Free
from semidef._cones.layout import Layout, shared_layout
from semidef._cones.written import all_digits, fine_cost, fine_rows
from semidef._core.lmi import lmi_data
from semidef._core.operators import Quadratic, as_quadratic
from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE, as_array, as_number, as_sparse, as_vector
from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.double_double.array import DoubleDouble, DoubleDoubleRows
from semidef._linalg.memory import require_memory

# The least bytes that a solve takes for each row of a sparse matrix block: 3,300 were measured for
# a tridiagonal cost and one constraint.
_ROW_BYTES = 3000.0


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """Minimise 1/2 <X, Q(X)> + <C, X> + offset subject to <A_i, X> = b_i and X in a cone.

    Parameters
    ----------
    C : block or list of blocks
        A block is a symmetric or Hermitian matrix or a vector, dense or sparse.
    A : list
        The constraints, each shaped like `C`, with None for a zero block.
    b : array_like
    cones : cone or list of cones, optional
        By default a vector is `Nonnegative`, and a matrix is `PSD`, or `Hermitian` if its block of
        `C` or of some constraint is complex.
    Q : operator, matrix or list, optional
        A convex quadratic term: one for the whole variable, or one for each block (None for none).
    logdet : float or list of floats, optional
        A weight w >= 0 for each block: a minimisation gains -w log det X, and a maximisation
        +w log det X. On a `Nonnegative` block that is the sum of the logarithms. Other vector
        blocks have no determinant. One number is the weight of every block that has one.
    maximize : bool
        Maximise instead. `Q` must then be absent.
    offset : float
        A constant added to the objective.

    Entries of `C`, `A` and `b` may also be `Fraction`, `Decimal`, large integers or mpmath
    numbers. They keep 31 digits, for a solve in double-double.

    Attributes
    ----------
    c, A, b : ndarray, sparse matrix, ndarray
        The data in the flat form of `from_vectors`.
    cones : tuple of cones

    Examples
    --------
    >>> Problem([[2, 1], [1, 2]], [np.eye(2)], [1])
    Problem(minimise, 1 constraint, PSD(2))
    """

    c: Array
    A: Sparse
    b: Array
    cones: tuple[Cone, ...]
    Q: Quadratic | None
    maximize: bool
    offset: float
    if TYPE_CHECKING:
        # What makes c, A or b in double-double, if it has more digits. c is that of a minimisation.
        _digits: dict[str, Callable[[], Any]]
    logdet: Array | None = None

    def __init__(
        self,
        C: Any,
        A: Any,
        b: Any,
        cones: Cone | Sequence[Cone] | None = None,
        *,
        Q: Any = None,
        logdet: Any = None,
        maximize: bool = False,
        offset: float = 0.0,
    ) -> None:
        if A is None:
            A = []
        if scipy.sparse.issparse(A) or isinstance(A, str) or not np.iterable(A):
            raise InputError(
                "A must be a list of constraints; for one flat matrix use Problem.from_vectors"
            )
        A = list(A)
        kinds = infer_cones(C, A) if cones is None else _as_cones(cones)
        order = max((cone.n for cone in kinds if cone._is_matrix), default=0)
        require_memory(_ROW_BYTES * order, f"a matrix block of order {order}")
        c = stack_written([as_blocks(C, "C", kinds)], kinds)
        rows = stack_written((as_blocks(row, f"A[{i}]", kinds) for i, row in enumerate(A)), kinds)
        self._check_and_store(c[0], rows[0], b, kinds, Q, logdet, maximize, offset)
        self._digits["c"] = partial(fine_cost, *c, kinds, self.maximize)
        self._digits["A"] = partial(fine_rows, *rows, kinds)

    @classmethod
    def from_vectors(
        cls,
        c: Any,
        A: Any,
        b: Any,
        cones: Cone | Sequence[Cone],
        *,
        Q: Any = None,
        logdet: Any = None,
        maximize: bool = False,
        offset: float = 0.0,
    ) -> Self:
        """Build a problem from its flat form, in which matrices are packed by `svec` or `hvec`.

        Parameters
        ----------
        c : array_like, shape (n,), or sparse, shape (1, n)
        A : array_like or sparse, shape (m, n)
        b : array_like, shape (m,)
        cones, Q, logdet, maximize, offset
            As for `Problem`.

        Examples
        --------
        >>> from semidef import Nonnegative
        >>> Problem.from_vectors([1, 2], [[1, 1]], [1], [Nonnegative(2)])
        Problem(minimise, 1 constraint, Nonnegative(2))
        """
        kinds = _as_cones(cones)
        is_row = scipy.sparse.issparse(c) and c.shape[:-1] == (1,)
        cost = as_sparse(c, "c") if is_row else as_vector(c, "c").copy()
        size = sum(cone.size for cone in kinds)
        if cost.shape[-1] != size:
            raise InputError(f"c has {cost.shape[-1]} entries, but the cones have {size}")
        if A is None or (isinstance(A, list | tuple) and not A):
            A = scipy.sparse.csr_array((0, size))
        rows = as_sparse(A, "A")
        if rows.shape[1] != size:
            raise InputError(f"A has {rows.shape[1]} columns, but the cones have {size} entries")
        problem = object.__new__(cls)
        problem._check_and_store(cost, rows, b, kinds, Q, logdet, maximize, offset)
        if (exact := all_digits(c)) is not None:
            problem._digits["c"] = partial(DoubleDouble, (-exact if maximize else exact).ravel())
        if (exact := all_digits(A)) is not None:
            problem._digits["A"] = partial(DoubleDoubleRows, scipy.sparse.csr_array(exact.pairs))
        return problem

    @staticmethod
    def from_lmi(
        c: Any,
        F0: Any,
        F: Any,
        *,
        G: Any = None,
        h: Any = None,
        A: Any = None,
        b: Any = None,
        maximize: bool = False,
    ) -> "Problem":
        """Minimise c'x subject to F0 + sum x_i F_i psd, G x <= h and A x = b.

        The result has `x`. Its `X` holds x, the value of each matrix inequality, and h - G x, and
        its `Z` holds their multipliers. Those of A x = b are the first entries of `y`.

        Parameters
        ----------
        c : array_like, shape (n,), or None to find any feasible x
        F0 : matrix or list of matrices
            Symmetric or Hermitian, dense or sparse. Each is one inequality.
        F : list of n entries
            Each is shaped like `F0`, with None for a zero matrix.
        G, h, A, b : array_like or sparse, optional
        maximize : bool

        Examples
        --------
        >>> from semidef import solve
        >>> solve(Problem.from_lmi([1], [[0, 2], [2, 0]], [np.eye(2)])).x.round(6).tolist()
        [2.0]
        """
        data, digits = lmi_data(c, F0, F, G, h, A, b, maximize)
        problem = SlackProblem.of(*data, maximize=maximize)
        problem._digits.update(digits)
        return problem

    def _check_and_store(
        self,
        c: Array | Sparse,
        A: Sparse,
        b: Any,
        cones: tuple[Cone, ...],
        Q: Any,
        logdet: Any,
        maximize: bool,
        offset: float,
    ) -> None:
        right = as_vector([] if b is None else _real_parts(b), "b").copy()
        if len(right) != A.shape[0]:
            raise InputError(f"b has {len(right)} entries, but A has {A.shape[0]} constraints")
        quadratic = as_quadratic(Q, cones)
        if maximize and quadratic is not None:
            raise InputError("Q cannot be combined with maximize=True: that is not convex")
        vars(self).update({_cost_name(c): c}, A=A, b=right, cones=cones, Q=quadratic)
        exact = None if b is None else all_digits(_real_parts(b))
        vars(self)["_digits"] = {} if exact is None else {"b": partial(DoubleDouble, exact.ravel())}
        vars(self).update(logdet=_as_weights(logdet, cones))
        vars(self).update(maximize=bool(maximize), offset=as_number(offset, "offset"))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Array:
            """A sparse c is held as the row `_c` until it is read."""
            if name != "c" or "_c" not in vars(self):
                raise AttributeError(f"'Problem' object has no attribute {name!r}")
            require_memory(8.0 * self._c.shape[1], "the objective of this problem")
            return vars(self).setdefault("c", self._c.toarray()[0])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_layout"}

    def __repr__(self) -> str:
        m = len(self.b)
        shown = " x ".join(map(repr, self.cones[:4]))
        more = f" x ... ({len(self.cones)} blocks)" if len(self.cones) > 4 else ""
        sense = ("maximise" if self.maximize else "minimise") + (" quadratic" if self.Q else "")
        sense += " with log det" * (self.logdet is not None)
        return f"Problem({sense}, {m} constraint{'s' * (m != 1)}, {shown}{more})"


class SlackProblem(Problem):
    """The problem in (x, s) of A x + s = b, with x free. A solve first eliminates x or s."""

    @classmethod
    def of(cls, c: Array, A: Sparse, b: Array, cones: list[Cone], **objective: Any) -> Self:
        """s is in `cones` in the last rows, and zero before them."""
        size = sum(cone.size for cone in cones)
        identity = scipy.sparse.eye_array(len(b), size, k=size - len(b))
        cost, rows = np.append(c, np.zeros(size)), scipy.sparse.hstack([A, identity], format="csr")
        return cls.from_vectors(cost, rows, b, [Free(len(c)), *cones], **objective)


def revised(problem: Problem, **changes: Any) -> Problem:
    """`problem` with some fields replaced by data that needs no check and no copy."""
    result = object.__new__(Problem)
    vars(result).update(held := vars(problem))
    kept = held.get("_digits", {}).items()
    vars(result)["_digits"] = {k: v for k, v in kept if changes.get(k, held.get(k)) is held.get(k)}
    if "c" in changes:
        for name in ("c", "_c"):
            vars(result).pop(name, None)
        c = changes.pop("c")
        vars(result)[_cost_name(c)] = c
    vars(result).update(changes)
    if "cones" in changes:
        assert problem.logdet is None or "logdet" in changes, "new cones need their weights"
        vars(result).pop("_layout", None)
    return result


def weights_at(problem: Problem, positions: Indices, cones: Sequence[Cone]) -> Array | None:
    """The `logdet` of new cones, whose entries come from these positions of the problem."""
    if problem.logdet is None:
        return None
    firsts = positions[Layout(cones).starts[:-1]]
    return problem.logdet[layout_of(problem).block_of(firsts)]


def used_entries(problem: Problem) -> Mask:
    """The entries of the flat variable that c or a constraint has."""
    used = problem.c != 0
    used[problem.A.indices] = True
    return used


def cost_row(problem: Problem) -> Sparse:
    """c as a sparse row, without making it dense on the way."""
    held = vars(problem)
    return scipy.sparse.csr_array(held["c"][None]) if "c" in held else held["_c"]


def _cost_name(c: Array | Sparse) -> str:
    return "_c" if scipy.sparse.issparse(c) else "c"


def require_problem(problem: object) -> None:
    """Refuse an argument that is no `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}")


def dense_order(problem: Problem) -> float:
    """About the order of the largest dense matrices that a solve works on."""
    return max(float(layout_of(problem).orders.max(initial=0)), len(problem.b) / 2)


def layout_of(problem: Problem) -> Layout:
    """The layout of the problem's cones, which is computed once."""
    if "_layout" not in vars(problem):
        vars(problem)["_layout"] = shared_layout(problem.cones)
    return vars(problem)["_layout"]


@dataclass(frozen=True, eq=False)
class Solution:
    """A point in the flat form. In a certificate of infeasibility, the unused side is zero.

    `factors` holds R for each pattern cone, such that RR' completes its partial matrix.
    """

    x: Array
    y: Array
    z: Array
    factors: Mapping[Cone, Array] = field(default_factory=dict)

    def with_opposite_y(self) -> Self:
        """The point of a maximisation for that of its minimisation, or the reverse."""
        return replace(self, y=-self.y)

    def plus(self, step: "Solution") -> "Solution":
        """The sum, part by part."""
        return Solution(self.x + step.x, self.y + step.y, self.z + step.z)


@dataclass(frozen=True, eq=False)
class Units:
    """What the residuals of a presolved problem are worth to the caller.

    Times `rows` and `columns`, the primal and dual residuals have the caller's DIMACS errors as
    their norms. Times `objective`, a change of the objective has the caller's size.
    """

    rows: Array
    columns: Array
    objective: float
    sign: float = 1.0
    offset: float = 0.0

    def value(self, objective: float) -> float:
        """An objective value of the presolved problem, as the caller's."""
        return self.sign * self.objective * objective + self.offset


def _real_parts(b: Any) -> Any:
    """A trace of a product of Hermitian matrices is real, but NumPy leaves it a complex number."""
    with suppress(ValueError):
        if np.iscomplexobj(b) and not scipy.sparse.issparse(b):
            values = np.asarray(b)
            if (np.abs(values.imag) <= SYMMETRY_TOLERANCE * np.abs(values).max(initial=0)).all():
                return values.real
    return b


def _as_weights(logdet: Any, cones: tuple[Cone, ...]) -> Array | None:
    if logdet is None:
        return None
    weights = as_array(logdet, "logdet", (0, 1))
    allowed = np.array([cone._has_determinant for cone in cones])
    if (weights < 0).any():
        raise InputError(f"logdet has the weight {weights.min():g}: below 0 it is not convex")
    if weights.ndim == 0:
        weights = weights * (allowed | ~allowed.any())
    if len(weights) != len(cones):
        raise InputError(f"logdet has {len(weights)} weights, but there are {len(cones)} blocks")
    if len(wrong := np.flatnonzero(weights * ~allowed)):
        k = wrong[0]
        raise InputError(f"logdet has a weight for block {k}, but {cones[k]} has no determinant")
    return weights.copy() if weights.any() else None


def _as_cones(cones: Any) -> tuple[Cone, ...]:
    kinds = tuple(cones) if np.iterable(cones) and not isinstance(cones, str) else (cones,)
    if not kinds:
        raise InputError("cones is empty: the problem has no variables")
    for cone in kinds:
        if not isinstance(cone, Cone):
            raise InputError(f"cones must hold cones such as PSD(n) or Free(n), not {cone!r}")
    return kinds
