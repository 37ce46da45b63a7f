"""The smallest ball around balls or points:  minimise over x  max_i norm(x - c_i) + r_i."""

from semidef._models.ball.enclosing import BallResult, enclosing_ball

__all__ = ["BallResult", "enclosing_ball"]
