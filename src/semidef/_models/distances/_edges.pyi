from semidef._linalg.arrays import Array, Indices

def products(tails: Indices, heads: Indices, P: Array, V: Array) -> Array:
    """(p_i - p_j) . (v_i - v_j) for each edge."""

def hessian_product(
    tails: Indices, heads: Indices, weights: Array, stresses: Array, P: Array, V: Array
) -> Array:
    """Row i is the sum over its edges of 4 w (p . v) p + 2 y v, with p = p_i - p_j, v likewise."""

def forces(tails: Indices, heads: Indices, stresses: Array, P: Array) -> Array:
    """Row i is the sum over its edges of y (p_i - p_j)."""
