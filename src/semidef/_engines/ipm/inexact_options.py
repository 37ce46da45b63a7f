"""The caller's choices for the inexact method."""

from dataclasses import dataclass

from semidef._inputs import as_number, one_of


@dataclass(frozen=True, kw_only=True)
class Inexact:
    """`linear_solver="krylov"`, with a choice of the preconditioner for a problem with Q.

    Parameters
    ----------
    preconditioner : {"II", "I"}
        What stands for Q on the vector blocks: its diagonal (II), or the mean of that (I).
    rho : float
        Precondition Q + rho A'A, which gives the same steps as Q and is less singular.
        It applies to the scaled problem, in which A and Q have norms of about 1.

    Examples
    --------
    >>> from semidef import Lyapunov, Problem, solve
    >>> Q = Lyapunov([[2, 1], [1, 2]])
    >>> problem = Problem([[-1, 0], [0, -1]], [[[1, 0], [0, 1]]], [1], Q=Q)
    >>> round(solve(problem, linear_solver=Inexact(rho=1)).objective, 6)
    -0.625
    """

    preconditioner: str = "II"
    rho: float = 0.0

    def __post_init__(self) -> None:
        one_of(self.preconditioner, "preconditioner", ("I", "II"))
        as_number(self.rho, "rho", minimum=0)
