"""Constraints that are sparse in a dictionary: A_i = D S_i D', where D = [I, atoms].

Then tr(A_i X A_j Y) = tr(S_i (D'XD) S_j (D'YD)), a Schur term of a few entries for each piece. In
A'PE + E'PA the atoms are the rows of A and E; in constraints of low rank, their factors.

The range of each piece is found by random probes. From the lowest rank upwards, a piece is written
in the atoms that lie in its range, and if these do not span it, its own vectors become atoms.
Here a stack holds vectors as rows, with one matrix of them for each piece.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from semidef._cones.group import Entries
from semidef._cones.psd.schur import Cut, SchurTerm
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.costs import CALL, FLOP, SCATTER, STREAM

_MOST_RANK = 8  # that of two products U'PV with their transposes, for an entry of P
_PROBES = _MOST_RANK + 2
_ROUNDING = 1e-13  # the relative error that a piece may have in its new form
_NEAR = 1e-8  # the distance of an atom from a range, or from another, that counts as none
_LEAST_RATIO = 1e-2  # of two eigenvalues; below it, u and v in uv' + vu' are nearly parallel
_UNIT_WEIGHT = 0.05  # where a range holds more atoms than it needs, unit vectors are taken last
_SAMPLE = 8  # the pieces whose ranks decide whether to look at the others
_MOST_SEARCH = 6.0  # the cost of a search, in assemblies that it might save
_LEAST_GAIN = 1.5
_SEED = 0x9E3779B9  # one that no caller has drawn the data with


class _Terms(NamedTuple):
    """Some pieces, each with the numbers of its atoms, in ascending order, and its S on them."""

    pieces: Indices
    atoms: Indices
    S: Any


class LiftedTerm(SchurTerm):
    """Each block whose atoms were `found` gives way to one of D'XD."""

    def __init__(self, plain: SchurTerm, found: dict[int, tuple[Any, list[_Terms]]]) -> None:
        orders, width, self.found = plain.orders.copy(), plain.width, found
        self.starts = np.append(0, np.cumsum(width * orders.astype(np.intp) ** 2))
        orders[list(found)] = [sum(atoms.shape) for atoms, _ in found.values()]
        super().__init__(plain.m, orders, width, _rewritten(plain.cut, found))
        self.cost += sum(_lift_cost(len(V), V.shape[1], width) for V, _ in found.values())

    def _lift(self, X: Array) -> Array:
        parts, done = [], 0
        for k, (V, _) in self.found.items():
            n, (start, stop) = V.shape[1], self.starts[k : k + 2]
            whole = np.empty((self.orders[k],) * 2, V.dtype)
            block = whole[:n, :n] = X[start:stop].view(V.dtype).reshape(n, n)
            whole[n:, :n] = V.conj() @ block
            whole[:n, n:], whole[n:, n:] = whole[n:, :n].conj().T, whole[n:, :n] @ V.T
            parts += [X[done:start], whole.ravel().view(float)]
            done = stop
        return parts[1] if len(self.orders) == 1 else np.concatenate([*parts, X[done:]])

    def _sides(self, X: Array, Y: Array) -> tuple[Array, Array]:
        return (lifted := self._lift(X)), lifted if Y is X else self._lift(Y)

    def add(self, X: Array, Y: Array, M: Array) -> None:
        super().add(*self._sides(X, Y), M)

    def diagonal(self, X: Array, Y: Array) -> Array:
        return super().diagonal(*self._sides(X, Y))

    def entries(self, X: Array, Y: Array) -> Entries:
        return super().entries(*self._sides(X, Y))


def cheapest_term(plain: SchurTerm) -> SchurTerm:
    """The term itself, or the same in dictionaries if that costs much less."""
    costly = np.flatnonzero(_MOST_SEARCH * plain.pieces.costs > _search_cost(0, 0, 0)).tolist()
    found = {k: result for k in costly if (result := _search(plain, k))}
    if found and _LEAST_GAIN * (lifted := LiftedTerm(plain, found)).cost < plain.cost:
        return lifted
    return plain


