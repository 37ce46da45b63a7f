"""The reduced system by a sparse factorisation.

A column of A with many entries would fill S, so it joins the kept entries in a border:

    [ S_sparse   B    L ]      K = I + G'QG on the kept entries,
    [ B'        -K    0 ]      and L holds the long columns of AG.
    [ L'         0   -I ]

Small shifts make the matrix quasi-definite, so that any order of pivots works, and refinement
of the step removes their effect. Where it no longer can, LU with pivoting needs no such shifts.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse

from semidef._cones.group import Entries, Scaling, Squares
from semidef._engines.ipm.newton import BreakdownError, Stage
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept, ReducedSystem
from semidef._engines.ipm.sparse_qr import SparseQR, forming_cost
from semidef._linalg.arrays import Array, Indices, Sparse, ranges, sums_by
from semidef._linalg.compressed import above, csr, lengths, take_columns, take_rows, transposed
from semidef._linalg.costs import SCATTER
from semidef._linalg.csr import Rows, add_column_squares
from semidef._linalg.dense import norm
from semidef._linalg.memory import available_bytes, fits
from semidef._linalg.sparse import Pattern

# A shift of S, relative to it, that keeps rounding from making it singular.
_RELATIVE_SHIFT = 1e-15
# Shifts of the free entries, and of the rows that meet kept ones. Any order of pivots is stable if
# their product is about the rounding unit. A long column has a pivot of its own, and needs less.
_FREE_SHIFT, _ROW_SHIFT, _LONG_SHIFT = 1e-9, 1e-7, 1e-10
# A pivot as small as a shift costs digits in u, which a step or two of refinement restore.
_REFINEMENTS, _ACCURATE = 3, 1e-10
# A pivot leaves the diagonal if it is below this share of its column.
_PIVOT_THRESHOLD = 1e-2
# QR follows LDL' if its matrix can be formed in the time of this many factorisations.
_SLOWEST_QR = 300
# An entry of the matrix: its bytes, and its seconds of sorting for each iteration of a run.
ENTRY_BYTES, _SETUP = 100, 1e-8


def _longest_column(m: int) -> float:
    """The most entries of a column that is multiplied out. More would outweigh the rest of S."""
    return max(40.0, 4 * np.sqrt(m))


def sparse_size(program: Program, kept: Kept) -> tuple[float, float]:
    """About the entries of the matrix, and the multiplications that form its border."""
    counts, entries = np.bincount(program.columns, minlength=program.size).astype(float), 0.0
    for k in kept.others:
        if len(couplings := program.cone.groups[k].couplings()):
            entries += np.square(couplings, dtype=float).sum()
        else:
            own = counts[program.cone.slices[k]]
            entries += np.where(own > _longest_column(program.m), own, own * own).sum()
    sizes, counts, Q = kept.factor_blocks(), counts[kept.entries], program.problem.Q
    if Q is not None:
        counts += np.diff(Q.matrix.indptr)[kept.positions]
    per_block = np.add.reduceat(counts, np.cumsum(sizes) - sizes)
    border = (np.minimum(per_block, program.m + kept.size) + sizes) * sizes
    return float(entries + border.sum()), float(border @ sizes)


def cheaper_matrix(start: InteriorPoint, kept: Kept, rival: float) -> "SparseMatrix | None":
    """The sparse matrix, if its factorisation takes less than `rival` seconds."""
    program = start.program
    entries, products = sparse_size(program, kept)
    most = 0.3 * (program.m + kept.size) ** 2 if np.isfinite(rival) else np.inf
    if not fits(64 * most):
        most = available_bytes() / 64
    if entries > 2 * most or not fits(ENTRY_BYTES * entries / 2):
        return None
    if kept.slices and _SETUP * entries + SCATTER * products > rival:
        return None
    matrix = SparseMatrix(start, kept)
    if not np.isfinite(matrix.pattern.fill(most)[0]):
        return None
    matrix.cost += matrix.pattern.cost + 10 * SCATTER * len(matrix.keys) * program.quadratic
    return matrix if matrix.cost < rival else None


def sparse_stages(matrix: "SparseMatrix", scaling: Scaling) -> Iterator[Stage]:
    """LDL', then QR if that is sparse too, and LU if the matrix has a border that needed shifts."""
    yield Stage("sparse", scaling, lambda at: SparseLDL(at.program, matrix))
    if matrix.qr_cost < _SLOWEST_QR * matrix.cost:
        direction = "nt" if scaling.direction == "auto" else scaling.direction
        yield Stage("sparse qr", Scaling(direction, True), lambda at: SparseQR(at.program))
    if matrix.order > matrix.m:
        yield Stage("sparse lu", scaling, lambda at: SparseLU(at.program, matrix))


