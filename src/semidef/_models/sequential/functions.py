"""SciPy's ways of giving an objective, constraints and bounds, checked and made uniform."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from semidef._errors import InputError
from semidef._inputs import as_array
from semidef._linalg.arrays import Array, real_array


@dataclass(frozen=True, eq=False)
class FunctionBlock:
    """A vector function of all the variables, with limits on its entries.

    `hess(x, v)` is the sum of v_k times the Hessian of entry k. A missing derivative is None.
    """

    name: str
    fun: Callable[[Array], Any]
    jac: Callable[[Array], Any] | None = None
    hess: Callable[[Array, Array], Any] | None = None
    lower: Any = -np.inf
    upper: Any = np.inf
    linear: bool = False

    def values(self, x: Array, count: int | None = None) -> Array:
        """The function, which must have `count` entries."""
        values = real_array(self.fun(x), f"the value of {self.name}").flatten()
        if count is not None and len(values) != count:
            raise InputError(f"{self.name} returned {len(values)} values, not {count}")
        return values

    def jacobian(self, x: Array, count: int) -> Array:
        """The Jacobian that the caller gave."""
        assert self.jac is not None
        return _matrix(self.jac(x), f"the Jacobian of {self.name}", (count, len(x)))

    def hessians(self, x: Array, count: int) -> Array:
        """The Hessians that the caller gave, one for each entry."""
        assert self.hess is not None
        name, shape = f"the Hessian of {self.name}", (len(x), len(x))
        return np.array([_matrix(self.hess(x, v), name, shape) for v in np.eye(count)])


def objective_block(
    fun: Any, args: tuple[Any, ...], jac: Any, hess: Any, hessp: Any
) -> FunctionBlock:
    """The objective. A difference scheme or update strategy in place of a derivative is missing."""

    def hessian(x: Array, _: Array) -> Any:
        return hess(x, *args) if callable(hess) else [hessp(x, v, *args) for v in np.eye(len(x))]

    if not callable(fun):
        raise InputError(f"fun must be callable, not {fun!r}")
    second = hessian if callable(hess) or callable(hessp) else None
    if jac is True:
        return FunctionBlock("fun", lambda x: fun(x, *args)[0], lambda x: fun(x, *args)[1], second)
    return FunctionBlock("fun", lambda x: fun(x, *args), _bound(jac, args), second)


def constraint_blocks(constraints: Any, dimension: int) -> list[FunctionBlock]:
    """One block for each constraint object or dict."""
    if constraints is None:
        return []
    if isinstance(constraints, Mapping | str) or not np.iterable(constraints):
        constraints = [constraints]
    return [_block(item, f"constraints[{k}]", dimension) for k, item in enumerate(constraints)]


def as_bounds(bounds: Any, dimension: int) -> tuple[Array, Array]:
    """The lower and upper bounds, from `Bounds` or from pairs with None for no bound."""
    if isinstance(bounds, Bounds):
        return as_limits(bounds.lb, bounds.ub, dimension, "bounds")
    try:
        pairs = [(None, None)] if bounds is None else [(low, high) for low, high in bounds]
    except (TypeError, ValueError):
        raise InputError("bounds must be a Bounds object or a list of (min, max) pairs") from None
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return as_limits(lower, upper, dimension, "bounds")


def as_limits(lower: Any, upper: Any, count: int, name: str) -> tuple[Array, Array]:
    """`count` pairs of limits, each with room for a number between them."""
    sides = [real_array(side, name).ravel() for side in (lower, upper)]
    for side in sides:
        if len(side) not in (1, count):
            raise InputError(f"{name} has {len(side)} limits for {count} values")
    low, high = (np.broadcast_to(side, count) for side in sides)
    valid = (low <= high) & (low < np.inf) & (high > -np.inf)
    if not valid.all():
        k = valid.argmin()
        raise InputError(f"{name} allows no value at [{k}]: from {low[k]:g} to {high[k]:g}")
    return low, high


def _block(item: Any, name: str, dimension: int) -> FunctionBlock:
    if isinstance(item, LinearConstraint):
        A = as_array(item.A, f"A of {name}", 2)
        if A.shape[1] != dimension:
            raise InputError(f"A of {name} has {A.shape[1]} columns for {dimension} variables")
        return FunctionBlock(
            name, lambda x: A @ x, lambda _: A, None, item.lb, item.ub, linear=True
        )
    if isinstance(item, NonlinearConstraint):
        return FunctionBlock(name, item.fun, _bound(item.jac), _bound(item.hess), item.lb, item.ub)
    if not isinstance(item, Mapping):
        raise InputError(f"{name} must be a dict, LinearConstraint or NonlinearConstraint")
    kind, args = str(item.get("type")).lower(), tuple(item.get("args", ()))
    if kind not in ("eq", "ineq"):
        raise InputError(f"the 'type' of {name} must be 'eq' or 'ineq', not {item.get('type')!r}")
    if (fun := _bound(item.get("fun"), args)) is None:
        raise InputError(f"{name} needs a callable 'fun'")
    return FunctionBlock(
        name, fun, _bound(item.get("jac"), args), None, 0, 0 if kind == "eq" else np.inf
    )


def _bound(function: Any, args: tuple[Any, ...] = ()) -> Callable[..., Any] | None:
    return (lambda *first: function(*first, *args)) if callable(function) else None


def _matrix(value: Any, name: str, shape: tuple[int, int]) -> Array:
    if isinstance(value, LinearOperator):
        value = value @ np.eye(value.shape[1])
    matrix = real_array(value, name)
    if matrix.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(f"{name} has shape {matrix.shape}, not {shape}")
    return matrix.reshape(shape).copy()
