"""The cones of a CBF file as ours: each is a linear image of one, or of a product of several."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Exponential, Free, Nonnegative, Power, SecondOrder
from semidef._cones.layout import Layout
from semidef._io.cbf.parsing import Domain, Space
from semidef._io.embedding import rotation
from semidef._linalg.arrays import Sparse
from semidef._linalg.svec import svec_order, svec_position

_KINDS = {"F": Free, "L+": Nonnegative, "L-": Nonnegative, "Q": SecondOrder, "QR": SecondOrder}


class Split(NamedTuple):
    """v is in its domains if `zero` v = 0 and `conic` v is in `cones`. `basis` inverts `conic`."""

    zero: Sparse
    conic: Sparse
    basis: Sparse
    cones: list[Cone]


def is_compound(domain: Domain) -> bool:
    """Whether this is a power cone that is not a triple."""
    return bool(domain.weights) and (len(domain.weights), domain.size) != (2, 3)


def split(space: Space, *, keep_free: bool) -> Split:
    """The domains of a space, with compound ones taken to be free."""
    domains = [Domain("F", own.size) if is_compound(own) else own for own in space.domains]
    names = np.array([*(domain.name for domain in domains), "PSD"])
    sizes = np.array([*(domain.size for domain in domains), space.size - space.scalars])
    starts = np.cumsum(sizes) - sizes
    heads, order = starts[names == "QR"], np.arange(space.size)
    for start, size in zip(starts[names == "SVECPSD"], sizes[names == "SVECPSD"], strict=True):
        # The file lists the lower triangle by columns, which is the upper one by rows.
        positions = svec_position(*np.triu_indices(svec_order(size)))
        order[start + positions] = start + np.arange(size)
    triples = starts[np.isin(names, ["EXP", "EXP*"]), None] + np.arange(3)
    order[triples] = triples[:, ::-1]
    signs = scipy.sparse.diags_array(np.repeat(np.where(names == "L-", -1.0, 1.0), sizes))
    T = (signs @ rotation(space.size, heads) if len(heads) else signs).tocsr()

    dropped = ["L="] if keep_free else ["L=", "F"]
    is_kept = ~np.isin(names, dropped)
    cones = [*_cones([own for own in domains if own.name not in dropped]), *space.matrices]
    conic = T[order[np.repeat(is_kept, sizes)]]
    basis = conic.T.tocsr()
    is_dual = np.repeat(np.isin(names, ["EXP*", "POW*"])[is_kept], sizes[is_kept])
    if is_dual.any() and (maps := Layout(cones).dual_maps):
        dual, primal = (scipy.sparse.diags_array(1.0 * mask) for mask in (is_dual, ~is_dual))
        conic, basis = (dual @ maps[0] + primal) @ conic, basis @ (dual @ maps[1] + primal)
    return Split(T[order[np.repeat(names == "L=", sizes)]], conic, basis, cones)


def _cones(domains: Sequence[Domain]) -> list[Cone]:
    """Triples of a kind that follow one another form one block."""
    cones: list[Cone] = []
    for name, run in groupby(domains, lambda domain: domain.name.removesuffix("*")):
        if name == "EXP":
            cones.append(Exponential(len(list(run))))
        elif name == "POW":
            cones.append(Power([domain.weights[0] for domain in run]))
        elif name == "SVECPSD":
            cones += [PSD(svec_order(domain.size)) for domain in run]
        else:
            cones += [_KINDS[name](domain.size) for domain in run]
    return cones


def split_compound(domains: Sequence[Domain]) -> tuple[Sparse, Sparse, list[Cone]]:
    """L, N and cones, such that v is in its compound domains if L v + N u is in them for some u.

    A product of powers that bounds a norm is a chain of triples, whose last entry bounds the norm.
    """
    size = sum(domain.size for domain in domains)
    scales, start, new = np.ones(size), 0, size
    columns: list[int] = []
    cones: list[Cone] = []
    for domain in domains:
        first, start, k = start, start + domain.size, len(domain.weights)
        if not is_compound(domain):
            continue
        if domain.name == "POW*":
            scales[first : first + k] /= domain.weights
        if k in (1, domain.size):
            columns += range(first, start)
            cones.append((Nonnegative if k == domain.size else SecondOrder)(domain.size))
            continue
        bound = start - 1
        if domain.size > k + 1:
            columns += [bound := new, *range(first + k, start)]
            cones.append(SecondOrder(domain.size - k + 1))
            new += 1
        # With the lightest factors first, no exponent is lost in the rounding of 1.
        order = np.argsort(domain.weights)
        weights, factors = np.array(domain.weights)[order], (first + order).tolist()
        rest = [*range(new, new + k - 2), factors[-1]]
        columns += np.array([factors[:-1], rest, [bound, *rest[:-1]]]).T.ravel().tolist()
        cones.append(Power((weights / np.cumsum(weights[::-1])[::-1])[:-1]))
        new += k - 2
    rows = scipy.sparse.diags_array(np.append(scales, np.ones(new - size))).tocsr()[columns]
    return rows[:, :size], rows[:, size:], cones
