"""What a diagonal congruence is to a matrix, a Lorentz boost is to a second-order cone.

Modelling tools write x^2 <= t as (t + 1, t - 1, 2x). For large t the first two entries agree in
all the digits that matter. A boost scales their sum up and their difference down, or the reverse.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from semidef._cones.layout import Layout
from semidef._cones.soc import SecondOrder
from semidef._linalg.arrays import Array, Indices, Sparse

# In bits: a smaller factor gains too little to try again for.
_LEAST_EXPONENT = 3


@dataclass(frozen=True, eq=False)
class Boosts:
    """The symmetric map that multiplies v[heads] + v[tails] by `factors`, and divides the gap."""

    heads: Indices
    tails: Indices
    factors: Array

    @classmethod
    def balancing(cls, layout: Layout, x: Array, z: Array) -> Self | None:
        """The B that makes B^-1 x and B z alike, for interior x and z. None if they are so."""
        found = []
        for cone, head in zip(layout.cones, layout.starts.tolist(), strict=False):
            if isinstance(cone, SecondOrder) and cone.n > 2:
                tail = slice(head + 1, head + cone.n)
                k = head + 1 + int(np.abs(x[tail] / x[head] - z[tail] / z[head]).argmax())
                slopes = np.clip([x[k] / x[head], z[k] / z[head]], -1 + 1e-16, 1 - 1e-16)
                exponent = np.round(np.subtract(*np.arctanh(slopes)) / (2 * np.log(2)))
                found += [(head, k, exponent)] * bool(abs(exponent) >= _LEAST_EXPONENT)
        if not found:
            return None
        heads, tails, exponents = np.array(found, int).T
        return cls(heads, tails, np.exp2(exponents))

    def inverse(self) -> Self:
        """The inverse map."""
        return type(self)(self.heads, self.tails, 1 / self.factors)

    def of_rows(self, rows: Sparse) -> Sparse:
        """rows @ B. The sums and differences come first, since they cancel exactly."""
        size, pairs = rows.shape[1], np.concatenate([self.heads, self.tails])
        diagonal, scales = np.ones((2, size))
        diagonal[self.tails] = -1
        scales[pairs] = np.concatenate([self.factors, 1 / self.factors]) / 2
        where = pairs, np.concatenate([self.tails, self.heads])
        mix = scipy.sparse.csr_array((np.ones(len(pairs)), where), (size, size))
        mix += scipy.sparse.diags_array(diagonal)
        return (rows @ mix @ (scipy.sparse.diags_array(scales) @ mix)).tocsr().sorted_indices()

    def __call__(self, v: Array) -> Array:
        v, heads, tails = v.copy(), v[self.heads], v[self.tails]
        sums, differences = (heads + tails) * self.factors / 2, (heads - tails) / self.factors / 2
        v[self.heads], v[self.tails] = sums + differences, sums - differences
        return v