class _Placed:
    """Where one group's term goes in the bordered matrix, whose border it joins at `first`."""

    def __init__(self, term: Squares | Entries, m: int, first: int) -> None:
        self.width = 0
        if isinstance(term, Entries):
            self.rows, self.columns = [term.row], [term.column]
            return
        counts = np.diff(term.starts)
        long = counts > _longest_column(m)
        self.inside, self.outside = np.flatnonzero(~long), np.flatnonzero(long)
        self.width = len(self.outside)
        own = ranges(term.starts[self.inside], counts[self.inside])
        later = np.repeat(term.starts[self.inside + 1], counts[self.inside]) - own
        self.border = ranges(term.starts[self.outside], counts[self.outside])
        added = first + np.arange(self.width)
        self.rows = [np.repeat(term.row[own], later), term.row[self.border], added]
        self.columns = [term.row[ranges(own, later)], np.repeat(added, counts[self.outside]), added]

    def add(self, term: Squares | Entries, slots: Sequence[Indices], values: Array) -> None:
        if isinstance(term, Entries):
            values += np.bincount(slots[0], term.value, len(values))
            return
        add_column_squares(*term, self.inside, slots[0], values, 0)
        if self.width:
            weight = term.weight[self.outside]
            counts = np.diff(term.starts)[self.outside]
            values[slots[1]] = term.value[self.border] * np.repeat(np.sqrt(abs(weight)), counts)
            values[slots[2]] = np.where(weight < 0, 1.0, -1.0)


class SparseMatrix:
    """Its pattern comes from one point, and serves all the points of that direction.

    An entry (i, j) of the upper triangle has the key j * order + i.
    """

    def __init__(self, point: InteriorPoint, kept: Kept) -> None:
        program, Q = point.program, point.program.problem.Q
        self.kept, self.m, self.cost = kept, program.m, program.schur_cost
        self.order, self.placed = program.m + kept.size, []
        for k in kept.others:
            self.placed.append(_Placed(point.pair.parts[k].sparse_schur(), self.m, self.order))
            self.order += self.placed[-1].width
        longest = np.bincount(kept.A.indices).max(initial=0)
        is_short = self.order == self.m + kept.size and longest <= _longest_column(self.m)
        self.qr_cost = forming_cost(program) if Q is None and is_short else np.inf
        self.Q = (
            None
            if Q is None
            else take_columns(take_rows(Q.sparse(), kept.positions), kept.positions)
        )
        self.G = _block_pattern(kept.factor_blocks()) if kept.slices else None
        if self.Q is not None and self.G is not None and self.G.nnz > kept.size:
            self.fixed, keys = None, self._border(abs(kept.A), abs(self.Q), self.G)[0]
        else:  # a diagonal G keeps the pattern
            self.fixed = keys, _ = self._border(kept.A, self.Q)
        parts = [keys, np.arange(self.order) * (self.order + 1)]
        for placed in self.placed:
            pairs = zip(placed.rows, placed.columns, strict=True)
            parts += [columns.astype(np.int64) * self.order + rows for rows, columns in pairs]
        self.keys, slot = np.unique(np.concatenate(parts), return_inverse=True)
        self.column, self.row = (part.astype(np.intc) for part in np.divmod(self.keys, self.order))
        self.pattern = Pattern(self.row, self.column, self.order)
        self.starts = np.append(0, self.pattern.diagonal + 1).astype(np.intc)
        slots = iter(np.split(slot.astype(np.intc), np.cumsum([len(part) for part in parts])))
        self.border_slots, _ = next(slots), next(slots)
        self.slots = [[next(slots) for _ in placed.rows] for placed in self.placed]

    def _border(
        self, A: Sparse, Q: Sparse | None, G: Sparse | None = None
    ) -> tuple[Indices, Array]:
        """The ascending keys of [AG; -G'QG] in the upper triangle, and its values."""
        if Q is not None:
            lower = Q if G is None else (G.T @ Q).tocsr()
            A = above(A, csr(-lower.data, lower.indices, lower.indptr, self.kept.size))
        border = transposed(A if G is None else A @ G)
        column = self.m + np.repeat(np.arange(self.kept.size), lengths(border))
        upper = border.indices <= column
        return (column * self.order + border.indices)[upper], border.data[upper]

    def values(self, point: InteriorPoint) -> tuple[Array, Array | float]:
        """The upper triangle without shifts, and for each row b'b of its part in blocks of G."""
        kept, m, G, values = self.kept, self.m, self.G, np.zeros(len(self.keys))
        squares: Array | float = 0.0
        if G is not None:
            _write_factor(point, kept, G)
        if self.fixed is None:
            assert G is not None
            keys, border = self._border(kept.A, self.Q, G)
            values[np.searchsorted(self.keys, keys)] = border
            column, row = np.divmod(keys, self.order)
            in_blocks = (row < m) & (np.diff(G.indptr)[column - m] > 1)
            squares = sums_by(row[in_blocks], border[in_blocks] ** 2, m)
        else:
            values[self.border_slots] = self.fixed[1]
            if G is not None:
                g = np.ones(self.order)
                g[m : m + kept.size] = G.data
                values *= g.take(self.row) * g.take(self.column)
        values[self.pattern.diagonal[m + kept.cone.free : m + kept.size]] -= 1
        for k, placed, slots in zip(kept.others, self.placed, self.slots, strict=True):
            placed.add(point.pair.parts[k].sparse_schur(), slots, values)
        return values, squares