def _lift_cost(atoms: int, n: int, width: int) -> float:
    d = atoms + n
    return 2 * (8 * CALL + width * (STREAM * d * d + width * FLOP * 2 * atoms * n * d))


def _search_cost(pieces: int, n: int, entries: int) -> float:
    return 400 * CALL + _PROBES * (30 * STREAM * pieces * n + SCATTER * entries)


def _search(plain: SchurTerm, k: int) -> tuple[Any, list[_Terms]] | None:
    """The atoms of a block and the pieces that they express, unless they cannot pay."""
    n, width, cost = int(plain.orders[k]), plain.width, plain.pieces.costs[k]
    own = np.arange(plain.lead[k], plain.lead[k + 1])
    counts, rows = plain.cut.length[own], np.asarray(plain.pieces.rows)[own]
    is_full = (rows > _PROBES) & (4 * counts >= 3 * rows)  # the others are sparse in I already
    chosen, entries = own[is_full], counts[is_full].sum()
    saving = cost * entries / counts.sum() - SCATTER * len(chosen) ** 2
    if width * _search_cost(len(chosen), n, entries) > _MOST_SEARCH * saving:
        return None
    block = _Dictionary(plain, n)
    sample = chosen[:: 1 + len(chosen) // _SAMPLE].copy()
    if 3 * sum(len(pieces) for pieces, _, _ in block.ranges(sample)) < len(sample):
        return None
    terms = []
    for pieces, Q, image in block.ranges(chosen):
        found, left = block.express(pieces, Q, image)
        terms.append(found)
        if left.any():
            D = block.extended(pieces[left], Q[left])
            fits = len(D) ** 2 - n * n <= 2 * entries  # in about the memory of the data
            if fits and _LEAST_GAIN * _lift_cost(len(D) - n, n, width) < saving:
                block.D = D
                terms.append(block.express(pieces[left], Q[left], image[left])[0])
    return (block.D[n:], terms) if len(block.D) > n else None


class _Dictionary:
    """The rows of D are the unit vectors of a block, and then its atoms, of length 1."""

    def __init__(self, plain: SchurTerm, n: int) -> None:
        self.images = plain.pieces.images
        random = np.random.default_rng(_SEED).standard_normal((_PROBES, n * plain.width))
        self.probes = random.view(complex if plain.width == 2 else float)
        self.D = np.eye(n, dtype=self.probes.dtype)

    def ranges(self, pieces: Indices) -> Iterator[tuple[Indices, Any, Any]]:
        """For each rank: its pieces, orthonormal bases of their ranges, and their first images."""
        W = self.images(pieces, np.broadcast_to(self.probes, (len(pieces), *self.probes.shape)))
        Q, image, floor = W[:, :0], W[:, 0].copy(), _ROUNDING**2 * _squares(W).max(axis=1)
        while len(pieces) and Q.shape[1] < _MOST_RANK:
            q = W[np.arange(len(W)), _squares(W).argmax(axis=1), None]
            Q = np.concatenate([Q, _eliminate(W, q - q @ Q.conj().mT @ Q)], axis=1)
            if (done := _squares(W).max(axis=1) <= floor).any():
                yield pieces[done], Q[done], image[done]
                pieces, W, Q, image, floor = (v[~done] for v in (pieces, W, Q, image, floor))

    def express(self, pieces: Indices, Q: Any, image: Any) -> tuple[_Terms, Any]:
        """Those of the pieces that the atoms span, and the mask of the others."""
        D, probe, n, rank = self.D, self.probes[0], Q.shape[2], Q.shape[1]
        normal = (probe - (Q.conj() @ probe)[:, None] @ Q)[:, 0]
        is_outside = np.abs(np.hstack([normal @ D[n:].conj().T, normal])) > _NEAR
        nearest = is_outside.argsort(axis=1, kind="stable")[:, : 2 * rank]
        weights = np.where(nearest < len(D) - n, 1, _UNIT_WEIGHT)
        weights[np.take_along_axis(is_outside, nearest, 1)] = 0
        nearest = (nearest + n) % len(D)
        picks, spans = _independent(D[nearest] @ Q.conj().mT * weights[..., None])
        atoms = np.sort(np.take_along_axis(nearest, picks, 1)[spans], axis=1)
        C, Q, image = D[atoms], Q[spans], image[spans]
        dual = np.linalg.inv(Q.conj() @ C.mT).conj() @ Q
        S = dual.conj() @ self.images(pieces[spans], dual).mT
        parts = S.view(float)
        parts[np.abs(parts) < _ROUNDING * np.abs(parts).max(axis=(1, 2), keepdims=True)] = 0
        error = ((C.conj() @ probe)[:, None] @ S.mT @ C)[:, 0] - image
        is_exact = _squares(error) <= _ROUNDING**2 * 10 * _squares(parts).sum(axis=1)
        spans[spans] = is_exact
        return _Terms(pieces[spans], atoms[is_exact], S[is_exact]), ~spans

    def extended(self, pieces: Indices, Q: Any) -> Any:
        """D, and those it lacks of the pieces' eigenvectors, or of u and v in uv' + vu'."""
        values, vectors = np.linalg.eigh(Q.conj() @ self.images(pieces, Q).mT)
        new = vectors.mT @ Q
        if Q.shape[1] == 2:
            is_pair = -values.prod(axis=1) > _LEAST_RATIO * (values**2).max(axis=1)
            new[is_pair] = [[1, 1], [1, -1]] @ (np.sqrt(np.abs(values))[..., None] * new)[is_pair]
        D = np.vstack([self.D, *(new / np.sqrt(_squares(new))[..., None])])
        marks = np.abs(D @ self.probes[:2].T)  # parallel vectors have the same
        order = marks[:, 0].argsort()
        is_new = np.append(True, np.abs(np.diff(marks[order], axis=0)).max(axis=1) > _NEAR)
        firsts = np.minimum.reduceat(order, np.flatnonzero(is_new))
        return D[np.union1d(np.arange(len(self.D)), firsts)]


def _squares(W: Any) -> Any:
    return np.einsum("...i,...i", W.view(float), W.view(float))


def _eliminate(W: Any, q: Any) -> Any:
    """One step of Gram and Schmidt: take each q out of its vectors in W. Returns q at length 1."""
    q = q / np.sqrt(np.maximum(_squares(q), np.finfo(float).tiny))[..., None]
    W -= W @ q.conj().mT * q
    return q


def _independent(E: Any) -> tuple[Indices, Any]:
    """The rows of each matrix that pivoting takes for a basis, and whether they are one."""
    picks = []
    for _ in range(E.shape[2]):
        squares = _squares(E)
        picks.append(squares.argmax(axis=1))
        _eliminate(E, E[np.arange(len(E)), picks[-1], None])
    return np.transpose(picks), squares.max(axis=1) > _NEAR


def _rewritten(cut: Cut, found: dict[int, tuple[Any, list[_Terms]]]) -> Cut:
    """The pieces, with those that atoms express written in them."""
    first, count, parts = cut.first.astype(np.intp), cut.length.copy(), [cut[4:]]
    for pieces, atoms, S in (terms for _, own in found.values() for terms in own):
        # Real parts stand above the diagonal, and imaginary ones below.
        entries = np.triu(S.real) - np.tril(S.imag, -1) - S.real * np.eye(S.shape[1]) / 2
        p, a, b = entries.nonzero()
        count[pieces] = np.bincount(p, minlength=len(pieces))
        first[pieces] = sum(len(part[0]) for part in parts) + count[pieces].cumsum() - count[pieces]
        parts.append((atoms[p, a].astype(np.intc), atoms[p, b].astype(np.intc), entries[p, a, b]))
    row, column, value = map(np.concatenate, zip(*parts, strict=True))
    return Cut(cut.constraint, cut.block, first, count, row, column, value)
