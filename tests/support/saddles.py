"""Programs whose start is, or leads straight to, a stationary point that is no minimum."""

from scipy.optimize import LinearConstraint

# The objective, the start, further arguments of `minimize`, and the minimum.
SADDLES = {
    "free": (lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4 / 2, [1, 0], {}, -0.5),
    "on a circle": (
        lambda x: x[0],
        [1, 0],
        {"constraints": {"type": "eq", "fun": lambda x: x @ x - 1}},
        -1,
    ),
    "behind steeper curvature": (
        lambda x: -100 * x[0] ** 2 - x[1] ** 2 + x[1] ** 4 / 2,
        [0, 0],
        {"constraints": LinearConstraint([[1, 0]], 0, 0)},
        -0.5,
    ),
    "in a corner": (lambda x: -x[0] * x[1], [0, 0], {"bounds": [(0, 1), (0, 2)]}, -2),
}