def _block_pattern(sizes: Indices) -> Sparse:
    """The block-diagonal matrix of ones."""
    width, first = np.repeat(sizes, sizes), np.repeat(np.cumsum(sizes) - sizes, sizes)
    parts = (np.ones(width.sum()), ranges(first, width), np.append(0, np.cumsum(width)))
    return csr(*parts, len(width))


def _write_factor(point: InteriorPoint, kept: Kept, G: Sparse) -> None:
    """Give G its values at a point. One product gives a column of every block."""
    G.data[: kept.cone.free] = 1
    for k, place in kept.slices.items():
        if len(G.data) == kept.size:
            G.data[place] = point.pair.parts[k].unscale(np.ones(place.stop - place.start))
            continue
        first = G.indptr[place]
        width = G.indptr[place.start + 1 : place.stop + 1] - first
        index = np.arange(place.start, place.stop) - G.indices[first]
        for j in range(width.max()):
            column = point.pair.parts[k].unscale((index == j).astype(float))
            G.data[first[width > j] + j] = column[width > j]


class _SparseSystem(ReducedSystem):
    values: Array  # those that were factored

    def __init__(self, program: Program, matrix: SparseMatrix) -> None:
        super().__init__(program, matrix.kept)
        self.matrix, self.pattern, self.cost = matrix, matrix.pattern, matrix.cost
        self.own = slice(program.m, program.m + matrix.kept.size)

    @abstractmethod
    def _divide(self, right: Array) -> Array: ...

    def _times(self, v: Array) -> Array:
        upper = Rows(self.matrix.starts, self.matrix.row, self.values, len(v))
        return upper(v) + upper.adjoint(v) - self.values[self.pattern.diagonal] * v

    def _solve(self, h: Array, t: Array, slack: float) -> tuple[Array, Array]:
        right = np.concatenate([h, -t, np.zeros(self.matrix.order - self.own.stop)])
        solution, previous = self._divide(right), np.inf
        for _ in range(_REFINEMENTS * self.program.quadratic):
            residual = right - self._times(solution)
            if not _ACCURATE * norm(right) < (size := norm(residual[self.own])) < previous / 2:
                break
            solution, previous = solution + self._divide(residual), size
        return solution[: len(h)], solution[self.own]


class SparseLDL(_SparseSystem):
    """The shifted matrix, without pivoting."""

    def __init__(self, program: Program, matrix: SparseMatrix) -> None:
        super().__init__(program, matrix)
        least = _LONG_SHIFT * (matrix.order > self.own.stop)
        self.row_shift = np.where(np.diff(self.kept.A.indptr), _ROW_SHIFT, least)

    def _factor(self, point: InteriorPoint) -> None:
        (values, squares), m = self.matrix.values(point), self.program.m
        rows, free = self.pattern.diagonal[:m], self.pattern.diagonal[m : m + self.program.free]
        values[free] -= _FREE_SHIFT
        # A row that is eliminated first adds b b' / shift to a block of K, whose I must survive.
        values[rows] += _RELATIVE_SHIFT * (np.abs(values[rows]) + squares) + self.row_shift
        if not self.pattern.factor(values):
            raise BreakdownError
        self.values = values

    def _divide(self, right: Array) -> Array:
        return self.pattern.solve(right)


class SparseLU(_SparseSystem):
    """The same matrix by SuperLU, which is slower but may pivot."""

    def _factor(self, point: InteriorPoint) -> None:
        from scipy.sparse.csgraph import structural_rank
        from scipy.sparse.linalg import splu

        matrix, self.values = self.matrix, self.matrix.values(point)[0]
        self.values[self.pattern.diagonal[: matrix.m]] *= 1 + _RELATIVE_SHIFT
        upper = scipy.sparse.csc_array((self.values, matrix.row, matrix.starts))
        K = scipy.sparse.csc_array(upper + upper.T - scipy.sparse.diags_array(upper.diagonal()))
        if structural_rank(K.T) < matrix.order:  # SuperLU would call BLAS with negative sizes
            raise BreakdownError
        self.scale = np.ones(self.matrix.order)
        for _ in range(3):  # Ruiz's scaling, so that the threshold compares like with like
            factors = abs(K).max(axis=0).toarray().ravel().clip(min=1e-300) ** -0.5
            K.data *= factors[K.indices] * np.repeat(factors, np.diff(K.indptr))
            self.scale *= factors
        # A long row would fill the factors if it were an early pivot, so it is made to look small.
        damped = np.where(np.diff(K.indptr) > _longest_column(self.program.m), 1e-12, 1.0)
        K.data *= damped[K.indices]
        self.row_scale = self.scale * damped
        try:
            self.LU = splu(K, "COLAMD", _PIVOT_THRESHOLD)  # an order that is sparse for any pivots
        except (RuntimeError, MemoryError):
            raise BreakdownError from None

    def _divide(self, right: Array) -> Array:
        return self.scale * self.LU.solve(self.row_scale * right)
